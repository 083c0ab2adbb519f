"""Finds a query's cheapest tree, sites and routes, at any prices of links and CPUs."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from headrace.core.links import Adjacency
from headrace.core.messages import Plan
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.paths import Paths
from headrace.core.recipes import Step

PoolPrices = Callable[[int], Sequence[float]]
"""Gives each pool's price for a packet of that size."""
JobPrice = Callable[[int, int], float]
"""Gives a site's price for a job of that cost."""


class Booking(NamedTuple):
    """One query's plan, with all that it needs."""

    plan: Plan
    price: float
    legs: Mapping[str, tuple[int, Sequence[int]]]
    """By item: its size, and the pools that it crosses."""
    jobs: Sequence[tuple[Step, int]]
    """Each stage with its site, inputs first."""


def cheapest_plan(
    network: Network,
    stream: int,
    sites: Sequence[int],
    pool_prices: PoolPrices,
    job_price: JobPrice,
    last: int | None = None,
) -> Booking:
    """With the result computed at `last`, if that is given."""
    recipe, adjacency = network.recipes[stream], thoroughfares(network)
    end, trees, sizes = recipe.destination, recipe.trees, recipe.sizes
    if not trees:
        return cheapest_route(network, stream, pool_prices)
    reach = {}
    for source, node, size in recipe.sources:
        reach[source] = Paths(adjacency, pool_prices(size), {node: 0}, sites)
    best, number = None, 0
    for other, tree in enumerate(trees):
        for step in tree:  # `reach` gets the price of having each stage's output anywhere
            is_root, made = step.name == RESULT, {}
            for site in [last] if is_root and last is not None else sites:
                if step.at is None or site in step.at:
                    made[site] = job_price(site, step.cost)
                    for item in step.inputs:
                        made[site] += reach[item].price[site]
            targets = [end] if is_root else sites
            reach[step.name] = Paths(adjacency, pool_prices(step.size), made, targets)
        if best is None or reach[RESULT].price[end] < best.price[end]:
            best, number = reach[RESULT], other
    assert best, "there is a tree"
    nodes, pools = best.back_from(end)
    routes, legs, jobs = {RESULT: nodes[::-1]}, {RESULT: (sizes[RESULT], pools)}, []
    for step in reversed(trees[number]):
        jobs.append((step, site := routes[step.name][0]))
        for item in step.inputs:
            nodes, pools = reach[item].back_from(site)
            routes[item], legs[item] = nodes[::-1], (sizes[item], pools)
    jobs.reverse()
    plan = Plan(number, tuple([site for _, site in jobs]), routes)
    return Booking(plan, best.price[end], legs, jobs)


def cheapest_route(
    network: Network, stream: int, pool_prices: PoolPrices, ceilings: list[float] | None = None
) -> Booking:
    """For a stream without an operation. `ceilings` are those of `Paths`."""
    recipe = network.recipes[stream]
    [(source, start, size)], end = recipe.sources, recipe.destination
    paths = Paths(thoroughfares(network), pool_prices(size), {start: 0}, [end], ceilings)
    nodes, pools = paths.back_from(end)
    plan = Plan(0, (), {source: nodes[::-1]})
    return Booking(plan, paths.price[end], {source: (size, pools)}, ())


@lru_cache(maxsize=4)
def thoroughfares(network: Network, backwards: bool = False) -> Adjacency:
    """Without the dead ends, however branched, in which no stream has any business."""
    ports = [dict(own) for own in (network.arcs.entering if backwards else network.arcs.leaving)]
    ends = {*network.coordinated, *network.destinations}
    leaves = [node for node, own in enumerate(ports) if len(own) == 1]
    for leaf in leaves:
        if leaf not in ends and len(ports[leaf]) == 1:
            neighbour, _ = ports[leaf].popitem()
            del ports[neighbour][leaf]
            leaves.append(neighbour)
    return [list(own.items()) for own in ports]
