"""One column of a data file, as values or as counts of arrivals.

It takes two passes, since the last row may be the one that shows what `1,234` or `01/02/2024`
means in the first. The first pass parses the file, and spools the rows for the second.
"""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from headrace.core.errors import InputError
from headrace.core.values import Value, pack
from headrace.scenario.data.cells import Style, is_code, is_word, read_cell, spellings
from headrace.scenario.data.clues import Clues
from headrace.scenario.data.delimited import delimited_table
from headrace.scenario.data.doubts import MissingCodes
from headrace.scenario.data.json_lines import json_table
from headrace.scenario.data.parquet import parquet_table
from headrace.scenario.data.rows import (
    BLANK,
    DOUBTFUL,
    HEADING,
    DataTable,
    RowNotes,
    error_at,
)
from headrace.scenario.data.spool import Spool
from headrace.scenario.data.workbook import XLSX, is_workbook, workbook_table
from headrace.scenario.spec import FileSource
from headrace.scenario.tabular import is_missing, numbers_in, parse_value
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
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_NUMBERS = (float, int)
_LAYOUT = "rows of units or totals, left out"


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
        table, clues = _table(source, notes), Clues(source)
        self._source, self._notes, self._row_names = source, notes, table.row_names
        self._rows = Spool(map(pack, clues.gather(table.rows)))
        self._style = clues.style(table, notes)
        self.is_wordy = clues.is_wordy
        self.unit = max(self._style.units, default="")
        self._cells = Spool(map(pack, self._read()))
        del self._rows

    def readings(self) -> Iterator[Cell]:
        """May be called many times. The notes and the errors came when the column was made."""
        return map(Cell._make, self._cells)

    def is_stray(self, value: Value) -> bool:
        """Whether `value` is a word among numbers."""
        if not isinstance(value, str) or self.is_wordy or self._source.type:
            return False
        return not is_code(value, self._style.has_codes)

    def _read(self) -> Iterator[Cell]:
        source, notes, decimal = self._source, self._notes, self._style.decimal
        is_plain = not (self.is_wordy or self._style.has_codes or source.missing or source.type)
        codes = MissingCodes()
        for line, cell, key, role, group in self._rows:
            if role == HEADING and not self.is_wordy:
                notes.add(_LAYOUT, line)
                continue
            if role and self._may_be_layout(role, cell):
                if cell is not None or role == DOUBTFUL:
                    notes.add(_LAYOUT, line)
                yield Cell(line, None, None, None, blank=True)
                continue
            if self._row_names:
                notes.add("rows whose first field has no heading, and was taken for a name", line)
            # Most cells are bare numbers in a column of them, and need none of the other rules.
            value = parse_value(cell, decimal) if is_plain and type(cell) is str else None
            if value is None or type(value) is str:
                value = self._value(line, cell)
            if type(value) in _NUMBERS and not codes.least <= value <= codes.most:
                codes.see(line, value)
            yield Cell(line, value, key, group, False, value is None and not is_missing(cell))
        codes.report(notes)

    def _may_be_layout(self, role: int, cell: Value) -> bool:
        if role == BLANK or self.is_wordy:
            return role == BLANK
        if isinstance(cell, str) and (cell == "-" or is_word(cell)):
            return True
        is_absent = isinstance(cell, str) and read_cell(cell, Style(decimal=".")) is None
        return role == DOUBTFUL and not is_absent

    def _value(self, line: int, cell: Value) -> Value:
        source, style = self._source, self._style
        if self.is_wordy and not source.type:
            if isinstance(value := cell, str) and numbers_in(cell):
                self._notes.add("numbers in a column of mostly words, kept as text", line)
        else:
            try:
                value = read_cell(cell, style)
            except ValueError as error:
                advice = "If it means that there is no reading, list it under `missing`"
                raise error_at(source, line, f"{error}. {advice}") from None
        if source.missing and spellings(source.missing).has(value, style.decimal or "."):
            return None
        return value


def _table(source: FileSource, notes: RowNotes) -> DataTable:
    path = source.path
    with opened(path) as file:
        kind, is_packed = binary_format(file.read(START_BYTES)), not file.seekable()
    if kind == PARQUET and not is_packed:
        return parquet_table(source, notes)
    if kind in (XLSX, ZIP) and not is_packed and is_workbook(path):
        return workbook_table(source, notes)
    if kind:
        raise _other_format(path, kind, is_packed)
    start = next((line.lstrip() for line in lines_of(path) if line.strip()), None)
    if start is None:
        raise InputError(f"{path}: the file is empty")
    named = (path.with_suffix("") if is_packed else path).suffix.lower() in _JSON_SUFFIXES
    if named or path.suffix.lower() in _JSON_SUFFIXES or start.startswith(('{"', '{ "', "{}")):
        return json_table(source, lines_of(path), notes)
    return delimited_table(source, lines_of(path), notes)


def _other_format(path: Path, kind: str, is_packed: bool) -> InputError:
    if is_packed:
        return InputError(f"{path}: this is {kind} inside a compressed file. Unpack it")
    if kind in (XLSX, ZIP):
        return InputError(f"{path}: this is {ZIP}, or a damaged workbook. Unpack it")
    return InputError(f"{path}: this is {kind}. Save the data as CSV, JSON Lines, xlsx or Parquet")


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
