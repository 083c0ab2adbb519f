"""Finds the readings that belong together: by equal keys, or nearest in time.

A reading that is offered is either waiting, given back in a row, or counted as dropped. No source
has more than `most` readings waiting.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left, insort
from collections import Counter, OrderedDict
from collections.abc import Iterator, Sequence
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

    def has_seen(self, source: str, reading: Reading) -> bool:
        """Whether its key is waiting already, or was used."""
        if (match := reading.match) is None:
            return False
        return match in self.waiting[source] or self._identity(source, match) in self.used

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


class _Choice(NamedTuple):
    name: str | None
    """Of the nearest reading within reach, if there is one."""
    certain: float
    """From when on no nearer one is to be expected."""


class Nearest(Partners):
    """The first source's readings, in order of time, take the nearest unused one of each other.

    Of two that are equally near it takes the earlier. A source's own readings are taken to come in
    order. So a partner that is d seconds early is certain once its source has passed the time d
    seconds late: by a reading, or else 2 d seconds after that partner arrived.
    """

    def __init__(
        self, sources: Sequence[str], limits: Limits, tally: FateCounts, within: float
    ) -> None:
        super().__init__(sources, limits, tally)
        self._first, *self._others = sources
        self._reach = round(within * MICROSECONDS)
        self._by_time: dict[str, list[tuple[int, float, str]]] = {name: [] for name in sources}

    @property
    def due(self) -> float:
        if not self._by_time[self._first]:
            return inf
        return _certain(self._choices(self._by_time[self._first][0][0]))

    def settle(self, now: float) -> Iterator[Partnered]:
        while leading := self._by_time[self._first]:
            moment, _, name = leading[0]
            choices = self._choices(moment)
            if (certain := _certain(choices)) > now or certain == inf:
                return
            names = {source: own.name for source, own in choices.items() if own.name is not None}
            if len(names) < len(choices):
                self._drop(self._first, name, "expired")
                continue
            yield {s: self._take(s, own) for s, own in {self._first: name, **names}.items()}
            for source in self._others:
                while (own := self._by_time[source]) and own[0][0] < moment - self._reach:
                    self._drop(source, own[0][2], "spare")

    def keep(self, source: str, name: str, reading: Waiting) -> None:
        super().keep(source, name, reading)
        insort(self._by_time[source], (reading.moment, reading.since, name))

    def _choices(self, moment: int) -> dict[str, _Choice]:
        return {source: self._choice(source, moment) for source in self._others}

    def _choice(self, source: str, moment: int) -> _Choice:
        """The search for a partner is given up only for the sake of a later reading's.

        So a wild time from one source costs no reading of another.
        """
        own = self._by_time[source]
        place = bisect_left(own, (moment,))
        around = own[max(0, place - 1) : place + 1]
        nearest = min(around, key=lambda entry: abs(entry[0] - moment), default=None)
        if nearest is None or abs(early := moment - nearest[0]) > self._reach:
            last = self._by_time[self._first][-1][0]
            is_passed = place < len(own) and own[place][0] <= last + self._reach
            return _Choice(None, -inf if is_passed else inf)
        if early <= 0 or self.clocks[source] >= moment + early:
            return _Choice(nearest[2], -inf)
        return _Choice(nearest[2], nearest[1] + 2 * early / MICROSECONDS)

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


def _certain(choices: dict[str, _Choice]) -> float:
    """One source that will have no partner decides the matter at once."""
    if _Choice(None, -inf) in choices.values():
        return -inf
    return max((choice.certain for choice in choices.values()), default=-inf)
