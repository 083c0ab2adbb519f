"""One spelling for each key, so that rows and readings match however their writers spell time.

A two-digit year is from 1969 to 2068. A time may be split over columns, and under a heading such as
`time`, `1500` and `15` are times of day. Times are compared to the microsecond, except that Unix
nanoseconds keep every digit.
"""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

from headrace.core import limits
from headrace.core.values import Value
from headrace.scenario.data.cells import is_code
from headrace.text import quoted

_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})(?:[Tt ,_]+(.+))?", re.ASCII)
_CLOCK = re.compile(
    r"(\d\d?)[:.](\d\d)(?:[:.](\d\d)([.,]\d+)?)? ?(?:([ap])\.?m\.?)? ?"
    r"(?:z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?(?: utc)?",
    re.ASCII | re.IGNORECASE,
)
_MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_COMPACT = re.compile(r"((?:19|20)\d{6})T?((?:\d\d){2,3}(?:Z|[-+]\d{4})?)?", re.ASCII)
_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d\d?)?", re.ASCII)
_OFFSET = re.compile(r":\d\d([.,]\d+)? ?([AP]M )?(UTC|GMT)?[-+](?!00?:?(00)?$)\d\d?(:?\d\d)?$")
_IN_UTC = re.compile(
    r"\d ?[Zz]\b|UTC|GMT|:\d\d([.,]\d+)? ?[-+]00|(?<![\d.,])(\d{9,10}|\d{13}|\d{16}|\d{19})(?!\d)"
)
"""A time that says it is in UTC, or a Unix time."""
_NAMES_A_CLOCK = re.compile(
    r"time|zeit|(?<![a-z])(ts?|h|hh(:?mm(:?ss)?)?|hr(mn)?|hour|clock|utc|gmt|stunde|heure|h?ora"
    r"|tijd|tid)(?![a-z])",
    re.IGNORECASE,
)
_ZONE_REMARK = re.compile(r"(?<=[-+]\d{4}) \([^()]*\)$")
"""JavaScript puts the name of the zone after its offset."""
_BEFORE_OFFSET = re.compile(r"(?<![a-z])(?:GMT|UTC) ?(?=[-+]\d)", re.IGNORECASE)
"""dateutil reads `GMT+2` as POSIX does, as two hours behind. People and JavaScript mean ahead."""
_MIDNIGHT = re.compile(r"\d{4}-\d\d-\d\dT00:00:00", re.ASCII)
_CALENDAR = re.compile(r"(19|20)\d\d( \d\d?){2,5}", re.ASCII)
_PRINTED = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(?:Z|[-+]\d\d:\d\d)?)?"
    r"|(?P<count>[1-9]\d{0,6})|(?P<seconds>[1-9]\d{8,9})|(?P<milliseconds>[1-9]\d{12})"
    r"|(?P<microseconds>[1-9]\d{15})|(?P<nanoseconds>[1-9]\d{18})",
    re.ASCII,
)
_EPOCH = datetime(1970, 1, 1)


def normal_key(key: Value, day_first: bool | None = None) -> str:
    """Text that is equal for keys that mean the same.

    A time becomes ISO 8601 in UTC. One without a zone is taken to be in UTC, and Unix times are
    times too. Raises `ValueError` for a key that is not text or a number, and, without
    `day_first`, for a date such as 01/02/2024.
    """
    if not isinstance(key, str | int | float):
        raise ValueError("a key must be text or a number")
    return _as_printed(text := str(key)) or _as_typed(text, day_first)


def joint_key(
    parts: Sequence[Value], day_first: bool | None = None, clock: tuple[int, int] | None = None
) -> str:
    """The same for a key of several columns.

    A date beside a time of day is one time, and so are a year, a month, a day and what follows.
    `clock` has the place and the width of a part that is a time of day in bare digits.
    """
    keys = [normal_key(part, day_first) for part in parts]
    if _CALENDAR.fullmatch(" ".join(keys)) and all(map(str.isdigit, keys)):
        with suppress(ValueError):
            year, month, day, hours, minutes, seconds = [*map(int, keys), 0, 0, 0][:6]
            if hours <= 24 and minutes < 60 and seconds < 60:
                since = timedelta(hours=hours, minutes=minutes, seconds=seconds)
                return (datetime(year, month, day) + since).isoformat()
    written = [_tidy(str(part)) for part in parts]
    if clock and written[clock[0]].isdecimal():
        written[clock[0]] = _with_colons(written[clock[0]], clock[1])
    keys = _with_one_time(keys, written)
    return keys[0] if len(keys) == 1 else ", ".join(map(_as_part, keys))


def _as_part(key: str) -> str:
    """Quoted as in CSV, so that different parts never give the same key."""
    return '"{}"'.format(key.replace('"', '""')) if "," in key or '"' in key else key


def names_a_clock(heading: str) -> bool:
    return bool(_NAMES_A_CLOCK.search(heading))


def clock_among(names: Sequence[str]) -> int | None:
    """Of a key's columns, the last whose heading says that it may hold the time of day."""
    places = [place for place, name in enumerate(names) if names_a_clock(name)]
    return places[-1] if places and len(names) > 1 else None


@lru_cache(maxsize=4096)
def clock_widths(digits: str) -> frozenset[int]:
    """Those under which `digits` is a time of day: 2 for HH, 4 for HHMM and 6 for HHMMSS."""
    widths = set()
    for width in (2, 4, 6):
        with suppress(ValueError):
            if len(digits) <= width and _time_of_day(_with_colons(digits, width)) <= timedelta(1):
                widths.add(width)
    return frozenset(widths)


def _with_colons(digits: str, width: int) -> str:
    full = digits.zfill(width).ljust(6, "0")
    return f"{full[:2]}:{full[2:4]}:{full[4:]}"


def _with_one_time(keys: list[str], written: list[str]) -> list[str]:
    for date in (n for n, key in enumerate(keys) if _MIDNIGHT.fullmatch(key)):
        for clock in (date + 1, date - 1):
            if 0 <= clock < len(keys) and not _NUMBER.fullmatch(written[clock]):
                with suppress(ValueError, OverflowError):
                    moment = datetime.fromisoformat(keys[date]) + _time_of_day(written[clock])
                    first = min(date, clock)
                    return [*keys[:first], moment.isoformat(), *keys[first + 2 :]]
    return keys


def _as_printed(text: str) -> str | None:
    """A short cut for the keys that programs print: counts, Unix times and ISO 8601."""
    if not (printed := _PRINTED.fullmatch(text)):
        return None
    try:
        match printed.lastgroup:
            case "count":
                return text
            case "seconds":
                return (_EPOCH + timedelta(0, int(text))).isoformat()
            case "milliseconds":
                return (_EPOCH + timedelta(0, 0, 1000 * int(text))).isoformat()
            case "microseconds":
                return (_EPOCH + timedelta(0, 0, int(text))).isoformat()
            case "nanoseconds":
                return _from_nanoseconds(int(text))
        return _in_utc(datetime.fromisoformat(text.removesuffix("Z"))).isoformat()
    except (ValueError, OverflowError):  # such as 24:00, or a leap second
        return None


def _tidy(written: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", written).split())


def _as_typed(written: str, day_first: bool | None) -> str:
    text = _tidy(written)
    if len(text) > limits.NAME_LENGTH or (is_code(text) and not text.isdigit()):
        return text
    orders = (
        [True, False] if day_first is None and _order_matters(text) else [day_first is not False]
    )
    moments = {moment for order in orders if (moment := _moment(text, order))}
    if len(moments) > 1:
        raise ValueError(f"{quoted(text)} could have the day or the month first")
    if moments:
        return moments.pop().isoformat()
    if _NUMBER.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        if 10**17 <= number < 10**19 and number == int(number):
            return _from_nanoseconds(int(number))
        digits = f"{number:f}"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    if ":" in text:
        with suppress(ValueError):
            return str(_time_of_day(text))
    return text


def shows_day_first(text: str) -> bool | None:
    """True for 13/01/2024, False for 01/13/2024, and None for a key that does not tell."""
    if not text[:3].isdigit() and (date := _DATE.fullmatch(text)):
        first, second = int(date[1]) > 12, int(date[3]) > 12
        if first != second:
            return first
    return None


def date_among(parts: Sequence[Value]) -> str | None:
    """Of a key of several columns. `09.30.00` beside another date is the time of day."""
    dates = [part for part in parts if isinstance(part, str) and _DATE.fullmatch(part)]
    return min(dates, key=lambda date: bool(_CLOCK.fullmatch(date)), default=None)


def has_offset(key: Value) -> bool:
    """Whether `key` is a time in a zone other than UTC."""
    return isinstance(key, str) and bool(_OFFSET.search(_ZONE_REMARK.sub("", key)))


def lacks_zone(key: Value) -> bool:
    """Whether `key`, if it is a time, leaves open which zone it is in."""
    return key is not None and not (has_offset(key) or _IN_UTC.search(str(key)))


def is_time(text: str) -> bool:
    """Whether `text` is a date, a time of day or both."""
    if len(text) > limits.NAME_LENGTH:
        return False
    is_clock = ":" in text and _CLOCK.fullmatch(text)
    return bool(is_clock or _moment(text, True) or _moment(text, False))


def _order_matters(text: str) -> bool:
    """Dates with dots always have the day first."""
    date = _DATE.fullmatch(text)
    return date is not None and len(date[1]) <= 2 and date[2] != "."


def _moment(text: str, day_first: bool) -> datetime | None:
    text = _ZONE_REMARK.sub("", text) if text.endswith(")") else text
    with suppress(ValueError, ArithmeticError):
        if date := _DATE.fullmatch(text):
            return _day(date[1], date[3], date[4], day_first) + _time_of_day(date[5] or "0:00")
        if compact := _COMPACT.fullmatch(text):
            with suppress(ValueError):
                return _in_utc(datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}"))
        if _NUMBER.fullmatch(text):
            return _unix_time(Decimal(text.replace(",", ".")))
        if _MONTH.search(text):
            return _with_month_name(text)
    return None


def _day(first: str, second: str, third: str, day_first: bool) -> datetime:
    if len(first) == 4:
        return datetime(int(first), int(second), int(third))
    if len(third) not in (2, 4):
        raise ValueError("not a year")
    year = int(third) if len(third) == 4 else _full_year(int(third))
    day, month = (first, second) if day_first else (second, first)
    return datetime(year, int(month), int(day))


def _full_year(two_digits: int) -> int:
    return two_digits + (2000 if two_digits < 69 else 1900)


def _time_of_day(text: str) -> timedelta:
    """The time since midnight in UTC."""
    if not (clock := _CLOCK.fullmatch(text)):
        raise ValueError("not a time of day")
    hour, minute, second, fraction, half, sign, zone_hours, zone_minutes = clock.groups("")
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    seconds = float(f"0{second}{fraction.replace(',', '.')}")
    if hours > 24 or int(minute) > 59 or seconds >= 61:
        raise ValueError("not a time of day")
    zone = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    return timedelta(0, seconds, hours=hours, minutes=int(minute)) + (
        zone if sign == "-" else -zone
    )


def _unix_time(number: Decimal) -> datetime | None:
    """From 1973 to 2286, a span in which seconds and their fractions cannot be confused."""
    for per_second in (1, 10**3, 10**6):
        if 10**8 <= number / per_second < 10**10:
            return _EPOCH + timedelta(microseconds=int(number * 10**6 / per_second))
    return None


def _from_nanoseconds(count: int) -> str:
    """No digit is rounded off, since a number of this length may as well be an identifier."""
    microseconds, rest = divmod(count, 1000)
    moment = _EPOCH + timedelta(0, 0, microseconds)
    return f"{moment.isoformat(timespec='microseconds')}{rest:03}" if rest else moment.isoformat()


@cache
def _month_name_parser() -> Any:
    """Left to itself, dateutil picks the century by today's date."""
    from dateutil.parser import parser, parserinfo

    def convert(year: int, century_specified: bool = False) -> int:
        return year if century_specified or year > 99 else _full_year(year)

    words = parserinfo()
    words.convertyear = convert
    return parser(words)


def _with_month_name(text: str) -> datetime | None:
    """Only a whole date counts: `May` alone may be somebody's name."""
    parse, text = _month_name_parser().parse, _BEFORE_OFFSET.sub(" ", text)

    def zone(name: str | None, offset: int | None) -> int | None:
        if name and offset is None:
            raise ValueError("the name of a zone does not give its offset")
        return offset

    one, other = (parse(text, default=datetime(n, n, n), tzinfos=zone) for n in (1, 3))
    return _in_utc(one) if one == other else None


def _in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
