"""The slopes and tolls of `biased`, which follow from the capacities between two events.

They are counted in packets, so they need a scale. A stream takes it from the links that it would
use in an empty network, so that no other link, however wide or thin, has any say in it.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import inf, isqrt
from statistics import fmean, median_low

from headrace.core.conditions import Conditions
from headrace.core.network import Network

TOLL = 2
"""A move that does not lead downhill costs this many scales."""
LEAST_SCALE = 3
"""A slope of fewer packets is lost among the chance lengths of queues."""
WAIT_WEIGHT = 1.5
"""A slot's wait for a CPU weighs as much as this many hops."""


class Terrain:
    def __init__(self, network: Network, conditions: Conditions) -> None:
        self._network, self._conditions = network, conditions
        self._scales = [self._scale(stream) for stream in range(len(network.sources))]
        self._heights: dict[tuple[int, int], list[float]] = {}
        self._gates: dict[int, list[int]] = {}
        costs = [stage.cost for stream in network.model.streams for stage in stream.stages()]
        self.slot_of_work = WAIT_WEIGHT * fmean(self._scales) / fmean(costs or [1])
        """For each operation of a job's cost: what a slot's wait at a CPU weighs, in packets."""

    def heights(self, packet_class: int) -> Sequence[float]:
        """Each node's distance from the class's sink, in packets; `inf` if it is cut off.

        A link as wide as the scale adds the scale, and one a quarter as wide twice that. No link
        adds less than half of it, as a hop takes a slot on any link.
        """
        kind, capacity = self._network.classes[packet_class], self._conditions.capacity
        scale = self._scales[kind.stream]
        if (kind.sink, scale) not in self._heights:
            self._heights[kind.sink, scale] = self._conditions.distances(
                kind.sink, lambda link: max(scale // 2, isqrt(scale**3 // capacity[link]))
            )
        return self._heights[kind.sink, scale]

    def bias(self, packet_class: int, start: int, end: int) -> float:
        """What the terrain adds to the pressure for a move over a working link.

        It is `-inf` for a move into a dead end, from which the only way to the sink leads back.
        """
        kind, heights = self._network.classes[packet_class], self.heights(packet_class)
        if kind.sink not in self._gates:
            self._gates[kind.sink] = _gates(self._conditions, kind.sink)
        if heights[start] == inf or self._gates[kind.sink][end] == start:
            return -inf
        drop = heights[start] - heights[end]
        return drop if drop > 0 else drop - TOLL * self._scales[kind.stream]

    def _scale(self, stream: int) -> int:
        """The median capacity on the paths of fewest hops between the stream's ends and sites.

        Wide links behind a thin one do not raise it: it is at most the width of the widest such
        path, and at most what all sites together can be fed.
        """
        network, conditions = self._network, self._conditions
        destination = network.destinations[stream]
        sites = network.usable_sites(stream, conditions) or [destination]
        ends = {destination, *network.sources[stream].values()}
        used: set[int] = set()
        for end in ends:
            hops, reached = conditions.hops(end), set(sites)
            waiting = list(reached)
            for node in waiting:
                for closer, link in conditions.adjacency[node]:
                    if conditions.capacity[link] and hops[closer] < hops[node]:
                        used.add(link)
                        if closer not in reached:
                            reached.add(closer)
                            waiting.append(closer)
        widths = [[conditions.widths(end)[site] for end in ends - {site}] or [0] for site in sites]
        median = median_low([conditions.capacity[link] for link in used] or [0])
        return max(LEAST_SCALE, int(min(median, max(map(max, widths)), sum(map(min, widths)))))


@lru_cache(maxsize=2)
def terrain(network: Network, conditions: Conditions) -> Terrain:
    """All nodes of one process share it."""
    return Terrain(network, conditions)


def _gates(conditions: Conditions, sink: int) -> list[int]:
    """For each node, the nearest other node that all of its paths to `sink` pass; else -1.

    A depth-first search gives them as it gives articulation points (Hopcroft and Tarjan).
    """
    order, parent, lowest = {sink: 0}, {}, {sink: 0}
    path = [(sink, iter(conditions.adjacency[sink]))]
    while path:
        node, pairs = path[-1]
        for other, link in pairs:
            if not conditions.capacity[link]:
                continue
            if other not in order:
                order[other] = lowest[other] = len(order)
                parent[other] = node
                path.append((other, iter(conditions.adjacency[other])))
                break
            lowest[node] = min(lowest[node], order[other])
        else:
            path.pop()
            if path:
                lowest[parent[node]] = min(lowest[parent[node]], lowest[node])
    gates = [-1] * len(conditions.adjacency)
    for node, above in parent.items():
        gates[node] = above if lowest[node] >= order[above] else gates[above]
    return gates
