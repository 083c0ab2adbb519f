"""One spelling for each key, so that rows and readings match however their writers spell time.

A date becomes ISO 8601 in UTC, and so does a Unix time. Times are compared to the microsecond,
except that Unix nanoseconds keep every digit. A time may be split over columns, and under a heading
such as `time`, `1500` and `15` are times of day.

So `2010-01-13T16:00:00+01:00`, `13.01.2010 15:00`, `1/13/10 3:00 PM` and `1263394800` are one key,
the last also in milli-, micro- or nanoseconds. A time that the clocks skip is an error. Other text
must match in letter case too. Where no time is needed, `1.10` is a name and not `1.1`, if a payload
has it in quotes or a file has it beside a shorter key such as `1.9`. On a topic, a date such as
`01/02/2024` without a `time_format` matches only the same text.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from itertools import permutations

from headrace.core import limits
from headrace.core.values import Value
from headrace.scenario.data import stamps
from headrace.scenario.data.cells import as_text, is_code
from headrace.scenario.data.stamps import Stamp
from headrace.scenario.fields import Field
from headrace.scenario.sensors.readings import EPOCH, TICK, clock_text, is_date
from headrace.scenario.sensors.zones import zone_of
from headrace.scenario.sources import FileSource, TopicSource, key_names
from headrace.text import quoted

NormalKey = tuple[str, int | None]
"""The normal spelling, and the seconds that its zone is ahead. None if a date names no zone."""

_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d\d?)?", re.ASCII)
_SPARE_ZEROS = re.compile(r"\d+\.\d*[1-9]0+", re.ASCII)
_DECIMAL = re.compile(r"\d+\.(\d+)", re.ASCII)
_CALENDAR = re.compile(r"(19|20)\d\d( \d\d?){2,5}", re.ASCII)
_NAMES_A_CLOCK = re.compile(
    r"time|zeit|(?<![a-z])(ts?|h|hh(:?mm(:?ss)?)?|hr(mn)?|hour|clock|utc|gmt|stunde|heure|h?ora"
    r"|tijd|tid)(?![a-z])",
    re.IGNORECASE,
)
_PRINTED = re.compile(
    r"(?P<plain>\d{4}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\dZ?)|(?P<count>[1-9]\d{0,6})"
    r"|(?P<iso>\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(?:Z|[-+]\d\d:[0-5]\d)?)?)"
    r"|(?P<unix>[1-9]\d{8,9}|[1-9]\d{12}|[1-9]\d{15})",
    re.ASCII,
)


class UnclearDateError(ValueError):
    """It could have the day or the month first."""


def check_time_keys(source: FileSource | TopicSource, place: Field) -> None:
    if source.zone:
        with place.at("zone").blamed():
            zone_of(source.zone)
    if source.time_format:
        with place.at("time_format").blamed():
            stamps.check_time_format(source.time_format)


def shown_key(key: Value) -> Value:
    """As results carry it. A key of several columns has spaces between them."""
    return " ".join(map(as_text, key)) if isinstance(key, tuple) else key


def group_of(cell: Value) -> str:
    """A value of `window.by`, which is a name and so counts as it is written."""
    return "" if cell is None else unicodedata.normalize("NFC", as_text(_whole(cell))).strip()


class KeyReader:
    def __init__(
        self,
        source: FileSource | TopicSource,
        column: Callable[[], Iterable[Value]] | None = None,
        keeps_zeros: bool = False,
    ) -> None:
        """`column` gives all keys of a file, which may show what one alone leaves open.

        With `keeps_zeros`, the text `1.10` is a name, and another key than `1.1`.
        """
        self._source, self._column, self._keeps_zeros = source, column, keeps_zeros
        self._format = source.time_format
        self._zone = zone_of(source.zone) if source.zone else None
        names = key_names(source.key)
        self._clocks = [place for place, name in enumerate(names) if _NAMES_A_CLOCK.search(name)]
        self._decimals: set[tuple[int, int, bool]] = set()
        """Of keys such as `1.10`: the column, the digits after the point, and if one is spare."""

    @property
    def has_read_names(self) -> bool:
        """Numbers are all padded with zeros or none is, so `1.10` beside `1.9` is a name."""
        return any(
            is_padded and column == other and width > other_width
            for (column, width, is_padded), (other, other_width, _) in permutations(
                self._decimals, 2
            )
        )

    def read(self, key: Value) -> NormalKey:
        """A tuple is a key of several columns. Raises `ValueError` with the cause."""
        if type(key) is str and not self._format and (normal := self._as_printed(key)):
            return normal
        parts = key if isinstance(key, tuple) and len(key_names(self._source.key)) > 1 else (key,)
        if not all(isinstance(part, str | int | float) for part in parts):
            raise ValueError("a key must be text or a number")
        texts = [_tidy(str(_whole(part))) for part in parts]
        if self._format:
            return self._as_told(" ".join(texts), self._format)
        for column, text in enumerate(texts):
            if len(text) <= limits.NAME_LENGTH and (decimal := _DECIMAL.fullmatch(text)):
                self._decimals.add((column, len(decimal[1]), bool(_SPARE_ZEROS.fullmatch(text))))
        if len(texts) > 1:
            return self._joint(texts)
        return self._as_printed(texts[0]) or self._spelled(self._meaning(texts[0]))

    def _as_printed(self, text: str) -> NormalKey | None:
        """A short cut for the keys that programs print: counts, Unix times and ISO 8601."""
        if not (printed := _PRINTED.fullmatch(text)):
            return None
        if (kind := printed.lastgroup) == "count":
            return text, 0
        if kind == "unix":
            microseconds = int(text) * (10**6 if len(text) < 13 else 10 ** (16 - len(text)))
            return (EPOCH + microseconds * TICK).isoformat(), 0
        try:
            stamp = datetime.fromisoformat(text)
        except ValueError:  # such as 24:00, or a leap second
            return None
        if kind == "plain" and (stamp.tzinfo or not self._zone):
            return f"{text[:10]}T{text[11:19]}", 0 if stamp.tzinfo else None
        return self._spelled(stamp)

    def _as_told(self, text: str, time_format: str) -> NormalKey:
        """A workbook or a Parquet file gives its own dates as ISO 8601, whatever it shows."""
        try:
            if time_format in stamps.UNITS:
                meaning = _counted_time(_number(text), time_format)
            else:
                meaning = stamps.formatted_stamp(text, time_format)
        except (ValueError, ArithmeticError):
            if not (is_date(f"{text[:10]}T") and (stamp := stamps.stamp_in(text, True))):
                cause = f"does not fit the `time_format` {quoted(time_format)}"
                raise ValueError(f"the key {quoted(text)} {cause}") from None
            meaning = stamp
        return self._spelled(meaning)

    def _meaning(self, text: str) -> Stamp | str:
        if len(text) > limits.NAME_LENGTH or (is_code(text) and not text.isdigit()):
            return text
        if (stamp := self._stamp(text)) is not None:
            return stamp
        if not _NUMBER.fullmatch(text):
            return text
        number = _number(text)
        if 10**17 <= number < 10**19 and number == int(number):
            return _from_nanoseconds(int(number))
        for digits in (0, 3, 6):
            if stamp := stamps.unix_time(number.scaleb(-digits)):
                return stamp
        return text if self._keeps_zeros and _SPARE_ZEROS.fullmatch(text) else _digits(number)

    def _stamp(self, text: str) -> Stamp | None:
        if not (order := stamps.date_order(text)):
            return stamps.stamp_in(text, True)
        day_first = self._day_first
        if day_first is None and order == ".":
            day_first = True
        if order in ("day", "month"):
            if day_first is not None and day_first != (order == "day"):
                other = "day" if day_first else "month"
                raise ValueError(
                    f"this date has the {order} first, but the column has the {other} first"
                )
            day_first = order == "day"
        stamp = stamps.stamp_in(text, day_first is not False)
        if day_first is None and stamp != stamps.stamp_in(text, False):
            raise UnclearDateError(f"{quoted(text)} could have the day or the month first")
        return stamp

    @cached_property
    def _day_first(self) -> bool | None:
        """As the source says, or else as the first key that shows it."""
        if isinstance(self._source, FileSource) and self._source.day_first is not None:
            return self._source.day_first
        for key in self._column() if self._column else ():
            texts = [_tidy(str(part)) for part in (key if isinstance(key, tuple) else [key])]
            dates = [text for text in texts if stamps.date_order(text)]
            # `09.30.00` beside another date is the time of day.
            order = stamps.date_order(min(dates, key=_is_clock, default=""))
            if order in ("day", "month"):
                return order == "day"
        return None

    def _joint(self, texts: list[str]) -> NormalKey:
        """A date beside a time of day is one time, and so are a year, a month, a day and more."""
        if (stamp := _calendar(texts)) is not None:
            return self._spelled(stamp)
        keys = list(map(self._spelled, self._with_one_time(texts)))
        if len(keys) == 1:
            return keys[0]
        offset = next((offset for match, offset in keys if is_date(match)), 0)
        return ", ".join(_as_part(match) for match, _ in keys), offset

    def _with_one_time(self, texts: list[str]) -> list[Stamp | str]:
        clocks = {
            n: own for n, own in enumerate(texts) if _is_clock(own) and not _NUMBER.fullmatch(own)
        }
        if self._clocks and (digits := texts[self._clocks[-1]]).isdecimal():
            width = self._clock_width if self._column else _width_alone(digits)
            clocks |= {self._clocks[-1]: _with_colons(digits, width)} if width else {}
        for date, clock in (
            (n, m) for n in range(len(texts)) for m in (n + 1, n - 1) if m in clocks
        ):
            if isinstance(day := self._meaning(texts[date]), datetime) and day.time() == time():
                before, after = texts[: min(date, clock)], texts[max(date, clock) + 1 :]
                with suppress(OverflowError):
                    stamp = stamps.at_time_of_day(day, clocks[clock])
                    return [*map(self._meaning, before), stamp, *map(self._meaning, after)]
        return list(map(self._meaning, texts))

    @cached_property
    def _clock_width(self) -> int | None:
        """Only the whole column shows whether `15` is 15:00 or 00:15."""
        assert self._column
        widths = [2, 4, 6]
        for key in self._column():
            if (
                isinstance(key, tuple)
                and (digits := str(_whole(key[self._clocks[-1]]))).isdecimal()
            ):
                widths = [width for width in widths if _fits_a_clock(digits, width)]
        return min(widths, default=None)

    def _spelled(self, meaning: Stamp | str) -> NormalKey:
        if isinstance(meaning, str):
            return meaning, 0
        if isinstance(meaning, timedelta):
            return clock_text(meaning), 0
        try:
            if (ahead := meaning.utcoffset()) is not None:
                return (meaning.replace(tzinfo=None) - ahead).isoformat(), int(
                    ahead.total_seconds()
                )
            return (self._in_utc(meaning) if self._zone else meaning).isoformat(), None
        except OverflowError:  # a placeholder such as the year 1
            return meaning.replace(tzinfo=None).isoformat(), 0

    def _in_utc(self, local: datetime) -> datetime:
        """The moment at which the clocks go forward has two names, but those after it have one."""
        utc = local.replace(tzinfo=self._zone).astimezone(UTC)
        shown = (own.astimezone(self._zone).replace(tzinfo=None) for own in (utc, utc - TICK))
        if next(shown) != local and next(shown) != local - TICK:
            cause = f"the clocks of {self._source.zone} skip {local}"
            raise ValueError(
                f"{cause}. If this one keeps to winter time, give a `zone` such as UTC+1"
            )
        return utc.replace(tzinfo=None)


def _tidy(written: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", written).split())


def _whole(cell: Value) -> Value:
    """A workbook has no other numbers than floats."""
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 2**53 else cell


def _number(text: str) -> Decimal:
    if len(text) > limits.NAME_LENGTH or not _NUMBER.fullmatch(text):
        raise ValueError("not a number")
    return Decimal(text.replace(",", "."))


def _digits(number: Decimal) -> str:
    digits = f"{number:f}"
    return digits.rstrip("0").rstrip(".") if "." in digits else digits


def _counted_time(number: Decimal, unit: str) -> Stamp | str:
    if unit == "spreadsheet":
        return stamps.spreadsheet_time(number)
    seconds = number.scaleb(-3) if unit == "ms" else number
    return stamps.unix_time(seconds) or _digits(seconds)


def _from_nanoseconds(count: int) -> str:
    """No digit is rounded off, since a number of this length may as well be an identifier."""
    microseconds, rest = divmod(count, 1000)
    moment = EPOCH + microseconds * TICK
    return f"{moment.isoformat(timespec='microseconds')}{rest:03}" if rest else moment.isoformat()


def _calendar(texts: Sequence[str]) -> datetime | None:
    if all(map(_NUMBER.fullmatch, texts)):
        with suppress(ValueError):
            numbers = [_digits(_number(text)) for text in texts]
            if _CALENDAR.fullmatch(" ".join(numbers)):
                year, month, day, hour, minute, second = [*map(int, numbers), 0, 0, 0][:6]
                clock = f"{hour}:{minute:02}:{second:02}"
                return stamps.at_time_of_day(datetime(year, month, day), clock)
    return None


def _is_clock(text: str) -> bool:
    try:
        return bool(stamps.at_time_of_day(EPOCH, text))
    except ValueError:
        return False


def _with_colons(digits: str, width: int) -> str:
    """`width` is 2 for HH, 4 for HHMM and 6 for HHMMSS."""
    full = digits.zfill(width).ljust(6, "0")
    return f"{full[:2]}:{full[2:4]}:{full[4:]}"


def _fits_a_clock(digits: str, width: int) -> bool:
    clock = _with_colons(digits, width)
    return len(digits) <= width and clock <= "24:00:00" and _is_clock(clock)


def _width_alone(digits: str) -> int | None:
    """Without a column to go by, `15` may be 15:00 or 00:15, so it takes more digits."""
    widths = (width for width in (4, 6) if len(digits) > 2 and _fits_a_clock(digits, width))
    return next(widths, None)


def _as_part(key: str) -> str:
    """Quoted as in CSV, so that different parts never give the same key."""
    return '"{}"'.format(key.replace('"', '""')) if "," in key or '"' in key else key
