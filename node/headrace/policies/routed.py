"""Forwarding along routes that the dispatcher chose, oldest query first.

A plan's note maps each item (source, inner stage or result) to its route. Packets wait in a lane
for their next hop. Each node advertises the ages at the head of its lanes, so that both ends of a
link give its capacity to the same oldest packets. The work per slot follows the traffic, not the
backlog.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from heapq import heappop, heappush
from itertools import chain, groupby
from operator import itemgetter

from headrace.core.messages import Advert, Packet
from headrace.core.network import PacketClass
from headrace.core.paths import Route
from headrace.core.policy import Move, Policy
from headrace.core.values import Value
from headrace.core.view import Queue, View
from headrace.policies.balancers import Assignment, consecutive

NOWHERE = -1
"""The next hop of a packet that has no way to its sink."""
AGEING = 0.25
"""In a bid for the air, each slot of the oldest packet's age counts as so many packets more.
Otherwise a rare stream would wait for ever beside a busy one."""


class Lanes:
    """The packets of one class at one node, in a heap for each next hop."""

    def __init__(self, next_hop: Callable[[Packet], int]) -> None:
        self._next_hop = next_hop
        self.heaps: dict[int, list[Packet]] = {}

    def extend(self, packets: Iterable[Packet], /) -> None:
        for packet in packets:
            heappush(self.heaps.setdefault(self._next_hop(packet), []), packet)

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        heap = self.heaps[neighbour]
        if count >= len(heap):
            return sorted(self.heaps.pop(neighbour))
        return [heappop(heap) for _ in range(count)]

    def oldest(self, count: int, neighbour: int) -> list[Packet]:
        """What `take` would give, in any order."""
        heap = self.heaps[neighbour]
        if count >= len(heap):
            return heap
        packets = [heappop(heap) for _ in range(count)]
        for packet in packets:
            heappush(heap, packet)
        return packets

    def refile(self) -> None:
        """Asks again for each packet's next hop."""
        packets, self.heaps = list(self), {}
        self.extend(packets)

    def __len__(self) -> int:
        return sum(map(len, self.heaps.values()))

    def __iter__(self) -> Iterator[Packet]:
        return iter(sorted(chain.from_iterable(self.heaps.values())))


class Routed(Policy):
    """A subclass's `dispatch` gives each stream a sequence of (count, plan with routes)."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.lanes: dict[int, Lanes] = {}
        self._ports = {neighbour: port for port, neighbour in enumerate(view.neighbours)}
        self._heads: dict[int, list[tuple[int, int]]] = {}
        """By neighbour: (born, class) of the oldest packets for it, as many as can start."""

    def next_hop(self, route: Route, kind: PacketClass, tag: int) -> int:
        return route[route.index(self.view.me) + 1]

    def queue(self, packet_class: int) -> Queue:
        kind = self.view.network.classes[packet_class]
        item = kind.item
        self.lanes[packet_class] = Lanes(lambda p: self.next_hop(p.plan.note[item], kind, p.tag))
        return self.lanes[packet_class]

    def assign(self, stream: int, tags: range, choice: Value) -> Assignment:
        return consecutive(tags, choice)

    def advertise(self) -> Value:
        view, ports, heads = self.view, self._ports, self._heads
        capacities, sizes = view.capacities, view.network.sizes
        heads.clear()
        for number, lanes in self.lanes.items():
            for neighbour in lanes.heaps:
                if neighbour != NOWHERE:
                    most = -(-capacities[ports[neighbour]] // sizes[number])
                    oldest = lanes.oldest(most, neighbour)
                    heads.setdefault(neighbour, []).extend([(p.born, number) for p in oldest])
        if not heads:
            return None
        for neighbour, head in heads.items():
            head.sort()
            del head[capacities[ports[neighbour]] :]
        if view.network.is_plain:  # ages are enough where all packets are alike
            return [(n, [born for born, _ in heads[n]]) for n in sorted(heads)]
        return [(n, heads[n]) for n in sorted(heads) if heads[n] and view.shared[ports[n]]] or None

    def waiting(self) -> dict[int, int]:
        """By pool: the size that waits here for it."""
        network, sizes = self.view.network, Counter[int]()
        for number, lanes in self.lanes.items():
            for neighbour, heap in lanes.heaps.items():
                if neighbour != NOWHERE:
                    _, pool = network.adjacency[self.view.me][self._ports[neighbour]]
                    sizes[pool] += len(heap) * network.sizes[number]
        return sizes

    def weigh(self, adverts: Sequence[Advert]) -> dict[int, float]:
        """What waits for a link times what it would carry, both in packets of the usual size.

        If each packet counted alike, a few small ones would win slots that they cannot fill.
        """
        view, network = self.view, self.view.network
        queues, ages = dict.fromkeys(view.radio, 0.0), dict.fromkeys(view.radio, 0)
        for number, lanes in self.lanes.items():
            for neighbour, heap in lanes.heaps.items():
                if (port := self._ports.get(neighbour, NOWHERE)) in queues:
                    queues[port] += len(heap) * network.sizes[number] / network.usual_size
                    ages[port] = max(ages[port], view.slot - heap[0].born)
        usual = network.usual_size
        return {
            port: (queues[port] + self._ageing[port] * ages[port]) * rate / usual
            for port, rate in view.radio.items()
        }

    @cached_property
    def _ageing(self) -> dict[int, float]:
        """By radio port. A slow link's is the larger, so that age weighs the same on all."""
        network, goodput = self.view.network, self.view.network.intact.goodput
        return {
            port: AGEING / network.tempo * network.quickest[channel.name] / goodput[link]
            for port, (_, link) in enumerate(network.adjacency[self.view.me])
            if (channel := network.channel_of.get(link)) and goodput[link]
        }

    def route(self, adverts: Sequence[Advert]) -> Iterator[Move]:
        view = self.view
        for neighbour, head in sorted(self._heads.items()):
            if not view.capacities[port := self._ports[neighbour]]:
                continue
            if view.shared[port] and (theirs := dict(adverts[port].extra or ()).get(view.me)):
                head = head[: self._share(port, head, theirs)]
            classes = map(itemgetter(1), head)
            if view.network.is_plain:
                runs: Iterable[tuple[int, int]] = Counter(classes).items()
            else:  # the last packet may outlast the slot, so the order matters
                runs = ((number, len(list(run))) for number, run in groupby(classes))
            for number, count in runs:
                yield port, number, count

    def _share(self, port: int, head: Sequence[tuple[int, int]], theirs: Sequence[Value]) -> int:
        """How many of ours are among the oldest packets at both ends that the link can start."""
        view = self.view
        if view.network.is_plain:
            if len(head) + len(theirs) <= view.capacities[port]:
                return len(head)
            theirs = [(born, 0) for born in theirs]
        wins_ties = (view.me < view.neighbours[port]) == view.draw(port) % 2
        budget, other = view.budget(), 0
        for count, (born, number) in enumerate(head):
            while other < len(theirs) and theirs[other][0] + wins_ties <= born:
                budget.concede(port, theirs[other][1], 1)
                other += 1
            if not budget.take(port, number, 1):
                return count
        return len(head)
