"""The rates with the largest weighted sum of logarithms, found by a market (Kelly, Maulloo, Tan).

Each stream spends its weight on its cheapest plans, and buys no more than its demand. Each link,
CPU and clique of radio links raises its price while it is overbooked, and else lowers it. At rest,
those are the proportionally fair rates. `capacity` has them exactly, from a linear program that is
too heavy for a node. It uses no power or logarithm, so all machines agree to the bit.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import fsum, inf, sqrt
from operator import truediv
from typing import NamedTuple

from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.core.paths import PoolLengths
from headrace.policies.plan_search import PlanSearch, Tariff

ROUNDS, SEARCH_EVERY = 200, 4
"""Each stream looks for a new plan in every fourth round."""
LEAST_PART, LEAST_PRICE = 1e-3, 1e-3
"""A plan's part and a price move by factors, so they could not come back from zero. The least price
is so much of the least weight."""
FULL = 0.9
"""Streams are rivals if they share something that is booked to this part of its capacity."""

Usage = tuple[tuple[int, float], ...]
"""Each resource of a plan, with the slots for which one query fills it."""


class Share(NamedTuple):
    rate: float
    """What the stream's weight buys, in queries a slot. It may be more than its demand."""
    group: int
    """The first of the streams that it competes with, directly or through others."""
    is_on_air: bool
    """Whether they compete for radio, of which a schedule may carry less than its cliques allow."""


def fair_shares(
    network: Network, now: Conditions, demands: Mapping[int, float]
) -> dict[int, Share]:
    """`demands` are above zero, in queries a slot, and by streams that can be delivered."""
    market = _Market(network, now, demands)
    for number in range(ROUNDS):
        if number % SEARCH_EVERY == 0:
            market.search()
        market.trade()
        market.reprice()
    groups = market.groups()
    return {stream: Share(market.affordable[stream], *groups[stream]) for stream in demands}


class _MarketTariff(Tariff):
    def __init__(self, per_grain: list[float], cpus: list[float], compute: Sequence[int]) -> None:
        self._per_grain, self._cpus, self._compute = per_grain, cpus, compute

    def pools(self, size: int, share: float) -> PoolLengths:
        return PoolLengths([share * size * price for price in self._per_grain])

    def job(self, site: int, cost: float, load: float) -> float:
        return load * self._cpus[site] / self._compute[site]


class _Market:
    def __init__(self, network: Network, now: Conditions, demands: Mapping[int, float]) -> None:
        self._network, self._now, self._demands = network, now, demands
        self._weights = {stream: network.model.streams[stream].claim for stream in demands}
        self._resources_of, self._first_cpu = _link_resources(network)
        count = self._first_cpu + len(network.names)
        self._prices = [max(self._weights.values())] * count
        """By resource, for a whole slot of it."""
        self._loads = self._earlier_loads = [0.0] * count
        self._plans: dict[int, dict[Usage, float]] = {stream: {} for stream in demands}
        """By stream: each plan that it has found, with the part of its queries that take it."""
        self.affordable: dict[int, float] = {}
        self._search = PlanSearch(network)

    def search(self) -> None:
        network, now, prices, first_cpu = self._network, self._now, self._prices, self._first_cpu
        per_grain = [
            fsum([prices[n] for n in resources]) / goodput if goodput else inf
            for resources, goodput in zip(self._resources_of, now.goodput, strict=True)
        ]
        tariff = _MarketTariff(per_grain, prices[first_cpu:], now.compute)
        for stream, plans in self._plans.items():
            booking = self._search.cheapest(stream, network.usable_sites(stream, now), tariff)
            usage: dict[int, float] = {}
            for _, volume, pools in booking.legs.values():
                for pool in pools:
                    for resource in self._resources_of[pool]:
                        usage[resource] = usage.get(resource, 0) + volume / now.goodput[pool]
            for step, site in booking.jobs:
                resource = first_cpu + site
                usage[resource] = usage.get(resource, 0) + step.load / now.compute[site]
            plans.setdefault(tuple(sorted(usage.items())), 0)

    def trade(self) -> None:
        """Each stream shifts toward its cheaper plans, and buys what it can afford."""
        prices, loads = self._prices, [0.0] * len(self._prices)
        for stream, plans in self._plans.items():
            costs = [fsum([prices[n] * slots for n, slots in usage]) for usage in plans]
            if not min(costs):  # Its source is its destination.
                self.affordable[stream] = inf
                continue
            parts = [max(part, LEAST_PART) for part in plans.values()]
            appeals = list(map(truediv, parts, costs))
            total = fsum(appeals)
            self.affordable[stream] = self._weights[stream] * total / fsum(parts)
            rate = min(self.affordable[stream], self._demands[stream])
            for usage, appeal in zip(plans, appeals, strict=True):
                plans[usage] = part = appeal / total
                for resource, slots in usage:
                    loads[resource] += rate * part * slots
        self._earlier_loads, self._loads = self._loads, loads

    def reprice(self) -> None:
        """By the load that the trend leads to. By the load itself, prices would swing for ever."""
        least = LEAST_PRICE * min(self._weights.values())
        self._prices = [
            max(least, price * sqrt(max(0.5, 2 * load - earlier)))
            for price, load, earlier in zip(
                self._prices, self._loads, self._earlier_loads, strict=True
            )
        ]

    def groups(self) -> dict[int, tuple[int, bool]]:
        found: list[tuple[set[int], set[int]]] = []
        for stream, plans in self._plans.items():
            used = (n for usage, part in plans.items() if part > 1 - FULL for n, _ in usage)
            streams, full = {stream}, {n for n in used if self._loads[n] > FULL}
            for other in [group for group in found if group[1] & full]:
                found.remove(other)
                streams, full = streams | other[0], full | other[1]
            found.append((streams, full))
        cliques = range(len(self._network.arcs.pools), self._first_cpu)
        return {
            stream: (min(streams), not full.isdisjoint(cliques))
            for streams, full in found
            for stream in streams
        }


@lru_cache(maxsize=2)
def _link_resources(network: Network) -> tuple[Sequence[Sequence[int]], int]:
    """By pool, the resources that it fills: itself, or the cliques of its air. And their count."""
    count = len(network.arcs.pools)
    resources = [[] if pool in network.channel_of else [pool] for pool in range(count)]
    for channel in network.channels:
        for clique in channel.cliques(channel.ends).values():
            for link in clique:
                resources[link].append(count)
            count += 1
    return resources, count
