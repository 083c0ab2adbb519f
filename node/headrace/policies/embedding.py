"""Finds the cheapest way to place a query's stages on sites, whatever the prices are."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import inf

from headrace.core.adverts import Advert
from headrace.core.conditions import Conditions
from headrace.core.messages import Plan
from headrace.core.model import RESULT
from headrace.core.network import Network, Usable
from headrace.core.packets import PacketClass, as_plan
from headrace.core.randomness import Dice
from headrace.core.view import View

Offer = tuple[float, Plan]
"""A plan with its price."""
Haul = tuple[PacketClass, int]
"""The journey of one of a query's packets: its class, and the node where it sets off."""

_NEVER = inf


class Prices:
    def carry(self, kind: PacketClass, origin: int) -> float:
        """For one query: the price of taking its packet from `origin` to the class's sink."""
        raise NotImplementedError

    def work(self, cost: float, site: int) -> float:
        """That of one operation, whose `cost` is its mean work for each query of the stream."""
        raise NotImplementedError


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


class Berth:
    """One stage of one tree at one site, and the cheapest way to have its output there."""

    def __init__(self, site: int, cost: float, tree: int, stages: int) -> None:
        self.site, self.cost, self.tree, self.stages = site, cost, tree, stages
        self.plan: Plan | None = None
        self.operands: list[Operand] = []
        self.price = _NEVER


class Operand:
    """One input of a berth: from the node of a source, or else from a berth of an earlier stage."""

    def __init__(self, kind: PacketClass, source: int, stage: int) -> None:
        self.kind, self.source, self.stage = kind, source, stage
        self.supplier: Berth | None = None


class Embedder:
    """For one stream. By dynamic programming from the sources to the root."""

    def __init__(self, network: Network, stream: int) -> None:
        sources, classes, class_of = network.sources[stream], network.classes, network.class_of
        self._trees: list[list[dict[int, Berth]]] = []
        """By tree, stage and site."""
        for tree in network.recipes[stream].trees:
            stages = {step.name: number for number, step in enumerate(tree)}
            self._trees.append([])
            for step in tree:
                berths = {}
                for site in filter(step.allows, network.sites[stream]):
                    berths[site] = berth = Berth(site, step.load, len(self._trees) - 1, len(tree))
                    for item in step.inputs:
                        kind = classes[class_of[stream, item, site]]
                        berth.operands.append(
                            Operand(kind, sources.get(item, -1), stages.get(item, -1))
                        )
                self._trees[-1].append(berths)
        self._results = {n: classes[class_of[stream, RESULT, n]] for n in network.sites[stream]}
        self._stream = stream
        self._conditions: Conditions | None = None
        self._routed: list[Haul] = []
        """The one haul of a stream without an operation."""
        for item, node in () if self._trees else sources.items():
            self._routed.append(
                (classes[class_of[stream, item, network.destinations[stream]]], node)
            )

    def offers(self, usable: Usable, prices: Prices) -> list[Offer]:
        """For each tree and each site of its root, the plan of least total price.

        The offers are in the order of the sites, and of equally cheap sites for an inner stage the
        first wins.
        """
        roots = self._priced(usable.sites, usable.within, prices)
        return [(root.price, _plan(root)) for root in roots] or [(0.0, Plan(0, ()))]

    def drawn_offers(self, view: View, prices: Prices) -> list[Offer]:
        """With the sites in an order drawn anew each slot, which breaks ties."""
        self._follow(view)
        return self.offers(Usable(self._shuffled(view), self._within), prices)

    def cheapest(self, view: View, prices: Prices) -> Plan:
        """The first of the cheapest of `drawn_offers`. The order is drawn only if it has a say."""
        self._follow(view)
        roots = self._priced(self._sites, self._within, prices)
        best, is_alone = _cheapest(roots), True
        for root in roots:
            if root.stages > 1 or (root is not best and root.price == best.price):  # type: ignore[union-attr]
                is_alone = False
        if not is_alone:
            best = _cheapest(self._priced(self._shuffled(view), self._within, prices))
        return Plan(0, ()) if best is None else _plan(best)

    def hauls(self, plan: Plan) -> list[Haul]:
        """One for each source and each stage. A stream that has no plan to offer has none."""
        sites, hauls = plan.sites, []
        if not sites:
            return self._routed
        tree = self._trees[plan.tree]
        for stage in range(len(sites)):
            berth = tree[stage][sites[stage]]
            for operand in berth.operands:
                origin = operand.source if operand.stage < 0 else sites[operand.stage]
                hauls.append((operand.kind, origin))
        hauls.append((self._results[sites[-1]], sites[-1]))
        return hauls

    def _follow(self, view: View) -> None:
        if self._conditions is not view.conditions:
            self._conditions = view.conditions
            self._sites, self._within = view.network.usable(self._stream, view.conditions)

    def _shuffled(self, view: View) -> Sequence[int]:
        return Dice(view.turn, "site").shuffled(self._sites) if self._sites[1:] else self._sites

    def _priced(
        self, sites: Sequence[int], within: Conditions | None, prices: Prices
    ) -> list[Berth]:
        """The roots that can deliver, each with the whole price of its cheapest plan."""
        roots = []
        for tree in self._trees:
            ways: list[list[Berth]] = []
            for berths in tree:
                priced = []
                for site in sites:
                    berth = berths.get(site)
                    if berth is not None and _supply(berth, ways, within, prices):
                        priced.append(berth)
                ways.append(priced)
            for berth in ways[-1]:
                berth.price += _carry(self._results[berth.site], berth.site, within, prices)
                if berth.price < _NEVER:
                    roots.append(berth)
        return roots


def _supply(
    berth: Berth, ways: list[list[Berth]], within: Conditions | None, prices: Prices
) -> bool:
    """Gives it its price and its suppliers. False if an operand cannot get there."""
    berth.price = prices.work(berth.cost, berth.site)
    for operand in berth.operands:
        if operand.stage < 0:
            berth.price += _carry(operand.kind, operand.source, within, prices)
            continue
        least = _NEVER
        for supplier in ways[operand.stage]:
            price = supplier.price + _carry(operand.kind, supplier.site, within, prices)
            if price < least:
                least, operand.supplier = price, supplier
        berth.price += least
    return berth.price < _NEVER


def _carry(kind: PacketClass, origin: int, within: Conditions | None, prices: Prices) -> float:
    if within is not None and within.hops(kind.sink)[origin] == inf:
        return _NEVER
    return prices.carry(kind, origin)


def _cheapest(roots: list[Berth]) -> Berth | None:
    best = None
    for root in roots:
        if best is None or root.price < best.price:
            best = root
    return best


def _plan(root: Berth) -> Plan:
    """That of its suppliers, as they were last found."""
    if root.plan is None or root.stages > 1:
        placed = [root.site] * root.stages
        _place(root, placed)
        root.plan = as_plan((root.tree, tuple(placed), None))
    return root.plan


def _place(berth: Berth, placed: list[int]) -> None:
    for operand in berth.operands:
        if operand.supplier is not None:
            placed[operand.stage] = operand.supplier.site
            _place(operand.supplier, placed)


@lru_cache(maxsize=2)
def embedders(network: Network) -> Sequence[Embedder]:
    return [Embedder(network, stream) for stream in range(len(network.recipes))]


def offers(network: Network, stream: int, usable: Usable, prices: Prices) -> list[Offer]:
    return embedders(network)[stream].offers(usable, prices)
