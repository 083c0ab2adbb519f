"""A scenario: a model, the arrivals and data that drive it, and how long it runs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, Self

from headrace.core import limits
from headrace.core.model import Model
from headrace.core.queries import Stream
from headrace.core.randomness import Dice
from headrace.scenario.live_keys import Live, Publish
from headrace.scenario.sources import FileSource, TopicSource

Position = tuple[float, float]


class ArrivalProcess(Protocol):
    RATE_KEYS: ClassVar[tuple[str, ...]]
    """Where its rate stands within `arrivals`."""

    @property
    def rate(self) -> float:
        """Mean queries per slot of one copy, before any event."""

    def peak(self, rate: float, copies: int) -> int:
        """The most queries that one slot can bring from so many copies, each at this mean rate."""

    def counts(self, dice: Dice, rates: Iterable[float]) -> Iterator[int]:
        """The queries of each slot, given the mean rate that holds in each."""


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
    is_retired: bool = False
    """Whether a reload has removed the stream. It keeps its number, and hears nothing."""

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
class Edition:
    """What a reload has replaced."""

    until: int
    """The slot in which the reload took effect."""
    streams: tuple[Stream, ...]
    workloads: Mapping[str, Workload]
    live: Live | None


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
    earlier: tuple[Edition, ...] = ()
    """Oldest first."""

    @property
    def turns(self) -> list[int]:
        """The slots after the first from which the nodes run another scenario: see `at`."""
        injected = (event.at for event in self.model.events if event.by)
        return sorted({*injected, *(edition.until for edition in self.earlier)} - {0})

    def at(self, slot: int) -> Self:
        """As it stood in that slot: without the reloads and the injected events that came later."""
        events = tuple(event for event in self.model.events if not event.by or event.at <= slot)
        past = tuple(edition for edition in self.earlier if edition.until <= slot)
        if (events, past) == (self.model.events, self.earlier):
            return self
        then = replace(self, model=replace(self.model, events=events), earlier=past)
        if past == self.earlier:
            return then
        edition = self.earlier[len(past)]
        model = replace(then.model, streams=edition.streams)
        return replace(then, model=model, workloads=edition.workloads, live=edition.live)

    @property
    def rates(self) -> dict[str, float]:
        """Mean queries per slot of each stream with its copies, before any event; 0 if live."""
        copies = {stream.name: stream.copies for stream in self.model.streams}
        return {
            name: copies[name] * workload.arrivals.rate if workload.arrivals else 0.0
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
