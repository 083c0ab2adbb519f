"""Finds a query's cheapest tree, sites and routes, at any prices of links and CPUs."""

from collections.abc import Sequence
from functools import lru_cache
from math import inf
from operator import itemgetter

from headrace.core.messages import Plan
from headrace.core.network import Network, Usable
from headrace.core.packets import PacketClass, as_plan, leg_name
from headrace.core.paths import Digraph, Paths, PoolLengths, Trees
from headrace.core.queries import RESULT
from headrace.core.recipes import Arrow, Step
from headrace.policies.embedding import Prices, Vertex, offers

_NEVER = inf


class Tariff:
    def pools(self, size: int, share: float) -> PoolLengths:
        """Each pool's price for a packet of that size, which only a share of the queries has."""
        raise NotImplementedError

    def job(self, site: int, cost: float, load: float) -> float:
        """A site's price for a job of that cost, which filters and batches make that load."""
        raise NotImplementedError


class Booking:
    """One query's plan, with all that it needs."""

    plan: Plan
    is_possible: bool
    """False if the result cannot be computed where that was asked for."""
    legs: dict[str, tuple[int, float, list[int]]]
    """By name: its size, its mean size for each query of the stream, and the pools it crosses."""
    outputs: list[tuple[str, list[str]]]
    """For each delivery: the item, and the legs that take it there in turn."""
    jobs: list[tuple[Step, int]]
    """Each stage with its site, inputs first."""


class Product:
    """One item of a stream: the price of having it anywhere, once that has been searched."""

    def __init__(self, arrow: Arrow, node: int, step: Step | None, paths: Paths) -> None:
        """A source has a `node`, and a stage a `step`."""
        self.name, self.size, self.share = arrow.name, arrow.size, float(arrow.share)
        self.node, self.step, self.paths = node, step, paths
        self.cost, self.load, self.at = (
            (step.cost, float(step.load), step.at) if step else (0, 0.0, None)
        )
        self.inputs: list[Product] = []


class RoutePrices(Prices):
    """Those of a tariff, by the cheapest routes. Each search serves all the hauls of one query
    that have its size and its start or, if they are outputs, its destinations."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._searches: dict[tuple[object, int, float], Trees] = {}
        self._current: dict[tuple[object, int, float], Trees] = {}

    def follow(self, tariff: Tariff) -> None:
        self._tariff, self._current = tariff, {}

    def carry(self, kind: PacketClass, origin: int) -> float:
        return self._search(kind, origin).price(origin if kind.final else kind.sink)

    def job(self, stage: Vertex, site: int) -> float:
        return self._tariff.job(site, stage.cost, stage.load)

    def booking(self, stream: int, plan: Plan) -> Booking:
        recipe, routes = self._network.recipes[stream], {}
        booking = Booking.__new__(Booking)
        booking.legs, booking.outputs, booking.is_possible = {}, [], True
        for kind, origin in self._network.hauls(stream, plan):
            legs = self._search(kind, origin).legs(origin if kind.final else kind.sink)
            names = [leg_name(recipe.arrows[kind.edge], ends) for ends, _, _ in legs]
            for name, (_, nodes, pools) in zip(names, legs, strict=True):
                routes[name] = nodes if kind.final else nodes[::-1]
                booking.legs[name] = kind.size, kind.share * kind.size, pools
            for sink in kind.sinks if kind.final else ():
                way = [name for name, leg in zip(names, legs, strict=True) if sink in leg[0]]
                booking.outputs.append((kind.item, way))
        booking.jobs = self._network.jobs(stream, plan)
        booking.plan = as_plan((plan.tree, plan.sites, routes, plan.replicas))
        return booking

    def _search(self, kind: PacketClass, origin: int) -> Trees:
        key = kind.sinks if kind.final else origin, kind.size, kind.share
        trees = self._current.get(key)
        if trees is None:
            if (trees := self._searches.get(key)) is None:
                graph = thoroughfares(self._network, kind.final)
                trees = self._searches[key] = Trees(graph, kind.sinks if kind.final else [origin])
            self._current[key] = trees.search(self._tariff.pools(kind.size, kind.share))
        return trees


class PlanSearch:
    """A tree takes one search for each item, from all of its sites at once. A fork must be made at
    one site for all of its edges, so any other query takes a search from each site."""

    def __init__(self, network: Network) -> None:
        self._network, self._graph = network, thoroughfares(network)
        self._streams: dict[int, tuple[list[Product], list[list[Product]], list[int]]] = {}
        """The sources, the stages by tree, and the destination."""
        self._searches: list[Paths] = []
        """All streams share them."""
        self._are_trees = [recipe.is_tree for recipe in network.recipes]
        self._routes = RoutePrices(network)

    def cheapest(
        self, stream: int, sites: Sequence[int], tariff: Tariff, last: int = -1
    ) -> Booking:
        """With the result computed at `last`, if that is a site."""
        if not self._are_trees[stream]:
            return self._embedded(stream, sites, tariff, last)
        if stream not in self._streams:
            self._streams[stream] = self._products(stream)
        sources, trees, end = self._streams[stream]
        among = list(sites)
        for product in sources:
            product.paths.clear()
            product.paths.start_at(product.node, 0.0)
            product.paths.run(tariff.pools(product.size, 1.0), among if trees else end)
        best, least = 0, _NEVER
        for number in range(len(trees)):
            for product in trees[number]:
                is_root = product.name == RESULT
                _offer(product, [last] if is_root and last >= 0 else among, tariff)
                product.paths.run(
                    tariff.pools(product.size, product.share), end if is_root else among
                )
            if (price := product.paths.price(end[0])) < least:
                best, least = number, price
        booking = Booking.__new__(Booking)
        routes: dict[str, tuple[int, ...]] = {}
        booking.legs, booking.jobs, booking.is_possible = {}, [], least < _NEVER or not trees
        stages = trees[best] if trees else []
        product = stages[-1] if stages else sources[0]
        booking.outputs = [(product.name, [product.name])]
        _trace(product, end[0], booking, routes)
        for place in range(len(stages) - 1, -1, -1):
            product = stages[place]
            site = routes[product.name][0]
            assert product.step is not None
            booking.jobs.append((product.step, site))
            for operand in product.inputs:
                _trace(operand, site, booking, routes)
        booking.jobs.reverse()
        booking.plan = as_plan((best, tuple([site for _, site in booking.jobs]), routes, ()))
        return booking

    def _embedded(self, stream: int, sites: Sequence[int], tariff: Tariff, last: int) -> Booking:
        self._routes.follow(tariff)
        found = offers(self._network, stream, Usable(sites), self._routes)
        wanted = found if last < 0 else [offer for offer in found if last in offer[1].sites[-1:]]
        booking = self._routes.booking(stream, min(wanted or found, key=itemgetter(0))[1])
        booking.is_possible = len(wanted) > 0
        return booking

    def _products(self, stream: int) -> tuple[list[Product], list[list[Product]], list[int]]:
        recipe = self._network.recipes[stream]
        while len(self._searches) < len(recipe.sources) + len(list(recipe.steps())):
            self._searches.append(Paths(self._graph))
        unused, arrows = iter(self._searches), recipe.arrows
        sources = [Product(arrow, node, None, next(unused)) for arrow, node in recipe.first_hauls]
        by_name, trees = {product.name: product for product in sources}, []
        for tree in recipe.trees:
            for step in tree:
                product = by_name[step.name] = Product(arrows[step.name], -1, step, next(unused))
                product.inputs = [by_name[arrow.name] for arrow in step.inputs]
            trees.append([by_name[step.name] for step in tree])
        return sources, trees, list(recipe.ends)


def _offer(product: Product, sites: list[int], tariff: Tariff) -> None:
    """Begins a stage's search at each site, with the price of making its output there."""
    product.paths.clear()
    for site in sites:
        if product.at is None or site in product.at:
            price = tariff.job(site, product.cost, product.load)
            for operand in product.inputs:
                price += operand.paths.price(site)
            product.paths.start_at(site, price)


def _trace(
    product: Product, end: int, booking: Booking, routes: dict[str, tuple[int, ...]]
) -> None:
    nodes, pools = product.paths.back_from(end)
    nodes.reverse()
    routes[product.name] = tuple(nodes)
    booking.legs[product.name] = product.size, product.share * product.size, pools


@lru_cache(maxsize=4)
def thoroughfares(network: Network, backwards: bool = False) -> Digraph:
    """Without the dead ends, however branched, in which no stream has any business."""
    arcs = network.arcs
    ports = list(map(dict, arcs.entering if backwards else arcs.leaving))
    ends = {*network.coordinated, *network.sinks}
    leaves = [node for node, others in enumerate(ports) if len(others) == 1]
    for leaf in leaves:
        if leaf not in ends and len(ports[leaf]) == 1:
            neighbour, _ = ports[leaf].popitem()
            del ports[neighbour][leaf]
            leaves.append(neighbour)
    return Digraph([list(others.items()) for others in ports])
