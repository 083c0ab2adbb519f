"""Sums up one source's readings as one for each window of their time.

Windows begin at whole multiples of their length, so those of all sources are in step. One window
is open at a time. Of its readings it keeps a running total, and the latest keys.

A lone reading from far in the future ends the open window early. It is dropped if the next is back
in time before its own window has closed. If all readings are late for longer than `live.expire` and
a window, the sensor's clock is taken to have been set back.
"""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from math import inf
from operator import add
from typing import NamedTuple

from headrace.core.values import Value, as_flag, plain
from headrace.scenario.sensors.readings import MICROSECONDS, Fate, Reading, Waiting, stamped
from headrace.scenario.sources import SourceWindow

_MOST_KEYS = 10_000
"""How far back in a window a repeat is recognised."""
_FOLDS: dict[str, Callable[[Value, Value], Value]] = {
    "mean": add,
    "sum": add,
    "min": min,
    "max": max,
    "count": lambda _, value: value,
    "last": lambda _, value: value,
}


class OpenWindow(NamedTuple):
    number: int
    readings: int
    total: Value
    last: Waiting
    due: float
    """When it closes, unless a reading of a later window comes first."""


class SavedWindows(NamedTuple):
    open: OpenWindow | None = None
    closed: int | None = None
    """The number of the last window that was closed."""
    heard: float = 0
    """When a reading was last added."""
    keys: Sequence[str] = ()


class Windows:
    def __init__(self, window: SourceWindow, grace: float, patience: float) -> None:
        """By their keys, readings may be `grace` seconds slower to arrive than the one before."""
        self._length, self._take = round(window.every * MICROSECONDS), window.take
        self._grace, self._patience = grace, patience
        self.open: OpenWindow | None = None
        self._closed: int | None = None
        self._heard = 0.0
        self._keys = OrderedDict[str, None]()

    @property
    def due(self) -> float:
        return self.open.due if self.open else inf

    def takes(self, value: Value) -> bool:
        return self._take in ("count", "last") or isinstance(as_flag(value), int | float)

    def is_before(self, moment: int) -> bool:
        """Whether the open window must be closed before a reading of this time is added."""
        return self.open is not None and self.open.number != moment // self._length

    def has_ended(self, moment: int) -> bool:
        return self.open is not None and self.open.number < moment // self._length

    def drop_stray(self, moment: int) -> Reading | None:
        """Takes back a lone reading far ahead, if this one goes on where the others left off."""
        stray, patience = self.open, self._patience * MICROSECONDS
        if not stray or stray.readings > 1 or stray.last.moment - moment <= patience:
            return None
        if self._closed is not None and moment // self._length < self._closed:
            return None
        self.open = None
        return stray.last.reading

    def is_late(self, moment: int, now: float) -> bool:
        """If none has been in time for long, the sensor's clock was set back, and is followed."""
        closed = self.open.number - 1 if self.open else self._closed
        is_past = closed is not None and moment // self._length <= closed
        return is_past and now - self._heard < self._patience

    def add(self, new: Waiting, moment: int) -> Fate | None:
        """The first reading stands for its window, and so has no fate yet."""
        number, before, match = moment // self._length, self.open, new.reading.match
        if not before:
            self._keys.clear()
        elif match in self._keys:
            return "repeated"
        total = new.reading.value if self._take == "last" else as_flag(new.reading.value)
        try:
            total = plain(_FOLDS[self._take](before.total, total)) if before else total
        except ValueError:  # the sum has outgrown what a packet may carry
            return "invalid"
        due = new.since + ((number + 1) * self._length - moment) / MICROSECONDS
        due = round(due + (self._grace if new.reading.match else 0), 6)
        self._heard = new.since
        if match:
            self._keys[match] = None
        if len(self._keys) > _MOST_KEYS:
            self._keys.popitem(last=False)
        self.open = OpenWindow(number, before.readings + 1 if before else 1, total, new, due)
        return "merged" if before else None

    def close(self, now: float) -> Waiting:
        """The window's reading. Its key is the window's start, if its readings had keys."""
        assert self.open
        number, count, total, last, _ = self.open
        self.open, self._closed = None, number
        value = count if self._take == "count" else total / count if self._take == "mean" else total
        if like := last.reading.match:
            reading = stamped(value, number * self._length, like)
            return last._replace(
                since=now, reading=reading._replace(is_local=last.reading.is_local)
            )
        return last._replace(since=now, reading=Reading(value, None, str(number)))

    def save(self) -> SavedWindows:
        return SavedWindows(self.open, self._closed, self._heard, list(self._keys))

    def restore(self, saved: SavedWindows) -> None:
        self.open, self._closed, self._heard, keys = saved
        self._keys = OrderedDict.fromkeys(keys)
