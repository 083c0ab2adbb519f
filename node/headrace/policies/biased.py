"""Backpressure on a slope: each queue counts as longer by its node's distance from the sink.

A lone packet then rolls to its sink and need not wait for a gradient of others to build up. Where
the load needs a gradient against the slope, a queue's recent mean counts too, so a short standing
queue does the work of a long one. A move that does not lead downhill pays a toll: without it, the
queue before a bottleneck spills over all other links at once, and leaves the bottleneck idle.
`terrain` has the slopes and the tolls, `pressure` what a node makes of them, and `forecast` what a
slope hides from the dispatcher.

Slope and toll are bounded and the mean follows the queue, so under load this is backpressure on
scaled queues, and keeps its capacity.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import ClassVar

from headrace.core.adverts import Advert
from headrace.core.packets import PacketClass, as_plan
from headrace.core.policy import Move
from headrace.core.splitting import Copying, backpressure_splits
from headrace.core.values import Value
from headrace.core.view import Queue, View
from headrace.policies.balancers import BALANCERS, Balancer, ShortestSumPerQuery
from headrace.policies.embedding import Prices
from headrace.policies.forecast import Forecast, ForeseenPrices
from headrace.policies.overflow import surplus
from headrace.policies.paper import Pi3Bar
from headrace.policies.pressure import OldestFirst, Pressures
from headrace.policies.terrain import terrain

_NEVER = inf


class BiasedPrices(Prices):
    """The paper's terms, with biased levels in place of queue lengths."""

    def __init__(self, view: View, terms: Mapping[int, Advert]) -> None:
        land = terrain(view.network, view.conditions)
        self._terms, self._heights, self._footing = terms, land.heights, land.footing

    def carry(self, kind: PacketClass, origin: int) -> float:
        advert, height = self._terms[origin], self._heights(kind.number)[origin]
        level = float(advert.extra[kind.number]) if advert.extra else 0.0
        return kind.share * level + (height if height < _NEVER else 0.0)

    def work(self, cost: float, site: int) -> float:
        """H counts as the slots of waiting that it means, or a slow CPU would be swamped."""
        speed, slowness, weight, limit = self._footing(site)
        advert = self._terms[site]
        overload = max(float(advert.overload), float(advert.waiting))
        return cost * ((overload + surplus(overload + cost, limit)) / speed + slowness) * weight


class Biased(Pi3Bar):
    name = "biased"
    supports = Pi3Bar.supports
    rests = relocates = True
    balancers: ClassVar[Mapping[str, type[Balancer]]] = {
        **BALANCERS,
        "shortest-sum": ShortestSumPerQuery,
    }

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._pressures, self._forecast = Pressures(view), Forecast(view)

    def queue(self, packet_class: int) -> Queue:
        return OldestFirst()

    def advertise(self) -> Value:
        return self._pressures.levels()

    def prices(self, terms: Mapping[int, Advert]) -> Prices:
        return BiasedPrices(self.view, terms)

    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> list[Value]:
        """The balancer adds the forecast to its prices, and the forecast learns of its choices."""
        self._terms.append(terms)
        prices = ForeseenPrices(self.prices(self._terms[0]), self._forecast)
        choices = self._balancer.choices(counts, prices)
        for stream, shares in enumerate(choices):
            if shares:
                embedder, total = self._balancer.embedders[stream], sum([n for n, _ in shares])
                for share, plan in shares:
                    self._forecast.book(
                        embedder.hauls(as_plan(plan)), counts[stream] * share / total
                    )
        return choices

    def weigh(self, adverts: Sequence[Advert]) -> dict[int, float]:
        return self._pressures.weights(adverts)

    def route(self, adverts: Sequence[Advert]) -> list[Move]:
        return self._pressures.moves(adverts)

    def split(self, packet_class: int) -> list[Copying]:
        kind = self.view.classes[packet_class]
        return backpressure_splits(self.view, kind, self._pressures.split_bias)

    def is_at_rest(self) -> bool:
        return not any(self._pressures.sums) and super().is_at_rest()

    def save(self) -> Value:
        return super().save(), self._pressures.sums, self._forecast.save()

    def restore(self, saved: Value) -> None:
        """Earlier releases saved no forecast."""
        super().restore(saved[0])
        self._pressures.sums = list(saved[1])
        self._forecast.restore(saved[2] if saved[2:] else ())
