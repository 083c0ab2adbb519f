"""A seeded, connected radio mesh: nodes scattered over a square, and links between the closest.

This is the random geometric graph of the wireless literature, with the range that gives the wanted
mean degree. Where that graph would fall apart, the shortest links that join its parts take the
place of its longest. Places are whole numbers, so every machine finds the same links.
"""

from math import pi, sqrt

import networkx as nx
from scipy.spatial import KDTree

from headrace.core.randomness import Dice
from headrace.scenario.spec import Position

FINE = 10_000
"""The parts of a position's unit, which is about the range."""

Pair = tuple[int, int]


def random_mesh(nodes: int, links: int, seed: int) -> tuple[list[Position], list[Pair]]:
    """`links` must be enough to connect the nodes, and no more than their pairs."""
    dice, side = Dice(seed, "mesh"), int(FINE * nodes * sqrt(pi / (2 * links)))
    points = [(dice.bits(2 * n) % side, dice.bits(2 * n + 1) % side) for n in range(nodes)]

    def length(pair: Pair) -> tuple[int, Pair]:
        (x, y), (other_x, other_y) = points[pair[0]], points[pair[1]]
        return (x - other_x) ** 2 + (y - other_y) ** 2, pair

    near, reach = KDTree(points), 1.2 * FINE
    while True:
        pairs = sorted(near.query_pairs(reach), key=length)
        if len(pairs) >= links and len(tree := _spanning(pairs)) == nodes - 1:
            break
        reach *= 1.3
    others = [pair for pair in pairs if pair not in tree][: links - len(tree)]
    return [(x / FINE, y / FINE) for x, y in points], sorted([*tree, *others])


def _spanning(pairs: list[Pair]) -> set[Pair]:
    """Kruskal's forest, with ties in the order given."""
    parts, forest = nx.utils.UnionFind(), set()
    for a, b in pairs:
        if parts[a] != parts[b]:
            parts.union(a, b)
            forest.add((a, b))
    return forest
