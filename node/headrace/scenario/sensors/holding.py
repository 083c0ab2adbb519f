"""The values of a stream's held sources, and how old they are.

A value ends when its sensor reports that it has none, or when it is older than its source allows.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from headrace.core.values import Value
from headrace.scenario.sensors.readings import MICROSECONDS, Arrival, Waiting, moment_of
from headrace.scenario.spec import Sensor


class HeldSince(NamedTuple):
    at: float
    wall: float
    """These two are as in `Waiting`."""
    date: float | None
    """The Unix time of its key, or of its window's end, if the key is a date."""


class SavedAges(NamedTuple):
    since: Mapping[str, HeldSince] = {}
    ended: Sequence[str] = ()


class HeldValues:
    def __init__(self, sources: Mapping[str, Sensor]) -> None:
        self._sources = sources
        self._holds = {name: source.hold for name, source in sources.items() if source.hold}
        self.values: dict[str, Value] = {}
        self.lacking: list[str] = []
        """The sources that had no value for the last reading that asked."""
        self._since: dict[str, HeldSince] = {}
        self._ended: set[str] = set()
        """The sources whose last word was a missing value. Their open windows give none."""

    def put(self, source: str, new: Waiting) -> None:
        if source not in self._ended:
            date, window = _date_of(new), self._sources[source].window
            end = date + window.every if date is not None and window else date
            self.values[source] = new.reading.value
            self._since[source] = HeldSince(new.since, new.wall, end)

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
        ages = {name: self._age(since, new, arrival) for name, since in self._since.items()}
        self.lacking = [
            name
            for name, hold in self._holds.items()
            if name not in self.values or ages.get(name, 0) > (hold.seconds or inf)
        ]
        if self.lacking:
            return None
        oldest = round(max(0.0, *ages.values()), 3) if len(ages) == len(self._holds) else None
        return new._replace(held=dict(self.values), held_age=oldest)

    def save(self) -> SavedAges:
        return SavedAges(dict(self._since), sorted(self._ended))

    def restore(self, values: Mapping[str, Value], ages: SavedAges) -> None:
        self.values, self._since, self._ended = dict(values), dict(ages.since), set(ages.ended)

    def _age(self, held: HeldSince, new: Waiting, arrival: Arrival) -> float:
        """By the two dates, or else since the value came, and at least as its own date says.

        A reading that the broker kept came at some time in an outage, which is not held against it.
        """
        if held.date is not None and (date := _date_of(new)) is not None:
            return date - held.date
        if arrival.queued is None or not (held.wall and new.wall):
            waited = new.since - held.at
        else:
            waited = new.wall - held.wall
        return waited if held.date is None else waited + max(0, held.wall - held.date)


def _date_of(waiting: Waiting) -> float | None:
    match = waiting.reading.match
    moment = moment_of(match) if match and "T" in match else None
    return None if moment is None else moment / MICROSECONDS
