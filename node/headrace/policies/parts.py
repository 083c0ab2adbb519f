"""The parts of a network that no link joins, and what is usual among the streams of each.

Streams that can meet must weigh a queue alike, so they share one scale. A stream that can never
meet them has no say in it.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from headrace.core.network import Network
from headrace.core.recipes import usual_size


class Island(NamedTuple):
    """With `Network`'s `usual_size` and `operation`, and the mean load, for these streams alone."""

    streams: tuple[int, ...]
    usual_size: float
    usual_cost: float
    operation: int


@lru_cache(maxsize=2)
def parts(network: Network) -> Sequence[Island]:
    """By node."""
    found: dict[int, Island] = {}
    for first in range(len(network.names)):
        if first not in found:
            found |= dict.fromkeys(nodes := _joined_to(network, first), _part(network, nodes))
    return [found[node] for node in range(len(found))]


def _joined_to(network: Network, first: int) -> set[int]:
    reached, waiting = {first}, [first]
    for node in waiting:
        new = [other for other, _ in network.adjacency[node] if other not in reached]
        reached.update(new)
        waiting += new
    return reached


def _part(network: Network, nodes: set[int]) -> Island:
    streams = tuple(n for n, recipe in enumerate(network.recipes) if recipe.ends[-1] in nodes)
    recipes = [network.recipes[n] for n in streams]
    steps = [step for recipe in recipes for step in recipe.steps()]
    dearest = max((step.cost for step in steps), default=1)
    operation = dearest if network.model.units.timed else network.grains.work
    loads = [step.load for step in steps] or [1]
    return Island(streams, usual_size(recipes), sum(loads) / len(loads), operation)
