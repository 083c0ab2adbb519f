"""Text to a value, as a table cell or a sensor spells it."""

import re
from math import isfinite

from headrace.core.values import Value
from headrace.scenario.document import quoted

_MISSING = {
    *("", "na", "n/a", "nan", "null", "none", "-", "–", "?", "\\n", "inf", "-inf", "infinity"),
    *("-infinity", "#n/a", "#div/0!", "#value!", "#num!", "#ref!"),
}
"""How programs and people write that there is no usable reading, in lower case."""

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


def numbers_in(text: str) -> dict[str, int | float]:
    """The number that `text` is under each decimal mark: `1,5` has one reading, `1,500` two."""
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
    if not numbers:
        return None if text.lower() in _MISSING else _FLAGS.get(text.lower(), text)
    if len(numbers) == 1:
        return next(iter(numbers.values()))
    if decimal is None and "," in text:
        raise ValueError(two_readings(text))
    return numbers[decimal or "."]


def two_readings(text: str) -> str:
    point, comma = numbers_in(text).values()
    return f"{quoted(text)} could be {point} or {comma}"
