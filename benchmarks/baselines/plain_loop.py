"""pi3 on the paper's grid in one function: the speed that the simulator is measured against.

It does the policy's work and no more: it moves packets with tags and values, breaks ties at random,
pairs at the sites and notes each result with its delay. It has no messages, checks, logs or files,
and it decides each link once, not once at each end.
"""

import random
from heapq import heappop, heappush

import numpy as np

SOURCES, SITES, DESTINATION = (0, 3), (5, 6, 9, 10), 15
LINK, CPU, RATE, EPSILON = 5, 2, 6, 0.01


def run(slots: int) -> int:
    """Gives the packet hops made. Class 3k + i holds source i's packets for site k, or results."""
    chance = random.Random(1).random
    links = [(a, b) for a in range(16) for b in (a + 1, a + 4) if b < 16 and (b > a + 1 or b % 4)]
    sinks = [sink for site in SITES for sink in (site, site, DESTINATION)]
    queues = [[[] for _ in sinks] for _ in range(16)]
    lengths = [[0] * len(sinks) for _ in range(16)]
    first, second = (lengths[source] for source in SOURCES)
    complete, results, overload = [[] for _ in SITES], [[] for _ in SITES], [0] * len(SITES)
    classes, halves, born, delivered, hops = range(len(sinks)), {}, [], [], 0

    for slot, count in enumerate(np.random.default_rng(1).poisson(RATE, slots).tolist()):
        costs = [
            (1 + EPSILON) * lengths[n][3 * k + 2] + first[3 * k] + second[3 * k + 1] + overload[k]
            for k, n in enumerate(SITES)
        ]
        least = min(costs)
        cheapest = [k for k, cost in enumerate(costs) if cost == least]
        chosen = cheapest[int(chance() * len(cheapest))]

        claims = []
        for a, b in links:
            here, there, largest = lengths[a], lengths[b], 0
            for number in classes:
                differential = here[number] - there[number]
                if differential < 0:
                    differential = -differential
                if differential > largest:
                    largest, tied = differential, [number]
                elif differential == largest > 0:
                    tied.append(number)
            if largest:
                draw = chance()
                number = tied[int(draw * len(tied))]
                if here[number] > there[number]:
                    claims.append((largest, draw, a, b, number))
                else:
                    claims.append((largest, draw, b, a, number))
        claims.sort(reverse=True)
        moving = []
        for _, _, sender, receiver, number in claims:
            queue = queues[sender][number]
            if packets := queue[:LINK]:
                del queue[:LINK]
                lengths[sender][number] = len(queue)
                moving.append((receiver, number, packets))

        for pairs, done in zip(complete, results, strict=True):
            for _ in range(min(CPU, len(pairs))):
                tag, one, other = heappop(pairs)
                done.append((tag, one + other))

        for receiver, number, packets in moving:
            hops += len(packets)
            if receiver != sinks[number]:
                queues[receiver][number] += packets
                lengths[receiver][number] += len(packets)
            elif receiver == DESTINATION:
                delivered += [(tag, value, slot - born[tag]) for tag, value in packets if tag >= 0]
            else:
                for tag, value in packets:
                    if tag in halves:
                        heappush(complete[number // 3], (tag, halves.pop(tag), value))
                    else:
                        halves[tag] = value

        tags = range(len(born), len(born) + count)
        for number, source in enumerate(SOURCES, 3 * chosen):
            queues[source][number] += [(tag, int(100 * chance())) for tag in tags]
            lengths[source][number] += count
        born += [slot] * count
        overload[chosen] += count
        overload = [h - CPU if h > CPU else 0 for h in overload]
        due, done = 2 * count if chance() < EPSILON else count, results[chosen]
        queues[SITES[chosen]][3 * chosen + 2] += done[:due] + [(-1, None)] * (due - len(done))
        lengths[SITES[chosen]][3 * chosen + 2] += due
        del done[:due]
    return hops
