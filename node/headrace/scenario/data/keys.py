"""One spelling for each key, so that rows and readings match however their writers spell time."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from headrace.core import limits
from headrace.core.values import Value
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
_OFFSET = re.compile(r":\d\d([.,]\d+)? ?(UTC|GMT)?[-+](?!00:?(00)?$)\d\d(:?\d\d)?$")
_PRINTED = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(?:Z|[-+]\d\d:\d\d)?)?"
    r"|(?P<count>[1-9]\d{0,6})|(?P<seconds>[1-9]\d{8,9})|(?P<milliseconds>[1-9]\d{12})",
    re.ASCII,
)
_EPOCH = datetime(1970, 1, 1)


def normal_key(key: Value, day_first: bool | None = None) -> str:
    """Text that is equal for keys that mean the same.

    A time becomes ISO 8601 in UTC. One without a zone is taken to be in UTC, and Unix seconds and
    milliseconds are times too. Raises `ValueError` for a key that is not text or a number, and,
    without `day_first`, for a date such as 01/02/2024.
    """
    if not isinstance(key, str | int | float):
        raise ValueError("a key must be text or a number")
    return _as_printed(text := str(key)) or _as_typed(text, day_first)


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
        return _in_utc(datetime.fromisoformat(text.removesuffix("Z"))).isoformat()
    except (ValueError, OverflowError):  # such as 24:00, or a leap second
        return None


def _as_typed(written: str, day_first: bool | None) -> str:
    text = " ".join(unicodedata.normalize("NFKC", written).split())
    if len(text) > limits.NAME_LENGTH:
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
        digits = f"{Decimal(text.replace(',', '.')):f}"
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


def has_offset(key: Value) -> bool:
    """Whether `key` is a time in a zone other than UTC."""
    return isinstance(key, str) and _OFFSET.search(key) is not None


def _order_matters(text: str) -> bool:
    """Dates with dots always have the day first."""
    date = _DATE.fullmatch(text)
    return date is not None and len(date[1]) <= 2 and date[2] != "."


def _moment(text: str, day_first: bool) -> datetime | None:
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
    year = int(third) + (0 if len(third) == 4 else 2000 if int(third) < 69 else 1900)
    day, month = (first, second) if day_first else (second, first)
    return datetime(year, int(month), int(day))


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
    """From 1973 to 2286, a span in which seconds and milliseconds cannot be confused."""
    for per_second in (1, 1000):
        if 10**8 <= number / per_second < 10**10:
            return _EPOCH + timedelta(microseconds=int(number * 10**6 / per_second))
    return None


def _with_month_name(text: str) -> datetime | None:
    """Only a whole date counts: `May` alone may be somebody's name."""
    from dateutil.parser import parse

    def zone(name: str | None, offset: int | None) -> int | None:
        if name and offset is None:
            raise ValueError("the name of a zone does not give its offset")
        return offset

    one, other = (parse(text, default=datetime(n, n, n), tzinfos=zone) for n in (1, 3))
    return _in_utc(one) if one == other else None


def _in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
