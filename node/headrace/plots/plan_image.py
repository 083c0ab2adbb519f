"""A planner's search: each figure of the goal against the rate or the key."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from math import floor, inf, log10
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, NamedTuple

from headrace.core.errors import InputError
from headrace.plots.charts import (
    COLORS,
    GUIDE,
    finish_axes,
    image_format,
    literal,
    new_page,
    write_image,
)
from headrace.scenario import Scenario
from headrace.studies.planner.evidence import WorstFigure
from headrace.studies.planner.goal import LATE, Goal
from headrace.studies.planner.plan import CapacityPlan
from headrace.studies.planner.probing import TriedValue
from headrace.studies.planner.wording import PlanWords
from headrace.text import figure, harmless
from headrace.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HEADROOM = 3
"""A panel reaches so many times the goal, or half as much again as its lowest point."""
NEAR = 0.12
WIDE = 200
"""Values that span this ratio get a logarithmic axis."""


class Panel(NamedTuple):
    title: str
    limit: float
    factor: float
    """To the unit of the title."""
    read: Callable[[TriedValue], WorstFigure | None]
    is_share: bool = False


def check_target(path: Path) -> None:
    """Before the search, whose minutes would otherwise be lost."""
    image_format(path)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(harmless(f"{path}: expected a file in a folder that exists"))


def write_plan_image(plans: Sequence[CapacityPlan], scenario: Scenario, path: Path) -> None:
    """They differ only in their policies."""
    from matplotlib.lines import Line2D

    units, first = scenario.model.units, plans[0]
    words = [PlanWords.of(plan, scenario) for plan in plans]
    panels = list(_panels(first.goal, units))
    page = new_page(max(8, 5 * len(panels)), 4.6 + 0.2 * len(plans))
    for axes, panel in zip(page.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _draw_panel(axes, panel, plans, 1 if first.over else units.rate_factor)
        unit = f" ({first.unit})" * bool(first.unit)
        axes.set_xlabel(literal(first.over + unit if first.over else f"Queries {units.per}"))
    answers = [
        Line2D([], [], color=color, label=_answer(own))
        for own, color in zip(words, cycle(COLORS), strict=False)
    ]
    marks = [("o", GUIDE, "within the goal"), ("o", "white", "beyond it")]
    marks.append(("^", "white", "above the scale, lost or unstable"))
    key = [Line2D([], [], c=GUIDE, ls="", marker=m, mfc=face, label=n) for m, face, n in marks]
    gap = [Line2D([], [], ls="", label=" ")] * (len(key) - len(answers))
    page.legend(handles=[*answers, *gap, *key], loc="outside lower center", ncols=2, frameon=False)
    page.suptitle(fill(literal(f"{scenario.name}: {words[0].goal()}"), 90))
    write_image(page, path)


def _answer(words: PlanWords) -> str:
    plan = words.plan
    interval = f" (95% interval: {words.interval(plan)})" * (plan.value is not None)
    return fill(literal(f"{plan.policy}: {words.headline()}{interval}"), 80)


def _panels(goal: Goal, units: Units) -> Iterator[Panel]:
    if goal.p99:
        unit, factor = units.time_unit(goal.p99)
        yield Panel(f"99th percentile of the delay ({unit})", goal.p99, factor, _percentile)
        yield Panel("Late or lost (%)", LATE, 100, lambda probe: probe.late, is_share=True)
    if goal.mean:
        unit, factor = units.time_unit(goal.mean)
        yield Panel(f"Mean delay ({unit})", goal.mean, factor, lambda probe: probe.mean)
    if goal.limits_loss:
        yield Panel("Lost (%)", goal.loss, 100, lambda probe: probe.lost, is_share=True)


def _percentile(probe: TriedValue) -> WorstFigure | None:
    return None if probe.p99 is None else WorstFigure("", probe.p99, probe.p99, probe.p99)


def _best_known(probes: Sequence[TriedValue]) -> list[TriedValue]:
    """Without the rough looks of early rounds that a later one nearby has overtaken."""

    def is_overtaken(own: TriedValue) -> bool:
        near = (other for other in probes if abs(other.value - own.value) < NEAR * own.value)
        return any(other.seeds * other.slots > 1.5 * own.seeds * own.slots for other in near)

    return [own for own in probes if own.outcome != "undecided" or not is_overtaken(own)]


def _draw_panel(axes: Axes, panel: Panel, plans: Sequence[CapacityPlan], scale: float) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    def height(probe: TriedValue) -> float:
        reading = None if probe.unstable else panel.read(probe)
        return reading.estimate * panel.factor if reading else inf

    probes = [probe for plan in plans for probe in plan.attempts]
    limit, lowest = panel.limit * panel.factor, min(map(height, probes))
    top = 100 if panel.is_share else max(HEADROOM * limit, 1.5 * lowest if lowest < inf else 0)
    if panel.is_share:
        axes.set_yscale("symlog", linthresh=10 ** floor(log10(limit) - 1), linscale=0.4)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
    for plan, color in zip(plans, cycle(COLORS), strict=False):
        shown = _best_known(plan.attempts)
        seen = [probe for probe in shown if height(probe) <= top]
        axes.plot([scale * probe.value for probe in seen], list(map(height, seen)), color=color)
        for probe in shown:
            x, face = scale * probe.value, color if height(probe) <= limit else "white"
            marker, y = ("o", height(probe)) if probe in seen else ("^", top)
            axes.plot(x, y, marker, color=color, mfc=face, clip_on=False, zorder=3)
            if probe in seen and (reading := panel.read(probe)):
                ends = reading.low * panel.factor, reading.high * panel.factor
                axes.vlines(x, *ends, color=color, alpha=0.35)
        if plan.value is not None:
            axes.axvline(scale * plan.value, color=color, linewidth=1, linestyle=":")
        if plan.low is not None and plan.high is not None:
            axes.axvspan(scale * plan.low, scale * plan.high, color=color, alpha=0.12, lw=0)
    axes.axhline(limit, color=GUIDE, linestyle="--", linewidth=1)
    place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    axes.annotate("goal", (1, limit), (0, 3), ha="right", color=GUIDE, **place)  # type: ignore[arg-type]
    values = [probe.value for probe in probes]
    if min(values) and max(values) / min(values) > WIDE:
        axes.set_xscale("log")
    elif plans[0].over and all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: figure(value, 4)))
    axes.set(ylabel=panel.title, ylim=(0, top))
    finish_axes(axes)
