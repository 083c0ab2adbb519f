"""The delay floor: the slots that one query needs in an empty network, with the best placement."""

from collections.abc import Sequence
from math import ceil, inf

from headrace.core.conditions import Conditions
from headrace.core.model import RESULT, Tree
from headrace.core.network import Network
from headrace.core.paths import Paths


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
        starts = {node: slot for node, slot in enumerate(done) if slot < inf}
        ready[stage.name] = Paths(conditions.adjacency, conditions.hop_lengths, starts).price
    return ready[RESULT]
