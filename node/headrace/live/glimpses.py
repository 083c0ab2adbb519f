"""A value as a person is shown it: short, printable, and of bounded size whatever it was."""

import orjson

from headrace.core.values import Value
from headrace.runs.references import Reference, resolved
from headrace.text import counted, harmless

LONGEST_VALUE, LONGEST_CAUSE = 60, 200

Glimpse = bool | int | float | str
"""A number or a flag stays as it is, since most values are never looked at."""


def glimpse(value: Value) -> Glimpse:
    """Of a value as a line has it. Of bytes it tells only how many there are."""
    if isinstance(value, int | float):
        return value
    value = resolved(value, _size_of)
    return cut(value if isinstance(value, str) else orjson.dumps(value).decode(), LONGEST_VALUE)


def excerpt(payload: bytes) -> str:
    """Its beginning, in quotes."""
    text = payload[: 4 * LONGEST_VALUE].decode(errors="backslashreplace")
    return f"“{cut(text, LONGEST_VALUE)}”"


def cut(text: str, most: int) -> str:
    text = harmless(text[: most + 1])
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _size_of(reference: Reference) -> str:
    return counted(reference.size, "byte")
