"""The model with its names turned into numbers, and all that follows from it alone.

Nodes, links and streams are numbered in the model's order. Every process derives the same
numbers, so they can stand in messages. Sizes, capacities and work are in grains.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from math import inf
from typing import NamedTuple

from headrace.core.adverts import Advert
from headrace.core.amounts import Varying
from headrace.core.changes import Changes
from headrace.core.conditions import Conditions
from headrace.core.distributions import distribution
from headrace.core.grains import Grains
from headrace.core.links import Arcs
from headrace.core.model import RESULT, Model
from headrace.core.packets import PacketClass
from headrace.core.paths import distances
from headrace.core.radio import channels_of
from headrace.core.recipes import LoneQuery, Recipe, usual_size


class Usable(NamedTuple):
    """Where a stream's new queries may be sent. There is always a way, as dispatch must go on."""

    sites: Sequence[int]
    within: Conditions | None = None
    """If not every plan on those sites will do: the conditions in which it must have paths."""


class Network:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.names = model.nodes
        self.index = {name: number for number, name in enumerate(model.nodes)}
        self.links = [(self.index[link.a], self.index[link.b]) for link in model.links]
        self.arcs = Arcs(model.links, self.index)
        self.adjacency = self.arcs.leaving
        self.channels = channels_of(model, self.links)
        self.channel_of = {link: channel for channel in self.channels for link in channel.ends}
        """By radio link."""
        self.grains = Grains.of(model)
        self.cores = [model.cores.get(name, 1) for name in self.names]

        self._changes = Changes(model, self.index, self.arcs, self.grains)
        self.event_slots = frozenset(self._changes.starts[1:])
        """Those after the first in which an event changes a link or a CPU."""
        self.initial = self._changes.at(0)
        self.intact = self._changes.intact()
        """The network with every link and CPU that ever works, each at its largest capacity."""

        self.recipes = [Recipe.of(stream, self.index, self.grains) for stream in model.streams]
        self.sources = [
            {name: self.index[node] for name, node in stream.sources.items()}
            for stream in model.streams
        ]
        self.destinations = [self.index[stream.destination] for stream in model.streams]
        self.sites = self._sites()
        """For each stream, the nodes that could ever compute for it."""
        self.classes = self._classes()
        self.class_of = {(c.stream, c.item, c.site): n for n, c in enumerate(self.classes)}
        self.sinks: dict[int, list[PacketClass]] = {}
        """By node: the classes that leave the network queues there."""
        for kind in self.classes:
            self.sinks.setdefault(kind.sink, []).append(kind)
        self.empty_advert = Advert((0,) * len(self.classes), 0, None)
        self.consumer = [
            [
                {item: number for number, stage in enumerate(tree) for item in stage.inputs}
                for tree in stream.trees
            ]
            for stream in model.streams
        ]
        """By stream, tree and item: the number of the stage that takes the item."""
        self.dispatcher = next(iter(self.sources[0].values()))
        self.all_sites = frozenset[int]().union(*self.sites)
        self.streams_at: dict[int, list[int]] = {}
        """By node: the streams of which it is a source or a site."""
        for number, (sources, sites) in enumerate(zip(self.sources, self.sites, strict=True)):
            for node in {*sources.values(), *sites}:
                self.streams_at.setdefault(node, []).append(number)
        self.coordinated = sorted(self.streams_at)
        """The sources and sites: they get the dispatcher's orders."""
        self.reporting = range(len(self.names)) if model.admission == "fair" else self.coordinated
        """Those whose adverts it hears. To keep the backlog bounded, it must see all of it."""
        self.is_priced = model.is_priced
        self.link_prices = [price / self.grains.size for price in self.arcs.price]
        self.cpu_prices = [model.prices.get(name, 0) / self.grains.work for name in self.names]
        """By pool and by node, per grain."""
        self.cpu_tolls = [model.policy.price_weight * price for price in self.cpu_prices]
        self.may_lose = model.may_lose
        self.sizes_vary = any(isinstance(size, Varying) for size in model.sizes())
        self.work_varies = model.has_uneven_jobs or model.may_filter
        """Whether a CPU's real work may differ from what its queries' plans let expect."""
        self._hops_over_any: dict[int, Sequence[float]] = {}
        self._usable: dict[int, tuple[Conditions, Usable]] = {}

        self.sizes = [kind.size for kind in self.classes]
        self.size_ranges = [(min(r.sizes.values()), max(r.sizes.values())) for r in self.recipes]
        """By stream: its least size and its largest."""
        self.least_size = min(least for least, _ in self.size_ranges)
        self.largest_size = max(largest for _, largest in self.size_ranges)
        costs = [step.cost for recipe in self.recipes for step in recipe.steps()]
        self.operation = max(costs, default=1) if model.units.timed else self.grains.work
        """The work that counts as one operation beside a packet. Where costs are times, which
        have no such unit, it is the largest cost."""

    @cached_property
    def usual_size(self) -> float:
        return usual_size(self.recipes)

    @cached_property
    def tempo(self) -> int:
        """The slots that the median link needs for a packet of the usual size, and at least 1."""
        goodputs = sorted(filter(None, self.intact.goodput)) or [inf]
        return max(1, int(self.usual_size / goodputs[len(goodputs) // 2]))

    @cached_property
    def quickest(self) -> dict[str, float]:
        """By channel: the highest goodput that any of its links ever has."""
        goodput = self.intact.goodput
        return {
            channel.name: max(goodput[link] for link in channel.ends) for channel in self.channels
        }

    def conditions(self, slot: int) -> Conditions:
        """The capacities in `slot`. Asked in slot order, it is one object until the next event."""
        return self._changes.at(slot)

    def tolls(self, conditions: Conditions) -> Sequence[float]:
        """By pool and per grain: the price with the expected repeats, times `price_weight`."""
        return _tolls(self, conditions)

    def next_hop(self, node: int, sink: int) -> int:
        """Of a message that any link carries, in any state: on a way of the fewest hops."""
        if sink not in self._hops_over_any:
            ones = [1] * len(self.arcs.pools)
            self._hops_over_any[sink] = distances(self.arcs.backwards, ones, {sink: 0})
        hops = self._hops_over_any[sink]
        return min((other for other, _ in self.adjacency[node]), key=hops.__getitem__)

    def usable(self, stream: int, conditions: Conditions) -> Usable:
        known = self._usable.get(stream)
        if known is None or known[0] is not conditions:
            if self.arcs.any_duplex or self.model.streams[stream].is_pinned:
                found = self._with_paths(stream, conditions)
            else:
                found = self._least_cut_off(stream, conditions)
            self._usable[stream] = known = conditions, found
        return known[1]

    def usable_sites(self, stream: int, conditions: Conditions) -> Sequence[int]:
        return self.usable(stream, conditions).sites

    def can_deliver(self, stream: int, conditions: Conditions) -> bool:
        return _by_hops(conditions).time(self.recipes[stream]) < inf

    def link_name(self, link: int) -> str:
        return " – ".join(self.names[end] for end in self.links[link])

    def _least_cut_off(self, stream: int, conditions: Conditions) -> Usable:
        """Those that can compute come first."""
        ends = [*self.sources[stream].values(), self.destinations[stream]]
        fitness = {
            n: (conditions.compute[n] > 0, sum(conditions.hops(end)[n] < inf for end in ends))
            for n in self.sites[stream]
        }
        best = max(fitness.values(), default=None)
        return Usable(tuple(site for site, fit in fitness.items() if fit == best))

    def _with_paths(self, stream: int, conditions: Conditions) -> Usable:
        """The plans that work now, or during a cut those that work at some time."""
        within = conditions if self.can_deliver(stream, conditions) else self.intact
        fed, hops = _by_hops(within).sites(self.recipes[stream]), within.hops
        sites = (n for n in self.sites[stream] if hops(self.destinations[stream])[n] < inf)
        return Usable(tuple(site for site in sites if site in fed), within)

    def _sites(self) -> list[list[int]]:
        return [
            [
                site
                for site in self.intact.cpus
                if any(step.allows(site) for step in recipe.steps())
                and self.intact.hops(recipe.destination)[site] < inf
            ]
            for recipe in self.recipes
        ]

    def _classes(self) -> list[PacketClass]:
        classes: list[PacketClass] = []
        seed, grains = self.model.seed, self.grains.size
        for number, stream in enumerate(self.model.streams):
            end, recipe = self.destinations[number], self.recipes[number]
            inner = [stage.name for stage in stream.stages() if stage.name != RESULT]
            items = [*stream.sources, *inner, RESULT] if stream.trees else [*stream.sources]
            draws = [
                distribution(stream.size_of(n), grains, seed, "size", stream.name, n) for n in items
            ]
            for site in self.sites[number] if stream.trees else [end]:
                for item, sizes in zip(items, draws, strict=True):
                    final = item == RESULT or not stream.trees
                    name, sink = f"{stream.name}/{item}@{self.names[site]}", end if final else site
                    place = len(classes), name, number, item, site, sink, final
                    traits = recipe.sizes[item], sizes, recipe.shares[item], stream.lifetime
                    classes.append(PacketClass(*place, *traits))
        return classes


@lru_cache(maxsize=2)
def _tolls(network: Network, conditions: Conditions) -> list[float]:
    weight, prices = network.model.policy.price_weight, network.link_prices
    return [weight * p / (1 - loss) for p, loss in zip(prices, conditions.loss, strict=True)]


@lru_cache(maxsize=2)
def _by_hops(conditions: Conditions) -> LoneQuery:
    hops = conditions.hop_lengths
    return LoneQuery(conditions.adjacency, lambda _: hops, conditions.cpus, lambda *_: 0)
