"""The images of a study: one quantity against another, and a comparison as bars."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

from headrace.plots.charts import (
    COLORS,
    GUIDE,
    columns,
    draw_marks,
    finish_axes,
    image,
    literal,
    new_page,
    png,
)
from headrace.runs.wording import starred
from headrace.studies.curves import Plot, PlotAxis, PlotCurve, main_axis, plot_of
from headrace.studies.design import StudyKind
from headrace.studies.points import (
    Estimate,
    Point,
    StudyFigures,
    at_the_start,
    mean_bound,
    point_verdict,
    times,
)
from headrace.studies.quantities import STAR, in_slots, quantity
from headrace.studies.wording import agree, behind_words, extra_figures, point_name
from headrace.text import counted, figure, shortened
from headrace.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MARKERS = "osD^vP"
MOST_IN_KEY = 14
MOST_BANDS = 2
MOST_BARS = 60


def study_images(figures: StudyFigures, kind: StudyKind) -> dict[str, bytes]:
    """Those that each study gets, by file name."""
    if kind == "compare":
        return {"compare.png": png(_bars(figures))}
    x = main_axis(figures) or ("policy" if "varied" in figures else "rate")
    names = ("backlog", "throughput", "delay")
    return {f"{y}.png": png(_page(figures, plot_of(figures, y, x), x)) for y in names}


def plot_image(figures: StudyFigures, y: str, x: str, format: str) -> bytes:
    return image(_page(figures, plot_of(figures, y, x), x), format)


def _page(figures: StudyFigures, plot: Plot, x: str) -> Figure:
    is_crowded = len(plot.curves) > 5
    page = new_page(9.6 if is_crowded else 6.8, 4.6)
    axes = page.add_subplot(xlabel=_label(plot.x), ylabel=_label(plot.y))
    axes.set_title(_title(figures), fontsize=10)
    levels = sum(mark.x["mean"] is None for curve in plot.curves for mark in curve.marks)
    for number, (curve, color, marker) in enumerate(
        zip(plot.curves, cycle(COLORS), cycle(MARKERS))
    ):
        label = shortened(curve.label) if number < MOST_IN_KEY else ""
        _draw_curve(axes, curve, f"{marker}-", color, label, levels <= MOST_BANDS)
    if (more := len(plot.curves) - MOST_IN_KEY) > 0:
        axes.plot([], [], " ", label=f"and {counted(more, 'more curve')}")
    _draw_limits(axes, plot)
    _scale(axes, plot, x)
    finish_axes(axes)
    if notes := list(_notes(plot, figures["points"])):
        page.supxlabel("\n".join(notes), fontsize=8, color=GUIDE)
    if axes.get_legend_handles_labels()[0]:
        place: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if is_crowded else {}
        axes.legend(frameon=False, fontsize=9, **place)
    return page


def _draw_curve(
    axes: Axes, curve: PlotCurve, style: str, color: str, label: str, has_band: bool
) -> None:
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
    draw_marks(axes, xs, ys, [mark.kept_up for mark in marks], style, color, label)
    for mark, x, y in zip(marks, xs, ys, strict=True):
        if mark.fell_behind:
            axes.plot(x, y, "x", color=color, markersize=11, zorder=5)
        if text := literal(starred(mark.caption, mark.misleading)):
            axes.annotate(text, (x, y), (6, 4), textcoords="offset points", size=8, color=color)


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


def _bars(figures: StudyFigures) -> Figure:
    points = figures["points"][:MOST_BARS]
    panels = list(_panels(figures, points))
    page, title = new_page(max(12, 2 * len(panels)), 1.4 + 0.45 * len(points)), _title(figures)
    if agree(points, lambda point: point["rate"]):
        title += f"; offered {Units.of(points[0]).queries(points[0]['rate'])}"
        title += at_the_start(points)
    if len(figures["points"]) > len(points):
        title += f"; the first {len(points)} of {len(figures['points']):,} rows"
    page.suptitle(title, fontsize=11)
    row = page.subplots(1, len(panels), sharey=True)
    for axes, (name, heading, estimates) in zip(row, panels, strict=True):
        axes.set_title(heading, fontsize=10)
        _draw_bars(axes, estimates, list(map(quantity(figures, name).misleads, points)))
    if any(point["misleading"] for point in points):
        page.supxlabel(STAR, fontsize=9)
    names = [literal(f"{shortened(point_name(p))}: {point_verdict(p)}") for p in points]
    row[0].set_yticks(range(len(points)), names)
    row[0].invert_yaxis()
    return page


def _panels(
    figures: StudyFigures, points: Sequence[Point]
) -> Iterator[tuple[str, str, list[Estimate]]]:
    """Throughput and delays are relative to each point's own limit, if all have one."""
    mean = "mean " * any("course" in point for point in points)
    filtered = ",\nafter filters" * any("passing" in point for point in points)
    bounds = [(mean_bound(point) or 0) / 100 for point in points]
    floors = [point["floor"] or 0 for point in points]
    relative: dict[str, tuple[str, list[float]]] = {
        "throughput": (f"% of the {mean}bound{filtered}", bounds),
        "delay": ("× the floor", floors),
        "p99": ("× the floor", floors),
    }
    extras = [name for name in extra_figures(points) if name in ("dropped", "age", "price")]
    for name in ("throughput", "delay", "p99", "backlog", "hops", *extras):
        shown = quantity(figures, name)
        unit, limits = relative.get(name, ("", [0]))
        if all(limits):
            pairs = zip(points, limits, strict=True)
            estimates = [times(in_slots(point, name), 1 / limit) for point, limit in pairs]
        else:
            unit, estimates = shown.unit, list(map(shown.of, points))
        yield name, shown.title + f"\n({unit})" * bool(unit), estimates


def _draw_bars(axes: Axes, estimates: Sequence[Estimate], stars: Sequence[bool]) -> None:
    means, lows, highs = columns(estimates)
    places = range(len(means))
    axes.barh(places, means, 0.65, color=[COLORS[place % len(COLORS)] for place in places])
    axes.hlines(places, lows, highs, color=GUIDE)
    for place, estimate in enumerate(estimates):
        label = starred(figure(estimate["mean"]), stars[place])
        end = estimate["high"] or estimate["mean"] or 0
        axes.annotate(label, (end, place), (3, 0), textcoords="offset points", va="center")
    axes.margins(x=0.35)
    axes.set_xlim(left=0)
    axes.set_xticks([])
    axes.tick_params(left=False)
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def _title(figures: StudyFigures) -> str:
    seeds = len(figures["seeds"])
    return f"{literal(figures['name'])}: {counted(seeds, 'seed')}{', 95% intervals' * (seeds > 1)}"
