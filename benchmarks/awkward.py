"""`biased` and `planned` on random networks that are made to be hard for them.

    python -m benchmarks.awkward [COUNT]

Capacities are very uneven, some parts are of no use to any query, and on every other network links
keep failing and returning. The figures are counted in slots, so they are the same on any machine.

The table in docs/policies.md is of 100 networks. On those that flap, four links fail in turn, for 5
to 100 slots each. The constants of both policies were chosen on 40 other seeds. `make test` holds
the first ten networks to `stable`, and to 15 times the floor for `biased` and 4 for `planned`.
"""

import argparse
import random
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations, pairwise
from statistics import median
from typing import Any

import networkx as nx

import headrace
from benchmarks.policies import summary
from headrace import Scenario

POLICIES = ("biased", "planned")
LOAD = 0.9
SLOTS = 3_000
CAPACITIES = (1, 2, 5, 10, 30, 100)

Keys = dict[str, Any]


def awkward_network(seed: int, slots: int = SLOTS) -> Scenario:
    """It is offered LOAD of the capacity of its worst period. Odd seeds have flapping links."""
    dice = random.Random(seed)
    keys = with_spare_parts(uneven_network(seed), seed) | {"slots": slots}
    if seed % 2:
        keys["events"] = _flapping(keys["topology"]["links"], slots, dice)
    scenario = headrace.build_scenario(keys)
    worst = min(period.capacity for period in headrace.capacity(scenario).periods)
    return scenario.change(rate=LOAD * worst)


def uneven_network(seed: int) -> Keys:
    """8 to 14 nodes and three sites, with a sum of two sources and perhaps a plain stream."""
    dice = random.Random(f"network {seed}")
    nodes = dice.randint(8, 14)
    pairs = {(dice.randrange(node), node) for node in range(1, nodes)}
    pairs.update(dice.sample(sorted(set(combinations(range(nodes), 2)) - pairs), nodes * 2 // 3))
    a, b, end, *sites = dice.sample(range(nodes), 6)
    total = {"sources": {"x1": a, "x2": b}, "destination": end, "arrivals": {"poisson": 1}}
    streams = {"total": total | {"operation": {"op": "sum", "cost": dice.choice([1, 1, 3])}}}
    if dice.random() < 0.5:
        start, end = dice.sample(range(nodes), 2)
        arrivals = {"poisson": dice.choice([0.1, 1])}
        streams["plain"] = {"sources": {"x": start}, "destination": end, "arrivals": arrivals}
    return {
        "topology": {"links": [[*pair, dice.choice(CAPACITIES)] for pair in sorted(pairs)]},
        "compute": {site: dice.choice(CAPACITIES[:-1]) for site in sites},
        "streams": streams,
        "slots": SLOTS,
        "seed": seed,
    }


def with_spare_parts(keys: Keys, seed: int) -> Keys:
    """Adds a wide leaf, a wide loop and some thin leaves. No path between old nodes uses them."""
    dice = random.Random(f"spares {seed}")
    links = list(keys["topology"]["links"])
    nodes = sorted({end for link in links for end in link[:2]})
    links.append([dice.choice(nodes), "wide", dice.choice([1_000, 10**6])])
    hub = dice.choice(nodes)
    links += ([a, b, 1_000] for a, b in pairwise([hub, "loop-1", "loop-2", hub]))
    links += ([dice.choice(nodes), f"thin-{n}", 1] for n in range(dice.randint(0, 6)))
    return keys | {"topology": {"links": links}}


def _flapping(links: list[list[Any]], slots: int, dice: random.Random) -> list[Keys]:
    """Four links fail in turn, each for 5 to 100 slots. None of them cuts the network."""
    bridges = set(map(frozenset, nx.bridges(nx.Graph(link[:2] for link in links))))
    able = [link for link in links if frozenset(link[:2]) not in bridges and link[2] in CAPACITIES]
    chosen, span = dice.sample(able, 4), dice.choice([5, 20, 100])
    events = []
    for turn, at in enumerate(range(span, slots, span)):
        *ends, capacity = chosen[turn % len(chosen)]
        events.append({"at": at, "link": ends, "capacity": 0})
        events.append({"at": at + span, "link": ends, "capacity": capacity})
    return [event for event in events if event["at"] < slots]


def _measure(seed: int, policy: str) -> tuple[float, str]:
    found = summary(awkward_network(seed).change(policy=policy))
    return found["delay"]["mean"] / found["floor"], found["verdict"]


def main() -> None:
    parser = argparse.ArgumentParser(description="Delay over the floor on awkward networks.")
    parser.add_argument("count", nargs="?", type=int, default=100, help="of networks")
    count = parser.parse_args().count
    print("| Policy | Links | `stable` | `unstable` | Median | 9 in 10 within | Worst |")
    print("| --- | --- |" + " ---: |" * 5)
    with ProcessPoolExecutor() as pool:
        for policy in POLICIES:
            for first, kind in enumerate(("steady", "flapping")):
                seeds = range(first, count, 2)
                found = list(pool.map(_measure, seeds, [policy] * len(seeds)))
                ratios, verdicts = sorted(r for r, _ in found), [v for _, v in found]
                print(
                    f"| `{policy}` | {kind} | {verdicts.count('stable')} of {len(seeds)} | "
                    f"{verdicts.count('unstable')} | {median(ratios):.1f} | "
                    f"{ratios[(9 * len(ratios) - 1) // 10]:.1f} | {ratios[-1]:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
