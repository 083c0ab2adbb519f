"""Reads dates and times of day: as people and programs write them, or by a `time_format`.

A date that names a zone comes with that zone, and any other without. A time of day alone is the
time since midnight. A two-digit year is from 1969 to 2068.

Under a `time_format` the hour may be 24, `%H%M` may lack its leading zeros, and ISO 8601 is still
read.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

from headrace.core.errors import InputError
from headrace.scenario.sensors.readings import EPOCH, MICROSECONDS, TICK
from headrace.text import quoted, suggestion

Stamp = datetime | timedelta

UNITS = ("s", "ms", "spreadsheet")
"""The formats of times that are numbers."""

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTH = re.compile(rf"(?<![a-z])({_MONTHS})", re.IGNORECASE)
_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})(?:[Tt ,_]+(.+))?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d{6})T?((?:\d\d){2,3}(?:Z|[-+]\d{4})?)?", re.ASCII)
_CLOCK = re.compile(
    rf"""(?<![-+\d]) (?P<hour>\d\d?) [:.] (?P<minute>[0-5]\d)
    (?: [:.] (?P<second>(?:[0-5]\d|60) (?:[.,]\d+)?) )? (?!\d)
    (?: \ ? (?P<half>[ap]) \.?m\.? )?
    (?: \ ? (?:(?!{_MONTHS})[a-z]{{1,5}}\ ?)?  # Beside an offset, the name of a zone adds nothing.
        (?P<sign>[-+]) (?P<hours>\d\d?) (?::?(?P<minutes>[0-5]\d))? (?!\d)
        (?: \ \([^()]*\)$ | \ (?!{_MONTHS})[a-z]{{1,5}}\b )?
      | \ ? (?P<utc>z|utc|gmt|z\ utc)\b )?""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
_ZONE_NAME = re.compile(
    rf"(?<![a-z])(?!{_MONTHS}|[ap]m)[a-z]{{2,5}} ?(?=[-+]\d)|(?<=\d) \([^()]*\)$", re.IGNORECASE
)
"""Before an offset or after it. dateutil would reverse the sign of one that follows a name."""
_DIRECTIVE = re.compile("%(.?)")
_RUN_TOGETHER = re.compile("(%[YymdjHIMS]){2,}")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_DAY = timedelta(1)
_SAMPLE = datetime(2024, 11, 23, 14, 35, 46, tzinfo=UTC)


def stamp_in(text: str, day_first: bool) -> Stamp | None:
    """None for text that is no time. It does not read plain numbers, except as YYYYMMDD."""
    with suppress(ValueError, ArithmeticError):
        if date := _DATE.fullmatch(text):
            day = _day(date[1], date[3], date[4], day_first)
            return at_time_of_day(day, date[5]) if date[5] else day
        if compact := _COMPACT.fullmatch(text):
            return datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}")
        if ":" in text and (clock := _CLOCK.fullmatch(text)):
            return _without_date(_at(EPOCH, clock), EPOCH)
        if _MONTH.search(text):
            if clock := _CLOCK.search(text):
                return _at(_named_day(f"{text[: clock.start()]} {text[clock.end() :]}"), clock)
            return _named_day(text)
    return None


def at_time_of_day(day: datetime, text: str) -> datetime:
    if not (clock := _CLOCK.fullmatch(text)):
        raise ValueError("not a time of day")
    return _at(day, clock)


def date_order(text: str) -> str | None:
    """Of a date that ends in its year: `day` or `month` for what it has first, or else its mark."""
    if not (date := _DATE.fullmatch(text)) or len(date[1]) > 2:
        return None
    first, second = int(date[1]) > 12, int(date[3]) > 12
    return date[2] if first == second else "day" if first else "month"


def unix_time(seconds: Decimal) -> datetime | None:
    """From 1973 to 2286, a span in which seconds and their fractions cannot be confused."""
    if not 10**8 <= seconds < 10**10:
        return None
    return (EPOCH + int(seconds * MICROSECONDS) * TICK).replace(tzinfo=UTC)


def spreadsheet_time(days: Decimal) -> Stamp:
    """Its digits are rounded, so it is the nearest whole minute or second that they allow."""
    seconds, error = days * 86_400, Decimal(43_200).scaleb(int(days.as_tuple().exponent))
    for step in (Decimal(60), Decimal(1), Decimal("0.001")):
        if abs((rounded := round(seconds / step) * step) - seconds) <= error:
            break
    since = int(rounded * MICROSECONDS) * TICK
    return since if 0 <= days < 1 else _SPREADSHEET_EPOCH + since


def formatted_stamp(text: str, time_format: str) -> Stamp:
    """Raises `ValueError` if it does not fit. A number may have lost its leading zeros."""
    has_date, widths = _shape(time_format)
    if len(words := text.split()) == len(widths):
        pairs = zip(words, widths, strict=True)
        text = " ".join(word.zfill(width) if word.isdecimal() else word for word, width in pairs)
    try:
        stamp = datetime.strptime(text, time_format)
    except ValueError:  # Loggers that stamp the end of each interval write the hour 24.
        stamp = datetime.strptime(text, time_format.replace("%H", "24")) + _DAY
    return stamp if has_date else _without_date(stamp, datetime(1900, 1, 1))


def check_time_format(text: str) -> None:
    if text in UNITS:
        return
    if "%" not in text:
        meant = {"seconds": "s", "unix": "s", "milliseconds": "ms", "excel": "spreadsheet"}
        hint = suggestion(meant.get(text.lower(), text), UNITS)
        cause = f'{quoted(text)} is not s, ms, spreadsheet or a strptime format such as "%Y%m%d%H"'
        raise InputError(f"{cause}.{hint}")
    directives = set(_DIRECTIVE.findall(text))
    for has, lacks, cause in (
        ("Z", "", "%Z gives no offset. Write the name as it stands, and give the source a `zone`"),
        ("s", "", 'there is no %s. Did you mean "%S", or `time_format: s`?'),
        ("m", "djUW", 'it has a month (%m) but no day. Did you mean "%M", for minutes?'),
        ("M", "HI", 'it has minutes (%M) but no hour. Did you mean "%m", for the month?'),
        ("I", "p", '%I needs %p, for AM or PM. Did you mean "%H"?'),
        ("dmbBj", "Yy", "it has a day but no year"),
    ):
        is_month = has == "m" and directives <= set("Yym")
        if directives & set(has) and not directives & set(lacks) and not is_month:
            raise InputError(f"{quoted(text)}: {cause}")
    try:
        datetime.strptime(_SAMPLE.strftime(text), text)
    except ValueError as error:
        raise InputError(f"{quoted(text)} is no strptime format: {error}") from None
    except re.error:
        raise InputError(
            f"{quoted(text)} has one part twice. %m is the month, %M the minute"
        ) from None


@lru_cache(maxsize=64)
def _shape(time_format: str) -> tuple[bool, list[int]]:
    """Whether it has a date, and the width of each word that is several numbers run together."""
    has_date = bool(set(_DIRECTIVE.findall(time_format)) & set("YyGcx"))
    return has_date, [
        len(_SAMPLE.strftime(word)) if _RUN_TOGETHER.fullmatch(word) else 0
        for word in time_format.split()
    ]


def _day(first: str, second: str, third: str, day_first: bool) -> datetime:
    if len(first) == 4:
        return datetime(int(first), int(second), int(third))
    if len(third) not in (2, 4):
        raise ValueError("not a year")
    day, month = (first, second) if day_first else (second, first)
    return datetime(_full_year(int(third), len(third) == 4), int(month), int(day))


def _full_year(year: int, century_specified: bool = False) -> int:
    return year if century_specified or year > 99 else year + (2000 if year < 69 else 1900)


def _at(day: datetime, clock: re.Match[str]) -> datetime:
    hour, minute, second, half, sign, hours, minutes, utc = clock.groups("")
    if int(hour) > 24:
        raise ValueError("not a time of day")
    whole = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    time = day + timedelta(0, float(f"0{second.replace(',', '.')}"), 0, 0, int(minute), whole)
    if not (sign or utc):
        return time
    ahead = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    return time.replace(tzinfo=timezone(-ahead if sign == "-" else ahead))


def _without_date(time: datetime, day: datetime) -> timedelta:
    since = time.replace(tzinfo=None) - day
    return (since - ahead) % _DAY if (ahead := time.utcoffset()) else since


@lru_cache(maxsize=64)
def _named_day(text: str) -> datetime:
    """Only a whole date counts: `May` alone may be somebody's name."""

    def zone(name: str | None, offset: int | None) -> int | None:
        if name and offset is None:
            raise ValueError("the name of a zone does not give its offset")
        return offset

    parse, text = _date_parser().parse, _ZONE_NAME.sub(" ", text).strip(" :,_")
    day: datetime = parse(text, default=datetime(1, 1, 1), tzinfos=zone)
    if day != parse(text, default=datetime(3, 3, 3), tzinfos=zone):
        raise ValueError("not a whole date")
    return day


@cache
def _date_parser() -> Any:
    """Left to itself, dateutil picks the century by today's date."""
    from dateutil.parser import parser, parserinfo

    words = parserinfo()
    words.convertyear = _full_year
    return parser(words)
