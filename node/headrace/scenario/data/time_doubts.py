"""Keys that a stream needs as times, but that may mean another time than they seem to.

A file is refused for a doubt. A topic's readings cannot wait, so its run warns.
"""

import re
from collections.abc import Mapping
from math import inf

from headrace.core.values import Value
from headrace.scenario.sensors.readings import MICROSECONDS, is_date, is_time_of_day, moment_of
from headrace.scenario.sensors.zones import DAY, HOUR
from headrace.scenario.sources import FileSource, TopicSource, key_names
from headrace.scenario.spec import Workload
from headrace.text import figure, listed, quoted

_HOURS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")
_MILLISECONDS = re.compile(r"milli|(?<![a-z])m(s|secs?)(?![a-z])", re.IGNORECASE)
_SPREADSHEET_DAYS = (25_569 * MICROSECONDS, 73_051 * MICROSECONDS)
"""From 1970 to 2099."""
FAR = 10
"""Keys that are all so many windows apart would give each reading a window of its own."""


class TimeDoubts:
    """Of one source's keys, which it is shown in their order."""

    def __init__(self, source: FileSource | TopicSource, workload: Workload) -> None:
        self._source = source
        self._every = round(source.window.every * MICROSECONDS) if source.window else 0
        ages = [own.hold.seconds or 0 for own in workload.data.values() if own.hold]
        self._span = max(self._every, *(MICROSECONDS * s for s in [workload.within or 0, *ages]))
        """The longest time that keys are measured against. Without one, only their order counts."""
        self.keys = 0
        self._first: Value = None
        self._kind = ""
        self._zoned: tuple[Value, int] | None = None
        """The first key by whose own clock the windows would begin at other times."""
        self._last = 0
        self._low, self._high, self._least_step = inf, -inf, inf
        self._rise = self._fall = 0

    def see(self, key: Value, match: str, offset: int | None) -> str | None:
        """The doubt that this key raises, if any."""
        if not self.keys:
            self._first, self._kind = key, _kind_of(key, match)
        self.keys += 1
        if offset and self._every and not self._source.zone and offset * MICROSECONDS % self._every:
            self._zoned = self._zoned or (key, offset)
            if not self._every % DAY:
                cause = f"{quoted(key)} is not in UTC, so it is open whose midnight ends a day"
                return f"{cause}. Give the source a `zone`, such as Europe/Berlin or UTC"
        if self._kind == "hours" and not _HOURS.fullmatch(str(key)):
            self._kind = "date"
        if self._kind in ("date", "hours") or (moment := moment_of(match)) is None:
            return None
        step, self._last = moment - self._last if self.keys > 1 else 0, moment
        self._low, self._high = min(self._low, moment), max(self._high, moment)
        self._rise, self._fall = max(self._rise, step), max(self._fall, -step)
        self._least_step = min(self._least_step, abs(step) or inf)
        turns = self._rise and self._fall and max(self._rise, self._fall) > HOUR
        is_sorted_by_time = isinstance(self._source, FileSource)
        if self._kind == "clock" and is_sorted_by_time and (turns or self._fall >= DAY / 2):
            cause = "these times of day have no date, and may pass midnight or be out of order"
            return f"{cause}. Give them their date, as in `key: [Date, Time]`, or sort the rows"
        return None

    def of_all(self) -> str | None:
        """The doubt that the keys so far raise together."""
        if self._source.time_format or not self._span:
            return None
        start, advice = f"keys such as {quoted(self._first)}", "Give the source `time_format:"
        if self._kind == "hours":
            return f'{start} could be YYYYMMDDHH or Unix times. {advice} "%Y%m%d%H"` or `s`'
        if self._kind != "number":
            return None
        is_sparse = self.keys > 2 and 0 < FAR * self._every < self._least_step < inf
        if is_sparse or _MILLISECONDS.search(" ".join(key_names(self._source.key))):
            return f"{start} could count milliseconds or seconds. {advice} ms` or `s`"
        first, last = _SPREADSHEET_DAYS
        if first <= self._low and self._high < min(last, self._low + self._span):
            return (
                f"{start} could be a spreadsheet's days, or seconds. {advice} spreadsheet` or `s`"
            )
        return None

    def remark(self) -> str | None:
        """What was assumed, where there is no reason to doubt it."""
        if self._kind == "number" and self._span and not self._source.time_format:
            return (
                f"keys such as {quoted(self._first)} count seconds, unless `time_format` is given"
            )
        if self._zoned:
            key, offset = self._zoned
            cause = (
                f"windows follow UTC, from which {quoted(key)} is {figure(abs(offset) / 3600)} h"
            )
            return f"{cause} off. Give the source a `zone` to follow local time"
        return None


def zone_remark(is_open: Mapping[str, bool]) -> str | None:
    """`is_open` says, for each source that has dates, whether nothing gives their zone."""
    bare = [name for name in is_open if is_open[name]]
    if not bare or len(bare) == len(is_open):
        return None
    others = listed([name for name in is_open if name not in bare])
    cause = f"of {listed(bare)} name no zone, and are taken as UTC to match {others}"
    return f"keys {cause}. If they are local, give their source a `zone`"


def _kind_of(key: Value, match: str) -> str:
    if is_date(match):
        return "hours" if _HOURS.fullmatch(str(key)) else "date"
    return "clock" if is_time_of_day(match) else "number"
