"""One quantity of a study against another, as data. The images and the page both draw this.

A point has a place: its policy, its settings, and its rate or load. A curve follows one of these
coordinates, and joins the points that agree on the others.

That is the key or the rate that is across. Between two figures it is the last key that the curve's
policy varies, or the rate if some policy varies nothing else. A policy that lacks the key across is
a level line.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from headrace.core.values import Value
from headrace.runs.wording import starred
from headrace.studies.points import (
    Estimate,
    Point,
    StudyFigures,
    case_name,
    fell_behind,
    kept_up,
    point_verdict,
    short_key,
    value_text,
)
from headrace.studies.quantities import LOG_SPAN, Quantity, quantity, settings_of
from headrace.studies.ranking import standing
from headrace.studies.wording import point_name
from headrace.text import figure, shortened
from headrace.units import Units

_LEVELS = ("rate", "load")
_LINEAR = (*_LEVELS, "capacity", "throughput", "refused", "on_time", "dropped", "filtered")
"""Their axes are linear, and begin at 0."""


@dataclass(frozen=True)
class Mark:
    x: Estimate
    """Without a mean if the policy lacks the key on that axis: its `y` then holds for any."""
    y: Estimate
    kept_up: bool
    fell_behind: bool
    misleading: bool
    caption: str
    """Where it is along its curve, if no axis says that. A lone point has its name."""
    description: str
    is_winner: bool


@dataclass(frozen=True)
class PlotCurve:
    label: str
    marks: Sequence[Mark]


@dataclass(frozen=True)
class PlotAxis:
    title: str
    unit: str
    categories: Sequence[str]
    logarithmic: bool
    span: tuple[float, float]
    """It suits the means and the limits. A wide interval may go beyond it."""
    limit: float | None
    """If all points have the same."""
    limit_name: str


@dataclass(frozen=True)
class Plot:
    x: PlotAxis
    y: PlotAxis
    curves: Sequence[PlotCurve]
    limits: Sequence[Sequence[tuple[float, float]]]
    """Lines through the limits of `y`, if the points differ in them."""


def plot_of(figures: StudyFigures, y: str, x: str) -> Plot:
    points, up, across = figures["points"], quantity(figures, y), quantity(figures, x)
    groups = _groups(figures, points, x)
    keys, ranks = _keys(points), standing(points)
    curves, limits = [], []
    for label, along, members in groups:
        drawn = [p for p in members if up.of(p)["mean"] is not None]
        drawn = [p for p in drawn if x in keys or across.of(p)["mean"] is not None]
        if along in keys:
            order = quantity(figures, along).of
            drawn.sort(key=lambda point: order(point)["mean"] or 0)
        is_shown = along is None or along in (x, y) or {along, x} <= {*_LEVELS}
        told = None if is_shown else along
        is_lone = along is None and len(groups) > 1 and "policy" not in (x, y)
        captions = [label if is_lone else _caption(figures, point, told) for point in drawn]
        marks = [
            _mark(point, across, up, shortened(caption), ranks.honour(point))
            for point, caption in zip(drawn, captions, strict=True)
        ]
        curves.append(PlotCurve(f"{label}, by {short_key(told)}" if told else label, marks))
        places = [(across.of(point)["mean"], up.limit(point)) for point in drawn]
        if told is None or len({limit for _, limit in places}) == 1:  # else it would zigzag
            limits.append(tuple((a, b) for a, b in places if a is not None and b is not None))
    horizontal, vertical = _axis(x, across, points, False), _axis(y, up, points, True)
    return Plot(
        horizontal,
        vertical,
        [curve for curve in curves if curve.marks],
        [] if vertical.limit is not None else list(filter(None, dict.fromkeys(limits))),
    )


def main_axis(figures: StudyFigures) -> str | None:
    """What a study's own plots have across. None if its policies have no curves along one thing."""
    points, level = figures["points"], _level(figures)
    if level and len({_place(figures, point)[level] for point in points}) > 1:
        return level if len({point["capacity"] for point in points}) > 1 else "rate"
    names = Counter(point["policy"] for point in points)
    moving = [point.get("varied", {}) for point in points if names[point["policy"]] > 1]
    keys = reversed(_varying(moving))
    return next((key for key in keys if all(key in varied for varied in moving)), None)


def _level(figures: StudyFigures) -> str | None:
    return figures.get("level", "rate")


def _keys(points: Iterable[Point]) -> set[str]:
    return {key for point in points for key in settings_of(point)}


def _place(figures: StudyFigures, point: Point) -> dict[str, Value]:
    """The coordinates that a curve would rather follow come last."""
    levels = {"rate": point["rate"] * Units.of(point).rate_factor, "load": point["load"] or 0}
    level = {name: float(f"{levels[name]:.9g}")} if (name := _level(figures)) else {}
    return {**level, **settings_of(point)}


def _groups(
    figures: StudyFigures, points: Sequence[Point], x: str
) -> list[tuple[str, str | None, list[Point]]]:
    """Each curve's label, the coordinate that it follows, and its points."""
    families: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        families[point["policy"].partition("(")[0].strip()].append(point)
    across = _level(figures) if x in _LEVELS else x
    shared = _varying([_place(figures, point) for point in points])
    level, several = _level(figures), [family for family in families.values() if len(family) > 1]
    by_level = any(_varying([_place(figures, p) for p in family]) == [level] for family in several)
    groups: list[tuple[str, str | None, list[Point]]] = []
    for name, family in families.items():
        places = [_place(figures, point) for point in family]
        varying = _varying(places)
        along = varying[0 if by_level else -1] if varying else None
        if x == "policy" or x in _keys(points) or across in varying:
            along = across
        curves: dict[str, list[Point]] = defaultdict(list)
        for point, place in zip(family, places, strict=True):
            settings = point.get("settings", {})
            is_labelled = along not in settings
            told = set(shared) - settings.keys() | set(() if is_labelled else varying)
            rest = {key: value for key, value in place.items() if key in told - {along}}
            curves[case_name(point["policy"] if is_labelled else name, rest)].append(point)
        groups += ((label, along, members) for label, members in curves.items())
    return groups


def _varying(places: Sequence[Mapping[str, Value]]) -> list[str]:
    """The coordinates that have several values among those places that have them."""
    values = defaultdict(set)
    for place in places:
        for key, value in place.items():
            values[key].add(json.dumps(value))
    return [key for key, seen in values.items() if len(seen) > 1]


def _caption(figures: StudyFigures, point: Point, told: str | None) -> str:
    place = _place(figures, point)
    return value_text(place[told]) if told and told in place else ""


def _mark(point: Point, across: Quantity, up: Quantity, caption: str, honour: str) -> Mark:
    name = f"{point_name(point)} at {Units.of(point).queries(point['rate'])}"
    values = [_in_words(shown, point) for shown in (up, across) if shown.is_measured]
    facts = "; ".join(filter(None, [*values, point_verdict(point), honour]))
    return Mark(
        across.of(point),
        up.of(point),
        kept_up(point),
        fell_behind(point),
        across.misleads(point) or up.misleads(point),
        caption,
        f"{name}: {facts}",
        bool(honour),
    )


def _in_words(shown: Quantity, point: Point) -> str:
    estimate, title = shown.of(point), shown.title[:1].lower() + shown.title[1:]
    value = f"{starred(figure(estimate['mean']), shown.misleads(point))} {shown.unit}".rstrip()
    low, high = estimate["low"], estimate["high"]
    return f"{title} {value}" + ("" if low is None else f" ({figure(low)} to {figure(high)})")


def _axis(name: str, measure: Quantity, points: Sequence[Point], is_upright: bool) -> PlotAxis:
    limits = {limit and float(f"{limit:.9g}") for limit in map(measure.limit, points)}
    [limit] = limits if len(limits) == 1 else [None]
    estimates, kind = list(map(measure.of, points)), name.rpartition(".")[2]
    means = [mean for estimate in estimates if (mean := estimate["mean"]) is not None]
    means += filter(None, limits if is_upright else [limit])
    low, high = min(means, default=0), max(means, default=0)
    is_logarithmic = 0 < LOG_SPAN * low < high and kind not in _LINEAR and not measure.categories
    if measure.categories:
        span = -0.4, high + 0.4
    elif is_logarithmic:
        span = low / 1.5, high * 1.5
    else:
        span = _linear_span(low, high, estimates, kind in (*_LINEAR, "backlog"))
    title, unit, categories = measure.title, measure.unit, measure.categories
    return PlotAxis(title, unit, categories, is_logarithmic, span, limit, measure.limit_name)


def _linear_span(
    low: float, high: float, estimates: Iterable[Estimate], from_zero: bool
) -> tuple[float, float]:
    ends = [end for e in estimates for end in (e["low"], e["high"]) if end is not None]
    reach = (high - low or abs(high)) / 2
    low, high = max(min([low, *ends]), low - reach), min(max([high, *ends]), high + reach)
    margin = 0.08 * ((high if from_zero else high - low) or abs(high) or 1)
    return 0 if from_zero else low - margin, high + margin
