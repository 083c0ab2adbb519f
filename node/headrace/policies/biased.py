"""Backpressure on a slope: each queue counts as longer by its node's distance from the sink.

A lone packet then rolls to its sink and need not wait for a gradient of others to build up. Where
the load needs a gradient against the slope, a queue's recent mean counts too, so a short standing
queue does the work of a long one. A move that does not lead downhill pays a toll: without it, the
queue before a bottleneck spills over all other links at once, and leaves the bottleneck idle.
`terrain` has the slopes and the tolls, and `forecast` what a slope hides from the dispatcher.

Slope and toll are bounded and the mean follows the queue, so under load this is backpressure on
scaled queues, and keeps its capacity.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from heapq import heappop, heappush
from math import inf
from typing import ClassVar

from headrace.core.conditions import Conditions
from headrace.core.features import BASIC, ECONOMY, REAL
from headrace.core.messages import Advert, Packet, Plan
from headrace.core.policy import Move
from headrace.core.recipes import Step
from headrace.core.values import Value
from headrace.core.view import Queue, View
from headrace.core.weights import relief
from headrace.policies.balancers import BALANCERS, Balancer, ShortestSumPerQuery
from headrace.policies.embedding import Prices, legs
from headrace.policies.forecast import Forecast, ForeseenPrices
from headrace.policies.paper import Pi3Bar
from headrace.policies.parts import parts
from headrace.policies.routing import Claim, share_links
from headrace.policies.terrain import WAIT_WEIGHT, Terrain, terrain

MEMORY = 128
"""The slots over which a queue's mean is taken, for each slot of the terrain's tempo."""
GAIN = 4
"""How many times the mean counts, on top of the queue itself."""


class OldestFirst:
    """Keeps the operands of one query close in time, whatever paths they took."""

    def __init__(self) -> None:
        self._heap: list[Packet] = []

    def extend(self, packets: Iterable[Packet], /) -> None:
        for packet in packets:
            heappush(self._heap, packet)

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        heap = self._heap
        if count < len(heap):
            return [heappop(heap)] if count == 1 else [heappop(heap) for _ in range(count)]
        self._heap = []
        heap.sort()
        return heap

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

    def work(self, stage: Step, site: int) -> float:
        """H counts as the slots of waiting that it means, or a slow CPU would be swamped.

        So does the time that one operation takes there beyond a slot, and its toll.
        """
        network, speed = self.view.network, self.view.conditions.compute[site] or 1
        wait, part = self.terms[site].overload / speed, parts(network)[site]
        own = max(0, part.operation * network.cores[site] / speed - 1)
        own += network.cpu_tolls[site] * part.usual_cost
        return stage.cost * (wait + own / WAIT_WEIGHT) * self.terrain.slot_of_work(part)


class Biased(Pi3Bar):
    name = "biased"
    supports = BASIC + REAL + ECONOMY
    rests = relocates = True
    balancers: ClassVar[Mapping[str, type[Balancer]]] = {
        **BALANCERS,
        "shortest-sum": ShortestSumPerQuery,
    }

    def __init__(self, view: View) -> None:
        super().__init__(view)
        network = view.network
        self._part = parts(network)[view.me]
        self._memory = MEMORY * terrain(network, network.intact).tempo(self._part)
        self._sums: Sequence[int] = [0] * len(network.classes)
        """By class: `_memory` times the queue's mean."""
        self._surveyed: Conditions | None = None
        self._biases: list[list[tuple[int, float, float]]] = []
        """By port: each class, with the terrain's bias for a move out and for a move in."""
        self._forecast = Forecast(view)

    def queue(self, packet_class: int) -> Queue:
        return OldestFirst()

    def advertise(self) -> Value:
        """Each queue's level: its length plus GAIN times its mean. None if all are zero."""
        lengths, sums, memory = self.view.lengths, self._sums, self._memory
        if not (any(lengths) or any(sums)):
            return None
        levels, kept = list(lengths), list(sums)
        for number, total in enumerate(sums):
            if total or lengths[number]:
                kept[number] = total = total + lengths[number] + -total // memory
                levels[number] += GAIN * total // memory
        self._sums = kept
        return levels

    def prices(self, terms: Mapping[int, Advert]) -> Prices:
        view = self.view
        return BiasedPrices(view, terms, terrain(view.network, view.conditions))

    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> list[Value]:
        """The balancer adds the forecast to its prices, and the forecast learns of its choices."""
        self._terms.append(terms)
        quote = partial(self._quote, ForeseenPrices(self.prices(self._terms[0]), self._forecast))
        choices = [self._balancer.choose(n, count, quote) for n, count in enumerate(counts)]
        for stream, shares in enumerate(choices):
            for share, plan in shares or ():
                queries = counts[stream] * share / sum(own for own, _ in shares)
                self._forecast.book(legs(self.view.network, stream, Plan(*plan)), queries)
        return choices

    def weigh(self, adverts: Sequence[Advert]) -> dict[int, float]:
        """The pressure on each packet that a link would take."""
        self._survey()
        radio = self.view.radio
        return {port: relief(self._worths(port, adverts[port]), radio[port]) for port in radio}

    def route(self, adverts: Sequence[Advert]) -> list[Move]:
        view = self.view
        self._survey()
        pressures, capacities = self._pressures, view.capacities
        claims = [pressures(n, own) if capacities[n] else [] for n, own in enumerate(adverts)]
        return share_links(view, claims)

    def is_at_rest(self) -> bool:
        return not any(self._sums) and super().is_at_rest()

    def save(self) -> Value:
        return super().save(), self._sums, self._forecast.save()

    def restore(self, saved: Value) -> None:
        """Earlier releases saved no forecast."""
        super().restore(saved[0])
        self._sums = saved[1]
        self._forecast.restore(saved[2] if saved[2:] else ())

    def _pressures(self, port: int, advert: Advert) -> list[Claim]:
        """What both ends want of a link, strongest first: enough to even out each class.

        Both find the same, so where they live in one process the second takes the first's answer.
        """
        view = self.view
        own, memo = view.advert, view.memos[port]
        if memo[0] is advert and memo[1] is own and memo[2] is Biased:
            return memo[3]  # type: ignore[no-any-return]
        me, other, sizes = view.me, view.neighbours[port], view.network.sizes
        mine, my_levels = own.lengths, own.extra
        theirs, their_levels = advert.lengths, advert.extra or advert.lengths
        claims, draw = [], view.draw(port)
        for number, out, back in self._biases[port]:
            if mine[number] or theirs[number]:
                difference = my_levels[number] - their_levels[number]
                if (pressure := difference + out) > 0:
                    held, holder = mine[number], me
                elif (pressure := back - difference) > 0:
                    held, holder = theirs[number], other
                else:
                    continue
                if held:
                    half = (int(pressure) + 1) // 2
                    wanted = held if held < half else half
                    tie = draw * (number + 1) % 8191
                    claims.append((pressure / sizes[number], tie, number, wanted, holder))
        claims.sort(reverse=True)
        memo[:] = own, advert, Biased, claims
        return claims

    def _worths(self, port: int, advert: Advert) -> Iterator[tuple[float, int]]:
        """The slope of small packets is steep, as many fit in a slot. It counts in proportion to
        their size, or each of them would win a slot for itself."""
        sizes, usual = self.view.network.sizes, self._part.usual_size
        mine, theirs = self.view.advert.extra, advert.extra
        for worth, _, number, wanted, holder in self._pressures(port, advert):
            if (size := sizes[number]) < usual:
                gap = mine[number] - (theirs[number] if theirs else 0)
                queued = min(worth, max(0, gap if holder == self.view.me else -gap) / size)
                worth = queued + (worth - queued) * size / usual
            yield worth, wanted * size

    def _survey(self) -> None:
        view = self.view
        if self._surveyed is view.conditions:
            return
        self._surveyed = view.conditions
        me, bias = view.me, terrain(view.network, view.conditions).bias
        classes = range(len(view.network.classes))
        arcs = view.network.arcs
        self._biases = [
            [(c, bias(c, me, other, out), bias(c, other, me, into)) for c in classes]
            for (other, out), (_, into) in zip(arcs.leaving[me], arcs.entering[me], strict=True)
        ]
