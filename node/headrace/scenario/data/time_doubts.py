"""Keys that a stream needs as times, but that may mean another time than they seem to.

A file is refused for a doubt. A topic's readings cannot wait, so its run warns. No doubt changes
how a key is read, and each names what settles it.

`time_format` settles numbers that may be a time's digits (YYYYMMDDHH, HHMMSS), a spreadsheet's days
or milliseconds, and dates such as `24/03/30` that may begin with the year. `zone` settles stamps
with an offset in windows of whole days. A date in the key settles times of day that may pass
midnight, or that stand beside dates. Only a file shows times that pass midnight, or a source
without dates beside one that has them, so a topic gets no warning of those.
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

_DIGITS = {
    "Y": r"(19|20)\d\d",
    "y": r"(19|[2-9]\d)",  # Earlier years would fit the Unix times of 2001 to 2030.
    "m": r"(0[1-9]|1[0-2])",
    "d": r"(0[1-9]|[12]\d|3[01])",
    "j": r"[0-3]\d\d",
    "H": r"([01]\d|2[0-4])",
    "M": r"[0-5]\d",
    "S": r"[0-5]\d",
}
_CALENDARS = {
    "".join(f"%{part}" for part in parts): re.compile("".join(_DIGITS[part] for part in parts))
    for parts in (
        *("YmdH", "Ym", "Yj", "YjH", "ymd", "ymdH", "ymdHM", "ymdHMS", "dmY", "dmYHM"),
        *("HM", "HMS"),
    )
}
"""The formats of times that look like plain numbers."""
_COUNT = re.compile(r"-?(\d{1,10})([.,]\d*)?")
_USUAL_UNIX_TIMES = range(10**9, 19 * 10**8)
"""From 2001 to 2030."""
_SHORT_DATE = re.compile(r"(\d\d[-/.]\d\d[-/.])\d\d(?!\d)")
_MILLISECONDS = re.compile(r"milli|(?<![a-z])m(s|secs?)(?![a-z])", re.IGNORECASE)
_SPREADSHEET_DAYS = (25_569 * MICROSECONDS, 73_051 * MICROSECONDS)
"""From 1970 to 2099."""
_ADVICE = "Give the source `time_format:"
FAR = 10
"""A source that matches others may be slow, but its keys are not all so many windows apart."""


class TimeDoubts:
    """Of one source's keys, which it is shown in their order."""

    def __init__(self, source: FileSource | TopicSource, workload: Workload) -> None:
        self._source = source
        self._every = round(source.window.every * MICROSECONDS) if source.window else 0
        self._sparse_step = self._every * (FAR if len(workload.data) > 1 else 1)
        ages = [own.hold.seconds or 0 for own in workload.data.values() if own.hold]
        self._span = max(self._every, *(MICROSECONDS * s for s in [workload.within or 0, *ages]))
        """The longest time that keys are measured against. Without one, only their order counts."""
        self.keys = 0
        self._first: Value = None
        self._kind = ""
        self._calendars: list[str] = []
        """The formats that all keys fit."""
        self._may_be_uptime = False
        """Whether the first key is a count, other than a usual Unix time."""
        self._short_date: re.Match[str] | None = None
        """The last key's, while it is open which end has the year."""
        self._zoned: tuple[Value, int] | None = None
        """The first key by whose own clock the windows would begin at other times."""
        self._last = 0
        self._low, self._high, self._least_step = inf, -inf, inf
        self._rise = self._fall = 0
        self._is_finer_than_ms = False

    def see(self, key: Value, match: str, offset: int | None) -> str | None:
        """The doubt that this key raises, if any."""
        if not self.keys:
            self._begin(key, match)
        self.keys += 1
        if self._calendars:
            digits = str(key).removesuffix(".0")
            self._calendars = [own for own in self._calendars if _CALENDARS[own].fullmatch(digits)]
        has_date = is_date(match)
        if has_date != (self._kind == "date") and (doubt := self._of_mixture(key, match)):
            return doubt
        if has_date and not self._may_be_uptime:
            return self._of_year(key) or self._of_midnight(key, offset)
        return self._of_step(match)

    def of_all(self) -> str | None:
        """The doubt that the keys so far raise together."""
        if self._source.time_format or not self._span:
            return None
        if (doubt := self._of_digits()) or not _COUNT.fullmatch(str(self._first)):
            return doubt
        start = f"keys such as {quoted(self._first)}"
        is_sparse = self.keys > 2 and 0 < self._sparse_step < self._least_step < inf
        if is_sparse or _MILLISECONDS.search(" ".join(key_names(self._source.key))):
            return f"{start} could count milliseconds or seconds. {_ADVICE} ms` or `s`"
        first, last = _SPREADSHEET_DAYS
        is_odd_as_seconds = self._is_finer_than_ms or self._high - self._low < self._span
        if first <= self._low <= self._high < last and is_odd_as_seconds:
            return (
                f"{start} could be a spreadsheet's days, or seconds. {_ADVICE} spreadsheet` or `s`"
            )
        return None

    def beside(self, other: "TimeDoubts") -> str | None:
        """The doubt that these keys are on the same time line as the other source's dates."""
        if other._kind != "date" or other._calendars or (self._source.hold and self.keys == 1):
            return None
        cause = f"keys such as {quoted(self._first)} have no date, unlike {quoted(other._first)}"
        if self._kind == "clock":
            return f"{cause}. Give them their date, as in `key: [Date, Time]`"
        if self._kind == "number" and not self._source.time_format:
            advice = f"{_ADVICE} spreadsheet` for days since 1900, or `s` for seconds"
            return self._of_digits() or f"{cause}. {advice}"
        return self._of_digits()

    def remark(self) -> str | None:
        """What was assumed, where there is no reason to doubt it."""
        if self._kind == "number" and self._span and not self._source.time_format:
            return (
                f"keys such as {quoted(self._first)} count seconds, unless `time_format` is given"
            )
        if self._kind == "clock" and self._source.zone:
            return f"keys such as {quoted(self._first)} have no date, so `zone` does not apply"
        if self._zoned:
            key, offset = self._zoned
            cause = (
                f"windows follow UTC, from which {quoted(key)} is {figure(abs(offset) / 3600)} h"
            )
            return f"{cause} off. Give the source a `zone` to follow local time"
        return None

    def _begin(self, key: Value, match: str) -> None:
        source, self._first, self._kind = self._source, key, _kind_of(match)
        text = str(key)
        is_read_as_calendar = is_date(match) and text[:8] == match[:10].replace("-", "")
        if source.time_format or is_read_as_calendar:
            return
        self._calendars = list(_CALENDARS)
        if count := _COUNT.fullmatch(text):
            self._may_be_uptime = int(count[1]) not in _USUAL_UNIX_TIMES
        if not isinstance(source, FileSource) or source.day_first is None:
            self._short_date = _SHORT_DATE.match(text)

    def _of_mixture(self, key: Value, match: str) -> str | None:
        """Beside Unix times, other numbers are those of a clock that was not yet set."""
        kinds, (first, last) = {self._kind, _kind_of(match)}, _SPREADSHEET_DAYS
        number = self._last if is_date(match) else moment_of(match) or 0
        is_day = first <= number < last and not self._source.time_format
        if not ("clock" in kinds or is_day):
            self._kind = "date"
            return None
        cause = f"of the keys {quoted(self._first)} and {quoted(key)}, only one has a date"
        return f"{cause}. Give each its date, or the source a `time_format`"

    def _of_digits(self) -> str | None:
        """Any count looks like a clock's digits until it passes a hundred."""
        if not self._calendars:
            return None
        hundred = 100 * MICROSECONDS
        if self._calendars[0].startswith("%H") and self._low // hundred == self._high // hundred:
            return None
        cause = f"keys such as {quoted(self._first)} could be the digits of a time, or a count"
        return f'{cause}. {_ADVICE} "{self._calendars[0]}"`, `ms` or `s`'

    def _of_year(self, key: Value) -> str | None:
        """Dates that differ in nothing but the year are more likely to begin with it."""
        if not (before := self._short_date):
            return None
        self._short_date = date = _SHORT_DATE.match(str(key))
        if not date or date[1] != before[1] or date[0] == before[0]:
            return None
        cause = f"{quoted(before[0])} and {quoted(date[0])} could have the year first or last"
        return f'{cause}. Give the source a `time_format`, such as "%y-%m-%d %H:%M"'

    def _of_midnight(self, key: Value, offset: int | None) -> str | None:
        if offset and self._every and not self._source.zone and offset * MICROSECONDS % self._every:
            self._zoned = self._zoned or (key, offset)
            if not self._every % DAY:
                cause = f"{quoted(key)} is not in UTC, so it is open whose midnight ends a day"
                return f"{cause}. Give the source a `zone`, such as Europe/Berlin or UTC"
        return None

    def _of_step(self, match: str) -> str | None:
        if (moment := moment_of(match)) is None:
            return None
        step, self._last = moment - self._last if self.keys > 1 else 0, moment
        self._low, self._high = min(self._low, moment), max(self._high, moment)
        self._rise, self._fall = max(self._rise, step), max(self._fall, -step)
        self._least_step = min(self._least_step, abs(step) or inf)
        self._is_finer_than_ms |= moment % 1000 > 0
        turns = self._rise and self._fall and max(self._rise, self._fall) > HOUR
        is_sorted_by_time = isinstance(self._source, FileSource)
        if self._kind == "clock" and is_sorted_by_time and (turns or self._fall >= DAY / 2):
            cause = "these times of day have no date, and may pass midnight or be out of order"
            return f"{cause}. Give them their date, as in `key: [Date, Time]`, or sort the rows"
        return None


def zone_remark(is_open: Mapping[str, bool]) -> str | None:
    """`is_open` says, for each source that has dates, whether nothing gives their zone."""
    bare = [name for name in is_open if is_open[name]]
    if not bare or len(bare) == len(is_open):
        return None
    others = listed([name for name in is_open if name not in bare])
    cause = f"of {listed(bare)} name no zone, and are taken as UTC to match {others}"
    return f"keys {cause}. If they are local, give their source a `zone`"


def _kind_of(match: str) -> str:
    """Empty for a key that is no time at all, and is refused as such."""
    if moment_of(match) is None:
        return ""
    return "date" if is_date(match) else "clock" if is_time_of_day(match) else "number"
