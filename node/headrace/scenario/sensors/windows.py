"""Sums up one source's readings as one for each window of their time, and each value of `by`.

Windows begin at whole multiples of their length, so those of all sources are in step. A window
closes when its sensor's time has passed its end by `lateness`, or else when that should have
happened. Of its readings it keeps running totals, and the latest keys.

A sensor's time jumps far ahead only if the next reading bears that out. So a wild stamp gets a
window of its own, and costs no other reading. Nor do any number of stamps from the future. If all
readings are late for longer than `live.expire` and a window, the sensor's clock is taken to have
been set back.
"""

import zlib
from collections import OrderedDict
from collections.abc import Callable, Iterator
from datetime import UTC
from decimal import Decimal
from heapq import heapify, heappop, heappush
from math import inf
from operator import add
from typing import NamedTuple

from msgspec import Struct

from headrace.core.values import Value, as_flag, pack, plain
from headrace.scenario.sensors.partners import Limits
from headrace.scenario.sensors.readings import (
    MICROSECONDS,
    TICK,
    Fate,
    Reading,
    Waiting,
    clock_text,
    datetime_at,
    is_date,
    is_time_of_day,
    moment_of,
)
from headrace.scenario.sensors.zones import DAY, window_around, zone_of
from headrace.scenario.sources import SourceWindow

MOST_OPEN = 50_000
"""Windows of one source, whatever else allows."""
CLOSED = 8
"""So many of a sensor's closed windows are known. Any that is before them all has closed too."""
_MOST_KEYS = 10_000
"""How far back in a source's open windows a repeat is recognised."""
_FOLDS: dict[str, Callable[[Value, Value], Value]] = {
    "mean": add,
    "sum": add,
    "min": min,
    "max": max,
    "count": lambda _, value: value,
    "last": lambda _, value: value,
}


class RunningTotal(NamedTuple):
    readings: int
    value: Value


class OpenWindow(Struct, array_like=True):
    end: int
    last: Waiting
    due: float
    """When it closes, unless a later reading comes first."""
    total: RunningTotal
    without_repeats: RunningTotal
    checksums: dict[str, int] = {}
    """Of the first value at each of its latest keys."""
    repeat: Reading | None = None
    """The first that had both the key and the value of another."""


class SensorWindows(Struct, array_like=True):
    """Those of one value of `by`. Each is named by its start."""

    open: dict[int, OpenWindow] = {}
    closed: list[int] = []
    moment: int | None = None
    """The time of the reading that was last added."""
    heard: float = 0
    """When that came."""


class SavedWindows(NamedTuple):
    sensors: dict[str, SensorWindows]
    is_coarse: bool


class Windows:
    def __init__(
        self,
        window: SourceWindow,
        zone: str | None,
        limits: Limits,
        lateness: float,
        grace: float,
        count: Callable[[Fate, Reading, int], None],
    ) -> None:
        """By their keys, readings may be `grace` seconds slower to arrive than the one before.

        `count` is told the fate of each reading, except the one that stands for its window.
        """
        self._length, self._take = round(window.every * MICROSECONDS), window.take
        self._zone = zone_of(zone) if zone else None
        self._patience, self._most = limits.patience, min(limits.most, MOST_OPEN)
        self._lateness, self._delay = round(lateness * MICROSECONDS), lateness + grace
        self._count = count
        self._busy: dict[str, SensorWindows] = {}
        self._idle = OrderedDict[str, SensorWindows]()
        """Those without an open window, of which the oldest are forgotten."""
        self._timers: list[tuple[float, int, str]] = []
        """A heap of due times with their windows. Some are out of date, but never the first."""
        self._open = self._keys = self._repeats = 0
        self._counts_repeats = window.repeats
        self.is_coarse = False
        """Whether one key has had different values. Then equal ones are no repeats either."""

    @property
    def due(self) -> float:
        return self._timers[0][0] if self._timers else inf

    @property
    def waiting(self) -> int:
        """The readings that have no fate yet."""
        return self._open + self._repeats

    def takes(self, value: Value) -> bool:
        return self._take in ("count", "last") or isinstance(as_flag(value), int | float)

    def add(self, new: Waiting) -> list[Waiting]:
        """Gives the windows that it closes."""
        group, match, moment = new.reading.group, new.reading.match or "", new.moment
        has_date = is_date(match)
        sensor = self._busy.get(group) or self._idle.get(group) or SensorWindows()
        if sensor.moment is not None and not has_date and is_time_of_day(match):
            moment += DAY * max(0, round((sensor.moment - moment) / DAY))
        start, end = window_around(moment, self._length, self._zone if has_date else None)
        if start not in sensor.open and _has_closed(sensor, start):
            if new.since - sensor.heard < self._patience:
                self._count("late", new.reading, 1)
                return []
            sensor.closed.clear()
        reached = moment
        if sensor.moment is not None and moment - sensor.moment > self._patience * MICROSECONDS:
            reached = sensor.moment
        closed = self.close_before(reached, new, group)
        if start not in sensor.open and self._open >= self._most:
            self._count("refused", new.reading, 1)
            return closed
        due = round(new.since + (end - moment) / MICROSECONDS + self._delay * bool(match), 6)
        if window := sensor.open.get(start):
            self._merge(window, new)
        else:
            first = RunningTotal(1, self._value(new))
            window = sensor.open[start] = OpenWindow(end, new, inf, first, first)
            self._open += 1
            self._idle.pop(group, None)
            self._busy[group] = sensor
        self._remember(window, new.reading)
        sensor.moment, sensor.heard = moment, new.since
        if due != window.due:
            window.due = due
            heappush(self._timers, (due, start, group))
            self._tidy_timers()
        return closed

    def close_before(self, moment: int, new: Waiting, group: str = "") -> list[Waiting]:
        """Those that no reading can come for, once `new` shows that the time is `moment`."""
        windows = self._busy[group].open if group in self._busy else {}
        ended = [start for start, own in windows.items() if own.end + self._lateness <= moment]
        if not ended:
            return []
        tomorrow = new.wall * MICROSECONDS + DAY
        if new.wall and moment > tomorrow:
            ended = [start for start in ended if start > tomorrow]
        return [self._close(start, group, new.since) for start in sorted(ended)]

    def close_due(self, now: float) -> Iterator[Waiting]:
        while self.due <= now:
            yield self._close(*self._timers[0][1:], now)

    def close_all(self, now: float) -> Iterator[Waiting]:
        for start, group in sorted((start, group) for _, start, group in self._all_timers()):
            yield self._close(start, group, now)

    def save(self) -> SavedWindows:
        return SavedWindows({**self._idle, **self._busy}, self.is_coarse)

    def restore(self, saved: SavedWindows) -> None:
        self.is_coarse = saved.is_coarse
        for group, sensor in saved.sensors.items():
            (self._busy if sensor.open else self._idle)[group] = sensor
            for window in sensor.open.values():
                self._open += 1
                self._keys += len(window.checksums)
                self._repeats += window.total.readings - window.without_repeats.readings
        self._timers = self._all_timers()

    def _value(self, new: Waiting) -> Value:
        return new.reading.value if self._take == "last" else as_flag(new.reading.value)

    def _merge(self, window: OpenWindow, new: Waiting) -> None:
        """Whether a repeat counts is decided when its window closes, so both totals are kept."""
        earlier = window.checksums.get(new.reading.match or "")
        is_repeat = earlier == _checksum(new.reading) and not self._counts_repeats
        is_overtaken = self._lateness > 0 and new.moment < window.last.moment
        value = self._value(window.last if is_overtaken and self._take == "last" else new)
        try:
            total = self._folded(window.total, value)
            if not is_repeat:
                without = window.without_repeats
                window.without_repeats = self._folded(without, value) if window.repeat else total
        except ValueError:  # the sum has outgrown what a packet may carry
            self._count("invalid", new.reading, 1)
            return
        window.total = total
        if is_repeat:
            window.repeat = window.repeat or new.reading
            self._repeats += 1
            return
        self.is_coarse |= earlier is not None and not self._counts_repeats
        window.last = window.last if is_overtaken else new
        self._count("merged", new.reading, 1)

    def _folded(self, total: RunningTotal, value: Value) -> RunningTotal:
        return RunningTotal(total.readings + 1, plain(_FOLDS[self._take](total.value, value)))

    def _remember(self, window: OpenWindow, reading: Reading) -> None:
        if reading.match and reading.match not in window.checksums:
            if self._keys >= _MOST_KEYS and window.checksums:
                older = list(window.checksums)[: 1 + len(window.checksums) // 10]
                self._keys -= len(older)
                for key in older:
                    del window.checksums[key]
            window.checksums[reading.match] = _checksum(reading)
            self._keys += 1

    def _close(self, start: int, group: str, now: float) -> Waiting:
        sensor = self._busy[group]
        window = sensor.open.pop(start)
        sensor.closed = [*sensor.closed[1 - CLOSED :], start]
        if not sensor.open:
            self._idle[group] = self._busy.pop(group)
        if len(self._idle) > self._most:
            self._idle.popitem(last=False)
        self._open -= 1
        self._keys -= len(window.checksums)
        self._tidy_timers()
        if window.repeat:
            repeats = window.total.readings - window.without_repeats.readings
            self._repeats -= repeats
            self._count("merged" if self.is_coarse else "repeated", window.repeat, repeats)
        count, total = window.total if self.is_coarse else window.without_repeats
        value = count if self._take == "count" else total / count if self._take == "mean" else total
        key, match = self._key(start, window.last.reading.match)
        if group:
            key, match = group if key is None else f"{key} {group}", f"{match}, {group}"
        reading = Reading(value, key, match, is_local=window.last.reading.is_local)
        return window.last._replace(since=now, reading=reading)

    def _key(self, start: int, like: str | None) -> tuple[Value, str]:
        """A window's start, as results show it and in its normal spelling."""
        if not like:
            return None, str(start // self._length)
        if is_date(like):
            shown = datetime_at(start).replace(tzinfo=UTC).astimezone(self._zone or UTC)
            return shown.isoformat().replace("+00:00", "Z"), datetime_at(start).isoformat()
        if is_time_of_day(like):
            # The days that `add` has counted differ between sensors, so they are left out.
            moment = moment_of(like) or 0
            clock = clock_text((start + DAY * ((moment - start) // DAY)) * TICK)
            return clock, clock
        seconds = Decimal(start) / MICROSECONDS
        return float(seconds) if seconds % 1 else int(seconds), f"{seconds:f}"

    def _tidy_timers(self) -> None:
        if len(self._timers) > 2 * self._open + 16:
            self._timers = self._all_timers()
        while self._timers:
            due, start, group = self._timers[0]
            window = self._busy[group].open.get(start) if group in self._busy else None
            if window and window.due == due:
                return
            heappop(self._timers)

    def _all_timers(self) -> list[tuple[float, int, str]]:
        timers = [
            (window.due, start, group)
            for group, sensor in self._busy.items()
            for start, window in sensor.open.items()
        ]
        heapify(timers)
        return timers


def _has_closed(sensor: SensorWindows, start: int) -> bool:
    return start in sensor.closed or (len(sensor.closed) == CLOSED and start < min(sensor.closed))


def _checksum(reading: Reading) -> int:
    return zlib.crc32(pack(reading.value))
