"""Tables as people write them: numbers and missing values.

Data files, edge lists and live readings all read their cells through here. Whether `1,200` is 1200
or 1.2 is decided by the other cells of its column, and never guessed.

A number may have an exponent, either decimal mark, and groups of three digits that the other mark,
a space or an apostrophe sets apart: `1234,5`, `1,234.5`, `1.234,5` or `1.2345e3`.
"""

import re
from collections.abc import Collection
from math import isfinite

from headrace.core.values import Value
from headrace.text import quoted

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "?", "\\n"}
"""How programs and people write that there is no value, in lower case."""
FAILED = {"inf", "-inf", "infinity", "-infinity", "#div/0!", "#value!", "#num!", "#ref!"}
FAILED |= {"#name?", "#null!", "#spill!", "#calc!"}
"""What a failed calculation leaves. Such a reading is left out, and such a capacity refused."""
_TO_ASCII = {ord("−"): "-", **{code + 0xFEE0: chr(code) for code in range(ord("+"), ord("9") + 1)}}
"""The typographer's minus, and the full-width signs and digits of East Asian keyboards."""

_FLAGS = {"true": True, "false": False}
_SPACES = " \u00a0\u202f\u2009'\u2019"
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{other}{_SPACES}])\d{{3}}(\2\d{{3}})*|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {mark: str.maketrans(mark, ".", other + _SPACES) for mark, other in (".,", ",.")}
_LONGEST = 400
_PLAIN = re.compile(
    r"(?P<thousands>-?[1-9]\d{0,2}\.\d{3})|-?\d{1,18}(?P<fraction>\.\d{1,30})?", re.ASCII
)
"""Numbers as programs print them, which are read the same but several times as quickly."""


def is_missing(value: object) -> bool:
    return str(value).strip().lower() in _MISSING


def numbers_in(text: str) -> dict[str, int | float]:
    """The number that `text` is under each decimal mark: `1,5` has one reading, `1,500` two."""
    if not (plain := _PLAIN.fullmatch(text)):
        return _numbers_by_pattern(text)
    if plain.lastgroup == "fraction":
        return {".": float(text)}
    if plain.lastgroup == "thousands":
        return {".": float(text), ",": int(text.replace(".", ""))}
    return {".": (whole := int(text)), ",": whole}


def _numbers_by_pattern(text: str) -> dict[str, int | float]:
    text = text if text.isascii() else text.translate(_TO_ASCII)
    found: dict[str, int | float] = {}
    for mark, pattern in _PATTERNS.items():
        if len(text) <= _LONGEST and pattern.fullmatch(text):
            bare = text.translate(_TO_PYTHON[mark])
            if bare.lstrip("+-").isdigit():
                if -(2**63) <= int(bare) < 2**63:
                    found[mark] = int(bare)
            elif isfinite(float(bare)):
                found[mark] = float(bare)
    return found


def parse_value(text: str, decimal: str | None = None) -> Value:
    """A number, true or false, None for a missing reading, or else the text without padding.

    `decimal` settles a number that can be read two ways. Without it `1.234` has a decimal point,
    and `1,234` raises `ValueError`.
    """
    text = text.strip()
    numbers = numbers_in(text)
    if decimal in numbers:
        return numbers[decimal]
    if not numbers:
        is_unusable = is_missing(text) or text.lower() in FAILED
        return None if is_unusable else _FLAGS.get(text.lower(), text)
    if len(numbers) == 1:
        return next(iter(numbers.values()))
    if "," in text:
        raise ValueError(two_readings(text))
    return numbers["."]


def decimal_mark(cell: str, shown: Collection[str], usual: str | None) -> str | None:
    """The mark of a cell with two readings, such as `1,200`. None if that would be a guess.

    `shown` has the marks that other cells of its column can only be read with. `usual` is the mark
    that the file's delimiter suggests.
    """
    if len(shown) == 1:
        return next(iter(shown))
    return usual if usual and usual in cell and not shown else None


def two_readings(text: str) -> str:
    point, comma = numbers_in(text).values()
    return f"{quoted(text)} could be {point} or {comma}"


def trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
