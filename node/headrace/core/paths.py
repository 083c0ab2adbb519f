"""The one search for shortest paths: for hop counts, slopes, routes and the delay floor."""

from collections.abc import Collection, Mapping, Sequence
from heapq import heapify, heappop, heappush
from math import inf

from headrace.core.links import Adjacency

Route = tuple[int, ...]
"""Nodes, from the first to the last."""


class Paths:
    """Dijkstra from several starts, each with a price of its own, until `targets` are settled.

    Without targets it settles every node. `lengths` is by pool, and an infinite one is never used.
    A path is given up at a node where its price is not below that node's entry in `ceilings`.
    """

    def __init__(
        self,
        adjacency: Adjacency,
        lengths: Sequence[float],
        starts: Mapping[int, float],
        targets: Collection[int] = (),
        ceilings: list[float] | None = None,
    ) -> None:
        self.price = price = ceilings or [inf] * len(adjacency)
        """By node. Final for the targets."""
        self._via: dict[int, tuple[int, int]] = {}
        via, unsettled = self._via, set(targets)
        frontier = [(start, node) for node, start in starts.items()]
        heapify(frontier)
        for start, node in frontier:
            price[node] = start
        while frontier:
            here, node = heappop(frontier)
            if here > price[node]:
                continue
            if node in unsettled:
                unsettled.remove(node)
                if not unsettled:
                    break
            for neighbour, link in adjacency[node]:
                if (there := here + lengths[link]) < price[neighbour]:
                    price[neighbour] = there
                    via[neighbour] = node, link
                    heappush(frontier, (there, neighbour))

    def back_from(self, node: int) -> tuple[Route, list[int]]:
        """The nodes and the links from a target back to its cheapest start."""
        nodes, links = [node], []
        while node in self._via:
            node, link = self._via[node]
            nodes.append(node)
            links.append(link)
        return tuple(nodes), links
