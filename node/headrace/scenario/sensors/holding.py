"""The values of a stream's held sources, and how old they are.

A value ends when its sensor reports that it has none, or when it is older than its source allows.
In a file, an empty cell or `NA` reports nothing. Of values with one key, the last is held.

A value is as old as its key says, if that is a date, and else counts from when it came. Against the
wall clock, a date without a zone gets `ZONE_SECONDS` of grace. MQTT does not say when a message was
sent. So without dates, a value that came while the run was away counts from the start of that
absence, and a reading that came in one gets the held value whatever its age, and no `held_age`.
Results from files have `held_age` only if a `hold` is a time.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from headrace.core.values import Value
from headrace.scenario.sensors.readings import MICROSECONDS, Arrival, Waiting, is_date, moment_of
from headrace.scenario.sources import Sensor

ZONE_SECONDS = 12 * 3600
"""A local time may be so far behind UTC."""


class HeldSince(NamedTuple):
    at: float
    """As `Waiting.since`."""
    wall: float
    """The Unix time that its age counts from, or 0 in a file."""
    date: float | None
    """The Unix time of its key, or of its window's end, if the key is a date."""


class SavedAges(NamedTuple):
    since: Mapping[str, HeldSince] = {}
    ended: Sequence[str] = ()


class HeldValues:
    def __init__(self, sources: Mapping[str, Sensor], lateness: Mapping[str, float]) -> None:
        self._sources, self._lateness = sources, lateness
        self._holds = {name: source.hold for name, source in sources.items() if source.hold}
        self.values: dict[str, Value] = {}
        self.lacking: list[str] = []
        """The sources that had no value for the last reading that asked."""
        self._since: dict[str, HeldSince] = {}
        self._ended: set[str] = set()
        """The sources whose last word was a missing value. Their open windows give none."""

    def put(self, source: str, new: Waiting, arrival: Arrival) -> None:
        """A value without a date, which came at some time in an absence, is as old as that."""
        if source in self._ended:
            return
        date, wall = _date_of(new), arrival.away_since or new.wall
        if date is not None:
            sensor, before = self._sources[source], self._since.get(source)
            date += sensor.window.every if sensor.window else 0
            if before and before.date and 0 < before.date - date <= self._lateness[source]:
                return  # A newer value has overtaken this one.
            is_unsure = new.reading.is_local and not sensor.zone
            wall = new.wall and min(new.wall, date + ZONE_SECONDS * is_unsure)
        self.values[source] = new.reading.value
        self._since[source] = HeldSince(new.since, wall, date)

    def note_reading(self, source: str) -> None:
        self._ended.discard(source)

    def note_missing(self, source: str) -> None:
        if self._holds[source].ends_when_missing:
            self._ended.add(source)
            self.values.pop(source, None)

    def joined(self, new: Waiting, arrival: Arrival) -> Waiting | None:
        """The reading with the values that hold for it. None if one is `lacking`."""
        if not self._holds:
            return new
        ages = {name: _age(self._since.get(name), new, arrival) for name in self._holds}
        self.lacking = [
            name
            for name, hold in self._holds.items()
            if name not in self.values or (ages[name] or 0) > (hold.seconds or inf)
        ]
        if self.lacking:
            return None
        known = [age for age in ages.values() if age is not None]
        oldest = round(max(0.0, *known), 3) if len(known) == len(ages) else None
        return new._replace(held=dict(self.values), held_age=oldest)

    def completed(self, old: Waiting, arrival: Arrival) -> Waiting | None:
        """As `joined`, for one that came before a reload added a held source."""
        if len(known := old.held or {}) == len(self._holds):
            return old
        joined = self.joined(old, arrival)
        return joined and joined._replace(held={**(joined.held or {}), **known})

    def save(self) -> SavedAges:
        return SavedAges(dict(self._since), sorted(self._ended))

    def restore(self, values: Mapping[str, Value], ages: SavedAges) -> None:
        self.values, self._since, self._ended = dict(values), dict(ages.since), set(ages.ended)


def _age(held: HeldSince | None, new: Waiting, arrival: Arrival) -> float | None:
    """None for a reading without a date that came at some time in an absence."""
    if held and held.date is not None and (date := _date_of(new)) is not None:
        return date - held.date
    if held is None or arrival.away_since:
        return None
    return new.wall - held.wall if held.wall else new.since - held.at


def _date_of(waiting: Waiting) -> float | None:
    match = waiting.reading.match
    moment = moment_of(match) if match and is_date(match) else None
    return None if moment is None else moment / MICROSECONDS
