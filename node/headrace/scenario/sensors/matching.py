"""One stream's readings to queries: through windows, beside held values, and to their partners.

Every reading is waiting, or is counted under exactly one fate. What the passing of time decides is
decided as of the moment that it fell due, so it does not matter how often `advance` is called.
"""

from collections import Counter, OrderedDict, deque
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from math import inf
from typing import NamedTuple

import msgspec

from headrace.core.values import Value
from headrace.scenario.sensors.holding import HeldValues, SavedAges
from headrace.scenario.sensors.in_order import InOrder, Rhythm
from headrace.scenario.sensors.partners import Equal, Limits, Nearest, Partnered, Partners
from headrace.scenario.sensors.readings import (
    BACKLOG,
    UNTIMED,
    Arrival,
    Fate,
    FateCounts,
    Reading,
    Waiting,
    moment_of,
)
from headrace.scenario.sensors.windows import SavedWindows, Windows
from headrace.scenario.sensors.zones import RepeatedHours, zone_of
from headrace.scenario.spec import Workload

_RECENT = 8


class MatchedQuery(msgspec.Struct, frozen=True, omit_defaults=True):
    stream: str
    values: dict[str, Value]
    """By source."""
    key: Value = None
    """As the first source wrote it."""
    held_age: float | None = None
    """That of its oldest held value, in seconds."""
    heard: float = 0
    """The Unix time at which its last reading was read from a topic."""


class Waits(NamedTuple):
    """In seconds, from the arrival of a query's first reading until the query was made."""

    queries: int = 0
    total: float = 0
    most: float = 0


class SavedMatcher(NamedTuple):
    waiting: dict[str, dict[str, Waiting]]
    matched: dict[str, float]
    fates: dict[str, dict[Fate, int]]
    serial: int
    clocks: Mapping[str, int] = {}
    windows: Mapping[str, SavedWindows] = {}
    held: Mapping[str, Value] = {}
    waits: Waits = Waits()
    units: Mapping[str, str] = {}
    ages: SavedAges = SavedAges()
    rhythm: Rhythm | None = None
    refused: int = 0
    local_times: Mapping[str, dict[str, list[str]]] = {}


def unworkable(workload: Workload) -> Iterator[tuple[str, str]]:
    """The sources whose keys a `Matcher` could not honour, each with the cause."""
    starters = [source for source in workload.data.values() if not source.hold]
    lengths = {own.window.every if own.window and own.window.by else None for own in starters}
    for name, source in workload.data.items():
        lateness = workload.topics[name].lateness if name in workload.topics else None
        told = {"zone": source.zone, "time_format": source.time_format, "lateness": lateness}
        for word in (word for word, value in told.items() if value and not source.key):
            yield name, f"`{word}` is about the times in a `key`, and this source has none"
        if not (source.window and source.window.by):
            continue
        if source.hold:
            yield name, "a held source has one value, so its window can have no `by`. Use `where`"
        elif workload.within is not None:
            yield name, "windows with `by` match by their start and value. Leave out `match`"
        elif len(lengths) > 1:
            yield name, "every source that is not held needs a window of this length, with `by`"


class Matcher:
    def __init__(self, stream: str, workload: Workload, limits: Limits, grace: float) -> None:
        """`grace` is that of `Windows`. Readings may wait for the longest window, for their
        nearest partner and for those that are out of order, and then for the patience of `limits`.
        """
        self._stream, self.workload, self._sources = stream, workload, workload.data
        self.starters = [name for name, source in workload.data.items() if not source.hold]
        """The sources that are not held."""
        self.tally = FateCounts(workload.data)
        self.waits = Waits()
        self.refused = 0
        """The queries that there was no room for."""
        self.recent = {name: deque[Waiting](maxlen=_RECENT) for name in self.starters}
        """The latest readings since the last query, to show why none is made. Not saved."""
        lateness = dict.fromkeys(workload.data, 0.0)
        lateness |= {name: source.lateness or 0 for name, source in workload.topics.items()}
        self.held = HeldValues(workload.data, lateness)
        self._hours = {
            name: RepeatedHours(zone_of(source.zone), lateness[name])
            for name, source in workload.topics.items()
            if source.zone
        }
        """A file's rows come sorted by their time, so theirs were settled before."""
        self._units: dict[str, str] = {}
        self._room = 0
        self._made: list[MatchedQuery] = []

        windows = {name: source.window for name, source in workload.data.items() if source.window}
        longest, within = max((own.every for own in windows.values()), default=0), workload.within
        extra = longest + 2 * (within or 0) + max(lateness.values())
        limits = limits._replace(patience=limits.patience + extra)
        self._windows = {
            name: Windows(
                window,
                workload.data[name].zone,
                limits,
                lateness[name],
                grace,
                partial(self.tally.add, name),
            )
            for name, window in windows.items()
        }
        lengths = {name in windows and windows[name].every for name in self.starters}
        self._has_keys = workload.data[self.starters[0]].key is not None
        self._by_window = within is None and len(lengths) == 1 and all(lengths)
        self._needs_time = {*windows, *(() if within is None else self.starters)}
        self.in_order = within is None and not self._has_keys and not self._by_window
        """Whether readings pair by nothing but their order."""
        disorder = {name: 0 if name in windows else lateness[name] for name in self.starters}
        self.partners: Partners = (
            (InOrder if self.in_order else Equal)(self.starters, limits, self.tally)
            if within is None
            else Nearest(disorder, limits, self.tally, within)
        )

    @property
    def pairing(self) -> object:
        """Equal for two matchers in which the same readings would be waiting."""
        has_times = self._has_keys and self.workload.is_timed
        return self.starters, self.workload.within, self._has_keys, has_times, self._by_window

    @property
    def due(self) -> float:
        """When `advance` next has something to do."""
        return min([self.partners.due, *(own.due for own in self._windows.values())])

    def waiting(self, source: str) -> int:
        in_windows = self._windows[source].waiting if source in self._windows else 0
        return len(self.partners.waiting.get(source, ())) - self.partners.gaps[source] + in_windows

    def note_coarse(self, source: str) -> None:
        """It has different values with one key, so its windows are to count equal ones too."""
        self._windows[source].is_coarse = True

    def unfit(self, source: str, reading: Reading) -> str | None:
        """Why this reading must not be offered, if so."""
        if reading.unit and (unit := self._units.get(source, reading.unit)) != reading.unit:
            return f"it is in {reading.unit}, and earlier readings are in {unit}"
        if source in self._windows and not self._windows[source].takes(reading.value):
            return "its window needs a number"
        if source in self._needs_time and reading.match and moment_of(reading.match) is None:
            return "its key is not a time or a number of seconds. Give the source a `time_format`"
        return None

    def offer(
        self, source: str, reading: Reading, now: float, room: int, arrival: Arrival = UNTIMED
    ) -> list[MatchedQuery]:
        """The queries that are made by now. Those beyond `room` are refused."""
        self._begin(now, room, arrival)
        if reading.unit:
            self._units[source] = reading.unit
        if reading.is_local and reading.match and (hours := self._hours.get(source)):
            reading = reading._replace(match=hours.settled(reading.match, reading.group))
        new = Waiting(now, reading, wall=arrival.wall)
        if self._sources[source].hold:
            self.held.note_reading(source)
            self._enter(source, new)
            return self._made
        self._close_held_windows(new)
        if joined := self.held.joined(new, arrival):
            self._enter(source, joined)
        else:
            self.tally.add(source, "early", reading)
            self._keep_place(source, now)
        return self._made

    def skip(
        self, source: str, is_missing: bool, now: float, room: int, arrival: Arrival = UNTIMED
    ) -> list[MatchedQuery]:
        """As `offer`, for a reading that says that it has no value, or that cannot be read."""
        self._begin(now, room, arrival)
        if not self._sources[source].hold:
            self._keep_place(source, now)
        elif is_missing:
            self.held.note_missing(source)
        return self._made

    def advance(self, now: float, room: int, is_last: bool = False) -> list[MatchedQuery]:
        """As `offer`, without a reading. After the last, what waits makes do with what came."""
        self._begin(now, room, UNTIMED)
        if is_last:
            for source, windows in self._windows.items():
                self._pass_on_all(source, windows.close_all(now))
            self._make(self.partners.settle(inf), now)
        return self._made

    def offer_again(self, readings: Iterable[tuple[str, Waiting]], room: int) -> list[MatchedQuery]:
        """Those that were waiting in another matcher, with their sources, in order of arrival."""
        self._room, self._made, self.partners.arrival = room, [], BACKLOG
        for source, own in readings:
            if not own.is_gap:
                self._pass_on(source, own)
            elif self.in_order:
                self._offer_gap(source, own)
        return self._made

    def save(self) -> SavedMatcher:
        partners = self.partners
        return SavedMatcher(
            {source: dict(waiting) for source, waiting in partners.waiting.items()},
            dict(partners.used),
            {source: dict(counts) for source, counts in self.tally.fates.items()},
            partners.serial,
            dict(partners.clocks),
            {source: windows.save() for source, windows in self._windows.items()},
            dict(self.held.values),
            self.waits,
            dict(self._units),
            self.held.save(),
            partners.rhythm if isinstance(partners, InOrder) else None,
            self.refused,
            {source: hours.latest for source, hours in self._hours.items()},
        )

    def restore(self, saved: SavedMatcher) -> None:
        """Into a matcher that is new."""
        partners = self.partners
        for source in self.starters:
            for name, waiting in saved.waiting[source].items():
                partners.keep(source, name, waiting)
        for source, windows in self._windows.items():
            windows.restore(saved.windows[source])
        for source, latest in saved.local_times.items():
            self._hours[source].latest.update(latest)
        counted = (*self._sources, *saved.fates)  # also those that a reload has removed
        self.tally.fates = {source: Counter(saved.fates[source]) for source in counted}
        partners.used, partners.serial = OrderedDict(saved.matched), saved.serial
        partners.clocks = dict(saved.clocks)
        if isinstance(partners, InOrder):
            partners.rhythm = saved.rhythm
        self.held.restore(saved.held, saved.ages)
        self.waits, self.refused, self._units = saved.waits, saved.refused, dict(saved.units)

    def _begin(self, now: float, room: int, arrival: Arrival) -> None:
        self._room, self._made = room, []
        while (due := self.due) <= now:
            self.partners.arrival = arrival._replace(queued=None)  # as if `advance` had come first
            self._expire(due)
            for source, windows in self._windows.items():
                self._pass_on_all(source, windows.close_due(due))
        self.partners.arrival = arrival
        self._expire(now)

    def _expire(self, now: float) -> None:
        """A reading that goes may have stood before others that are certain."""
        self.partners.expire(now)
        if any(self.partners.waiting.values()):
            self._make(self.partners.settle(now), now)

    def _close_held_windows(self, new: Waiting) -> None:
        """Those that end by this reading's key: a backlog comes too quickly for the clock."""
        for source, windows in self._windows.items():
            own = self._sources[source]
            if own.hold and own.key and self._has_keys:
                self._pass_on_all(source, windows.close_before(new.moment, new))

    def _keep_place(self, source: str, now: float) -> None:
        """So that its partners go with it. Events that were logged without a wall time were first
        played without such places."""
        if self.in_order and source not in self._windows and self.partners.arrival.wall:
            self._offer_gap(source, Waiting(now, Reading(None), is_gap=True))

    def _offer_gap(self, source: str, gap: Waiting) -> None:
        self.partners.offer(source, gap)
        self._make(self.partners.settle(gap.since), gap.since)

    def _enter(self, source: str, new: Waiting) -> None:
        windows = self._windows.get(source)
        self._pass_on_all(source, windows.add(new) if windows else [new])

    def _pass_on_all(self, source: str, readings: Iterable[Waiting]) -> None:
        for new in readings:
            self._pass_on(source, new)

    def _pass_on(self, source: str, new: Waiting) -> None:
        if self._sources[source].hold:
            self.held.put(source, new, self.partners.arrival)
            self.tally.add(source, "held", new.reading)
            return
        if source in self._windows and not (self._has_keys or self._by_window):
            new = new._replace(reading=Reading(new.reading.value))
        if self.partners.has_seen(source, new.reading, may_return=source in self._windows):
            self.tally.add(source, "repeated", new.reading)
            return
        self.recent[source].append(new)
        row = self.partners.offer(source, new)
        self._make(iter([row]) if row else self.partners.settle(new.since), new.since)

    def _make(self, rows: Iterator[Partnered], now: float) -> None:
        for row in rows:
            fate: Fate = "used" if len(self._made) < self._room else "refused"
            if self.in_order and any(part.is_gap for part in row.values()):
                fate = "expired"
            elif first := self.held.completed(row[self.starters[0]], self.partners.arrival):
                row[self.starters[0]] = first
            else:
                fate = "early"
            for source, part in row.items():
                if not part.is_gap:
                    self.tally.add(source, fate, part.reading)
                self.recent[source].clear()
            self.refused += fate == "refused"
            if fate == "used":
                self.partners.remember(row, now)
                self._made.append(self._query(row))
                wait, (queries, total, most) = now - min(p.since for p in row.values()), self.waits
                self.waits = Waits(queries + 1, total + wait, max(most, wait))

    def _query(self, row: Partnered) -> MatchedQuery:
        first = row[self.starters[0]]
        values = {name: part.reading.value for name, part in row.items()} | (first.held or {})
        return MatchedQuery(
            self._stream,
            {name: values[name] for name in self._sources},
            first.reading.key,
            first.held_age,
            max(part.wall for part in row.values()),
        )
