"""Draws a network on matplotlib axes. It never touches pyplot, so it needs no display."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from headrace.core.amounts import mean_of
from headrace.core.errors import InputError, file_errors
from headrace.core.model import Link
from headrace.plots.charts import any_script
from headrace.plots.layout import Positions, layout
from headrace.scenario.spec import Position
from headrace.text import suggestion

ROLES = {
    "source": ("^", "#0072B2"),
    "site": ("s", "#E69F00"),
    "destination": ("D", "#009E73"),
}
"""Marker and colour. The colours are Okabe and Ito's, and the shapes also tell in grey."""

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1)])
_ROLE_SIZE = 10
_MOST_LABELS = 250
_LABEL_LENGTH = 28


def draw_network(
    axes: Axes,
    nodes: Sequence[str],
    links: Sequence[Link],
    positions: Mapping[str, Position],
    roles: Mapping[str, str] = MappingProxyType({}),
) -> None:
    """`positions` may lack some nodes, or all. `roles` maps a node to a key of `ROLES`.

    Wider lines are larger capacities. A name is left out where there is no room for it.
    """
    for role in roles.values():
        if role not in ROLES:
            raise InputError(f'no role "{role}".{suggestion(role, ROLES)}')
    points = layout(nodes, links, positions)
    size = max(2.0, min(7.0, 45 / math.sqrt(len(nodes) or 1)))
    lines = [(points[link.a], points[link.b]) for link in links]
    axes.add_collection(LineCollection(lines, linewidths=_widths(links, size), colors="#A8AEB4"))
    plain = [points[node] for node in nodes if node not in roles]
    _mark(axes, plain, "o", "#4A5560", size, None)
    for role, (marker, colour) in ROLES.items():
        if marked := [points[node] for node in nodes if roles.get(node) == role]:
            _mark(axes, marked, marker, colour, _ROLE_SIZE, role)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    axes.set_axis_off()
    if roles:
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), ncols=len(ROLES), frameon=False, fontsize=9
        )
    _label(axes, points, links, size, roles)


def save_network(
    path: Path, nodes: Sequence[str], links: Sequence[Link], positions: Mapping[str, Position]
) -> None:
    """Writes a picture in the format of the path's suffix, larger for a larger network."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    points = layout(nodes, links, positions)
    width, height = (max(0.3, *axis) for axis in zip(*points.values(), strict=True))
    inches = min(16.0, 4 + 0.6 * math.sqrt(len(nodes))) / math.sqrt(width * height)
    figure = Figure(figsize=(width * inches, height * inches), dpi=120)
    with any_script():
        draw_network(figure.add_axes((0, 0, 1, 1)), nodes, links, positions)
        with file_errors(path, "cannot write it"):
            figure.savefig(path, bbox_inches="tight")


def _widths(links: Sequence[Link], size: float) -> list[float]:
    thinnest = max(0.5, size / 6)
    levels = [math.log1p(mean_of(link.capacity)) for link in links]
    low, high = min(levels, default=0), max(levels, default=0)
    return [thinnest * (1 + 2 * (level - low) / (high - low or 1)) for level in levels]


def _mark(
    axes: Axes, points: list[Position], marker: str, colour: str, size: float, label: str | None
) -> None:
    axes.plot(
        [x for x, _ in points],
        [y for _, y in points],
        linestyle="none",
        marker=marker,
        markersize=size,
        markerfacecolor=colour,
        markeredgecolor="white",
        markeredgewidth=size / 12,
        label=label,
        zorder=3,
    )


def _label(
    axes: Axes,
    points: Mapping[str, Position],
    links: Sequence[Link],
    size: float,
    roles: Mapping[str, str],
) -> None:
    """Names go where they cover no node or other name; nodes with roles and hubs choose first."""
    axes.autoscale_view()
    axes.apply_aspect()
    pixels = axes.figure.dpi / 72
    at = {node: axes.transData.transform(point) for node, point in points.items()}
    radii = {node: (_ROLE_SIZE if node in roles else size) / 2 * pixels for node in points}
    taken = np.array([[at[node] - radii[node], at[node] + radii[node]] for node in points])
    bearings: dict[str, list[Positions]] = {node: [] for node in points}
    for link in links:
        along = (at[link.b] - at[link.a]) / (math.dist(at[link.b], at[link.a]) or 1)
        bearings[link.a].append(along)
        bearings[link.b].append(-along)
    # Without a renderer of our own, each measurement would make a whole canvas.
    ruler = RendererAgg(1, 1, axes.figure.dpi)  # type: ignore[no-untyped-call]
    order = sorted(points, key=lambda node: (node not in roles, -len(bearings[node])))
    for node in order[:_MOST_LABELS]:
        text = _name(axes, node, points[node], max(6.5, size + 2))
        half = np.array(text.get_window_extent(ruler).size) / 2
        shifts = _sides(bearings[node], half, 1.42 * radii[node] + 0.5 * pixels)
        boxes = [np.array([at[node] + shift - half, at[node] + shift + half]) for shift in shifts]
        free = [not ((box[0] < taken[:, 1]) & (box[1] > taken[:, 0])).all(1).any() for box in boxes]
        if any(free) or node in roles:
            side = int(np.argmax(free))
            text.set_position((shifts[side][0] / pixels, shifts[side][1] / pixels))
            taken = np.concatenate([taken, [boxes[side]]])
        else:
            text.remove()


def _name(axes: Axes, node: str, point: Position, fontsize: float) -> Annotation:
    return axes.annotate(
        node if len(node) <= _LABEL_LENGTH else node[: _LABEL_LENGTH - 1] + "…",
        point,
        xytext=(0, 0),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=fontsize,
        parse_math=False,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0},
        zorder=2.5,
    )


def _sides(bearings: list[Positions], half: Positions, reach: float) -> list[Positions]:
    """Shifts that put a name beside its node, those first that are clear of the node's links."""
    directions = _SIDES / np.linalg.norm(_SIDES, axis=1, keepdims=True)
    crowding = (directions @ np.array(bearings).reshape(-1, 2).T).max(axis=1, initial=0.5)
    order = np.argsort(crowding.round(3), kind="stable")
    return list((_SIDES * half + directions * reach)[order])
