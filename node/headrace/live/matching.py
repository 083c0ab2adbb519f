"""Pairs one stream's readings into queries, by key or else in order of arrival.

Every reading that is offered is either waiting or counted under exactly one fate. No source has
more than `max_waiting` readings waiting. There is no I/O here, and time is passed in.
"""

from collections import Counter, OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

from headrace.core.values import Value
from headrace.live.payloads import Reading
from headrace.runs.live_figures import Fate
from headrace.scenario.spec import Live


class MatchedQuery(Struct, frozen=True, omit_defaults=True):
    stream: str
    values: dict[str, Value]
    """By source."""
    key: Value = None
    """As the first source wrote it."""


class Held(NamedTuple):
    since: float
    reading: Reading


class SavedMatcher(NamedTuple):
    waiting: dict[str, dict[str, Held]]
    matched: dict[str, float]
    fates: dict[str, dict[Fate, int]]
    serial: int


class Matcher:
    def __init__(self, stream: str, sources: Sequence[str], live: Live) -> None:
        self._stream, self._live = stream, live
        self.waiting = {source: OrderedDict[str, Held]() for source in sources}
        """Each source's waiting readings, oldest first, by key or else by serial number."""
        self.fates = {source: Counter[Fate]() for source in sources}
        self._matched = OrderedDict[str, float]()
        """When the latest keys made their queries, so that a repeat makes no second one."""
        self._serial = 0

    def offer(self, source: str, reading: Reading, now: float, room: bool) -> MatchedQuery | None:
        """The query that this reading completes. Without `room`, that query is refused."""
        self.expire(now)
        match = reading.match
        if match in self._matched or match in self.waiting[source]:
            self.fates[source]["repeated"] += 1
            return None
        others = [held for name, held in self.waiting.items() if name != source]
        if not all(held if match is None else match in held for held in others):
            self._hold(source, Held(now, reading))
            return None
        row = {name: reading if name == source else self._pop(name, match) for name in self.waiting}
        for fates in self.fates.values():
            fates["used" if room else "refused"] += 1
        if not room:
            return None
        if match is not None:
            self._matched[match] = now
            if len(self._matched) > self._live.max_waiting:
                self._matched.popitem(last=False)
        values = {name: part.value for name, part in row.items()}
        return MatchedQuery(self._stream, values, next(iter(row.values())).key)

    def expire(self, now: float) -> None:
        horizon = now - self._live.expire
        for source, held in self.waiting.items():
            while held and next(iter(held.values())).since <= horizon:
                held.popitem(last=False)
                self.fates[source]["expired"] += 1
        while self._matched and next(iter(self._matched.values())) <= horizon:
            self._matched.popitem(last=False)

    def save(self) -> SavedMatcher:
        waiting = {source: dict(held) for source, held in self.waiting.items()}
        fates = {source: dict(counts) for source, counts in self.fates.items()}
        return SavedMatcher(waiting, dict(self._matched), fates, self._serial)

    def restore(self, saved: SavedMatcher) -> None:
        self.waiting = {source: OrderedDict(saved.waiting[source]) for source in self.waiting}
        self.fates = {source: Counter(saved.fates[source]) for source in self.fates}
        self._matched, self._serial = OrderedDict(saved.matched), saved.serial

    def _hold(self, source: str, new: Held) -> None:
        """A full source gives up its oldest key, which is the least likely to be matched.

        Without keys it gives up the new reading, so that those that wait keep their partners.
        """
        held, match = self.waiting[source], new.reading.match
        self._serial += 1
        held[str(self._serial) if match is None else match] = new
        if len(held) > self._live.max_waiting:
            held.popitem(last=match is None)
            self.fates[source]["refused"] += 1

    def _pop(self, source: str, match: str | None) -> Reading:
        held = self.waiting[source]
        return held.pop(next(iter(held)) if match is None else match).reading
