"""Where to draw each node. The same network always gives the same picture.

Coordinates from the file are kept, apart from nodes that would hide each other. A node without
them goes near its neighbours, and a part of the network without any is laid out by its hop counts.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from headrace.core.model import Link
from headrace.scenario.spec import Position

Positions = NDArray[np.float64]

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_PIVOTS = 50
_REFINED_UP_TO = 1000
"""A part with more nodes is not refined, since time and memory grow with their square."""


def layout(
    nodes: Sequence[str], links: Sequence[Link], positions: Mapping[str, Position]
) -> dict[str, Position]:
    """A distinct point for each node, inside the unit square, with y up and one scale for both."""
    if not nodes:
        return {}
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((link.a, link.b) for link in links)
    known = {node: positions[node] for node in nodes if node in positions}
    if len(set(known.values())) < 2 or len(known) < len(nodes) / 4:
        known = {}  # too few to give the picture its shape
    placed = _named(list(known), _fit(np.array(list(known.values())))) if known else {}
    order = {node: place for place, node in enumerate(nodes)}
    parts = [sorted(part, key=order.__getitem__) for part in nx.connected_components(graph)]
    adrift = [part for part in parts if placed.keys().isdisjoint(part)]
    gap = min(0.02, 0.12 / math.sqrt(len(nodes)))
    placed |= _near_neighbours(graph, placed, 2.5 * gap)
    placed |= _on_shelves(graph, adrift, below_map=bool(known))
    points = _fit(np.array([placed[node] for node in nodes]))
    return _named(nodes, _fit(_push_apart(_unstack(points, gap / 3), gap)))


def _named(nodes: Sequence[str], points: Positions) -> dict[str, Position]:
    rounded = (points.round(6) + 0.0).tolist()
    return {node: (x, y) for node, (x, y) in zip(nodes, rounded, strict=True)}


def _fit(points: Positions) -> Positions:
    points = points / (np.abs(points).max() or 1)  # first, or a difference could overflow
    points -= points.min(axis=0)
    points /= points.max() or 1
    return points


def _near_neighbours(
    graph: Any, placed: Mapping[str, Position], step: float
) -> dict[str, Position]:
    """Nodes between placed ones settle at the mean of their neighbours; dead ends point away."""
    found = {node: np.array(point) for node, point in placed.items()}
    layers = list(nx.bfs_layers(graph, list(placed)))[1:] if placed else []
    rank = {node: place for place, node in enumerate(graph)}
    free = [node for layer in layers for node in sorted(layer, key=rank.__getitem__)]
    for _ in range(min(30, 1 + 30_000 // (len(free) + 1))):
        for node in free:
            around = [found[other] for other in graph[node] if other in found]
            found[node] = sum(around, np.zeros(2)) / len(around)
            if len(graph[node]) == 1:
                angle = _GOLDEN_ANGLE * rank[node]
                found[node] += step * np.array([math.cos(angle), math.sin(angle)])
    return {node: (found[node][0], found[node][1]) for node in free}


def _on_shelves(graph: Any, parts: list[list[str]], *, below_map: bool) -> dict[str, Position]:
    """Lays out each part on its own, and puts them in rows, largest first."""
    shapes = [(part, _by_hops(graph, part)) for part in sorted(parts, key=len, reverse=True)]
    sizes = [points.max(axis=0) + 1 for _, points in shapes]
    area = sum(width * height for width, height in sizes)
    row_width = max([math.sqrt(area), 20 * below_map, *(width for width, _ in sizes)])
    placed: dict[str, Position] = {}
    left, top, row_height = 0.0, -1.0, 0.0
    for (part, points), (width, height) in zip(shapes, sizes, strict=True):
        if left + width > row_width:
            left, top, row_height = 0.0, top - row_height, 0.0
        placed |= _named(part, (points + np.array([left, top - height + 1])) / row_width)
        left, row_height = left + width, max(row_height, height)
    return placed


def _by_hops(graph: Any, part: list[str]) -> Positions:
    """Distances on the page follow hop counts: pivot scaling, refined by stress majorisation."""
    if len(part) <= 2:
        return np.array([(float(place), 0.0) for place in range(len(part))])
    pivots = part if len(part) <= _REFINED_UP_TO else part[:: len(part) // _PIVOTS]
    rows = (nx.single_source_shortest_path_length(graph, pivot) for pivot in pivots)
    hops = np.array([[row[node] for node in part] for row in rows], dtype=float)
    squares = hops[:: max(1, len(pivots) // _PIVOTS)] ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, strengths, axes = np.linalg.svd(squares, full_matrices=False)
    points = axes[:2].T * np.sqrt(strengths[:2])
    points *= np.where(points[np.argmax(np.abs(points) > 1e-6, axis=0), [0, 1]] > 0, -1, 1)
    points = _fit(points) * hops.max()
    if len(part) <= _REFINED_UP_TO:
        points = _reduce_stress(points, hops)
    return np.asarray(points - points.min(axis=0))


def _reduce_stress(start: Positions, hops: Positions) -> Positions:
    inverse = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    weights = inverse**2
    points = start + 0.05 * _sunflower(len(start))  # twins start on one spot, and would stay there
    for _ in range(min(300, 20_000_000 // hops.size)):
        norms = (points**2).sum(axis=1)
        squares = norms[:, None] + norms - 2 * points @ points.T
        push = inverse / np.sqrt(np.maximum(squares, 1e-9))
        wanted = (weights - push) @ points + push.sum(axis=1)[:, None] * points
        points = 0.2 * points + 0.8 * wanted / weights.sum(axis=1)[:, None]
    return points


def _sunflower(count: int) -> Positions:
    """Points in a disc of radius 1, evenly spread."""
    places = np.arange(count)
    angles = _GOLDEN_ANGLE * places
    radii = np.sqrt((places + 0.5) / count)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def _push_apart(points: Positions, gap: float) -> Positions:
    """Nodes within `gap` of each other give way equally, so that a map keeps its order."""
    points = points.copy()
    for _ in range(40):
        first, second = KDTree(points).query_pairs(0.95 * gap, output_type="ndarray").T
        if not first.size:
            break
        apart = points[first] - points[second]
        lengths = np.maximum(np.linalg.norm(apart, axis=1, keepdims=True), 1e-12)
        steps = 0.3 * (gap - lengths) * apart / lengths
        np.add.at(points, first, steps)
        np.add.at(points, second, -steps)
    return points


def _unstack(points: Positions, gap: float) -> Positions:
    """Moves each node that is within `gap` of an earlier one to the nearest spot that is free."""
    cells: dict[tuple[int, int], list[Position]] = {}
    tried: dict[tuple[int, int], int] = {}

    def cell(point: Position) -> tuple[int, int]:
        return math.floor(point[0] / gap), math.floor(point[1] / gap)

    def is_free(point: Position) -> bool:
        column, row = cell(point)
        return all(
            math.dist(point, other) >= gap
            for across in (-1, 0, 1)
            for up in (-1, 0, 1)
            for other in cells.get((column + across, row + up), ())
        )

    moved = []
    for x, y in points.tolist():
        point, home = (x, y), cell((x, y))
        while not is_free(point):
            turn = tried[home] = tried.get(home, 0) + 1
            radius, angle = gap * 0.5 * math.sqrt(turn + 4), _GOLDEN_ANGLE * turn
            point = x + radius * math.cos(angle), y + radius * math.sin(angle)
        cells.setdefault(cell(point), []).append(point)
        moved.append(point)
    return np.array(moved)
