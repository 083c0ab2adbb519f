"""Finds a query's cheapest tree, sites and routes, at any prices of links and CPUs."""

from collections.abc import Sequence
from functools import lru_cache
from math import inf

from headrace.core.messages import Plan
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.packets import as_plan
from headrace.core.paths import Digraph, Paths, PoolLengths
from headrace.core.recipes import Step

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
    """By item: its size, its mean size for each query of the stream, and the pools it crosses."""
    jobs: list[tuple[Step, int]]
    """Each stage with its site, inputs first."""


class Product:
    """One item of a stream: the price of having it anywhere, once that has been searched."""

    def __init__(self, name: str, size: int, node: int, step: Step | None, paths: Paths) -> None:
        """A source has a `node`, and a stage a `step`."""
        self.name, self.size, self.node, self.step, self.paths = name, size, node, step, paths
        self.cost, self.at = (step.cost, step.at) if step else (0, None)
        self.load, self.share = (float(step.load), float(step.share)) if step else (0.0, 1.0)
        self.inputs: list[Product] = []


class PlanSearch:
    def __init__(self, network: Network) -> None:
        self._network, self._graph = network, thoroughfares(network)
        self._streams: dict[int, tuple[list[Product], list[list[Product]], list[int]]] = {}
        """The sources, the stages by tree, and the destination."""
        self._searches: list[Paths] = []
        """All streams share them."""

    def cheapest(
        self, stream: int, sites: Sequence[int], tariff: Tariff, last: int = -1
    ) -> Booking:
        """With the result computed at `last`, if that is a site."""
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
        _trace(stages[-1] if stages else sources[0], end[0], booking, routes)
        for place in range(len(stages) - 1, -1, -1):
            product = stages[place]
            site = routes[product.name][0]
            assert product.step is not None
            booking.jobs.append((product.step, site))
            for operand in product.inputs:
                _trace(operand, site, booking, routes)
        booking.jobs.reverse()
        booking.plan = as_plan((best, tuple([site for _, site in booking.jobs]), routes))
        return booking

    def _products(self, stream: int) -> tuple[list[Product], list[list[Product]], list[int]]:
        recipe = self._network.recipes[stream]
        while len(self._searches) < len(recipe.sources) + len(list(recipe.steps())):
            self._searches.append(Paths(self._graph))
        unused = iter(self._searches)
        sources = [Product(name, size, n, None, next(unused)) for name, n, size in recipe.sources]
        by_name, trees = {product.name: product for product in sources}, []
        for tree in recipe.trees:
            for step in tree:
                product = by_name[step.name] = Product(step.name, step.size, -1, step, next(unused))
                product.inputs = [by_name[item] for item in step.inputs]
            trees.append([by_name[step.name] for step in tree])
        return sources, trees, [recipe.destination]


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
    ends = {*network.coordinated, *network.destinations}
    leaves = [node for node, others in enumerate(ports) if len(others) == 1]
    for leaf in leaves:
        if leaf not in ends and len(ports[leaf]) == 1:
            neighbour, _ = ports[leaf].popitem()
            del ports[neighbour][leaf]
            leaves.append(neighbour)
    return Digraph([list(others.items()) for others in ports])
