"""A scenario: a model, the arrivals and data that drive it, and how long it runs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Protocol

from headrace.core import limits
from headrace.core.model import Model
from headrace.core.randomness import Dice

Position = tuple[float, float]


class ArrivalProcess(Protocol):
    @property
    def rate(self) -> float:
        """Mean queries per slot, before any event."""

    def peak(self, rate: float) -> int:
        """The most queries that one slot can bring at this mean rate."""

    def counts(self, dice: Dice, rates: Iterable[float]) -> Iterator[int]:
        """The queries of each slot, given the mean rate that holds in each."""


KeyNames = str | tuple[str, ...] | None
"""A column or field, or several that make a key together, as a date and a time do."""


@dataclass(frozen=True)
class SourceWindow:
    every: float
    """In seconds."""
    take: str
    by: str | None = None
    """The column or field whose every value has its own windows."""


@dataclass(frozen=True)
class Hold:
    """What ends a held value, beside the next."""

    seconds: float | None = None
    ends_when_missing: bool = True


HOLDS = {"until-missing": Hold(), "always": Hold(ends_when_missing=False)}
"""Those without an age, by the words for them."""


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """What files and topics have in common. Values are spelled as the scenario spells them."""

    where: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Columns or fields, each with the values of which a reading must have one."""
    missing: tuple[str, ...] = ()
    """More values that mean "no reading"."""
    type: str | None = None
    """`text` or `number`, where the values are not to be guessed at."""
    hold: Hold | None = None
    window: SourceWindow | None = None
    zone: str | None = None
    """The IANA zone of stamps that name none, and the one whose midnight ends a daily window."""
    time_format: str | None = None
    """A `strptime` format, or `s`, `ms` or `spreadsheet`."""


@dataclass(frozen=True)
class FileSource(Sensor):
    path: Path
    column: str
    key: KeyNames
    sha256: str
    decimal: str | None = None
    """The column's decimal mark, where its numbers do not show it."""
    day_first: bool | None = None
    """Whether a key such as 01/02/2024 is in February, where the other keys do not show it."""


@dataclass(frozen=True)
class TopicSource(Sensor):
    topic: str
    field: str | None
    key: KeyNames
    decoder: str | None = None
    """The plug-in that reads its payloads."""
    lateness: float | None = None
    """How many seconds out of order its readings may come."""


def key_names(key: KeyNames) -> tuple[str, ...]:
    return (key,) if isinstance(key, str) else key or ()


@dataclass(frozen=True)
class Publish:
    topic: str | None = None
    """None stands for `Live.results`."""
    when: str | None = None
    """A formula over `NAMES`."""

    NAMES: ClassVar = ("value",)


@dataclass(frozen=True)
class Workload:
    """What drives one stream."""

    arrivals: ArrivalProcess | None
    """None for a live stream, whose readings are its arrivals."""
    data: Mapping[str, FileSource | TopicSource] = field(default_factory=dict)
    """By source name. A source that is left out yields seeded whole numbers."""
    within: float | None = None
    """How many seconds apart the readings of a query may be, if their keys need not be equal."""
    publish: Publish | None = None

    @property
    def files(self) -> dict[str, FileSource]:
        return {name: data for name, data in self.data.items() if isinstance(data, FileSource)}

    @property
    def topics(self) -> dict[str, TopicSource]:
        return {name: data for name, data in self.data.items() if isinstance(data, TopicSource)}

    @property
    def is_timed(self) -> bool:
        """Whether its readings need more than equal keys or their order to make queries."""
        return self.within is not None or any(d.hold or d.window for d in self.data.values())

    @property
    def has_hold_limit(self) -> bool:
        return any(data.hold and data.hold.seconds for data in self.data.values())


@dataclass(frozen=True)
class Keep:
    """What a live run keeps of its logs and results. Either limit removes."""

    age: float | None = None
    """In seconds of the wall clock."""
    size: int | None = None
    """In bytes."""


@dataclass(frozen=True)
class Live:
    pace: float = 0.1
    expire: float = 60.0
    max_waiting: int = 10_000
    results: str | None = None
    keep: Keep | None = None


@dataclass(frozen=True)
class ScenarioSpec:
    """The data of a `Scenario`, which adds the means to change it."""

    name: str
    model: Model
    workloads: Mapping[str, Workload]
    """By stream name."""
    slots: int | None
    """Slots with arrivals. None only for a live scenario that lasts until it is stopped."""
    warmup: int
    live: Live | None = None
    max_backlog: int = limits.BACKLOG
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Where to draw nodes, x to the right and y up. It may lack some nodes, or all."""
    notes: tuple[str, ...] = ()
    """What reading merged, renamed, defaulted or skipped, as sentences for the user."""
    max_drain: int | None = None
    """The most slots of the drain, if not the default: see `drain_limit`."""
    warnings: tuple[str, ...] = field(default=(), compare=False)
    """What was written in a way that may not mean what its author did."""

    @property
    def rates(self) -> dict[str, float]:
        """Mean queries per slot of each stream, before any event; 0 for a live one."""
        return {
            name: workload.arrivals.rate if workload.arrivals else 0.0
            for name, workload in self.workloads.items()
        }

    @property
    def is_live(self) -> bool:
        """Whether it runs in real time."""
        return bool(self.live) or not all(own.arrivals for own in self.workloads.values())

    @property
    def outlets(self) -> dict[str, str]:
        """The topic of each stream whose results are published."""
        common = self.live and self.live.results
        own = {name: w.publish and w.publish.topic for name, w in self.workloads.items()}
        return {name: topic for name in own if (topic := own[name] or common)}

    def drain_limit(self, start: int) -> int:
        """The most slots that a drain may take which begins with slot `start`."""
        return self.max_drain or max(limits.DRAIN, limits.DRAIN_PER_SLOT * start)
