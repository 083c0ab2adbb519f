"""A scenario as it was written: values that remember their spelling and their place.

Entries are never changed, so a YAML alias, or an override that leaves a branch alone, shares it.
"""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, NamedTuple

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.text import quoted

TOO_DEEP = f"nested more than {limits.YAML_DEPTH} deep"
TOO_MANY = f"more than {limits.YAML_VALUES:,} values, with aliases expanded"
_NUMBER = re.compile(r"[-+]?(\.\d+|\d[\d_]*(\.\d*)?)([eE][-+]?\d+)?", re.ASCII)
_HEX_OR_OCTAL = re.compile(r"0x[0-9a-fA-F]+|0o[0-7]+")


class PlacedError(InputError):
    """It begins with its own file and line."""


Author = Literal["file", "flag", "program"]
"""Where a person wrote a value, unless a program did."""


@dataclass(frozen=True)
class Origin:
    """A file, a mapping or an override: its name in errors, and what its paths start from."""

    label: str
    folder: Path
    overrides: bool = False
    author: Author = "program"

    def error(self, line: int | None, cause: str) -> InputError:
        place = self.label if line is None or self.overrides else f"{self.label}:{line}"
        return PlacedError(f"{place}: {cause}")


class Entry(NamedTuple):
    value: Any
    """A scalar, a list of entries, a dict of text to entries, or an object such as a graph."""
    text: str | None
    """The spelling, if the entry can be a name: `007` is the number 7 but the node "007"."""
    origin: Origin
    line: int | None = None


def number_in(text: str) -> int | float | None:
    """As YAML 1.2 spells them."""
    if len(text) <= limits.NAME_LENGTH:
        if _HEX_OR_OCTAL.fullmatch(text):
            return int(text, 0)
        if _NUMBER.fullmatch(text):
            for kind in (int, float):
                with suppress(ValueError):
                    return kind(text)
    return None


def from_python(value: object, origin: Origin) -> Entry:
    """The entry for a value from a program, within the limits that hold for a file."""
    seen = 0

    def convert(item: object, depth: int) -> Entry:
        nonlocal seen
        seen += 1
        if seen > limits.YAML_VALUES or depth > limits.YAML_DEPTH:
            raise origin.error(None, TOO_DEEP if depth > limits.YAML_DEPTH else TOO_MANY)
        if isinstance(item, Entry):
            return item
        if isinstance(item, Mapping):
            pairs: dict[str, Entry] = {}
            for key, inner in item.items():
                if str(key) in pairs:
                    raise origin.error(None, f"the key {quoted(str(key))} is given twice")
                pairs[str(key)] = convert(inner, depth + 1)
            return Entry(pairs, None, origin)
        if isinstance(item, list | tuple):
            items = [convert(inner, depth + 1) for inner in item]
            return Entry(items, str(item) if isinstance(item, tuple) else None, origin)
        return _scalar(item, origin)

    return convert(value, 0)


def _scalar(item: object, origin: Origin) -> Entry:
    if isinstance(item, str | os.PathLike):
        return Entry(os.fsdecode(item), os.fsdecode(item), origin)
    if isinstance(item, bool):
        return Entry(item, str(item), origin)
    if isinstance(item, Integral):  # numpy's numbers too
        return Entry(int(item), str(item), origin)
    if isinstance(item, Real):
        return Entry(float(item), str(item), origin)
    return Entry(item, None, origin)


def to_python(entry: Entry) -> object:
    if isinstance(entry.value, dict):
        return {key: to_python(inner) for key, inner in entry.value.items()}
    if isinstance(entry.value, list):
        return [to_python(inner) for inner in entry.value]
    return entry.value


def replaced(entry: Entry, keys: Sequence[str], new: Entry) -> Entry:
    """`entry` with `new` under these keys, each but the last of which leads to a mapping."""
    key, *rest = keys
    inner = replaced(entry.value[key], rest, new) if rest else new
    return entry._replace(value={**entry.value, key: inner})
