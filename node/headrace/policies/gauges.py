"""What backpressure quotes to admission: a stream's queue, and how much keeps the network busy.

The paper's policies move a packet only down a gradient of others. That fills the whole network
before it is busy, so what counts is the top of the gradient, at the sources. On a slope, as under
`biased`, packets gather at the bottleneck and reach the sources last. There all of them count.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from math import fsum, inf
from typing import NamedTuple

from headrace.core.adverts import Advert
from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.core.packets import PacketClass
from headrace.core.paths import PoolLengths
from headrace.core.view import View
from headrace.policies.admission import Quote
from headrace.policies.embedding import Prices, offers
from headrace.policies.fair_shares import fair_shares
from headrace.policies.plan_search import Booking, PlanSearch, Tariff
from headrace.policies.terrain import lower_median

GRADIENT, GRADIENT_GIVE = 2, 15
"""The paper's policies need so many slots' worth of packets for each hop. On a thin link among wide
ones they need far more, so their limits give way readily."""
TRIPS = 2
"""A slope needs so many times the packets that are under way if none waits."""
TOLERANCE = 0.002
"""Either is enough for only some networks, so the least shortfall raises a limit."""

Terms = Mapping[int, Advert]


class BusyQueue(NamedTuple):
    """The queue with which one stream keeps the network busy, between two events."""

    conditions: Conditions
    queries: float
    full_rate: float | None = None
    """On a slope it is so many queries for each of its rate, which is at most this."""


class Gauge:
    def __init__(self, view: View, prices: Callable[[Terms], Prices], dummies: float) -> None:
        """`dummies` is the part that the regulator adds to the results."""
        self._view, self._prices, self._dummies = view, prices, dummies
        self._classes: list[list[PacketClass]] = [[] for _ in view.network.recipes]
        for kind in view.classes:
            self._classes[kind.stream].append(kind)
        self._empty = defaultdict[int, Advert](lambda: view.network.empty_advert)
        self._needs: dict[int, BusyQueue] = {}

    def quote(self, stream: int, terms: Terms, ration: float) -> Quote:
        need = self._needs.get(stream)
        if need is None or need.conditions is not self._view.conditions:
            need = self._on_slope(stream) if self._is_sloped(stream) else self._on_gradient(stream)
            self._needs[stream] = need
        if need.full_rate is None:
            queued = min(self._sums_of_queues(stream, terms)) + self._unforeseen(stream, terms)
            return Quote(queued, need.queries, TOLERANCE + self._dummies, GRADIENT_GIVE)
        enough = need.queries * max(1, min(ration, need.full_rate))
        queued = self._backlog(stream, terms) + self._unforeseen(stream, terms)
        return Quote(queued, enough, TOLERANCE)

    def _unforeseen(self, stream: int, terms: Terms) -> float:
        """In queries: the work that waits at its sites beyond H, which counts only the means."""
        network = self._view.network
        sites = network.usable_sites(stream, self._view.conditions)
        work = sum([max(0, terms[site].waiting - terms[site].overload) for site in sites])
        return work / sum(step.load for step in network.recipes[stream].trees[0]) if work else 0

    def _is_sloped(self, stream: int) -> bool:
        """On a slope, to carry a packet has a price even in an empty network."""
        carry, sources = self._prices(self._empty).carry, self._view.network.recipes[stream].homes
        return any(carry(kind, node) for kind in self._classes[stream] for node in sources)

    def _on_slope(self, stream: int) -> BusyQueue:
        network, now = self._view.network, self._view.conditions
        legs = _quickest(network, now, stream).legs.values()
        steps = sum(len(pools) + 1 for _, _, pools in legs) / network.births[stream]
        steps *= 1 + network.model.adverts.age  # a packet waits at each hop until it is heard of
        return BusyQueue(now, TRIPS * steps, fair_shares(network, now, {stream: inf})[stream].rate)

    def _on_gradient(self, stream: int) -> BusyQueue:
        """With the tolls that queues must outweigh, on the quickest way and at the dearest site."""
        network, now = self._view.network, self._view.conditions
        legs = _quickest(network, now, stream).legs.values()
        hops = [(size, pool) for size, _, pools in legs for pool in pools]
        largest = max(size for size, _, _ in legs)
        width = lower_median([now.goodput[n] / size for size, n in hops if size == largest] or [0])
        packets = (len(hops) + len(legs)) * max(1, width) * (1 + network.model.adverts.age)
        packets += fsum(size * network.tolls(now)[pool] for size, pool in hops)
        dearest = max(self._sums_of_queues(stream, self._empty))
        return BusyQueue(now, GRADIENT * packets / self._rise(stream) + dearest)

    def _sums_of_queues(self, stream: int, terms: Terms) -> list[float]:
        """The balancer's, in queries."""
        network, prices = self._view.network, self._prices(terms)
        found = offers(network, stream, network.usable(stream, self._view.conditions), prices)
        return [price / self._rise(stream) for price, _ in found]

    def _rise(self, stream: int) -> int:
        """What a query adds to that sum: its first packets, and an operation to H."""
        network = self._view.network
        return network.births[stream] + bool(network.recipes[stream].trees)

    def _backlog(self, stream: int, terms: Terms) -> float:
        """In queries, and without what a failure has stranded."""
        network, now = self._view.network, self._view.conditions
        recipe, sites = network.recipes[stream], network.usable_sites(stream, now)
        packets = 0
        for kind in self._classes[stream]:
            if kind.final or kind.site in sites:
                hops = now.farthest(kind.sinks)
                packets += sum([terms[n].lengths[kind.number] for n in terms if hops[n] < inf])
        queries = packets / network.births[stream]
        if work := sum([terms[site].overload for site in sites]):
            queries += work / sum(step.load for step in recipe.trees[0])
        return queries


class _IdleTariff(Tariff):
    """The slots and tolls of an empty network."""

    def __init__(self, network: Network, now: Conditions) -> None:
        self._tolls, self._now = network.tolls(now), now

    def pools(self, size: int, share: float) -> PoolLengths:
        pairs = zip(self._now.crossings(size), self._tolls, strict=True)
        return PoolLengths(crossing + share * size * toll for crossing, toll in pairs)

    def job(self, site: int, cost: float, load: float) -> float:
        return 0.0


def _quickest(network: Network, now: Conditions, stream: int) -> Booking:
    sites = network.usable_sites(stream, now)
    return PlanSearch(network).cheapest(stream, sites, _IdleTariff(network, now))
