"""Draws a network on matplotlib axes. It never touches pyplot, so it needs no display."""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from headrace.analysis.layout import Point, layout
from headrace.core.errors import InputError, suggestion
from headrace.core.model import Link

ROLES = {
    "source": ("^", "#0072B2"),
    "site": ("s", "#E69F00"),
    "destination": ("D", "#009E73"),
}
"""Marker and colour. The colours are Okabe and Ito's, and the shapes also tell in grey."""

_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1))
_MOST_LABELS = 250
_LABEL_LENGTH = 28


def draw_network(
    axes: Axes,
    nodes: Sequence[str],
    links: Sequence[Link],
    positions: Mapping[str, Point],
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
            _mark(axes, marked, marker, colour, 10, role)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    axes.set_axis_off()
    if roles:
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), ncols=len(ROLES), frameon=False, fontsize=9
        )
    _label(axes, points, _by_interest(nodes, links, roles), size, roles)


def save_network(
    path: Path, nodes: Sequence[str], links: Sequence[Link], positions: Mapping[str, Point]
) -> None:
    """Writes a picture in the format of the path's suffix, larger for a larger network."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    points = layout(nodes, links, positions)
    width, height = (max(0.3, *axis) for axis in zip(*points.values(), strict=True))
    inches = min(16.0, 4 + 0.6 * math.sqrt(len(nodes))) / math.sqrt(width * height)
    figure = Figure(figsize=(width * inches, height * inches), dpi=120)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter is drawn as a box
        draw_network(figure.add_axes((0, 0, 1, 1)), nodes, links, positions)
        try:
            figure.savefig(path, bbox_inches="tight")
        except OSError as error:
            raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def _widths(links: Sequence[Link], size: float) -> list[float]:
    thinnest = max(0.5, size / 6)
    levels = [math.log1p(link.capacity) for link in links]
    low, high = min(levels, default=0), max(levels, default=0)
    return [thinnest * (1 + 2 * (level - low) / (high - low or 1)) for level in levels]


def _mark(
    axes: Axes, points: list[Point], marker: str, colour: str, size: float, label: str | None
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


def _by_interest(
    nodes: Sequence[str], links: Sequence[Link], roles: Mapping[str, str]
) -> list[str]:
    degrees = dict.fromkeys(nodes, 0)
    for link in links:
        degrees[link.a] += 1
        degrees[link.b] += 1
    return sorted(nodes, key=lambda node: (node not in roles, -degrees[node]))[:_MOST_LABELS]


def _label(
    axes: Axes, points: Mapping[str, Point], order: list[str], size: float, roles: Mapping[str, str]
) -> None:
    """Puts each name on the first side of its node where it covers no node and no other name."""
    axes.autoscale_view()
    axes.apply_aspect()
    pixels = axes.figure.dpi / 72
    radii = {node: (10 if node in roles else size) / 2 for node in points}
    taken = [
        Bbox([point, point]).transformed(axes.transData).padded(radii[node] * pixels)
        for node, point in points.items()
    ]
    for node in order:
        text = axes.annotate(
            node if len(node) <= _LABEL_LENGTH else node[: _LABEL_LENGTH - 1] + "…",
            points[node],
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=max(6.5, size + 2),
            parse_math=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            zorder=4,
        )
        box = text.get_window_extent()
        reach = (radii[node] + 1.5) * pixels
        shifts = [(x * (box.width / 2 + reach), y * (box.height / 2 + reach)) for x, y in _SIDES]
        free = (shift for shift in shifts if not box.translated(*shift).count_overlaps(taken))
        shift = next(free, shifts[0] if node in roles else None)
        if shift is None:
            text.remove()
        else:
            text.set_position((shift[0] / pixels, shift[1] / pixels))
            taken.append(box.translated(*shift))
