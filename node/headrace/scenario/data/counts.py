"""A column of arrival counts, a row for each slot."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from headrace.core.errors import InputError
from headrace.scenario.data.columns import readings
from headrace.scenario.data.rows import RowNotes, error_at
from headrace.scenario.spec import FileSource
from headrace.text import quoted

_LARGEST = 2**53


@dataclass(frozen=True)
class Counts:
    counts: Sequence[int]
    mean: float
    most: int
    notes: tuple[str, ...]


@lru_cache(maxsize=8)
def read_counts(source: FileSource) -> Counts:
    counts, row_notes = array("q"), RowNotes(source)
    for reading in readings(source, row_notes):
        if reading.blank:
            continue
        if reading.value is None:
            row_notes.add("empty cells, taken as no arrivals", reading.line)
        counts.append(_count(source, reading.line, 0 if reading.value is None else reading.value))
    if not any(counts):
        raise InputError(f"{source.path}: the column {quoted(source.column)} has no arrivals")
    return Counts(counts, sum(counts) / len(counts), max(counts), tuple(row_notes.notes()))


def _count(source: FileSource, line: int, value: object) -> int:
    if isinstance(value, str) and value.isdecimal() and len(value) < 16:
        return int(value)  # so that the error names the cell that made this a column of text
    if isinstance(value, int | float) and 0 <= value <= _LARGEST and value == int(value):
        return int(value)
    raise error_at(source, line, f"{quoted(str(value))} is not a count: a whole number, 0 or more")
