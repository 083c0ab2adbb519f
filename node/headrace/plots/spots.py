"""Draws the marks of a plot with their captions, once the size of its axes is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from headrace.plots.captions import Floats, places, rings
from headrace.plots.charts import any_script, literal
from headrace.runs.wording import starred
from headrace.studies.curves import Mark

RADIUS, RING = 3.5, 2.6
"""In points, as are the other lengths here."""
THINNING = 0.7
"""Each ring is thinner than the one inside it, so that a pile of marks stays small."""


class Spot(NamedTuple):
    mark: Mark
    color: str
    marker: str


@any_script()
def draw_spots(page: Figure, axes: Axes, spots: Sequence[Spot]) -> None:
    """This comes last, as it settles the page's layout."""
    page.draw_without_rendering()
    page.set_layout_engine("none")
    from_pixels = Affine2D().scale(72 / page.dpi)
    to_points = axes.transData + from_pixels
    lines = [(own.get_transform() + from_pixels).transform(own.get_xydata()) for own in axes.lines]
    values = np.array([(spot.mark.x["mean"], spot.mark.y["mean"]) for spot in spots]).reshape(-1, 2)
    centres = to_points.transform(values)
    radii = RADIUS + RING * np.array(rings(centres)) ** THINNING
    for spot, value, radius in zip(spots, values, radii, strict=True):
        _draw_mark(axes, spot, value, radius)

    texts = {
        n: axes.text(x, y, caption, size=9, color=spot.color, ha="center", va="center", zorder=5)
        for n, (spot, (x, y)) in enumerate(zip(spots, values, strict=True))
        if (caption := literal(starred(spot.mark.caption, spot.mark.misleading)))
    }
    boxes = {n: text.get_window_extent().transformed(from_pixels) for n, text in texts.items()}
    sizes = {n: np.array([box.width, box.height]) for n, box in boxes.items()}
    frame, back = from_pixels.transform(axes.bbox.get_points()), to_points.inverted()
    for n, centre, leader in places(centres, radii + 1, sizes, lines, frame):
        texts.pop(n).set_position(tuple(back.transform(centre)))
        if leader is not None:
            axes.plot(*back.transform(leader).T, color=spots[n].color, linewidth=0.6)
    for text in texts.values():
        text.remove()


def _draw_mark(axes: Axes, spot: Spot, value: Floats, radius: float) -> None:
    """It has a white rim, which parts it from a mark behind it."""
    size = 2 * radius * (0.85 if spot.marker in "sD" else 1)
    face = spot.color if spot.mark.kept_up else "white"
    axes.plot(*value, spot.marker, color="white", markersize=size + 1, zorder=4)
    axes.plot(*value, spot.marker, color=spot.color, mfc=face, markersize=size - 0.5, zorder=4)
    if spot.mark.fell_behind:
        axes.plot(*value, "x", color=spot.color, markersize=size + 4, zorder=4)
