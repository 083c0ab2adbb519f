"""Backpressure on a slope: each queue counts as longer by its node's distance from the sink.

A lone packet then rolls to its sink and need not wait for a gradient of others to build up. Where
the load needs a gradient against the slope, a queue's recent mean counts too, so a short standing
queue does the work of a long one. A move that does not lead downhill pays a toll: without it, the
queue before a bottleneck spills over all other links at once, and leaves the bottleneck idle.

Slope and toll are bounded and the mean follows the queue, so under load this is backpressure on
scaled queues, and keeps its capacity.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf, isqrt
from typing import ClassVar
from weakref import WeakKeyDictionary

from headrace.core.conditions import Conditions
from headrace.core.messages import Advert, Packet
from headrace.core.model import Stage
from headrace.core.policy import Move, View
from headrace.core.queues import Queue
from headrace.core.values import Value
from headrace.policies.balancers import BALANCERS, Balancer, ShortestSumPerQuery
from headrace.policies.embedding import Prices
from headrace.policies.paper import Pi3Bar

MEMORY = 128
"""The slots over which a queue's mean is taken."""
GAIN = 4
"""How many times the mean counts, on top of the queue itself."""
TOLL = 2
"""In mean link capacities."""

Claim = tuple[int, int, int, int, bool]
"""(pressure, a random tie-break, class, packets wanted, whether they are at this end)."""

_heights: WeakKeyDictionary[Conditions, dict[int, list[float]]] = WeakKeyDictionary()


def heights(conditions: Conditions, sink: int) -> Sequence[float]:
    """Each node's bias towards `sink`, in packets; `inf` if it is cut off.

    A link of mean capacity adds what it carries in a slot, and one a quarter as wide twice that.
    """
    known = _heights.setdefault(conditions, {})
    if sink not in known:
        capacity = conditions.capacity
        mean = conditions.mean_capacity
        cube = int(mean * mean * mean)  # `**` may round differently on another machine
        known[sink] = conditions.distances(sink, lambda link: isqrt(cube // capacity[link]) or 1)
    return known[sink]


class OldestFirst:
    """Keeps the operands of one query close in time, whatever paths they took."""

    def __init__(self) -> None:
        self._heap: list[Packet] = []

    def extend(self, packets: Iterable[Packet], /) -> None:
        for packet in packets:
            heappush(self._heap, packet)

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        heap = self._heap
        return [heappop(heap) for _ in range(min(count, len(heap)))]

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[Packet]:
        return iter(sorted(self._heap))


@dataclass(frozen=True)
class BiasedPrices:
    """The paper's terms, with biased levels in place of queue lengths."""

    view: View
    terms: Mapping[int, Advert]

    def carry(self, packet_class: int, origin: int) -> float:
        levels, sink = self.terms[origin].extra, self.view.network.classes[packet_class].sink
        height = heights(self.view.conditions, sink)[origin]
        return (levels[packet_class] if levels else 0) + (height if height < inf else 0)

    def work(self, stage: Stage, site: int) -> float:
        return stage.cost * self.terms[site].overload


class Biased(Pi3Bar):
    name = "biased"
    balancers: ClassVar[Mapping[str, type[Balancer]]] = {
        **BALANCERS,
        "shortest-sum": ShortestSumPerQuery,
    }

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._sums: Sequence[int] = [0] * len(view.network.classes)
        """By class: MEMORY times the queue's mean."""
        self._surveyed: Conditions | None = None
        self._toll = 0
        self._slopes: list[list[tuple[int, int]]] = []
        """By port: each class that can reach its sink, with the drop in height across the link."""

    def queue(self, packet_class: int) -> Queue:
        return OldestFirst()

    def advertise(self) -> Value:
        """Each queue's level: its length plus GAIN times its mean. None if all are zero."""
        lengths, sums = self.view.lengths, self._sums
        if not (any(lengths) or any(sums)):
            return None
        self._sums = sums = [s + n + -s // MEMORY for n, s in zip(lengths, sums, strict=True)]
        return [n + GAIN * s // MEMORY for n, s in zip(lengths, sums, strict=True)]

    def prices(self, terms: Mapping[int, Advert]) -> Prices:
        return BiasedPrices(self.view, terms)

    def route(self, adverts: Sequence[Advert]) -> list[Move]:
        """Serves our claims by pressure, within what the other end's claims leave of each link."""
        view = self.view
        if self._surveyed is not view.conditions:
            self._survey()
        ours, room = [], list(view.capacities)
        for port, advert in enumerate(adverts):
            spare = room[port]
            for pressure, draw, number, wanted, is_ours in self._claims(port, advert):
                granted = min(spare, wanted)
                spare -= granted
                if is_ours:
                    ours.append((pressure, draw, port, number, wanted))
                else:
                    room[port] -= granted
        moves, left = [], list(view.advert.lengths)
        for _, _, port, number, wanted in sorted(ours, reverse=True):
            if count := min(wanted, left[number], room[port]):
                left[number] -= count
                room[port] -= count
                moves.append((port, number, count))
        return moves

    def save(self) -> Value:
        return super().save(), self._sums

    def restore(self, saved: Value) -> None:
        super().restore(saved[0])
        self._sums = saved[1]

    def _claims(self, port: int, advert: Advert) -> list[Claim]:
        """What both ends want of a link, strongest first: enough to even out each class."""
        mine, my_levels = self.view.advert.lengths, self.view.advert.extra
        theirs, their_levels = advert.lengths, advert.extra or advert.lengths
        claims, draw = [], self.view.draw(port)
        for number, slope in self._slopes[port]:
            here, there = mine[number], theirs[number]
            if here or there:
                pressure = my_levels[number] - their_levels[number] + slope
                strength = abs(pressure) - (0 if pressure * slope > 0 else self._toll)
                if strength > 0 and (held := here if pressure > 0 else there):
                    wanted = min(held, (strength + 1) // 2)
                    tie = draw * (number + 1) % 8191
                    claims.append((strength, tie, number, wanted, pressure > 0))
        claims.sort(reverse=True)
        return claims

    def _survey(self) -> None:
        view = self.view
        self._surveyed = view.conditions
        self._toll = int(TOLL * view.conditions.mean_capacity)
        tables = [heights(view.conditions, kind.sink) for kind in view.network.classes]
        reachable = [(number, h) for number, h in enumerate(tables) if h[view.me] < inf]
        self._slopes = [
            [(number, int(h[view.me] - h[n])) for number, h in reachable] if capacity else []
            for n, capacity in zip(view.neighbours, view.capacities, strict=True)
        ]
