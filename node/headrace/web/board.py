"""What a live run's sensors and streams say, as its page shows it. However many there are, only so
many are shown, and those that are in trouble are among them."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from headrace.live.glimpses import Glimpse
from headrace.live.notices import LATELY_SECONDS
from headrace.live.pulses import FEW, SensorState
from headrace.live.trends import Trend, TrendPoint, TrendTally
from headrace.live.vitals import Vitals
from headrace.runs.live_figures import span_words
from headrace.scenario import Scenario
from headrace.scenario.spec import Workload
from headrace.text import NOTHING, counted, first_few
from headrace.units import SECONDS
from headrace.web.page_data import (
    Board,
    SensorHealth,
    SensorRow,
    Sparkline,
    SparkPoint,
    StreamCard,
    StreamHealth,
)

MOST_SENSORS, MOST_STREAMS = 100, 24
AT_A_GLANCE = 6
"""So few keep their order. Of more, those in trouble come first."""

T = TypeVar("T")


def board_of(vitals: Vitals, scenario: Scenario) -> Board:
    streams = streams_of(scenario)
    devices_last = sorted(vitals.sensors, key=lambda sensor: bool(sensor.device))
    sensors = _chosen(devices_last, MOST_SENSORS, lambda own: sensor_health(own, vitals))
    cards = _chosen(streams, MOST_STREAMS, lambda name: stream_health(name, vitals))
    homes = {stream.name: stream.homes for stream in scenario.model.streams}

    def nodes_of(sensor: SensorState) -> list[str]:
        """The gate takes up a reload a moment after the scenario does."""
        known = (homes.get(stream, {}).get(source, ()) for stream, source in sensor.readers)
        return list(dict.fromkeys(node for nodes in known for node in nodes))

    return Board(
        [_row(sensor, nodes_of(sensor), vitals) for sensor in sensors],
        [_card(name, scenario, vitals) for name in cards],
        _left_out(len(sensors), len(vitals.sensors)),
        _left_out(len(cards), len(streams)),
    )


def streams_of(scenario: Scenario) -> list[str]:
    return [name for name, workload in scenario.workloads.items() if not workload.is_retired]


def sensor_health(sensor: SensorState, vitals: Vitals) -> SensorHealth:
    if sensor.silence:
        return "silent"
    if sensor.invalid and _is_failing(sensor.fault_wall, sensor.wall, sensor.period or 0, vitals):
        return "invalid"
    return "fine" if sensor.readings else "unheard"


def stream_health(stream: str, vitals: Vitals) -> StreamHealth:
    trend, pause = vitals.trends.get(stream, Trend()), vitals.pauses.get(stream, 0)
    if trend.errors.count and _is_failing(trend.errors.wall, trend.values.wall, pause, vitals):
        return "failing"
    return "alarm" if trend.is_alarmed(pause) else "fine" if trend.points else "unheard"


def value_words(value: Glimpse | None, unit: str = "") -> str:
    if value is None:
        return NOTHING
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):  # a meter's count or a time keeps all of its whole part
        value = f"{value:.0f}" if 1e7 <= abs(value) < 1e15 else f"{value:.7g}"
    return f"{value} {unit}" if unit else str(value) or '""'


def last_words(tally: TrendTally, workload: Workload) -> str:
    """Where a stream has results for many devices, the key says whose this is."""
    has_devices = any(source.window and source.window.by for source in workload.data.values())
    return value_words(tally.last) + f" for {tally.key}" * (has_devices and tally.key is not None)


def ago(wall: float, vitals: Vitals) -> str:
    return f"{span_words(vitals.wall - wall)} ago"


def _is_failing(last_bad: float, last_good: float, pause: float, vitals: Vitals) -> bool:
    """A fault holds until something good follows it, and is shown for a while in any case."""
    return last_bad >= last_good or vitals.wall < last_bad + max(LATELY_SECONDS, FEW * pause)


def _chosen(items: Sequence[T], most: int, health: Callable[[T], str]) -> list[T]:
    if len(items) <= AT_A_GLANCE:
        return list(items)
    return sorted(items, key=lambda item: health(item) in ("fine", "unheard"))[:most]


def _left_out(shown: int, count: int) -> str:
    return f"{shown:,} of {count:,} are shown, those in trouble first." if shown < count else ""


def _row(sensor: SensorState, nodes: list[str], vitals: Vitals) -> SensorRow:
    period = f"every {SECONDS.time(sensor.period, 2)}" if sensor.period else ""
    details = [sensor.name if sensor.device else sensor.field, f"at {first_few(nodes, 3)}", period]
    age = span_words(vitals.wall - sensor.wall) if sensor.wall else "retained"
    notes = []
    if sensor.silence:
        notes.append("Silent." if sensor.readings else "Nothing has come.")
    if sensor.invalid:
        when = ago(sensor.fault_wall, vitals)
        notes.append(f"{sensor.invalid:,} invalid. The last, {when}: {sensor.fault}.")
    return SensorRow(
        name=sensor.device or sensor.name,
        details=" · ".join(filter(None, details)),
        nodes=nodes,
        is_device=bool(sensor.device),
        health=sensor_health(sensor, vitals),
        value=value_words(sensor.value, sensor.unit),
        age=NOTHING if sensor.value is None else age,
        count=f"{sensor.readings:,}",
        note=" ".join(notes),
    )


def _card(stream: str, scenario: Scenario, vitals: Vitals) -> StreamCard:
    trend, workload = vitals.trends.get(stream, Trend()), scenario.workloads[stream]
    values, errors, when = trend.values, trend.errors, workload.publish and workload.publish.when

    def tally_words(tally: TrendTally, noun: str, cause: str = "") -> str:
        if not tally.count:
            return f"No {noun}{cause}."
        last = f"The last, {ago(tally.wall, vitals)}: {last_words(tally, workload)}."
        return f"{counted(tally.count, noun)}{cause}. {last}"

    has_failed = errors.wall > values.wall
    last = errors if has_failed else values
    details = [
        ago(last.wall, vitals) if last.count else "no result yet",
        values.count and counted(values.count, "value"),
        stream in scenario.outlets and f"to {scenario.outlets[stream]}",
    ]
    return StreamCard(
        name=stream,
        health=stream_health(stream, vitals),
        value="error" if has_failed else last_words(values, workload),
        details=" · ".join(part for part in details if part),
        alarms=tally_words(trend.alarms, "alarm", f" for {when}") if when else "",
        errors=tally_words(errors, "error") if errors.count else "",
        sparkline=_sparkline(trend.points, vitals.wall) if trend.points else None,
    )


def _sparkline(points: Sequence[TrendPoint], now: float) -> Sparkline:
    """It ends now, so a stream that has stopped leaves a gap that grows."""
    span = max(10.0, now - points[0].wall)
    numbers = [number for point in points for number in point.numbers or ()]
    low, high = min(numbers, default=0), max(numbers, default=0)

    def height(number: float) -> float:
        """Halves, since the difference of two finite numbers may not be finite."""
        whole = high / 2 - low / 2
        return round((number / 2 - low / 2) / whole, 3) if whole else 0.5

    def placed(point: TrendPoint) -> SparkPoint:
        across = min(1, max(0, round(1 - (now - point.wall) / span, 4)))
        heights = [height(number) for number in point.numbers or ()]
        return SparkPoint(across, heights, point.alarms > 0, point.errors > 0)

    scale = [value_words(float(end)) for end in dict.fromkeys([high, low])] if numbers else []
    return Sparkline(list(map(placed, points)), scale, f"{span_words(span)} ago")
