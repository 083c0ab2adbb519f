"""The rows below a table's header, and which of them are not readings.

Layout is looked for only just below the header and at the end, so no row between two readings is
ever dropped for its looks.

At the top, it is a row of units or a word above numbers. At the end, it is a total such as `Total`
or `Mean`. In both places, it is also a row with a word in place of its time. Each gets a note.
Blank rows and a repeated header are passed over anywhere.
"""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice, takewhile
from typing import Any
from unicodedata import normalize

from headrace.scenario.data.cells import is_word, spellings
from headrace.scenario.data.header import Header
from headrace.scenario.data.looks import (
    TIME,
    cell_at,
    cells_at,
    has_figures,
    is_counted,
    share_of_figures,
    spelling,
)
from headrace.scenario.data.measures import is_unit, unit_of_heading
from headrace.scenario.data.rows import (
    BLANK,
    DATA,
    DOUBTFUL,
    HEADING,
    CellReader,
    DataTable,
    error_at,
)
from headrace.scenario.sources import FileSource, key_names
from headrace.scenario.tabular import trimmed
from headrace.text import quoted

_MOST_LAYOUT = 16
"""Rows, at the top or at the end."""
_NAMES_A_TIME = re.compile(r"(?i:(?<![a-z])(time|date))|Time|Date")
_MANY_DIGITS = re.compile(r"\d\D+\d|\d{3}")
_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_STATISTICS = {"min", "minimum", "max", "maximum", "avg", "median", "std", "count"}
"""These may be names, so they count only below numbers."""

TableLine = tuple[int, list[str]]
"""Its line, and its cells without padding."""


def table_below(
    source: FileSource, header: Header, records: Iterator[TableLine], decimal: str | None
) -> DataTable:
    start = list(islice(records, _MOST_LAYOUT))
    layout = _Layout(source, header, [(line, cells) for line, cells in start if any(cells)])
    rows = layout.with_roles(chain(start, records))

    def reader(name: str) -> CellReader:
        return partial(cell_at, header.places(name)[0])

    return DataTable(header.names, rows, reader, decimal, layout.unit())


class _Layout:
    """A row of layout has a word where the others have their time, or where they have numbers."""

    def __init__(self, source: FileSource, header: Header, start: list[TableLine]) -> None:
        self._source, self._header = source, header
        self._column = header.places(source.column)[0]
        self._headings = spelling(header.names)
        rows = [cells for _, cells in start]
        self._first = min(_margin(cells) for cells in [header.names, *rows])
        """The place of the first column. A table need not begin at the edge of its sheet."""
        self._time = self._column_of_times(rows)
        top = dict(takewhile(lambda own: self._label(own[1]) or not has_figures(own[1]), start))
        self._below = [cells for line, cells in start if line not in top]
        self._top = top if self._below and not _recur(map(self._label, top.values())) else {}
        self._roles: dict[int, int] = {}
        for line, cells in self._top.items():
            self._roles[line] = self._role(cells)
        self._totals = self._words_for_totals()
        self._last_repeat = -1

    def unit(self) -> str:
        units = map(_unit_in, cells_at(self._column, self._layout_rows()))
        return next(filter(None, units), "") or unit_of_heading(self._header.names[self._column])

    def _layout_rows(self) -> list[list[str]]:
        return [self._top[line] for line, role in self._roles.items() if role != DATA]

    def _words_for_totals(self) -> set[str]:
        """In the first column. There are none if the source takes that, or chooses rows by it."""
        taken = [self._source.column, *(name for name, _ in self._source.where)]
        if any(self._first in self._header.places(name) for name in taken):
            return set()
        has_numbers = any(map(is_counted, cells_at(self._first, self._below[:1])))
        return _TOTALS | _STATISTICS if has_numbers else _TOTALS

    def _column_of_times(self, rows: list[list[str]]) -> int | None:
        """The key, the first column or one that is named so. Another may well say `never`."""
        header = self._header
        keys = [header.places(name)[0] for name in key_names(self._source.key)]
        named = [place for place, name in enumerate(header.names) if _NAMES_A_TIME.search(name)]
        for place in [*keys, self._first, *named]:
            if place != self._column and any(map(TIME.search, cells_at(place, rows))):
                return place
        return None

    def _label(self, cells: list[str]) -> str:
        """The word that stands in place of a row's time, if there is one."""
        if self._time is None or not (cell := cell_at(self._time, cells)):
            return ""
        return cell if not _MANY_DIGITS.search(cell) and is_word(cell) else ""

    def _role(self, cells: list[str]) -> int:
        """Of a row at the top, once those above it have theirs."""
        cell = cell_at(self._column, cells) or ""
        if spellings(self._source.missing).has(cell):
            return DATA
        if self._is_heading(cells, cell):
            return HEADING
        if self._label(cells):
            return DOUBTFUL if _is_text(cell) else BLANK
        # Below the first row, one word among numbers is more likely a sensor's state.
        words = [n for n, word in enumerate(cells) if _is_text(word) and self._has_numbers(n)]
        is_odd = not self._roles or len(words) > 1 or not cell_at(self._first, cells)
        return DOUBTFUL if self._column in words and len(cells) > 1 and is_odd else DATA

    def _is_heading(self, cells: list[str], cell: str) -> bool:
        """It has a unit above numbers, or goes on from such a row, or has no time and no value."""
        top = self._top.values()
        if any(map(has_figures, top)):
            return False
        for place, unit in enumerate(map(_unit_in, cells)):
            may_be_grade = len(unit) == 1 and unit.isalpha() and place != self._column
            if unit and not may_be_grade and self._has_numbers(place):
                return True
        if HEADING in self._roles.values() and not cell_at(self._first, cells):
            return True
        may_be_value = cell.isalpha() or (bool(cell) and not _is_text(cell))
        is_block = len(top) > 1 and any(map(self._label, top))
        return self._time is not None and (is_block or not may_be_value)

    def _has_numbers(self, place: int) -> bool:
        missing = spellings(self._source.missing)
        cells = [cell for cell in cells_at(place, self._below) if not missing.has(cell)]
        return share_of_figures(cells) >= 0.5

    def with_roles(self, records: Iterable[TableLine]) -> Iterator[tuple[int, int, Any]]:
        width, first, roles = len(self._header.names), self._first, self._roles
        held: list[TableLine] = []  # totals, if no other row follows them
        has_begun = False
        for line, cells in records:
            # Most rows begin with a number or a time, and need none of the rules.
            is_plain = len(cells) == width and cells[first][:1].isdigit() and not held
            if is_plain and has_begun and (not self._time or not self._label(cells)):
                yield line, DATA, cells
            elif not any(cells):
                is_in_header = not has_begun and bool(self._layout_rows())
                if not held and not is_in_header and (len(cells) > 1 or width == 1):
                    yield line, DATA if cells == [""] else BLANK, cells
            elif not self._is_repeat(line, cells):
                self._require_width(line, cells)
                may_close = has_begun and line not in roles
                is_total = may_close and (self._says_total(cells) or bool(self._label(cells)))
                if not is_total or len(held) == _MOST_LAYOUT:
                    yield from ((number, DATA, own) for number, own in held)
                    held.clear()
                if is_total:
                    held.append((line, cells))
                else:
                    role = roles.get(line, DATA)
                    has_begun |= role == DATA
                    yield line, role, cells
        are_rows = _recur(self._label(cells) for _, cells in held if not self._says_total(cells))
        yield from ((line, DATA if are_rows else BLANK, cells) for line, cells in held)

    def _says_total(self, cells: list[str]) -> bool:
        return (cell_at(self._first, cells) or "").lower().rstrip(":") in self._totals

    def _is_repeat(self, line: int, cells: list[str]) -> bool:
        """Files that are joined end to end repeat the header, and the lines around it."""
        names = spelling(cells)
        follows_one = line == self._last_repeat + 1
        if names == self._headings or (follows_one and cells in self._layout_rows()):
            self._last_repeat = line
            return True
        if line in self._top:
            return False
        is_like = bool(names) and names[0] in self._headings and not has_figures(cells)
        if is_like and (sorted(names) == sorted(self._headings) or self._label(cells)):
            cause = "the header again, with its columns changed. Keep one table in a file"
            raise error_at(self._source, line, cause)
        return len(cells) > 1 and cells in self._header.above

    def _require_width(self, line: int, cells: list[str]) -> None:
        header = self._header
        if len(cells) > len(header.names) and (fields := len(trimmed(cells))) > len(header.names):
            others = (
                f"the header on line {header.line} has" if header.is_written else "most rows have"
            )
            cause = f"{fields} fields, but {others} {len(header.names)}"
            advice = f"Name every column, and quote a value with {quoted(header.delimiter)} in it"
            raise error_at(self._source, line, f"{cause}. {advice}")


def _unit_in(cell: str) -> str:
    unit = normalize("NFKC", cell).strip("[]()")
    return unit if is_unit(unit) else ""


def _is_text(cell: str) -> bool:
    """A dash is how a row of units says that there is none."""
    return cell == "-" or is_word(cell)


def _recur(labels: Iterable[str]) -> bool:
    """A word that stands in place of several rows' times is the state of a clock."""
    words = list(filter(None, labels))
    return len(set(words)) < len(words)


def _margin(cells: list[str]) -> int:
    return next((place for place, cell in enumerate(cells) if cell), 0)
