"""Backpressure on a slope: each queue counts as longer by its node's distance from the sink.

A lone packet then rolls to its sink and need not wait for a gradient of others to build up. Where
the load needs a gradient against the slope, a queue's recent mean counts too, so a short standing
queue does the work of a long one. A move that does not lead downhill pays a toll: without it, the
queue before a bottleneck spills over all other links at once, and leaves the bottleneck idle.
`terrain` has the slopes and the tolls.

Slope and toll are bounded and the mean follows the queue, so under load this is backpressure on
scaled queues, and keeps its capacity.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf
from typing import ClassVar

from headrace.core.conditions import Conditions
from headrace.core.links import Budget
from headrace.core.messages import Advert, Packet
from headrace.core.model import Stage
from headrace.core.policy import Move, Queue, View
from headrace.core.values import Value
from headrace.policies.balancers import BALANCERS, Balancer, ShortestSumPerQuery
from headrace.policies.embedding import Prices
from headrace.policies.paper import Pi3Bar
from headrace.policies.terrain import Terrain, terrain

MEMORY = 128
"""The slots over which a queue's mean is taken."""
GAIN = 4
"""How many times the mean counts, on top of the queue itself."""

Claim = tuple[float, int, int, int, bool]
"""(pressure, a random tie-break, class, packets wanted, whether they are at this end)."""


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
    terrain: Terrain

    def carry(self, packet_class: int, origin: int) -> float:
        levels, height = self.terms[origin].extra, self.terrain.heights(packet_class)[origin]
        return (levels[packet_class] if levels else 0) + (height if height < inf else 0)

    def work(self, stage: Stage, site: int) -> float:
        """H counts as the slots of waiting that it means, or a slow CPU would be swamped."""
        wait = self.terms[site].overload / (self.view.conditions.compute[site] or 1)
        return stage.cost * wait * self.terrain.slot_of_work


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
        self._biases: list[list[tuple[int, float, float]]] = []
        """By port: each class, with the terrain's bias for a move out and for a move in."""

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
        view = self.view
        return BiasedPrices(view, terms, terrain(view.network, view.conditions))

    def route(self, adverts: Sequence[Advert]) -> list[Move]:
        """Serves our claims by pressure, within what the other end's claims leave of each link."""
        view = self.view
        if self._surveyed is not view.conditions:
            self._survey()
        # One budget shares each link out. The other has only what the neighbours took of it.
        both, room = Budget(view.capacities, view.shared), Budget(view.capacities, view.shared)
        ours = []
        for port, advert in enumerate(adverts):
            for pressure, draw, number, wanted, is_ours in self._claims(port, advert):
                if is_ours:
                    both.take(port, wanted)
                    ours.append((pressure, draw, port, number, wanted))
                elif granted := both.concede(port, wanted):
                    room.concede(port, granted)
        moves, left = [], list(view.advert.lengths)
        for _, _, port, number, wanted in sorted(ours, reverse=True):
            held = left[number]
            if held and (count := room.take(port, wanted if wanted < held else held)):
                left[number] -= count
                moves.append((port, number, count))
        return moves

    def save(self) -> Value:
        return super().save(), self._sums

    def restore(self, saved: Value) -> None:
        super().restore(saved[0])
        self._sums = saved[1]

    def _claims(self, port: int, advert: Advert) -> list[Claim]:
        """What both ends want of a link, strongest first: enough to even out each class."""
        own = self.view.advert
        mine, my_levels = own.lengths, own.extra
        theirs, their_levels = advert.lengths, advert.extra or advert.lengths
        claims, draw = [], self.view.draw(port)
        for number, out, back in self._biases[port]:
            here, there = mine[number], theirs[number]
            if here or there:
                difference = my_levels[number] - their_levels[number]
                pressure, held, is_ours = difference + out, here, True
                if pressure <= 0:
                    pressure, held, is_ours = back - difference, there, False
                if held and pressure > 0:
                    half = (int(pressure) + 1) // 2
                    wanted = held if held < half else half
                    claims.append((pressure, draw * (number + 1) % 8191, number, wanted, is_ours))
        claims.sort(reverse=True)
        return claims

    def _survey(self) -> None:
        view = self.view
        self._surveyed = view.conditions
        me, bias = view.me, terrain(view.network, view.conditions).bias
        classes = range(len(view.network.classes))
        self._biases = [
            [(c, bias(c, me, other), bias(c, other, me)) for c in classes] if capacity else []
            for other, capacity in zip(view.neighbours, view.capacities, strict=True)
        ]
