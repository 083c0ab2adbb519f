"""The parts of a network that no link joins, and what is usual among the streams of each.

Streams that can meet must weigh a queue alike, so they share one scale. A stream that can never
meet them has no say in it.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from headrace.core.network import Network


class Island(NamedTuple):
    """With `Network`'s `usual_size` and `operation`, and the mean cost, for these streams alone."""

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
    streams = tuple(n for n, end in enumerate(network.destinations) if end in nodes)
    sizes = [size for n in streams for size in network.recipes[n].sizes.values()] or [1]
    costs = [step.cost for n in streams for step in network.recipes[n].steps()] or [1]
    operation = max(costs) if network.model.units.timed else network.grains.work
    usual_size = sum(size * size for size in sizes) / sum(sizes)
    return Island(streams, usual_size, sum(costs) / len(costs), operation)
