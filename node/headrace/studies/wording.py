"""A study's points in words and in rows of text, for the terminal and the page alike."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

from headrace.bound.doubts import bound_text
from headrace.runs.wording import starred
from headrace.studies.points import (
    Estimate,
    Point,
    StreamPoint,
    StudyFigures,
    case_name,
    dropped_much,
    point_verdict,
    short_key,
    value_text,
)
from headrace.studies.quantities import counter_names, quantity
from headrace.text import NOTHING, counted, figure, percent
from headrace.units import Units

MOST_COUNTERS = 4
DROPPING = "Only a delivered query has a delay, so dropping more makes a policy look quicker."


class StudyColumn(NamedTuple):
    heading: str
    cell: Callable[[Point], str]


def point_name(point: Point) -> str:
    return case_name(point["policy"], point.get("varied", {}))


def with_interval(estimate: Estimate, factor: float = 1) -> str:
    mean, high = estimate["mean"], estimate["high"]
    if mean is None or high is None:
        return figure(mean and mean * factor)
    return f"{figure(mean * factor)} ± {figure((high - mean) * factor, 2)}"


def rate_with_interval(estimate: Estimate, units: Units) -> str:
    return with_interval(estimate, units.rate_factor) + "/s" * bool(units.slot)


def point_delay(
    point: StreamPoint | Point, units: Units, measure: Literal["delay", "p99"] = "delay"
) -> str:
    little = point["little"]["mean"] if measure == "delay" else None
    unit, factor = units.time_unit((mean := point[measure]["mean"]) or 0)
    delay = with_interval(point[measure], factor) + f" {unit}" * bool(
        units.slot and mean is not None
    )
    return starred(delay, point["misleading"], little, units)


def point_bound(point: Point) -> str:
    """As a rate. One that events change is given from its lowest to its highest."""
    units = Units.of(point)
    if (course := point.get("course")) and course["lowest"] != course["highest"]:
        highest = "no limit" if course["highest"] is None else units.rate(course["highest"], 4)
        return f"{units.rate(course['lowest'], 4)} to {highest}"
    return bound_text(point["capacity"], point, lambda rate: units.rate(rate, 4))


def course_in_words(point: Point) -> str:
    """For a point whose events change the bound or the rate."""
    units, course = Units.of(point), point["course"]
    mean = "no limit" if course["mean"] is None else units.rate(course["mean"], 4)
    if most := course.get("mean_at_most"):
        mean += f" to {units.rate(most, 4)}"
    return (
        f"Over the measured slots, events leave a mean bound of {mean},"
        f" with {units.queries(course['offered'], 4)} offered."
    )


def agree(points: Iterable[Point], cell: Callable[[Point], object]) -> bool:
    return len(set(map(cell, points))) == 1


RATE = StudyColumn("Rate", lambda p: Units.of(p).rate_cell(p["rate"], 4))
LOAD = StudyColumn("Load", lambda p: percent(p["load"]))
BOUND = StudyColumn("Bound", lambda p: point_bound(p) + "/s" * ("slot_seconds" in p))
THROUGHPUT = StudyColumn("Throughput", lambda p: rate_with_interval(p["throughput"], Units.of(p)))
BACKLOG = StudyColumn("Backlog", lambda p: with_interval(p["backlog"]))
DELAY = StudyColumn("Mean delay", lambda p: point_delay(p, Units.of(p)))
P99 = StudyColumn("p99 delay", lambda p: point_delay(p, Units.of(p), "p99"))
HOPS = StudyColumn("Hops/query", lambda p: with_interval(p["hops"]))


def point_rows(figures: StudyFigures, columns: Sequence[StudyColumn]) -> list[list[str]]:
    """With their headings: the policy and keys, `columns`, what else it has, and the verdict."""
    points = figures["points"]
    bound = [BOUND] * (not agree(points, BOUND.cell))
    extras = [_extra(figures, name) for name in extra_figures(points) if name != "refused"]
    chosen = [*_names(figures), *bound, *columns, *extras, StudyColumn("Verdict", point_verdict)]
    return [[c.heading for c in chosen], *([c.cell(point) for c in chosen] for point in points)]


def extra_figures(points: Sequence[Point]) -> list[str]:
    """The names of those that only some studies have."""
    drops = any(p["dropped"]["mean"] for p in points)
    filters = any(p["filtered"]["mean"] for p in points)
    used = {
        "refused": any(p["refused"]["mean"] for p in points),
        "dropped": drops,
        "filtered": filters,
        "age": drops or filters,
        "on_time": any(p["on_time"]["mean"] is not None for p in points),
        "price": any(p["price"]["mean"] for p in points),
    }
    return [*filter(used.get, used), *counter_names(points)[:MOST_COUNTERS]]


def stream_point_rows(figures: StudyFigures) -> list[list[str]]:
    """With their headings, or nothing for a study of one stream."""
    names = [*_names(figures), RATE]
    rows = [
        [
            *(column.cell(point) for column in names),
            name,
            rate_with_interval(stream["throughput"], Units.of(point)),
            point_delay(stream, Units.of(point)),
            point_verdict(stream),
        ]
        for point in figures["points"]
        if len(streams := point["streams"]) > 1
        for name, stream in streams.items()
    ]
    headings = [*(c.heading for c in names), "Stream", "Throughput", "Mean delay", "Verdict"]
    return rows and [headings, *rows]


def stranding_words(figures: StudyFigures) -> str:
    runs = sum(run["stranded"] > 0 for run in figures["runs"])
    return f"{counted(runs, 'run')} left queries stranded." * bool(runs)


def behind_words(points: Iterable[Point]) -> str:
    """What crosses a mark, besides an unstable verdict."""
    return "refused or dropped queries" if any(map(dropped_much, points)) else "refused queries"


def misleads(points: Iterable[Point]) -> bool:
    """Whether a table of these, or of their streams, needs `MISLEADING`."""
    return any(
        point["misleading"] or any(stream["misleading"] for stream in point["streams"].values())
        for point in points
    )


def _names(figures: StudyFigures) -> list[StudyColumn]:
    return [
        StudyColumn("Policy", lambda point: point["policy"]),
        *map(_key, figures.get("varied", ())),
    ]


def _key(key: str) -> StudyColumn:
    def cell(point: Point) -> str:
        return value_text(varied[key]) if key in (varied := point.get("varied", {})) else NOTHING

    return StudyColumn(short_key(key), cell)


def _extra(figures: StudyFigures, name: str) -> StudyColumn:
    extra = quantity(figures, name)
    unit = "" if extra.unit == "per slot" else f" ({extra.unit})"
    return StudyColumn(extra.title + unit, lambda point: with_interval(extra.of(point)))
