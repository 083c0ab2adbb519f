"""A comparison as an image: a panel of bars for each figure."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from headrace.plots.charts import COLORS, GUIDE, columns, literal, new_page
from headrace.runs.wording import starred
from headrace.studies.bars import CUT, BarChart, bar_chart
from headrace.studies.points import Point, StudyFigures, at_the_start, mean_bound, times
from headrace.studies.quantities import STAR, Quantity, in_slots, quantity
from headrace.studies.ranking import standing
from headrace.studies.wording import agree, extra_figures
from headrace.text import figure, shortened
from headrace.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_BARS = 60
PLAIN, WINNING = COLORS[0], COLORS[2]


def bars_page(figures: StudyFigures, title: str) -> Figure:
    points, ranks = figures["points"][:MOST_BARS], standing(figures["points"])
    charts = [bar_chart(name, shown, points, ranks) for name, shown in _panels(figures, points)]
    page = new_page(max(12, 2 + 2 * len(charts)), 1.6 + 0.45 * len(points))
    if agree(points, lambda point: point["rate"]):
        title += f"; offered {Units.of(points[0]).queries(points[0]['rate'])}"
        title += at_the_start(points)
    if len(figures["points"]) > len(points):
        title += f"; the first {len(points)} of {len(figures['points']):,} rows"
    page.suptitle(title, fontsize=11)
    row = page.subplots(1, len(charts), sharey=True)
    for axes, chart in zip(row, charts, strict=True):
        _draw_bars(axes, chart)
    bars = [bar for chart in charts for bar in chart.bars]
    notes = [STAR * any(bar.misleading for bar in bars), CUT * any(bar.is_cut for bar in bars)]
    if any(notes):
        page.supxlabel("\n".join(filter(None, notes)), fontsize=9, color=GUIDE)
    row[0].set_yticks(range(len(points)))
    row[0].set_yticklabels(
        literal(f"{shortened(bar.name)}: {bar.verdict}") + f"\n{honour}" * bool(honour)
        for bar, honour in zip(charts[0].bars, map(ranks.honour, points), strict=True)
    )
    for label, bar in zip(row[0].get_yticklabels(), charts[0].bars, strict=True):
        label.set_fontweight("bold" if bar.is_winner else "normal")
    row[0].invert_yaxis()
    return page


def _panels(figures: StudyFigures, points: Sequence[Point]) -> Iterator[tuple[str, Quantity]]:
    """Throughput and delays are relative to each point's own limit, if all have one."""
    mean = "mean " * any("course" in point for point in points)
    filtered = ",\nafter filters" * any("passing" in point for point in points)
    floor = "× the floor", lambda point: point["floor"] or 0
    relative: Mapping[str, tuple[str, Callable[[Point], float]]] = {
        "throughput": (f"% of the {mean}bound{filtered}", lambda p: (mean_bound(p) or 0) / 100),
        "delay": floor,
        "p99": floor,
    }
    extras = [name for name in extra_figures(points) if name in ("dropped", "age", "price")]
    for name in ("throughput", "delay", "p99", "backlog", "hops", *extras):
        shown = quantity(figures, name)
        if name in relative and all(map(relative[name][1], points)):
            shown = _relative(shown, name, *relative[name])
        yield name, shown


def _relative(shown: Quantity, name: str, unit: str, limit: Callable[[Point], float]) -> Quantity:
    return replace(shown, unit=unit, of=lambda p: times(in_slots(p, name), 1 / (limit(p) or 1)))


def _draw_bars(axes: Axes, chart: BarChart) -> None:
    axes.set_title(chart.title + f"\n({chart.unit})" * bool(chart.unit), fontsize=10)
    for place, bar in enumerate(chart.bars):
        [mean], [low], [high] = columns([bar.value])
        color = WINNING if bar.is_winner else PLAIN
        paint: Any = {"facecolor": color if bar.kept_up else "white", "edgecolor": color}
        end = chart.end if bar.is_cut else bar.value["high"] or bar.value["mean"] or 0
        if bar.is_cut:
            top, bottom, neck = place - 0.3, place + 0.3, 0.92 * end
            axes.fill([0, neck, end, neck, 0], [top, top, place, bottom, bottom], **paint)
        else:
            axes.barh(place, mean, 0.6, **paint)
            axes.hlines(place, low, high, color="black", linewidth=1)
        label = starred(figure(bar.value["mean"]), bar.misleading)
        text = axes.annotate(label, (end, place), (3, 0), textcoords="offset points", va="center")
        text.set_fontweight("bold" if bar.honour else "normal")
    axes.set_xlim(0, 1.35 * chart.end)
    axes.set_xticks([])
    axes.tick_params(left=False)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
