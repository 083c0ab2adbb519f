"""The delay floor: the slots that one query needs in an empty network, with the best placement."""

from collections.abc import Sequence
from heapq import heapify, heappop, heappush
from math import ceil, inf

from headrace.core.conditions import Conditions
from headrace.core.model import RESULT, Tree
from headrace.core.network import Network


def delay_floor(network: Network, conditions: Conditions, stream: int) -> int | None:
    """None if the stream's queries cannot be delivered at all."""
    ready = {name: conditions.hops(node) for name, node in network.sources[stream].items()}
    trees = network.model.streams[stream].trees
    results = [_earliest_result(tree, ready, conditions) for tree in trees] or ready.values()
    floor = min(result[network.destinations[stream]] for result in results)
    return int(floor) if floor < inf else None


def _earliest_result(
    tree: Tree, sources: dict[str, Sequence[float]], conditions: Conditions
) -> Sequence[float]:
    """The first slot in which each node can hold the result. A stage waits for its last input."""
    ready = dict(sources)
    for stage in tree:
        done = [
            max(ready[item][node] for item in stage.inputs) + ceil(stage.cost / operations)
            if operations
            else inf
            for node, operations in enumerate(conditions.compute)
        ]
        ready[stage.name] = _spread(done, conditions)
    return ready[RESULT]


def _spread(earliest: list[float], conditions: Conditions) -> list[float]:
    """Lets what is ready at some nodes travel to all others, one hop per slot."""
    frontier = [(slot, node) for node, slot in enumerate(earliest) if slot < inf]
    heapify(frontier)
    while frontier:
        slot, node = heappop(frontier)
        for neighbour, link in conditions.adjacency[node]:
            if conditions.capacity[link] and slot + 1 < earliest[neighbour]:
                earliest[neighbour] = slot + 1
                heappush(frontier, (slot + 1, neighbour))
    return earliest
