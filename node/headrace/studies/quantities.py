"""Whatever a study can be plotted by: its figures, those of a stream, counters and varied keys."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from headrace.core.errors import InputError
from headrace.core.values import Value
from headrace.scenario.quantities import BANDWIDTH, PER_SIZE, RATE, SIZE, TIME
from headrace.studies.points import (
    UNKNOWN,
    Estimate,
    Point,
    StreamPoint,
    StudyFigures,
    at_the_start,
    most_throughput,
    short_key,
    times,
    value_text,
)
from headrace.text import quoted, suggestion
from headrace.units import Units

LOG_SPAN = 12
"""An axis is logarithmic if its values differ by more than this factor."""
COUNTER = "counters."
STAR = (
    "* The queries still under way wait longer. A mean delay is drawn by Little's law, with them."
)

Measure = Literal["rate", "time", "price", "share", "packets", "number"]
FIGURES: Mapping[str, tuple[str, Measure]] = {
    "rate": ("Offered rate", "rate"),
    "load": ("Load, as a fraction of the bound", "number"),
    "capacity": ("Bound", "rate"),
    "throughput": ("Throughput", "rate"),
    "backlog": ("Mean backlog", "packets"),
    "delay": ("Mean delay", "time"),
    "p99": ("p99 delay", "time"),
    "little": ("Mean delay by Little's law", "time"),
    "hops": ("Packet hops per query", "number"),
    "refused": ("Refused", "share"),
    "on_time": ("On time", "share"),
    "price": ("Price", "price"),
    "dropped": ("Dropped", "share"),
    "filtered": ("Filtered", "share"),
    "age": ("Mean age", "time"),
}
MEASURED = [name for name in FIGURES if name not in ("rate", "load", "capacity")]
_OF_STREAMS = [name for name in FIGURES if name in StreamPoint.__annotations__]
_AMOUNT = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?) ?(\D*)")


@dataclass(frozen=True)
class Quantity:
    """Its values are in its unit, which for a scenario with `slot` is one of seconds or hours."""

    title: str
    unit: str
    of: Callable[[Point], Estimate]
    limit: Callable[[Point], float | None] = lambda _: None
    limit_name: str = ""
    misleads: Callable[[Point], bool] = lambda _: False
    categories: Sequence[str] = ()
    """If it has any, a value is a place among them."""
    is_measured: bool = True
    """False for what the study was given: a key, the rate or the load."""


def quantity(figures: StudyFigures, name: str) -> Quantity:
    points = figures["points"]
    if name not in (known := quantity_names(points)):
        raise unplottable(name, known)
    if name == "policy" or any(name in settings_of(point) for point in points):
        return _key(name, points)
    if name.startswith(COUNTER):
        counter = name.removeprefix(COUNTER)
        return Quantity(counter, "per slot", lambda p: p.get("counters", {}).get(counter, UNKNOWN))
    stream, _, figure = name.removeprefix("streams.").rpartition(".")
    return _figure(figure, stream, points)


def in_slots(point: Mapping[str, Any], name: str) -> Estimate:
    """A mean delay that misleads could turn a trade-off round, so Little's law takes its place."""
    found: Any = point.get("little" if name == "delay" and point.get("misleading") else name)
    estimate: Estimate = found if name in MEASURED and found else _exactly(found)
    return estimate


def check_measured(figures: StudyFigures, *names: str) -> None:
    for name in names:
        estimates = map(quantity(figures, name).of, figures["points"])
        if all(estimate["mean"] is None for estimate in estimates):
            raise InputError(f"no run of this study has a value for {quoted(name)}")


def quantity_names(points: Sequence[Point]) -> list[str]:
    keys = dict.fromkeys(key for point in points for key in settings_of(point))
    streams = dict.fromkeys(stream for point in points for stream in point["streams"])
    return [*plottable(keys, streams), *counter_names(points)]


def plottable(keys: Iterable[str], streams: Iterable[str]) -> list[str]:
    """All names but the counters, which only the runs can tell."""
    of_streams = (f"streams.{stream}.{name}" for stream in streams for name in _OF_STREAMS)
    return [*FIGURES, "policy", *keys, *of_streams]


def unplottable(name: str, known: Sequence[str]) -> InputError:
    whole = [full for full in known if full.endswith(f".{name}")]
    hint = suggestion(whole[0] if whole else name, known) or (
        f" There are {', '.join(FIGURES)}, policy, each varied key,"
        f" streams.NAME.FIGURE and {COUNTER}NAME."
    )
    return InputError(f"nothing named {quoted(name)} to plot.{hint}")


def counter_names(points: Iterable[Point]) -> list[str]:
    return [COUNTER + name for name in sorted({n for p in points for n in p.get("counters", ())})]


def settings_of(point: Point) -> dict[str, Value]:
    """Those of its label, and the varied ones."""
    return point.get("settings", {}) | point.get("varied", {})


def _figure(name: str, stream: str, points: Sequence[Point]) -> Quantity:
    title, dimension = FIGURES[name]
    unit, factor = _scale(dimension, points[0])

    def owner(point: Point) -> Mapping[str, Any]:
        return point["streams"].get(stream, {}) if stream else point

    def scaled(point: Point, value: float | None) -> float | None:
        return value and value * factor(Units.of(point))

    def of(point: Point) -> Estimate:
        return times(in_slots(owner(point), name), factor(Units.of(point)))

    limit_name, limit = ("", lambda _: None) if stream else _limit(name, points)
    return Quantity(
        f"{title} of {stream}" if stream else title,
        unit,
        of,
        lambda point: scaled(point, limit(point)),
        limit_name,
        lambda point: name in ("delay", "p99") and owner(point).get("misleading", False),
        is_measured=name not in ("rate", "load"),
    )


def _scale(dimension: Measure, first: Point) -> tuple[str, Callable[[Units], float]]:
    """The unit, and the factor to it from a point's own slots."""
    units = Units.of(first)
    match dimension:
        case "rate":
            return f"queries {units.per}", lambda slots: slots.rate_factor
        case "price":
            return units.price_per, lambda slots: slots.price_factor
        case "time":
            unit, factor = units.time_unit(first["floor"] or 1)
            return unit, lambda slots: factor * units.rate_factor / slots.rate_factor
        case "share":
            return "%", lambda _: 100
    return "packets" * (dimension == "packets"), lambda _: 1


def _limit(name: str, points: Sequence[Point]) -> tuple[str, Callable[[Point], float | None]]:
    when = at_the_start(points)
    match name:
        case "rate":
            return f"bound{when}", lambda point: point["capacity"]
        case "load":
            return f"bound{when}", lambda _: 1
        case "throughput":
            is_filtered = any("passing" in point for point in points)
            return "offered, up to the bound" + ", after filters" * is_filtered, most_throughput
        case "delay" | "p99" | "little":
            return f"floor{when}", lambda point: point["floor"]
        case "price":
            return "least price", lambda point: point.get("least_price")
    return "", lambda _: None


def _key(key: str, points: Sequence[Point]) -> Quantity:
    """Numbers with one unit make a scale, unless they include 0 and differ very widely."""

    def text(point: Point) -> str | None:
        settings = {"policy": point["policy"], **settings_of(point)}
        return value_text(settings[key]) if key in settings else None

    texts = [label for label in dict.fromkeys(map(text, points)) if label is not None]
    amounts = _in_one_unit(texts)
    places = {label: number for label, (number, _) in amounts.items()}
    units = {unit for number, unit in amounts.values() if number}
    sizes = [abs(place) for place in places.values() if place] or [1]
    is_wide = min(places.values(), default=0) <= 0 and max(sizes) > 3 * LOG_SPAN * min(sizes)
    if is_listed := len(places) < len(texts) or len(units) > 1 or is_wide:
        texts.sort(key=lambda label: places[label] if is_wide and len(places) == len(texts) else 0)
        places = {label: place for place, label in enumerate(texts)}
    return Quantity(
        short_key(key),
        "" if is_listed else "".join(units),
        lambda point: UNKNOWN if (label := text(point)) is None else _exactly(places[label]),
        categories=texts if is_listed else (),
        is_measured=False,
    )


def _in_one_unit(texts: Iterable[str]) -> dict[str, tuple[float, str]]:
    """The number and unit of each that is an amount. Units of one kind become the middle one."""
    found = {text: (float(m[1]), m[2]) for text in texts if (m := _AMOUNT.fullmatch(text))}
    units = [unit for _, unit in found.values() if unit]
    for factors in (kind.units for kind in (TIME, RATE, SIZE, BANDWIDTH, PER_SIZE)):
        if units and all(unit in factors for unit in units):
            common = sorted(units, key=factors.__getitem__)[len(units) // 2]
            return {
                text: (number * factors[unit] / factors[common], common) if unit else (number, unit)
                for text, (number, unit) in found.items()
            }
    return found


def _exactly(value: float | None) -> Estimate:
    return {"mean": value, "low": None, "high": None}
