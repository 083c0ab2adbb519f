"""What a page is told about a run, live or in a report. The scripts in `static/` read these fields.

Words and rounding are settled here in Python, so that a page and the command line agree.
"""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from headrace.runs.log_format import Count
from headrace.runs.summary import Verdict
from headrace.web.scene_data import MapFrame, Scene, Unit

Curve = list[float | None]
PageStatus = Verdict | Literal["running", "waiting", "interrupted", "silent"]
SensorHealth = Literal["fine", "unheard", "silent", "invalid"]
StreamHealth = Literal["fine", "unheard", "alarm", "failing"]

MOST_TROUBLES = 5


class Curves(Struct, frozen=True):
    """Means over stretches of slots, each placed at the middle of its stretch."""

    slots: list[float]
    arrived: Curve
    delivered: Curve
    backlog: Curve
    delay: Curve
    shares: list[tuple[str, Curve]]
    filtered: Curve | None = None
    dropped: list[tuple[str, Curve]] = []
    """By each cause that the model has."""
    traces: list[tuple[str, Curve]] = []
    """What each link that follows one could carry."""
    failed: Curve | None = None
    """Those of `delivered` that are errors, if any are."""

    def __post_init__(self) -> None:
        curves = [self.arrived, self.delivered, self.backlog, self.delay]
        curves += (curve for _, curve in (*self.shares, *self.dropped, *self.traces))
        curves += filter(None, (self.filtered, self.failed))
        if any(len(curve) != len(self.slots) for curve in curves):
            raise ValueError("the curves differ in length")

    @property
    def lately(self) -> int:
        """The index of the latest stretch that is whole. The last may have only just begun."""
        return max(-2, -len(self.slots))

    def ended(self, index: int) -> float:
        """The rate at which queries were delivered, filtered or dropped."""
        curves = [self.delivered, self.filtered, *(curve for _, curve in self.dropped)]
        return sum(curve[index] or 0 for curve in curves if curve)


class Tile(Struct, frozen=True):
    label: str
    value: str
    note: str


class Conclusion(Struct, frozen=True):
    """The top of a page."""

    status: PageStatus | None
    headline: str
    lead: str
    tiles: list[Tile] = []
    advice: str = ""
    """How to get an answer, if there is none."""
    dropping: str = ""
    """The shares of the queries that were dropped or failed, to stand beside the status."""
    flag: Literal["trouble", "alarm"] | None = None
    """It is shown in place of the status `running`."""
    troubles: list[str] = []
    """What else is wrong, a sentence or two for each."""


def few_troubles(sentences: Sequence[str]) -> list[str]:
    more = len(sentences) - MOST_TROUBLES
    return [*sentences[:MOST_TROUBLES], f"And {more:,} more."] if more > 1 else list(sentences)


class Finding(Struct, frozen=True):
    question: str
    text: str
    parts: list[tuple[str, float, str]] = []
    """Of a bar: each part's name, its size, and that size in words."""
    rows: list[list[str]] = []
    """Of a table, its headings first."""
    items: list[str] = []
    """Of a list."""
    bars: list[float] = []
    """For each row after the headings: its part of the whole."""


class SensorRow(Struct, frozen=True):
    name: str
    details: str
    nodes: list[str]
    is_device: bool
    health: SensorHealth
    value: str
    age: str
    count: str
    note: str


class SparkPoint(Struct, frozen=True, array_like=True):
    across: Unit
    heights: list[Unit]
    """Of its least, last and greatest number, if it has any."""
    has_alarm: bool
    has_error: bool


class Sparkline(Struct, frozen=True):
    points: list[SparkPoint]
    scale: list[str]
    """The greatest number, and the least if that is another."""
    start: str


class StreamCard(Struct, frozen=True):
    name: str
    health: StreamHealth
    value: str
    details: str
    alarms: str
    errors: str
    sparkline: Sparkline | None


class Board(Struct, frozen=True):
    """What the sensors and streams of a run with topics say."""

    sensors: list[SensorRow]
    streams: list[StreamCard]
    sensors_note: str
    streams_note: str
    """These two say how many are left out, if any."""


class State(Struct, frozen=True):
    """A run as far as it has come."""

    answer: Conclusion
    curves: Curves
    warmup: Count
    drain: Count | None
    """The first slot without arrivals, if that is known."""
    frame: MapFrame | None
    drops: dict[str, str] = {}
    """By each node that dropped queries: their share of all, in words."""
    revision: Count = 0
    """The least that its scene must have."""
    board: Board | None = None
    bounds: list[tuple[Count, float | None]] | None = None
    floor: float | None = None
    """These two replace the scene's, where the rates of live streams are only now known."""


class Update(Struct, frozen=True):
    """The reply to a live page's poll."""

    runs: list[tuple[str, str]]
    """The id and the label of each run that can be chosen."""
    run: str | None = None
    scene: Scene | None = None
    """Left out if the page has it."""
    state: State | None = None
    notice: str = ""
    final: bool = False
    """The server is about to stop."""
    replay: bool = False
    """The run's report is served too."""
    parting: str = ""
    """What the page is to add once the server has gone."""
    known: str = ""
    """The key of the scene that the page then has."""
