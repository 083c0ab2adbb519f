"""One column of a data file, as values or as counts of arrivals.

It takes two passes, since the last row may be the one that shows what `1,234` means in the first.
The first pass parses the file, and spools the rows for the second.
"""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from headrace.core.errors import InputError
from headrace.core.values import Value, pack
from headrace.scenario.data.cells import is_code, read_cell, spellings
from headrace.scenario.data.clues import Clues
from headrace.scenario.data.delimited import delimited_table
from headrace.scenario.data.doubts import MissingCodes
from headrace.scenario.data.json_lines import ASIDES, json_records, record_table
from headrace.scenario.data.parquet import parquet_records
from headrace.scenario.data.rows import DOUBTFUL, HEADING, DataTable, RowNotes, error_at
from headrace.scenario.data.selection import SelectedRow, selected
from headrace.scenario.data.spool import Spool
from headrace.scenario.data.workbook import workbook_table
from headrace.scenario.sources import FileSource
from headrace.scenario.tabular import FAILED, is_missing, numbers_in, parse_value
from headrace.scenario.text_files import (
    PARQUET,
    START_BYTES,
    ZIP,
    binary_format,
    lines_of,
    opened,
    sha256_of,
)
from headrace.text import quoted

_LARGEST = 2**53
_JSON = re.compile(r'\{ ?["}]|\[ ?(\{|$)')
_NUMBERS = (float, int)


class Cell(NamedTuple):
    line: int
    value: Value
    """None for an empty cell."""
    key: Value
    """As written, and a tuple if it is of several columns. None if any of them is empty.

    A date or time of a format that has types is ISO 8601 text, with a zone only if it has one.
    """
    group: Value = None
    """The cell of the column `window.by`, as written."""
    blank: bool = False
    """Not a row of data, but a line that is empty or has units or a total."""
    says_missing: bool = False
    """It has its sensor's word or code for "no value". `NA` only stands for an empty cell."""


def require_unchanged(source: FileSource) -> None:
    if sha256_of(source.path) != source.sha256:
        raise InputError(f"{source.path}: the file has changed since the scenario was loaded")


class Column:
    def __init__(self, source: FileSource, notes: RowNotes) -> None:
        require_unchanged(source)
        self._source, self._notes, clues = source, notes, Clues(source)
        with ExitStack() as open_files:
            table = table_of(source, notes, open_files)
            rows = Spool(map(pack, clues.gather(selected(source, table, notes))))
        self._style = clues.style(table.decimal, notes)
        self.is_wordy = clues.is_wordy
        self.unit = "" if source.type else max(self._style.units, default="") or table.unit
        """Of the cells, or else of the header. `type` says to take the values as they stand."""
        self._cells = Spool(map(pack, self._read(rows)))

    def readings(self) -> Iterator[Cell]:
        """May be called many times. The notes and the errors came when the column was made."""
        return map(partial(tuple.__new__, Cell), self._cells)

    def is_stray(self, value: Value) -> bool:
        """Whether `value` is a word among numbers."""
        if not isinstance(value, str) or self.is_wordy or self._source.type:
            return False
        return not is_code(value, self._style.has_codes)

    def _read(self, rows: Iterable[SelectedRow]) -> Iterator[tuple[Value, ...]]:
        """The fields of each `Cell`."""
        source, decimal, codes = self._source, self._style.decimal, MissingCodes()
        is_plain = not (self.is_wordy or self._style.has_codes or source.missing or source.type)
        for line, role, cell, key, group in rows:
            if role and not (role == DOUBTFUL and self.is_wordy):
                if cell is not None or role == HEADING:
                    self._notes.add("rows of units or totals, left out", line)
                if role != HEADING:
                    yield line, None, None, None, True, False
                continue
            # Most cells are bare numbers in a column of them, and need none of the other rules.
            value = parse_value(cell, decimal) if is_plain and type(cell) is str else None
            if value is None or type(value) is str:
                value = self._value(line, cell)
            if type(value) in _NUMBERS and not codes.least <= value <= codes.most:
                codes.see(line, value)
            yield line, value, key, group, False, value is None and not is_missing(cell)
        codes.report(self._notes)

    def _value(self, line: int, cell: Value) -> Value:
        source, style = self._source, self._style
        missing = spellings(source.missing)
        if source.missing and missing.has(cell, ".") and missing.has(cell, ","):
            return None
        if self.is_wordy and not source.type:
            if isinstance(value := cell, str) and numbers_in(cell):
                self._notes.add("numbers in a column of mostly words, kept as text", line)
        else:
            try:
                value = read_cell(cell, style)
            except ValueError as error:
                advice = "If it means that there is no reading, list it under `missing`"
                raise error_at(source, line, f"{error}. {advice}") from None
            if value is None and str(cell).lower() in FAILED:
                self._notes.add(f"cells with the error {quoted(cell)}, taken as empty", line)
        return None if source.missing and missing.has(value, style.decimal or ".") else value


def table_of(source: FileSource, notes: RowNotes, open_files: ExitStack) -> DataTable:
    """The format is told from the content, since names of files often mislead."""
    path = source.path
    with opened(path) as file:
        kind, is_packed = binary_format(file.read(START_BYTES)), not file.seekable()
    if kind and is_packed:
        raise InputError(f"{path}: this is {kind} inside a compressed file. Unpack it")
    if kind == PARQUET:
        return record_table(source, parquet_records(source))
    if kind == ZIP:
        return open_files.enter_context(workbook_table(source))
    lines = filter(None, map(str.strip, lines_of(path)))
    if (start := next(lines, None)) is None:
        raise InputError(f"{path}: the file is empty")
    if start.startswith(ASIDES):
        start = next((line for line in lines if not line.startswith(ASIDES)), "")
    if _JSON.match(start) or path.suffix.lower() in (".json", ".jsonl", ".ndjson"):
        return record_table(source, json_records(source, lines_of(path)))
    return delimited_table(source, lines_of(path), notes)


@dataclass(frozen=True)
class Counts:
    counts: Sequence[int]
    mean: float
    most: int
    notes: tuple[str, ...]


@lru_cache(maxsize=8)
def read_counts(source: FileSource) -> Counts:
    counts, row_notes = array("q"), RowNotes(source)
    for reading in Column(source, row_notes).readings():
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
