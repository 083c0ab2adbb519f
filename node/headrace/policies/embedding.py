"""Finds the cheapest way to place a query's stages and replicas, whatever the prices are."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from math import inf

from headrace.core.adverts import Advert
from headrace.core.conditions import Conditions
from headrace.core.errands import SITINGS_KEPT
from headrace.core.messages import Plan
from headrace.core.network import Haul, Network, Usable
from headrace.core.packets import PacketClass, as_plan
from headrace.core.randomness import Dice
from headrace.core.view import View
from headrace.policies.placing import Placer, PriceTable, Variable

Offer = tuple[float, Plan]
"""A plan with its price."""

_NEVER = inf


class Prices:
    def carry(self, kind: PacketClass, origin: int) -> float:
        """For one query: the price of taking its packet from `origin` to the class's sink."""
        raise NotImplementedError

    def work(self, cost: float, site: int) -> float:
        """That of one operation, whose `cost` is its mean work for each query of the stream."""
        raise NotImplementedError

    def job(self, stage: "Vertex", site: int) -> float:
        """The same, for prices that also count the cost of a job on its own."""
        return self.work(stage.load, site)


class QueuePrices(Prices):
    """What sending this slot's queries one way adds to the drift: the terms of π3's argmin."""

    def __init__(
        self, network: Network, terms: Mapping[int, Advert], result_weight: float = 1
    ) -> None:
        self._terms, self._result_weight = terms, result_weight
        self._tolls, self._operation = network.cpu_tolls, float(network.operation)

    def carry(self, kind: PacketClass, origin: int) -> float:
        advert = self._terms[origin]
        length = kind.share * float(advert.lengths[kind.number])
        return self._result_weight * length if kind.is_result else length

    def work(self, cost: float, site: int) -> float:
        advert = self._terms[site]
        overload = float(advert.overload)
        drift = cost * overload / (self._operation * self._operation)
        return drift + cost * self._tolls[site]


class Vertex(Variable):
    """A stage on its sites, or a source on its nodes."""

    def __init__(self, nodes: Iterable[int], cost: float = 0, load: float = 0) -> None:
        Variable.__init__(self, nodes)
        self.cost, self.load = cost, load


class Term:
    """One part of a plan's price: a stage's job without `kinds`, and else the haul of an edge."""

    def __init__(self, vertex: Vertex, maker: Vertex | None, kinds: list[PacketClass]) -> None:
        """An output has no `maker`: it leaves the `vertex`. `kinds` is by that vertex's choice."""
        self.vertex, self.maker, self.kinds = vertex, maker, kinds
        self.table = PriceTable([maker, vertex] if maker and len(maker.nodes) > 1 else [vertex])

    def fill(self, within: Conditions | None, prices: Prices) -> None:
        sites, table = self.vertex.nodes, self.table
        for column in range(len(sites)):
            site = sites[column]
            if not self.kinds:
                table.values[column] = prices.job(self.vertex, site)
            elif self.maker is None:
                table.values[column] = _carry(self.kinds[column], site, within, prices)
            else:
                for row in range(len(self.maker.nodes)):
                    price = _carry(self.kinds[column], self.maker.nodes[row], within, prices)
                    table.values[row * len(sites) + column] = price


class Layout:
    """One tree of one stream on some sites, which have one for each of its stages."""

    def __init__(self, network: Network, stream: int, tree: int, sites: Sequence[int]) -> None:
        recipe, self._tree = network.recipes[stream], tree
        vertices = {name: Vertex(nodes) for name, nodes in recipe.sources}
        self._replicated = [vertex for vertex in vertices.values() if vertex.nodes[1:]]
        self._stages: list[Vertex] = []
        self._terms: list[Term] = []
        for step in recipe.trees[tree] if recipe.trees else ():
            vertex = vertices[step.name] = Vertex(filter(step.allows, sites), step.cost, step.load)
            self._stages.append(vertex)
            self._terms.append(Term(vertex, None, []))
            for arrow in step.inputs:
                kinds = [network.kind(stream, arrow.name, site) for site in vertex.nodes]
                self._terms.append(Term(vertex, vertices[arrow.item], kinds))
        for arrow in recipe.outputs:
            vertex = vertices[arrow.item]
            keys = vertex.nodes if self._stages else [arrow.ends[0]] * len(vertex.nodes)
            kinds = [network.kind(stream, arrow.name, key) for key in keys]
            self._terms.append(Term(vertex, None, kinds))
        self.root = vertices[recipe.outputs[-1].item]
        inner = [own for own in self._replicated + self._stages if own is not self.root]
        self.placer = Placer([*inner, self.root], [term.table for term in self._terms])
        self.has_inner = len(inner) > 0
        self._plans: list[Plan | None] = [None] * len(self.root.nodes)
        """By the root's choice, the last that was found."""

    def solve(self, within: Conditions | None, prices: Prices) -> None:
        for term in self._terms:
            term.fill(within, prices)
        self.placer.solve()

    def plan(self) -> Plan:
        """Of the last placement."""
        plan = self._plans[self.root.choice]
        if plan is None or self.has_inner:
            fields = self._tree, _chosen(self._stages), None, _chosen(self._replicated)
            plan = self._plans[self.root.choice] = as_plan(fields)
        return plan


class Embedder:
    """For one stream."""

    def __init__(self, network: Network, stream: int) -> None:
        self._network, self._stream = network, stream
        self._conditions: Conditions | None = None
        self._sites: Sequence[int] | None = None
        self._layouts: list[Layout] = []
        """On those sites."""
        self._hauls: dict[Plan, list[Haul]] = {}

    def offers(self, usable: Usable, prices: Prices, ties: Dice | None = None) -> list[Offer]:
        """For each tree and each site of its root, the plan of least total price.

        The offers are in the order of the sites, and of equally cheap sites for an inner stage the
        first wins. `ties` draws another order.
        """
        found = []
        for layout in self._solved(usable, prices):
            nodes = layout.root.nodes
            for node in nodes if ties is None else ties.shuffled(nodes):
                if (price := layout.placer.place(nodes.index(node), ties)) < _NEVER:
                    found.append((price, layout.plan()))
        return found or [(0.0, Plan(0, ()))]

    def drawn_offers(self, view: View, prices: Prices) -> list[Offer]:
        """With the sites in an order drawn anew each slot, which breaks ties."""
        usable = self._usable_in(view)
        return self.offers(usable, prices, _ties(view) if self._has_choice else None)

    def cheapest(self, view: View, prices: Prices) -> Plan:
        """The first of the cheapest of `drawn_offers`. The order is drawn only if it has a say."""
        plan, least, ties = None, _NEVER, None
        for layout in self._solved(self._usable_in(view), prices):
            if layout.has_inner or layout.placer.last.has_tie():
                ties = ties or _ties(view)
            if (price := layout.placer.place_all(ties)) < least:
                plan, least = layout.plan(), price
        return plan or Plan(0, ())

    def hauls(self, plan: Plan) -> list[Haul]:
        """Those of `Network`, for a plan without a note. One that offers nothing has none."""
        if plan not in self._hauls:
            if len(self._hauls) >= SITINGS_KEPT:
                self._hauls.clear()
            is_void = self._network.recipes[self._stream].trees and not plan.sites
            self._hauls[plan] = [] if is_void else self._network.hauls(self._stream, plan)
        return self._hauls[plan]

    def _usable_in(self, view: View) -> Usable:
        if self._conditions is not view.conditions:
            self._conditions, network = view.conditions, self._network
            self._usable = network.usable(self._stream, view.conditions)
            homes = network.model.streams[self._stream].replicas
            self._has_choice = len(self._usable.sites) > 1 or len(homes) > 0
        return self._usable

    def _solved(self, usable: Usable, prices: Prices) -> list[Layout]:
        sites, within = usable
        if sites is not self._sites and sites != self._sites:
            self._layouts = _layouts(self._network, self._stream, sites)
        self._sites = sites
        for layout in self._layouts:
            layout.solve(within, prices)
        return self._layouts


def _layouts(network: Network, stream: int, sites: Sequence[int]) -> list[Layout]:
    trees = enumerate(network.recipes[stream].trees or [()])
    sound = [n for n, tree in trees if all(any(map(step.allows, sites)) for step in tree)]
    return [Layout(network, stream, tree, sites) for tree in sound]


def _carry(kind: PacketClass, origin: int, within: Conditions | None, prices: Prices) -> float:
    if within is not None and within.farthest(kind.sinks)[origin] == inf:
        return _NEVER
    return prices.carry(kind, origin)


def _chosen(vertices: list[Vertex]) -> tuple[int, ...]:
    return tuple([vertex.nodes[vertex.choice] for vertex in vertices])


def _ties(view: View) -> Dice:
    return Dice(view.turn, "site")


@lru_cache(maxsize=2)
def embedders(network: Network) -> Sequence[Embedder]:
    return [Embedder(network, stream) for stream in range(len(network.recipes))]


def offers(network: Network, stream: int, usable: Usable, prices: Prices) -> list[Offer]:
    return embedders(network)[stream].offers(usable, prices)
