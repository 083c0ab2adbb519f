"""A reading, its time, and what can become of it."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from headrace.core.values import Value

MICROSECONDS = 10**6
EPOCH, TICK = datetime(1970, 1, 1), timedelta(microseconds=1)
_TIME_OF_DAY = re.compile(r"(\d{1,5}):([0-5]\d):([0-5]\d(?:\.\d+)?)", re.ASCII)
_FURTHEST = 5 * 10**10 * MICROSECONDS
"""From 1970. Beyond that are placeholders such as the year 1, and numbers that are no times."""

Fate = Literal[
    "used",
    "invalid",
    "retained",
    "repeated",
    "expired",
    "refused",
    "leftover",
    "filtered",
    "held",
    "merged",
    "spare",
    "early",
    "late",
]


class Reading(NamedTuple):
    value: Value
    key: Value = None
    """As written."""
    match: str | None = None
    """The key in its normal spelling."""
    unit: str = ""
    """That of a number which was written with one."""
    is_local: bool = False
    """Whether its key is a date that names no zone."""
    offset: int = 0
    """The seconds by which the zone that its key names is ahead of UTC."""
    group: str = ""
    """Its value of `window.by`."""


class Arrival(NamedTuple):
    """What is known of when a message came, beside the time at which it was read."""

    wall: float = 0
    """The Unix time at which it was read. It is 0 for the row of a file."""
    queued: float | None = None
    """The most seconds that it may have waited to be read, if that is known."""
    is_backlog: bool = False
    """It came while the run was away or held up, and so no limit on load applies to it."""
    away_since: float = 0
    """For one that the broker kept in an absence: the Unix time at which that began."""


UNTIMED, BACKLOG = Arrival(), Arrival(is_backlog=True)


class Waiting(NamedTuple):
    since: float
    """When it arrived, in seconds."""
    reading: Reading
    held: dict[str, Value] | None = None
    """The values of the held sources at that time."""
    held_age: float | None = None
    """That of the oldest of them, in seconds."""
    wall: float = 0
    """As in `Arrival`."""
    is_gap: bool = False
    """It has had its fate, and only keeps its place among readings that pair by their order."""

    @property
    def moment(self) -> int:
        """In microseconds: the time of its key, or else of its arrival."""
        moment = moment_of(self.reading.match) if self.reading.match else None
        return round(self.since * MICROSECONDS) if moment is None else moment


class FateCounts:
    def __init__(self, sources: Iterable[str]) -> None:
        self.fates = {source: Counter[Fate]() for source in sources}
        self.first: dict[tuple[str, Fate], Reading] = {}

    def add(self, source: str, fate: Fate, reading: Reading, count: int = 1) -> None:
        self.fates[source][fate] += count
        self.first.setdefault((source, fate), reading)


def is_date(match: str) -> bool:
    return match[4:5] == "-" and match[10:11] == "T"


def is_time_of_day(match: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(match))


@lru_cache(maxsize=1024)
def moment_of(match: str) -> int | None:
    """The time of a key in its normal spelling, in microseconds. A plain number is in seconds."""
    try:
        if is_date(match):
            moment: int | Decimal = (datetime.fromisoformat(match) - EPOCH) // TICK
        elif clock := _TIME_OF_DAY.fullmatch(match):
            moment = MICROSECONDS * (3600 * int(clock[1]) + 60 * int(clock[2]) + Decimal(clock[3]))
        else:
            moment = MICROSECONDS * Decimal(match)
        return int(moment) if -_FURTHEST < moment < _FURTHEST else None
    except (ValueError, TypeError, ArithmeticError):
        return None


def datetime_at(moment: int) -> datetime:
    return EPOCH + moment * TICK


def clock_text(time: timedelta) -> str:
    """The normal spelling of a time of day, whose hours may go beyond 23."""
    hours, rest = divmod(time, timedelta(hours=1))
    return f"{hours}{str(rest)[1:]}"
