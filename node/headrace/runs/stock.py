"""The working stock: what a network may hold while it only fills, before it carries its load."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from statistics import fmean

from headrace.core.network import Network
from headrace.core.recipes import Recipe
from headrace.runs.policy_traits import traits_of

MOST_OUTBID = 10
STEEPENED = 8
"""Admission lets a slope get about so many times as steep, until a stream has its fair rate."""


@dataclass(frozen=True)
class Scale:
    """What counts as many packets in one network."""

    packets: int
    """The most that one query brings."""
    stock: float
    share: float = 1
    """The least part of the queries that any packet stands for. Behind a filter, an overload shows
    so much less."""
    surge: float = 0
    """The packets that drawn work and traces may pile up, below the bound."""

    @classmethod
    def of(cls, network: Network) -> "Scale":
        stock = sum(_on_the_way(network, number, inf) for number in range(len(network.sources)))
        stock += _at_sites(network, *network.sites)
        return cls(max(network.births), stock, _least_share(*network.recipes))

    @classmethod
    def of_stream(cls, network: Network, stream: int, is_overloaded: bool) -> "Scale":
        """For its queries under way, which are at most as many as its packets.

        Where some stream is known to fall behind, a wide link that it cannot use excuses nothing.
        """
        usable = _widest_way(network, stream) if is_overloaded else inf
        stock = _on_the_way(network, stream, usable) + _at_sites(network, network.sites[stream])
        return cls(1, stock, _least_share(network.recipes[stream]))


def _least_share(*recipes: Recipe) -> float:
    return min(a.share for recipe in recipes for a in recipe.arrows.values() if a.share)


def _on_the_way(network: Network, stream: int, usable: float) -> float:
    """Routes fill each link once. A slope needs about a link's packets for each hop of each class,
    and backpressure fills a wide link whether it leads anywhere or not.

    Small packets wait in no greater numbers than large ones, but more of them fit in a link's
    latency. A slow radio link needs a longer queue to outbid a quick one. With late adverts,
    packets go on crossing a link, and then back, for as long as its ends have not heard of it.
    """
    conditions, sizes = network.intact, network.recipes[stream].sizes.values()
    has_routes = traits_of(network.model.policy.name).has_routes
    usable = _widest_way(network, stream) if has_routes else usable
    links = zip(conditions.goodput, conditions.lags, strict=True)
    overshoot = 1 + 2 * network.model.adverts.age
    packets = {
        pool: overshoot * max(1, min(goodput, usable) * (1 / max(sizes) + lag / min(sizes)))
        for pool, (goodput, lag) in enumerate(links)
        if goodput
    }
    if has_routes:
        return sum(packets.values())
    for channel in network.channels:
        for link in packets.keys() & channel.ends:
            outbid = network.quickest[channel.name] / conditions.goodput[link]
            packets[link] *= min(MOST_OUTBID, outbid)
    sinks = (kind.sinks for kind in network.classes if kind.stream == stream)
    hops = sum(far for own in sinks for far in conditions.farthest(own) if far < inf)
    steepness = STEEPENED if network.model.admission == "fair" else 1
    return steepness * fmean(packets.values() or [0]) * hops * _depth(network.recipes[stream])


def _depth(recipe: Recipe) -> int:
    """The most stages in a row. An operand may wait for a partner that has to pass them all."""
    depths: dict[str, int] = {}
    for step in recipe.steps():
        own = 1 + max(depths.get(arrow.item, 0) for arrow in step.inputs)
        depths[step.name] = max(own, depths.get(step.name, 0))
    return max(depths.values(), default=1)


def _widest_way(network: Network, stream: int) -> float:
    recipe = network.recipes[stream]
    starts = [*recipe.homes, *network.sites[stream]]
    widths = (network.intact.widths(end)[start] for end in recipe.ends for start in starts)
    return max((width for width in widths if width < inf), default=0) or inf


def _at_sites(network: Network, *sites: Sequence[int]) -> int:
    """The operands of a batch on each core, and what a threshold holds back."""
    operands, threshold = max(network.births), network.model.policy.threshold or 0
    operands *= max((stage.batch for stage in network.model.stages()), default=1)
    return sum(network.cores[site] * operands + threshold for site in set().union(*sites))
