"""The images of a study, and among them one quantity against another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import cycle
from math import ceil
from typing import TYPE_CHECKING, Any

from headrace.plots.bar_images import bars_page
from headrace.plots.charts import (
    COLORS,
    GUIDE,
    columns,
    finish_axes,
    literal,
    new_page,
    png,
)
from headrace.runs.wording import starred
from headrace.studies.curves import Plot, PlotAxis, PlotCurve, main_axis, plot_of
from headrace.studies.design import StudyKind
from headrace.studies.points import (
    Point,
    StudyFigures,
)
from headrace.studies.quantities import STAR
from headrace.studies.wording import behind_words
from headrace.text import counted, figure, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MARKERS = "osD^vP"
MOST_IN_KEY = 14
KEY_LETTERS = 125
MOST_BANDS = 2


def study_images(figures: StudyFigures, kind: StudyKind) -> dict[str, bytes]:
    """Those that each study gets, by file name."""
    if kind == "compare":
        return {"compare.png": png(bars_page(figures, _title(figures)))}
    x = main_axis(figures) or ("policy" if "varied" in figures else "rate")
    names = ("backlog", "throughput", "delay")
    return {f"{y}.png": png(plot_page(figures, y, x)) for y in names}


def plot_page(figures: StudyFigures, y: str, x: str) -> Figure:
    from headrace.plots.spots import Spot, draw_spots

    plot = plot_of(figures, y, x)
    page = new_page(8.4, 5)
    axes = page.add_subplot(xlabel=_label(plot.x), ylabel=_label(plot.y))
    levels = sum(mark.x["mean"] is None for curve in plot.curves for mark in curve.marks)
    spots = []
    for number, (curve, color, marker) in enumerate(
        zip(plot.curves, cycle(COLORS), cycle(MARKERS))
    ):
        label = shortened(curve.label) if number < MOST_IN_KEY else ""
        _draw_curve(axes, curve, marker, color, label, levels <= MOST_BANDS)
        spots += [Spot(mark, color, marker) for mark in curve.marks if mark.x["mean"] is not None]
    if (more := len(plot.curves) - MOST_IN_KEY) > 0:
        axes.plot([], [], " ", label=f"and {counted(more, 'more curve')}")
    _draw_limits(axes, plot)
    _scale(axes, plot, x)
    finish_axes(axes)
    if notes := list(_notes(plot, figures["points"])):
        page.supxlabel("\n".join(notes), fontsize=8, color=GUIDE)
    _draw_key(page, axes, _title(figures))
    draw_spots(page, axes, spots)
    return page


def _draw_key(page: Figure, axes: Axes, title: str) -> None:
    """Above the axes, where it hides no point."""
    handles, labels = axes.get_legend_handles_labels()
    across = max(1, KEY_LETTERS // (8 + max(map(len, labels), default=0)))
    page.set_figheight(page.get_figheight() + 0.2 * ceil(len(labels) / across))
    place: Any = {"loc": "outside upper center", "ncols": across}
    page.legend(handles, labels, title=title, frameon=False, fontsize=9, **place)


def _draw_curve(
    axes: Axes, curve: PlotCurve, marker: str, color: str, label: str, has_band: bool
) -> None:
    """Without its marks."""
    marks = [mark for mark in curve.marks if mark.x["mean"] is not None]
    for mark in curve.marks:
        if mark.x["mean"] is None:
            [mean], [low], [high] = columns([mark.y])
            axes.axhline(
                mean, color=color, linestyle="-.", label=literal(starred(label, mark.misleading))
            )
            if has_band and mark.y["low"] is not None:
                axes.axhspan(low, high, color=color, alpha=0.12, linewidth=0)
    if not marks:
        return
    xs, lefts, rights = columns(mark.x for mark in marks)
    ys, lows, highs = columns(mark.y for mark in marks)
    axes.vlines(xs, lows, highs, color=color, alpha=0.55)
    axes.hlines(ys, lefts, rights, color=color, alpha=0.55)
    axes.plot(xs, ys, f"{marker}-", color=color, markevery=[], label=literal(label))


def _draw_limits(axes: Axes, plot: Plot) -> None:
    for axis, draw, style in ((plot.x, axes.axvline, "--"), (plot.y, axes.axhline, ":")):
        if axis.limit:
            label = f"{axis.limit_name}: {figure(axis.limit)}"
            draw(axis.limit, color=GUIDE, linestyle=style, label=label)
    for number, line in enumerate(plot.limits):
        label = "" if number else plot.y.limit_name
        axes.plot(*zip(*line, strict=True), "_:", color=GUIDE, markersize=10, label=label)


def _scale(axes: Axes, plot: Plot, x: str) -> None:
    from matplotlib.ticker import LogLocator

    for name, axis, ticks in (("x", plot.x, axes.xaxis), ("y", plot.y, axes.yaxis)):
        axes.set(**{f"{name}scale": "log" if axis.logarithmic else "linear"})
        if axis.categories:
            ticks.set_ticks(
                range(len(axis.categories)), [literal(shortened(c)) for c in axis.categories]
            )
        elif axis.logarithmic:
            is_short = axis.span[1] < 1000 * axis.span[0]
            ticks.set_major_locator(LogLocator(subs=(1, 2, 5) if is_short else (1,)))
            ticks.set_minor_formatter("")
            ticks.set_major_formatter(lambda value, _: figure(value))
        axes.set(**{f"{name}lim": axis.span})
    if sum(map(len, plot.x.categories)) > 60:
        axes.tick_params("x", labelrotation=30, labelsize=8)
    if x == "rate" and (bound := plot.x.limit):
        loads: Any = (lambda rate: rate / bound, lambda load: load * bound)
        axes.secondary_xaxis("top", functions=loads).set_xlabel("Load (fraction of the bound)")


def _notes(plot: Plot, points: Sequence[Point]) -> Iterator[str]:
    marks = [mark for curve in plot.curves for mark in curve.marks]
    if not all(mark.kept_up for mark in marks):
        crossed = f" Crossed: fell behind or {behind_words(points)}."
        yield "Hollow: not known to keep up." + crossed * any(mark.fell_behind for mark in marks)
    if any(mark.misleading for mark in marks):
        yield STAR


def _label(axis: PlotAxis) -> str:
    return literal(f"{axis.title} ({axis.unit})" if axis.unit else axis.title)


def _title(figures: StudyFigures) -> str:
    seeds = len(figures["seeds"])
    return f"{literal(figures['name'])}: {counted(seeds, 'seed')}{', 95% intervals' * (seeds > 1)}"
