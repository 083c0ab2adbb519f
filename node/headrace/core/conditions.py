"""The capacities that hold between two events, and the distances that follow from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from heapq import heappop, heappush
from math import inf

Adjacency = Sequence[Sequence[tuple[int, int]]]
"""For each node, its (neighbour, link) pairs in order of neighbour."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """A node that is down shows here as zero capacity on its CPU and on all of its links."""

    adjacency: Adjacency
    since: int
    capacity: Sequence[int]
    """By link."""
    compute: Sequence[int]
    """By node."""
    down: frozenset[int] = frozenset()
    _hops: dict[int, list[float]] = field(default_factory=dict, repr=False)
    _widths: dict[int, list[float]] = field(default_factory=dict, repr=False)

    @cached_property
    def failed(self) -> frozenset[tuple[int, int]]:
        """The two ends, in both orders, of each link without capacity."""
        return frozenset(
            (node, neighbour)
            for node, pairs in enumerate(self.adjacency)
            for neighbour, link in pairs
            if not self.capacity[link]
        )

    @cached_property
    def mean_capacity(self) -> float:
        """Of the working links."""
        working = [capacity for capacity in self.capacity if capacity]
        return sum(working) / (len(working) or 1)

    def hops(self, target: int) -> Sequence[float]:
        """Each node's fewest hops to `target` over working links; `inf` if it is cut off."""
        if target not in self._hops:
            self._hops[target] = self.distances(target, lambda link: 1)
        return self._hops[target]

    def widths(self, target: int) -> Sequence[float]:
        """What each node can send to `target` in a slot over the widest path of fewest hops."""
        if target not in self._widths:
            hops = self.hops(target)
            self._widths[target] = widths = [0.0] * len(hops)
            widths[target] = inf
            for node in sorted(range(len(hops)), key=hops.__getitem__)[1:]:
                closer = (pair for pair in self.adjacency[node] if hops[pair[0]] < hops[node])
                offers = (min(self.capacity[link], widths[n]) for n, link in closer)
                widths[node] = max(offers, default=0)
        return self._widths[target]

    def distances(self, target: int, length: Callable[[int], float]) -> list[float]:
        """Each node's distance to `target` over working links of the given lengths (Dijkstra)."""
        distance = [inf] * len(self.adjacency)
        distance[target] = 0
        frontier: list[tuple[float, int]] = [(0, target)]
        while frontier:
            here, node = heappop(frontier)
            if here > distance[node]:
                continue
            for neighbour, link in self.adjacency[node]:
                if self.capacity[link] and (there := here + length(link)) < distance[neighbour]:
                    distance[neighbour] = there
                    heappush(frontier, (there, neighbour))
        return distance
