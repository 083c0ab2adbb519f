"""What a cell of a file or a field of a payload means: a number, a flag, text or no reading.

A file's column shows its `Style`. A payload stands alone, and has only what its source says.
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from unicodedata import normalize

import orjson

from headrace.core.values import Value
from headrace.scenario.data.measures import WithUnit, measure_in
from headrace.scenario.tabular import numbers_in, parse_value
from headrace.text import quoted

_CODE = re.compile(r"0\d{7,}|(0\d+|\d{4,})[eE]\d+|0[eE]\d\d+", re.ASCII)
_LIKE_A_CODE = re.compile(r"\d{8,}|\d+[eE]\d+", re.ASCII)
_WITH_QUALITY = re.compile(r"[-+]?0\d{3,},\d", re.ASCII)
_WITH_MULTIPLE = re.compile(r"\d[KB]$")
_NO_STATE = {"unavailable", "unknown"}
"""Home Assistant's words for a sensor without a reading."""


@dataclass(frozen=True)
class Style:
    type: str | None = None
    """`text` or `number`, if every cell is one."""
    decimal: str | None = None
    units: frozenset[str] = frozenset()
    """Those of the column's numbers, with an empty one for bare numbers."""
    has_codes: bool = False
    """Beside a bar code that begins with a zero, one that does not is a code too."""


def is_code(text: str, among_codes: bool = False) -> bool:
    """Whether `text` only looks like a number, as `0012345678905` and `00123E10` do."""
    return bool(_CODE.fullmatch(text) or (among_codes and _LIKE_A_CODE.fullmatch(text)))


def may_have_quality(text: str) -> bool:
    """Whether `text` is shaped like `+0123,1`, as weather archives write a value and its flag."""
    return bool(_WITH_QUALITY.fullmatch(text))


def doubt_of_unit(text: str) -> str | None:
    """Why a number with a unit cannot be read without `type: number`, if so."""
    if _WITH_MULTIPLE.search(text):
        cause = f"the {text[-1]} of {quoted(text)} could be a unit, or a multiple as in 1K for 1000"
        return f"{cause}. Give the source `type: number` if it is a unit, or `type: text`"
    return None


def number_hint(text: str) -> str:
    """A sentence to add to a message on text, if it may be a number with a unit."""
    measure = measure_in(text)
    return f". `type: number` reads it as {measure.number}" if measure else ""


def read_cell(cell: Value, style: Style) -> Value:
    """None if there is no reading. Raises `ValueError` if it is unclear, or not of its `type`."""
    if cell is None:
        return None
    if style.type == "text":
        return as_text(cell) or None
    value = _guessed(cell.strip(), style) if isinstance(cell, str) else cell
    if style.type == "number" and value is not None and type(value) not in (int, float):
        raise ValueError(f"{quoted(as_text(cell))} is not a number")
    return value


def _guessed(text: str, style: Style) -> Value:
    if style.type != "number" and is_code(text, style.has_codes):
        return text
    if not isinstance(value := parse_value(text, style.decimal), str):
        return value
    if text.lower() in _NO_STATE:
        return None
    measure = accepted_measure(text, style)
    return parse_value(measure.number, style.decimal) if measure else text


def accepted_measure(text: str, style: Style) -> WithUnit | None:
    measure = measure_in(text)
    if measure and (measure.is_sure or style.type == "number" or measure.unit in style.units):
        return measure
    return None


def is_word(cell: str) -> bool:
    return isinstance(read_cell(cell, Style(decimal=".")), str)


def as_text(cell: Value) -> str:
    try:
        return cell if isinstance(cell, str) else orjson.dumps(cell).decode()
    except orjson.JSONEncodeError:
        raise ValueError("the decoder gave bytes where text or a number is needed") from None


class Spellings:
    """The values of a `where` or a `missing`. Numbers and flags are compared by value."""

    def __init__(self, texts: tuple[str, ...], are_labels: bool = False) -> None:
        """A label with zeros to spare, such as `1.10` or `007`, matches no other text."""
        self._texts = {normalize("NFC", text.strip()) for text in texts}
        values = {text: _comparable(text, ".") for text in self._texts}
        self._values = set(values.values()) - {None}
        self._respelled = {
            value
            for text, value in values.items()
            if value is not None and not (are_labels and _is_padded(text, value))
        }

    def has(self, cell: Value, decimal: str = ".") -> bool:
        if isinstance(cell, str):
            text = normalize("NFC", cell.strip())
            return text in self._texts or _comparable(text, decimal) in self._respelled
        if isinstance(cell, bool):
            return str(cell).lower() in self._values
        return isinstance(cell, int | float) and cell in self._values


spellings = lru_cache(maxsize=1024)(Spellings)


def _is_padded(text: str, value: float | str) -> bool:
    return text != str(value) and text.strip("0") == str(value).strip("0")


def _comparable(text: str, decimal: str) -> float | str | None:
    """A flag is given as its word, since Python holds true to be equal to 1."""
    if (numbers := numbers_in(text)) and not is_code(text):
        return numbers.get(decimal, next(iter(numbers.values())))
    return text.lower() if isinstance(parse_value(text, decimal), bool) else None
