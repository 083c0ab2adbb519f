"""Local time: zones by name, the hour that comes twice, and windows that end at local midnight."""

import re
from collections import OrderedDict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

from headrace.core.errors import InputError
from headrace.scenario.sensors.readings import MICROSECONDS, TICK, datetime_at, moment_of
from headrace.text import quoted, suggestion

HOUR = 3600 * MICROSECONDS
DAY = 24 * HOUR
JITTER_SECONDS = 300
"""A stamp that is at most this far out of order does not show that the clocks went back."""
MOST_SENSORS = 10_000

_FIXED = re.compile(r"UTC|(?:UTC|GMT)?([-+])([01]?\d)(?::?([0-5]\d))?", re.ASCII)
_STAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{6})?")


@cache
def zone_of(name: str) -> tzinfo:
    """By its IANA name, or as an offset such as `UTC+1`, which is ahead of Greenwich."""
    if fixed := _FIXED.fullmatch(name):
        sign, hours, minutes = fixed.groups("0")
        ahead = timedelta(hours=int(hours), minutes=int(minutes))
        return timezone(-ahead if sign == "-" else ahead)
    # The database may also have `localtime`, which differs from one machine to the next.
    if name in (names := sorted(available_timezones() - {"localtime"})):
        return ZoneInfo(name)
    city = name.replace(" ", "_").casefold()
    near = [own for own in names if own.casefold().endswith(f"/{city}")]
    hint = suggestion(near[0] if near else name, names)
    raise InputError(f"no zone {quoted(name)}.{hint or ' Write one as Europe/Berlin or UTC+1'}")


def window_around(moment: int, length: int, zone: tzinfo | None) -> tuple[int, int]:
    """Its start and end, which are multiples of `length` on the zone's clocks.

    So a day may have 23 or 25 hours, but the hour that comes twice has windows of its own.
    """
    ahead = _ahead(datetime_at(moment).replace(tzinfo=UTC).astimezone(zone)) if zone else 0
    start = (moment + ahead) // length * length
    if zone and length > HOUR:
        first, last = (
            local - _ahead(datetime_at(local).replace(tzinfo=zone))
            for local in (start, start + length)
        )
        if first <= moment < last:
            return first, last
    return start - ahead, start - ahead + length


def _ahead(time: datetime) -> int:
    return (time.utcoffset() or timedelta()) // TICK


def is_falling(first: str, last: str) -> bool:
    """Whether a file with these keys at its ends begins with its newest row."""
    one, other = _STAMP.search(first), _STAMP.search(last)
    return bool(one and other and (moment_of(one[0]) or 0) - (moment_of(other[0]) or 0) > HOUR)


class RepeatedHours:
    """When the clocks go back, the order of a sensor's stamps tells the two hours apart.

    A stamp is of whichever hour keeps its sensor going the way that it went, so a file may also
    begin with its newest row.
    """

    def __init__(
        self, zone: tzinfo, lateness: float = 0, falls: Callable[[], bool] = lambda: False
    ) -> None:
        """`falls` says whether the newest stamps come first. It is asked only in such an hour."""
        self._zone, self._slack = zone, timedelta(seconds=max(JITTER_SECONDS, lateness))
        self.latest = OrderedDict[str, list[str]]()
        """The last three stamps of each sensor, in UTC."""
        self._falls = falls

    def settled(self, match: str, group: str) -> str:
        """`match` is a key whose local time was taken for the first of the two, if there are two.

        The rest of the key and `group` say which sensor it is from.
        """
        if not (found := _STAMP.search(match)):
            return match
        before, stamp, after = match[: found.start()], found[0], match[found.end() :]
        latest = self.latest.pop(sensor := f"{before}{after}/{group}", [])
        try:
            local = (
                (first := datetime.fromisoformat(stamp)).replace(tzinfo=UTC).astimezone(self._zone)
            )
        except (ValueError, OverflowError):  # text that only looks like a time
            return match
        if shift := (_ahead(local) - _ahead(local.replace(fold=1))) * TICK:
            stamp = self._choose(first, shift, list(map(datetime.fromisoformat, latest)))
        self.latest[sensor] = [*latest[-2:], stamp]
        if len(self.latest) > MOST_SENSORS:
            self.latest.popitem(last=False)
        return f"{before}{stamp}{after}"

    def _choose(self, first: datetime, shift: timedelta, latest: list[datetime]) -> str:
        early, late = (first + shift, first) if self._falls() else (first, first + shift)
        if not latest:
            return early.isoformat()
        back = early - latest[-1] if self._falls() else latest[-1] - early
        has_stepped_back = back > self._slack or back >= shift / 2
        steps = (abs(one - other) for one, other in pairwise(latest))
        is_hourly_repeat = latest[-1] == early and all(step >= shift for step in steps)
        return (late if has_stepped_back or is_hourly_repeat else early).isoformat()
