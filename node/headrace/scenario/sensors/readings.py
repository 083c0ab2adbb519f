"""A reading, its time, and what can become of it."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from headrace.core.values import Value

MICROSECONDS = 10**6
_EPOCH, _TICK = datetime(1970, 1, 1), timedelta(microseconds=1)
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
    """Whether its key is a time that names no zone."""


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


UNTIMED = Arrival()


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

    def add(self, source: str, fate: Fate, reading: Reading) -> None:
        self.fates[source][fate] += 1
        self.first.setdefault((source, fate), reading)


@lru_cache(maxsize=1024)
def moment_of(match: str) -> int | None:
    """The time of a key in its normal spelling, in microseconds. A plain number is in seconds."""
    try:
        if match[4:5] == "-" and "T" in match:
            moment: int | Decimal = (datetime.fromisoformat(match) - _EPOCH) // _TICK
        else:  # a time of day has three parts
            parts = reversed(match.split(":", 2))
            moment = MICROSECONDS * sum(60**n * Decimal(part) for n, part in enumerate(parts))
        return int(moment) if -_FURTHEST < moment < _FURTHEST else None
    except (ValueError, TypeError, ArithmeticError):
        return None


def stamped(value: Value, moment: int, like: str) -> Reading:
    """A reading whose key is `moment`: a date and time if the key `like` is one, else seconds."""
    if "T" in like:
        match = (_EPOCH + moment * _TICK).isoformat()
        return Reading(value, f"{match}Z", match)
    if ":" in like:
        return Reading(value, match := str(moment * _TICK), match)
    seconds = Decimal(moment) / MICROSECONDS
    return Reading(value, float(seconds) if seconds % 1 else int(seconds), f"{seconds:f}")
