"""The plots of sweeps and comparisons. They need no display, and leave pyplot's state alone."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from itertools import cycle
from math import nan
from typing import TYPE_CHECKING, Any

from headrace.bound.doubts import bound_text
from headrace.runs.wording import starred
from headrace.studies.points import (
    Estimate,
    Measure,
    StudyFigures,
    kept_up,
    point_verdict,
    scale_of,
)
from headrace.text import counted, figure, harmless
from headrace.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's, which stay distinct under colour blindness."""
MARKERS = "osD^vP"
GUIDE = "#666666"
STAR = "* Misleading: the queries still under way wait longer"
LOG_SPAN = 30
"""An axis is logarithmic if its values differ by more than this factor."""
_CURVES: dict[Measure, str] = {
    "backlog": "Mean backlog",
    "throughput": "Throughput",
    "delay": "Mean delay",
}


def sweep_images(figures: StudyFigures) -> dict[str, bytes]:
    images = {}
    for measure, label in _CURVES.items():
        page = new_page(6.8, 4.4)
        across, up = (scale_of(figures, own)[0] for own in ("throughput", measure))
        axes = page.add_subplot(xlabel=f"Offered rate ({across})", ylabel=f"{label} ({up})")
        axes.set_title(f"{_title(figures)}; hollow marks are not known to keep up", fontsize=10)
        for policy, color, marker in zip(figures["policies"], cycle(COLORS), cycle(MARKERS)):
            draw_curve(axes, figures, policy, measure, color=color, marker=marker, label=policy)
        _draw_limits(axes, figures, measure)
        if measure == "delay":
            _star_misleading(axes, figures)
        finish_axes(axes)
        axes.legend(frameon=False)
        images[f"{measure}.png"] = png(page)
    return images


def comparison_images(figures: StudyFigures) -> dict[str, bytes]:
    bound, floor = figures["capacity"], figures["floor"]
    units = Units.of(figures)
    delay_unit, factor = ("× the floor", 1 / floor) if floor else scale_of(figures, "delay")
    panels: list[tuple[Measure, str, float]] = [
        ("throughput", "Throughput\n(% of the bound)", bound / 100)
        if bound
        else ("throughput", f"Throughput\n(queries {units.per})", 1 / units.rate_factor),
        ("delay", f"Mean delay\n({delay_unit})", 1 / factor),
        ("p99", f"p99 delay\n({delay_unit})", 1 / factor),
        ("backlog", "Mean backlog\n(packets)", 1),
        ("hops", "Packet hops\nper query", 1),
    ]
    points = figures["points"]
    page = new_page(11, 1.3 + 0.45 * len(points))
    rate = units.queries(figures["rates"][0])
    page.suptitle(f"{_title(figures)}; offered {rate}", fontsize=11)
    row = page.subplots(1, len(panels), sharey=True)
    for axes, (measure, title, unit) in zip(row, panels, strict=True):
        axes.set_title(title, fontsize=10)
        stars = [measure in ("delay", "p99") and point["misleading"] for point in points]
        _draw_bars(axes, [point[measure] for point in points], unit, stars)
    if any(point["misleading"] for point in points):
        page.supxlabel(STAR, fontsize=9)
    names = [literal(f"{point['policy']} ({point_verdict(point)})") for point in points]
    row[0].set_yticks(range(len(points)), names)
    row[0].invert_yaxis()
    return {"compare.png": png(page)}


def new_page(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def png(page: Figure) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        page.savefig(image, format="png", dpi=150, metadata={"Software": None})
    return image.getvalue()


def literal(text: str) -> str:
    """A user's text as a label: matplotlib reads `$` as math, and hides one that starts `_`."""
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + harmless(text).replace("$", r"\$")


def finish_axes(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def draw_curve(
    axes: Axes,
    figures: StudyFigures,
    policy: str,
    measure: Measure,
    *,
    color: str,
    marker: str,
    label: str,
    dashed: bool = False,
) -> None:
    """One policy against the rate, with its confidence band. Filled marks have kept up."""
    points = [point for point in figures["points"] if point["policy"] == policy]
    rates = [point["rate"] * Units.of(figures).rate_factor for point in points]
    estimates = [point[measure] for point in points]
    means, lows, highs = _columns(estimates, scale_of(figures, measure)[1])
    stable = [n for n, point in enumerate(points) if kept_up(point)]
    axes.fill_between(rates, lows, highs, color=color, alpha=0.15, linewidth=0)
    axes.plot(rates, means, marker, color=color, markerfacecolor="white", markersize=5, zorder=3)
    axes.plot(
        rates,
        means,
        marker + ("--" if dashed else "-"),
        color=color,
        markersize=5,
        markevery=stable,
        label=literal(label),
        zorder=4,
    )


def _star_misleading(axes: Axes, figures: StudyFigures) -> None:
    label, across, up = axes.get_xlabel(), Units.of(figures).rate_factor, scale_of(figures, "delay")
    for point in figures["points"]:
        if point["misleading"] and (mean := point["delay"]["mean"]) is not None:
            place = point["rate"] * across, mean * up[1]
            axes.annotate("*", place, (4, 0), textcoords="offset points", size=14)
            axes.set_xlabel(f"{label}\n{STAR}")


def _draw_limits(axes: Axes, figures: StudyFigures, measure: Measure) -> None:
    """The bound and the floor, on a scale that suits the means: a wide band must not set it."""
    across, up = Units.of(figures).rate_factor, scale_of(figures, measure)[1]
    bound, floor = (figures["capacity"] or 0) * across, (figures["floor"] or 0) * up
    values = [mean * up for point in figures["points"] if (mean := point[measure]["mean"])]
    if bound:
        told = bound_text(figures["capacity"], figures, Units.of(figures).rate)
        axes.axvline(bound, color=GUIDE, linestyle="--", label=f"bound {told}")
        loads: Any = (lambda rate: rate / bound, lambda load: load * bound)
        top = axes.secondary_xaxis("top", functions=loads)
        top.set_xlabel("Load (fraction of the bound)")
    if measure == "throughput" and bound:
        last = max(bound, max(figures["rates"]) * across)
        axes.plot([0, bound, last], [0, bound, bound], ":", color=GUIDE, label="the most possible")
    if measure == "delay" and floor:
        axes.axhline(floor, color=GUIDE, linestyle=":", label=f"floor: at least {figure(floor)}")
        values.append(floor)
    axes.set_xlim(left=0)
    if measure != "throughput" and values and max(values) > LOG_SPAN * min(values):
        axes.set(yscale="log", ylim=(min(values) / 1.5, max(values) * 1.5))
        axes.yaxis.set_major_formatter(lambda value, _: figure(value))
    else:
        axes.set_ylim(bottom=0)


def _draw_bars(
    axes: Axes, estimates: Sequence[Estimate], unit: float, stars: Sequence[bool]
) -> None:
    means, lows, highs = _columns(estimates, 1 / unit)
    places = range(len(means))
    axes.barh(places, means, 0.65, color=[COLORS[place % len(COLORS)] for place in places])
    axes.hlines(places, lows, highs, color=GUIDE)
    for place, estimate in enumerate(estimates):
        mean = None if estimate["mean"] is None else means[place]
        end = (estimate["high"] or estimate["mean"] or 0) / unit
        label = starred(figure(mean), stars[place])
        axes.annotate(label, (end, place), (3, 0), textcoords="offset points", va="center")
    axes.margins(x=0.35)
    axes.set_xlim(left=0)
    axes.set_xticks([])
    axes.tick_params(left=False)
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def _columns(estimates: Sequence[Estimate], factor: float) -> list[list[float]]:
    """The means, lows and highs. matplotlib leaves a gap for each NaN."""
    rows = [(estimate["mean"], estimate["low"], estimate["high"]) for estimate in estimates]
    return [
        [nan if v is None else v * factor for v in column] for column in zip(*rows, strict=True)
    ]


def _title(figures: StudyFigures) -> str:
    seeds = len(figures["seeds"])
    return f"{literal(figures['name'])}: {counted(seeds, 'seed')}{', 95% intervals' * (seeds > 1)}"
