"""One column of a data file, as values or as counts of arrivals.

It takes two passes, since the last row may be the one that shows what `1,234` or `01/02/2024`
means in the first. The first pass parses the file, and spools the rows for the second.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import NoneType
from typing import NamedTuple

from headrace.core.errors import InputError
from headrace.core.values import Value, pack
from headrace.scenario.data.delimited import delimited_table
from headrace.scenario.data.json_lines import json_rows
from headrace.scenario.data.keys import normal_key, shows_day_first
from headrace.scenario.data.rows import DataTable, Row, RowNotes, error_at
from headrace.scenario.data.spool import Spool
from headrace.scenario.spec import FileSource
from headrace.scenario.tabular import decimal_mark, numbers_in, parse_value, two_readings
from headrace.scenario.text_files import lines_of, sha256_of
from headrace.text import quoted

_VARIETY = 1000
"""Different words, and different numbers, are counted up to this."""

_LARGEST = 2**53


class Cell(NamedTuple):
    line: int
    value: Value
    """None for an empty cell."""
    key: Value
    """As written."""
    match: str | None
    """The key in its normal spelling."""
    blank: bool = False
    """Not a row of data, but a line that is empty or has units or a total."""


@dataclass(frozen=True)
class Style:
    is_text: bool
    """Where words are more and more varied than numbers, `007` and `NA` are words too."""
    decimal: str
    day_first: bool | None


def require_unchanged(source: FileSource) -> None:
    if sha256_of(source.path) != source.sha256:
        raise InputError(f"{source.path}: the file has changed since the scenario was loaded")


class Column:
    def __init__(self, source: FileSource) -> None:
        """Makes the first pass."""
        require_unchanged(source)
        table, clues = _table(source), _Clues()
        self._source, self._row_names = source, table.row_names
        self._rows = Spool(map(pack, clues.gather(table.rows)))
        self.style = clues.style(source, table)

    def readings(self, row_notes: RowNotes) -> Iterator[Cell]:
        source, style = self._source, self.style
        for line, text, key, blank, units, comment in self._rows:
            if comment:
                row_notes.add("comments that could be rows, left out", line)
                continue
            is_parsed = isinstance(text, str) and not style.is_text
            cell = parse_value(text, style.decimal) if is_parsed else text
            if blank or (units and is_parsed and (text == "-" or isinstance(cell, str))):
                if text is not None:
                    row_notes.add("rows of units or totals, left out", line)
                yield Cell(line, None, None, None, blank=True)
                continue
            if self._row_names:
                row_notes.add(
                    "rows whose first field has no heading, and was taken for a name", line
                )
            if style.is_text and isinstance(text, str) and numbers_in(text):
                row_notes.add("numbers in a column of mostly words, kept as text", line)
            try:
                match = None if key is None else normal_key(key, style.day_first)
            except ValueError as error:
                advice = (
                    ". Give the source `day_first: true` or `false`" if isinstance(key, str) else ""
                )
                raise error_at(source, line, f"{error}{advice}") from None
            yield Cell(line, cell, key, match)


def _table(source: FileSource) -> DataTable:
    start = next((line.lstrip() for line in lines_of(source.path) if line.strip()), None)
    if start is None:
        raise InputError(f"{source.path}: the file is empty")
    named = source.path.suffix.lower() in (".json", ".jsonl", ".ndjson")
    if named or start.startswith(('{"', '{ "', "{}")):
        return DataTable(json_rows(source, lines_of(source.path)))
    return delimited_table(source, lines_of(source.path))


class _Clues:
    """What the rows show of their column's style."""

    def __init__(self) -> None:
        self._kinds = dict.fromkeys((str, float, bool, NoneType), 0)
        self._variety: defaultdict[type, set[str]] = defaultdict(set)
        self._marks: set[str] = set()
        self._unclear: dict[str, Row] = {}
        self._orders: dict[bool, Row] = {}

    def gather(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Passes them on."""
        kinds, variety = self._kinds, self._variety
        for row in rows:
            if isinstance(row.key, str) and (order := shows_day_first(row.key)) is not None:
                self._orders.setdefault(order, row)
            if isinstance(cell := row.cell, str):
                numbers = numbers_in(cell)
                kinds[kind := float if numbers else type(parse_value(cell))] += 1
                if len(variety[kind]) < _VARIETY:
                    variety[kind].add(cell[:40])
                if len(numbers) == 1:
                    self._marks.update(numbers)
                elif len(set(numbers.values())) > 1:
                    self._unclear.setdefault("," if "," in cell else ".", row)
            elif cell is not None:
                kinds[float] += 1
            yield row

    def style(self, source: FileSource, table: DataTable) -> Style:
        kinds, variety = self._kinds, self._variety
        is_varied = len(variety[str]) > min(len(variety[float]), _VARIETY - 1)
        is_text = is_varied and kinds[str] > kinds[float] + kinds[bool]
        unclear = {} if is_text else self._unclear
        decimal = source.decimal or _decimal(source, table, self._marks, unclear)
        return Style(is_text, decimal, _day_first(source, self._orders))


def _decimal(source: FileSource, table: DataTable, marks: set[str], unclear: dict[str, Row]) -> str:
    usual = "," if table.semicolons else "."
    for row in unclear.values():
        if not decimal_mark(row.cell, marks, usual):
            advice = 'Give the source `decimal: "."` or `decimal: ","`'
            raise error_at(source, row.line, f"{two_readings(row.cell)}. {advice}")
    return next(iter(marks)) if len(marks) == 1 else usual


def _day_first(source: FileSource, orders: dict[bool, Row]) -> bool | None:
    allowed = next(iter(orders), None) if source.day_first is None else source.day_first
    if allowed is not None and (row := orders.get(not allowed)):
        first, other = ("day", "month") if allowed else ("month", "day")
        cause = f"this date has the {other} first, but the column has the {first} first"
        raise error_at(source, row.line, cause)
    return allowed


@dataclass(frozen=True)
class Counts:
    counts: Sequence[int]
    mean: float
    most: int
    notes: tuple[str, ...]


@lru_cache(maxsize=8)
def read_counts(source: FileSource) -> Counts:
    counts, row_notes = array("q"), RowNotes(source)
    for reading in Column(source).readings(row_notes):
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
