"""Finds the readings that belong together: by equal keys, or nearest in time.

A reading that is offered is either waiting, given back in a row, or counted as dropped. No source
has more than `most` readings waiting.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left, insort
from collections import Counter, OrderedDict
from collections.abc import Collection, Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

from headrace.scenario.sensors.readings import (
    MICROSECONDS,
    UNTIMED,
    Fate,
    FateCounts,
    Reading,
    Waiting,
)

Partnered = dict[str, Waiting]
"""By source, in the order of the stream."""


class Limits(NamedTuple):
    patience: float
    """The seconds that a reading may wait, and that a used key is remembered."""
    most: int
    most_in_backlog: int = 0


class Partners(ABC):
    def __init__(self, sources: Sequence[str], limits: Limits, tally: FateCounts) -> None:
        self._limits, self._tally = limits, tally
        self.waiting = {source: OrderedDict[str, Waiting]() for source in sources}
        """Each source's readings, oldest first, by key or else by serial number."""
        self.used = OrderedDict[str, float]()
        """When the latest keys made their queries, so that a repeat makes no second one."""
        self.serial = 0
        self.clocks: dict[str, int] = {}
        """The time of each source's last reading, where that matters."""
        self.gaps = Counter[str]()
        """By source: how many of those that wait only keep a place."""
        self.arrival = UNTIMED
        """That of the message which is being offered."""

    def has_seen(self, source: str, reading: Reading, may_return: bool) -> bool:
        """Whether its key is waiting already, or was used and may not return, as a window's may."""
        if (match := reading.match) is None:
            return False
        was_used = not may_return and self._identity(source, match) in self.used
        return was_used or match in self.waiting[source]

    @abstractmethod
    def offer(self, source: str, new: Waiting) -> Partnered | None:
        """The row that this reading completes at once. Its key must not have been seen."""

    @property
    def due(self) -> float:
        """When `settle` will next have something to decide, if no reading comes first."""
        return inf

    def settle(self, now: float) -> Iterator[Partnered]:
        """The rows that are certain by now."""
        return iter(())

    def remember(self, row: Partnered, now: float) -> None:
        for source, part in row.items():
            if part.reading.match is not None:
                self.used[self._identity(source, part.reading.match)] = now
        while len(self.used) > self._limits.most:
            self.used.popitem(last=False)

    def inherit_keys(self, old: "Partners", sources: Collection[str]) -> None:
        """Those that these sources have used, also if they were paired by another rule."""
        for identity, when in old.used.items():
            for source in sources:
                if identity.startswith(prefix := old._identity(source, "")):
                    self.used[self._identity(source, identity.removeprefix(prefix))] = when

    def expire(self, now: float) -> None:
        horizon = now - self._limits.patience
        for source, waiting in self.waiting.items():
            while waiting and next(iter(waiting.values())).since <= horizon:
                self._drop(source, next(iter(waiting)), self._unpaired(source))
        while self.used and next(iter(self.used.values())) <= horizon:
            self.used.popitem(last=False)

    def keep(self, source: str, name: str, reading: Waiting) -> None:
        self.waiting[source][name] = reading
        self.gaps[source] += reading.is_gap

    def _identity(self, source: str, match: str) -> str:
        return match

    def _unpaired(self, source: str) -> Fate:
        return "expired"

    def _wait(self, source: str, new: Waiting, keep_oldest: bool = False) -> None:
        waiting, match = self.waiting[source], new.reading.match
        self.serial += 1
        self.keep(source, name := str(self.serial) if match is None else match, new)
        if len(waiting) > max(
            self._limits.most, self._limits.most_in_backlog * self.arrival.is_backlog
        ):
            self._drop(source, name if keep_oldest else next(iter(waiting)), "refused")

    def _take(self, source: str, name: str) -> Waiting:
        taken = self.waiting[source].pop(name)
        self.gaps[source] -= taken.is_gap
        return taken

    def _drop(self, source: str, name: str, fate: Fate) -> None:
        if not (taken := self._take(source, name)).is_gap:
            self._tally.add(source, fate, taken.reading)


class Equal(Partners):
    """By key. A full source gives up its oldest, which is the least likely to be matched."""

    def offer(self, source: str, new: Waiting) -> Partnered | None:
        match = new.reading.match or ""
        if not all(match in waiting for name, waiting in self.waiting.items() if name != source):
            self._wait(source, new)
            return None
        return {name: new if name == source else self._take(name, match) for name in self.waiting}


class _Timed(NamedTuple):
    moment: int
    since: float
    name: str


class _Choice(NamedTuple):
    partner: _Timed | None
    """The nearest reading within reach, if there is one."""
    certain: float
    """From when on no nearer one is to be expected."""


class Nearest(Partners):
    """The first source's readings, in order of time, take the nearest unused one of each other.

    Of two that are equally near it takes the earlier. It leaves a partner to the next reading of
    its own source if that is nearer and would make a closer query, so a loss shifts no pair.

    A choice is certain once each source has passed the time up to which a nearer reading could
    lie: by its readings, less its lateness, or else by the time since one of them arrived.
    """

    def __init__(
        self, lateness: Mapping[str, float], limits: Limits, tally: FateCounts, within: float
    ) -> None:
        """`lateness` has each source, with the seconds by which it may be out of order."""
        super().__init__(list(lateness), limits, tally)
        self._first, *self._others = self._lateness = lateness
        self._reach = round(within * MICROSECONDS)
        self._by_time: dict[str, list[_Timed]] = {name: [] for name in lateness}

    @property
    def due(self) -> float:
        return self._next_row()[1] if self._by_time[self._first] else inf

    def settle(self, now: float) -> Iterator[Partnered]:
        while leading := self._by_time[self._first]:
            (row, certain), moment = self._next_row(), leading[0].moment
            if certain > now or certain == inf:
                return
            if not row:
                self._drop(self._first, leading[0].name, "expired")
                continue
            yield {source: self._take(source, own.name) for source, own in row.items()}
            for source in self._others:
                while (own := self._by_time[source]) and own[0].moment < moment - self._reach:
                    self._drop(source, own[0].name, "spare")

    def keep(self, source: str, name: str, reading: Waiting) -> None:
        super().keep(source, name, reading)
        insort(self._by_time[source], _Timed(reading.moment, reading.since, name))

    def _next_row(self) -> tuple[dict[str, _Timed] | None, float]:
        """That of the earliest reading, or None if it gets none, and when that is certain."""
        own, *later = self._by_time[self._first][:2]
        row, certain = self._row(own)
        furthest = max(partner.moment for partner in row.values()) if row else own.moment
        horizon = 2 * furthest - own.moment
        if not (row and later and later[0].moment < horizon):
            return row, max(certain, self._passes(self._first, own, horizon))
        rival = later[0]
        certain = max(certain, self._passes(self._first, rival, rival.moment))
        theirs, their_certain = self._row(rival)
        if their_certain == inf:  # Its partners may still come, but not for ever.
            reach = rival.moment + self._reach
            their_certain = max(self._passes(source, row[source], reach) for source in self._others)
        is_theirs = (
            theirs
            and _spread(rival, theirs) < _spread(own, row)
            and any(
                theirs[source] == partner and 2 * partner.moment > own.moment + rival.moment
                for source, partner in row.items()
            )
        )
        return None if is_theirs else row, max(certain, their_certain)

    def _row(self, own: _Timed) -> tuple[dict[str, _Timed] | None, float]:
        """One source that will have no partner decides the matter, whatever the others have."""
        choices = {source: self._choice(source, own.moment) for source in self._others}
        row = {source: choice.partner for source, choice in choices.items() if choice.partner}
        if len(row) < len(choices):
            return None, min(choice.certain for choice in choices.values() if not choice.partner)
        certain = max((choice.certain for choice in choices.values()), default=-inf)
        return {self._first: own, **row}, certain

    def _choice(self, source: str, moment: int) -> _Choice:
        """The search for a partner is given up only for the sake of a later reading's.

        So a wild time from one source costs no reading of another.
        """
        own = self._by_time[source]
        place = bisect_left(own, (moment,))
        around = own[max(0, place - 1) : place + 1]
        nearest = min(around, key=lambda entry: abs(entry.moment - moment), default=None)
        if nearest and (distance := abs(nearest.moment - moment)) <= self._reach:
            return _Choice(nearest, self._passes(source, nearest, moment + distance))
        last = self._by_time[self._first][-1].moment
        if place < len(own) and own[place].moment <= last + self._reach:
            return _Choice(None, self._passes(source, own[place], moment + self._reach))
        return _Choice(None, inf)

    def _passes(self, source: str, known: _Timed, moment: int) -> float:
        """When all of a source's readings before `moment` have come, judging by one that has."""
        lateness = self._lateness[source]
        if max(self.clocks[source], known.moment) - lateness * MICROSECONDS >= moment:
            return -inf
        return known.since + (moment - known.moment) / MICROSECONDS + lateness

    def offer(self, source: str, new: Waiting) -> None:
        self.clocks[source] = new.moment
        self._wait(source, new)

    def _identity(self, source: str, match: str) -> str:
        return f"{source}/{match}"

    def _unpaired(self, source: str) -> Fate:
        return "expired" if source == self._first else "spare"

    def _take(self, source: str, name: str) -> Waiting:
        taken, own = super()._take(source, name), self._by_time[source]
        del own[bisect_left(own, (taken.moment, taken.since, name))]
        return taken


def _spread(own: _Timed, row: Mapping[str, _Timed]) -> int:
    return max(abs(partner.moment - own.moment) for partner in row.values())
