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
from headrace.core.classes import list_classes
from headrace.core.conditions import Conditions
from headrace.core.grains import Grains
from headrace.core.links import Arcs
from headrace.core.messages import Plan
from headrace.core.model import Model
from headrace.core.packets import PacketClass
from headrace.core.paths import distances
from headrace.core.radio import channels_of
from headrace.core.recipes import LoneQuery, Recipe, Step, usual_size

Haul = tuple[PacketClass, int]
"""The journey of one of a query's packets: its class, and the node where it sets off."""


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
        self.channels = channels_of(model, self.index)
        self.channel_of = {link: channel for channel in self.channels for link in channel.ends}
        """By radio link."""
        self.grains = Grains.of(model)
        self.cores = [model.cores.get(name, 1) for name in self.names]

        self._changes = Changes(model, self.index, self.arcs, self.grains)
        self.event_order = self._changes.starts[1:]
        self.event_slots = frozenset(self.event_order)
        """The slots after the first in which an event changes a link or a CPU."""
        self.initial = self._changes.at(0)
        self.intact = self._changes.intact()
        """The network with every link and CPU that ever works, each at its largest capacity."""

        self.recipes = [Recipe.of(stream, self.index, self.grains) for stream in model.streams]
        self.sources = [{name: nodes[0] for name, nodes in r.sources} for r in self.recipes]
        self.destinations = [self.index[stream.destination] for stream in model.streams]
        """These two have only the first node where there are several. The `recipes` have all."""
        self.births = [stream.births for stream in model.streams]
        self.sites = self._sites()
        """For each stream, the nodes that could ever compute for it."""
        self.classes, self.class_of = list_classes(model, self.recipes, self.sites, self.grains)
        self.divisible = [kind for kind in self.classes if kind.parts]
        """Those with several destinations, each before its parts."""
        self.sinks: dict[int, list[PacketClass]] = {}
        """By node: the classes that leave the network queues there."""
        for kind in self.classes:
            self.sinks.setdefault(kind.sink, []).append(kind)
        self.empty_advert = Advert((0,) * len(self.classes), 0, None)
        self.consumer = [
            [{a.name: n for n, step in enumerate(tree) for a in step.inputs} for tree in r.trees]
            for r in self.recipes
        ]
        """By stream, tree and edge: the number of the stage that it leads to."""
        self.dispatcher = next(iter(self.sources[0].values()))
        self.all_sites = frozenset[int]().union(*self.sites)
        self.streams_at: dict[int, list[int]] = {}
        """By node: the streams of which it is a source or a site."""
        for number, (recipe, sites) in enumerate(zip(self.recipes, self.sites, strict=True)):
            for node in {*recipe.homes, *sites}:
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
            is_free = self.recipes[stream].is_tree and not self.model.streams[stream].is_pinned
            if self.arcs.any_duplex or not is_free:
                found = self._with_paths(stream, conditions)
            else:
                found = self._least_cut_off(stream, conditions)
            self._usable[stream] = known = conditions, found
        return known[1]

    def usable_sites(self, stream: int, conditions: Conditions) -> Sequence[int]:
        return self.usable(stream, conditions).sites

    def can_deliver(self, stream: int, conditions: Conditions) -> bool:
        return _by_paths(conditions).time(self.recipes[stream]) < inf

    def kind(self, stream: int, edge: str, site: int) -> PacketClass:
        return self.classes[self.class_of[stream, edge, site]]

    def jobs(self, stream: int, plan: Plan) -> list[tuple[Step, int]]:
        """Each stage with its site, inputs first."""
        steps = self.recipes[stream].trees[plan.tree] if plan.sites else ()
        return list(zip(steps, plan.sites, strict=True))

    def hauls(self, stream: int, plan: Plan) -> list[Haul]:
        """One for each edge: those into each stage in turn, and then the outputs."""
        recipe, picks = self.recipes[stream], iter(plan.replicas)
        placed = self.jobs(stream, plan)
        places = {n: next(picks, own[0]) if own[1:] else own[0] for n, own in recipe.sources}
        places |= {step.name: site for step, site in placed}
        bound = [(arrow, site) for step, site in placed for arrow in step.inputs]
        bound += [
            (arrow, places[arrow.item] if placed else arrow.ends[0]) for arrow in recipe.outputs
        ]
        return [(self.kind(stream, arrow.name, site), places[arrow.item]) for arrow, site in bound]

    def link_name(self, link: int) -> str:
        return " – ".join(self.names[end] for end in self.links[link])

    def _least_cut_off(self, stream: int, conditions: Conditions) -> Usable:
        """Those that can compute come first."""
        ends = [*self.sources[stream].values(), *self.recipes[stream].ends]
        fitness = {
            n: (conditions.compute[n] > 0, sum(conditions.hops(end)[n] < inf for end in ends))
            for n in self.sites[stream]
        }
        best = max(fitness.values(), default=None)
        return Usable(tuple(site for site, fit in fitness.items() if fit == best))

    def _with_paths(self, stream: int, conditions: Conditions) -> Usable:
        """The plans that work now, or during a cut those that work at some time."""
        within = conditions if self.can_deliver(stream, conditions) else self.intact
        recipe = self.recipes[stream]
        fed, hops = _by_paths(within).sites(recipe), within.farthest(recipe.outputs[-1].ends)
        return Usable(tuple(n for n in self.sites[stream] if n in fed and hops[n] < inf), within)

    def _sites(self) -> list[list[int]]:
        return [
            [
                site
                for site in self.intact.cpus
                if any(step.allows(site) for step in recipe.steps())
                and self.intact.farthest(recipe.outputs[-1].ends)[site] < inf
            ]
            for recipe in self.recipes
        ]


@lru_cache(maxsize=2)
def _tolls(network: Network, conditions: Conditions) -> list[float]:
    weight, prices = network.model.policy.price_weight, network.link_prices
    return [weight * p / (1 - loss) for p, loss in zip(prices, conditions.loss, strict=True)]


@lru_cache(maxsize=2)
def _by_paths(conditions: Conditions) -> LoneQuery:
    """Its times are 0 or `inf`."""
    lengths = [0 if capacity else inf for capacity in conditions.capacity]
    return LoneQuery(conditions.adjacency, lambda _: lengths, conditions.cpus, lambda *_: 0)
