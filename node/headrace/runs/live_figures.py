"""What became of a live run's readings: the `live` object of its summary."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict

import msgspec

from headrace.core.errors import InputError
from headrace.runs.log_format import Count
from headrace.runs.wall_clock import WallDelay, WallDelays, WallFigures
from headrace.scenario.sensors.readings import Fate
from headrace.text import counted, figure
from headrace.units import SECONDS

FIGURES = "live.json"
"""Written when the run ends, before the summary. It has the format of the folder."""

LOSSES: dict[Fate, str] = {
    "invalid": "invalid",
    "retained": "retained from earlier",
    "repeated": "repeated",
    "expired": "expired unmatched",
    "refused": "refused at max_waiting",
    "leftover": "still waiting at the end",
    "early": "without a held value",
    "late": "too late for their window",
}
SET_ASIDE: dict[Fate, str] = {
    "filtered": "left out by `where`",
    "held": "held",
    "merged": "merged into windows",
    "spare": "not the nearest",
}
"""What the scenario asked for, and so no loss."""
SENSOR_FATES: tuple[Fate, ...] = (*SET_ASIDE, "early", "late")
"""These are listed only for a scenario with `where`, `hold`, `window` or `match`."""
FATES: tuple[Fate, ...] = ("used", *(fate for fate in LOSSES if fate not in SENSOR_FATES))
FULL_QUEUE = (
    "the backlog at the broker was just as long as Mosquitto's default queue, "
    "which seems to have overflowed and lost the later readings"
)
LONG_QUEUED = 1.0
"""In seconds: a wait for the runner that is worth a word."""


class Waited(TypedDict):
    """In seconds, from the arrival of a query's first reading until the query was made."""

    mean: float
    max: float


class SensorFaults(TypedDict):
    sensor: str
    """Its topic, with what sets it apart from others there."""
    readings: int
    invalid: int
    last_invalid: str
    """The beginning of its payload, and the cause."""
    silent: float
    """The seconds for which it had been silent when the run stopped listening, or 0."""


class LiveFigures(TypedDict):
    """Each reading has exactly one fate. A message is a reading for each source on its topic."""

    readings: int
    used: int
    invalid: int
    retained: int
    repeated: int
    expired: int
    refused: int
    leftover: int
    filtered: NotRequired[int]
    held: NotRequired[int]
    merged: NotRequired[int]
    spare: NotRequired[int]
    early: NotRequired[int]
    late: NotRequired[int]
    sources: dict[str, dict[Fate, int]]
    """The same fates, by `stream/source`."""
    admitted: int
    """Queries."""
    published: int
    """Results, each counted once."""
    unconfirmed: NotRequired[int]
    """Those of them that went over MQTT 3.1.1 or at QoS 0, where a denial goes unnoticed."""
    waited: NotRequired[Waited]
    missed: NotRequired[int]
    """The messages that the broker dropped, as far as its numbers show."""
    queue_was_full: NotRequired[bool]
    """It seems to have dropped more, and no later number told how many."""
    seconds: NotRequired[float]
    """From when the run first listened until it last did. The others are by the wall clock too."""
    offered: NotRequired[float]
    throughput: NotRequired[float]
    delay: NotRequired[WallDelay | None]
    queued: NotRequired[float]
    """The most that a reading may have waited for a busy runner. `delay` leaves that out."""
    streams: NotRequired[dict[str, WallFigures]]
    faults: NotRequired[list[SensorFaults]]
    """Only if a sensor had any."""


class SourceCounts(NamedTuple):
    """A source's readings so far, in a run that goes on."""

    stream: str
    source: str
    waiting: Count
    fates: dict[Fate, Count]


class LiveCounts(NamedTuple):
    sources: list[SourceCounts]
    delays: dict[str, WallDelays]
    """By stream."""
    missed: Count


def read_figures(folder: Path) -> LiveFigures | None:
    """None unless the folder is that of a live run that has ended."""
    path = folder / FIGURES
    try:
        return msgspec.json.decode(path.read_bytes(), type=LiveFigures)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise InputError(f"{path}: cannot read: {error}") from None


def fates_in_words(fates: Mapping[Fate, int]) -> str:
    if not (readings := sum(fates.values())):
        return "none came"
    others = (f"{fates[f]:,} {words}" for f, words in (SET_ASIDE | LOSSES).items() if fates.get(f))
    used = f"{fates.get('used', 0):,} of {readings:,} used"
    return ", ".join(others if fates.get("held") == readings else [used, *others])


def figure_rows(figures: LiveFigures) -> Iterator[tuple[str, str]]:
    """For the closing summary and the report."""
    if figures["sources"]:
        total = sum(map(Counter, figures["sources"].values()), Counter[Fate]())
        yield "Readings", fates_in_words(total)
    if missed := figures.get("missed"):
        yield "Lost", f"{counted(missed, 'more message')}, which the broker numbered and dropped"
    if figures.get("queue_was_full"):
        yield "Maybe lost", FULL_QUEUE
    if (waited := figures.get("waited")) and waited["max"]:
        mean, most = figure(waited["mean"], 2), figure(waited["max"], 2)
        yield "Matching", f"{mean} s on average from a query's first reading, at most {most} s"
    unconfirmed = figures.get("unconfirmed", 0)
    if published := figures["published"] - unconfirmed:
        yield "Published", counted(published, "result")
    if unconfirmed:
        yield (
            "Sent",
            f"{counted(unconfirmed, 'result')}, which only MQTT 5 at QoS 1 would have confirmed",
        )


def span_words(seconds: float) -> str:
    """As one says how long ago something was."""
    spans = ((172_800, 86_400, "days"), (7200, 3600, "h"), (120, 60, "min"), (0, 1, "s"))
    length, unit = next((own, unit) for least, own, unit in spans if max(0, seconds) >= least)
    return f"{max(0, seconds) // length:,.0f} {unit}"


def invalid_words(sensor: str, invalid: int, readings: int) -> str:
    verb = "was" if invalid == 1 else "were"
    return f"{invalid:,} of {counted(readings, 'reading')} on {sensor} {verb} invalid"


def fault_rows(figures: LiveFigures) -> Iterator[tuple[str, str]]:
    """Of a run that an earlier release began, only the number of invalid readings is known."""
    faults = figures.get("faults", [])
    for own in faults:
        if own["invalid"]:
            words = invalid_words(own["sensor"], own["invalid"], own["readings"])
            yield "Invalid", f"{words}. The last: {own['last_invalid']}"
    if figures["invalid"] and not any(own["invalid"] for own in faults):
        yield "Invalid", invalid_words("all topics", figures["invalid"], figures["readings"])
    for own in faults:
        if own["silent"]:
            when = f"in the last {span_words(own['silent'])}" if own["readings"] else "at all"
            yield "Silent", f"Nothing came from {own['sensor']} {when}"


def wall_clock_rows(figures: LiveFigures) -> Iterator[tuple[str, str]]:
    """None for a run that an earlier release began, or that has no sensors."""
    if "seconds" in figures:
        throughput, offered = figure(figures["throughput"]), figure(figures["offered"])
        span = f"over {figure(figures['seconds'])} s by the wall clock"
        yield "Throughput", f"{throughput} live queries per second, of {offered} offered, {span}"
    if delay := figures.get("delay"):
        mean, p99 = SECONDS.time(delay["mean"]), SECONDS.time(delay["p99"])
        yield (
            "Delay",
            f"{mean} on average from a query's last reading to its result, 99% within {p99}",
        )
    if (queued := figures.get("queued", 0)) > LONG_QUEUED:
        yield "Queued", f"up to {SECONDS.time(queued)} more at the broker, as the runner was busy"


def wall_clock_stream_rows(streams: Mapping[str, WallFigures]) -> list[list[str]]:
    """With their headings."""
    rows = [["Live stream", "Offered", "Throughput", "Mean delay", "99% within"]]
    for name, stream in streams.items():
        rates = map(SECONDS.rate_cell, (stream["offered"], stream["throughput"]))
        delays = (delay["mean"], delay["p99"]) if (delay := stream["delay"]) else (None, None)
        rows.append([name, *rates, *map(SECONDS.time, delays)])
    return rows
