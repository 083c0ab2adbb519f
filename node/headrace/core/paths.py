"""The one search for shortest paths: for hop counts, slopes, routes and the delay floor."""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from math import inf

Adjacency = Sequence[Sequence[tuple[int, int]]]
"""For each node, a (neighbour, pool) pair for each of its ports, in order of neighbour."""
Route = tuple[int, ...]
"""Nodes, from the first to the last."""
Limb = tuple[tuple[int, ...], Route, list[int]]
"""A part of a tree: the ends that it leads to, its nodes up to the next split, and its pools."""

_FAR = inf
_NONE = -1


class Digraph:
    """An `Adjacency` in flat arrays: the arcs of a node begin at its place in `firsts`."""

    def __init__(self, adjacency: Adjacency) -> None:
        self.firsts = array("q", accumulate(map(len, adjacency), initial=0))
        self.heads = array("q", [neighbour for ports in adjacency for neighbour, _ in ports] or [0])
        self.pools = array("q", [pool for ports in adjacency for _, pool in ports] or [0])


class PoolLengths:
    """By pool. An infinite one is never used."""

    def __init__(self, lengths: Iterable[float]) -> None:
        self.values = array("d", [*lengths] or [inf])


class Paths:
    """Dijkstra from several starts, each with a price of its own. Ties go to the lower node.

    One object serves search after search, each of which costs only as much as it reaches.
    """

    def __init__(self, graph: Digraph) -> None:
        self._graph = graph
        nodes = len(self._graph.firsts) - 1
        self._price = array("d", [inf]) * nodes
        self._previous, self._pool = array("q", [_NONE]) * nodes, array("q", [_NONE]) * nodes
        self._heap, self._place = array("q", [_NONE]) * nodes, array("q", [_NONE]) * nodes
        """The frontier, and each node's place in it."""
        self._reached, self._wanted = array("q", [_NONE]) * nodes, array("q", [_NONE]) * nodes
        """The nodes that have a price, and by node the last search that had it for a target."""
        self._frontier = self._count = self._search = 0

    def search(
        self, lengths: Sequence[float], starts: Mapping[int, float], targets: Iterable[int] = ()
    ) -> "Paths":
        self.clear()
        for node, price in starts.items():
            self.start_at(node, price)
        self.run(PoolLengths(lengths), list(targets))
        return self

    def clear(self) -> None:
        for number in range(self._count):
            node = self._reached[number]
            self._price[node], self._previous[node], self._place[node] = _FAR, _NONE, _NONE
        self._frontier = self._count = 0

    def start_at(self, node: int, price: float) -> None:
        if price < self._price[node]:
            self._lower(node, price)

    def run(self, lengths: PoolLengths, targets: list[int]) -> None:
        """Until the targets are settled, or without any, all nodes."""
        self._search += 1
        graph, unsettled = self._graph, 0
        for node in targets:
            unsettled += self._wanted[node] != self._search
            self._wanted[node] = self._search
        while self._frontier:
            node = self._pop()
            if self._wanted[node] == self._search:
                unsettled -= 1
                if not unsettled:
                    return
            here = self._price[node]
            for arc in range(graph.firsts[node], graph.firsts[node + 1]):
                neighbour, pool = graph.heads[arc], graph.pools[arc]
                there = here + lengths.values[pool]
                if there < self._price[neighbour]:
                    self._previous[neighbour], self._pool[neighbour] = node, pool
                    self._lower(neighbour, there)

    def price(self, node: int) -> float:
        """It is final for the targets."""
        return self._price[node]

    def back_from(self, node: int) -> tuple[list[int], list[int]]:
        """The nodes and the pools from a target back to its cheapest start."""
        nodes, pools = [node], []
        while self._previous[node] != _NONE:
            pools.append(self._pool[node])
            node = self._previous[node]
            nodes.append(node)
        return nodes, pools

    def _lower(self, node: int, price: float) -> None:
        place = self._place[node]
        if place == _NONE:
            self._reached[self._count], place = node, self._frontier
            self._count += 1
            self._frontier += 1
        self._price[node] = price
        while place:
            above = self._heap[(place - 1) >> 1]
            if self._price[above] < price or (self._price[above] == price and above < node):
                break
            self._heap[place], self._place[above] = above, place
            place = (place - 1) >> 1
        self._heap[place], self._place[node] = node, place

    def _pop(self) -> int:
        self._frontier -= 1
        first, node, place = self._heap[0], self._heap[self._frontier], 0
        while (child := 2 * place + 1) < self._frontier:
            below = self._heap[child]
            if child + 1 < self._frontier and self._is_nearer(self._heap[child + 1], below):
                child += 1
                below = self._heap[child]
            if self._is_nearer(node, below):
                break
            self._heap[place], self._place[below] = below, place
            place = child
        self._heap[place], self._place[node] = node, place
        return first

    def _is_nearer(self, node: int, other: int) -> bool:
        price, rival = self._price[node], self._price[other]
        return price < rival or (price == rival and node < other)


class Trees:
    """The cheapest tree from every node to a few ends, where a copy is free (Dreyfus and Wagner).

    There is a search for each set of the ends, which is a mask of bits. It begins at each node with
    the price of splitting the set there. With one end, this is `Paths`.
    """

    def __init__(self, backwards: Digraph, ends: Sequence[int]) -> None:
        self._ends, self._nodes = list(ends), len(backwards.firsts) - 1
        self._all = (1 << len(ends)) - 1
        self._paths = [Paths(backwards) for _ in range(self._all)]
        """By mask less one."""

    def search(self, lengths: PoolLengths) -> "Trees":
        for mask in range(1, self._all + 1):
            paths = self._paths[mask - 1]
            paths.clear()
            if mask & (mask - 1):
                for node in range(self._nodes):
                    paths.start_at(node, self._split_price(mask, self._part(mask, node), node))
            else:
                paths.start_at(self._ends_in(mask)[0], 0.0)
            paths.run(lengths, [])
        return self

    def price(self, node: int) -> float:
        return self._paths[self._all - 1].price(node)

    def legs(self, node: int) -> list[Limb]:
        """The tree from a node, each leg before the two that begin at its end."""
        legs: list[Limb] = []
        self._trace(self._all, node, legs)
        return legs

    def pools(self, node: int) -> list[int]:
        """Those of all legs."""
        if self._all == 1:
            return self._paths[0].back_from(node)[1]
        return [pool for _, _, pools in self.legs(node) for pool in pools]

    def _trace(self, mask: int, node: int, legs: list[Limb]) -> None:
        nodes, pools = self._paths[mask - 1].back_from(node)
        legs.append((tuple(self._ends_in(mask)), tuple(nodes), pools))
        if mask & (mask - 1):
            part = self._part(mask, nodes[-1])
            self._trace(part, nodes[-1], legs)
            self._trace(mask ^ part, nodes[-1], legs)

    def _part(self, mask: int, node: int) -> int:
        """That of the cheapest split."""
        best = part = (mask - 1) & mask
        while part > mask ^ part:
            if self._split_price(mask, part, node) < self._split_price(mask, best, node):
                best = part
            part = (part - 1) & mask
        return best

    def _split_price(self, mask: int, part: int, node: int) -> float:
        return self._paths[part - 1].price(node) + self._paths[(mask ^ part) - 1].price(node)

    def _ends_in(self, mask: int) -> list[int]:
        return [self._ends[bit] for bit in range(len(self._ends)) if mask >> bit & 1]


def distances(graph: Digraph, lengths: Sequence[float], starts: Mapping[int, float]) -> list[float]:
    """Of every node. One without a path is `inf`."""
    paths = Paths(graph).search(lengths, starts)
    return whole_where_possible([paths.price(node) for node in range(len(graph.firsts) - 1)])


def whole_where_possible(prices: Iterable[float]) -> list[float]:
    return [int(price) if price.is_integer() else price for price in prices]
