"""A table of text or a sheet: where its header is, and which rows below it are not readings.

The header is the first line that has the columns which the source names. Layout is looked for only
just below it and at the end, so no row between two readings is ever dropped for its looks.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, takewhile
from statistics import mode
from typing import Any
from unicodedata import normalize

from headrace.scenario.data.cells import is_word, spellings
from headrace.scenario.data.measures import is_unit, unit_of_heading
from headrace.scenario.data.rows import (
    BLANK,
    DATA,
    DOUBTFUL,
    HEADING,
    CellReader,
    DataTable,
    error_at,
    matches,
    no_column,
    wanted_names,
)
from headrace.scenario.sources import FileSource, key_names
from headrace.scenario.tabular import is_missing, numbers_in, trimmed
from headrace.text import quoted

SAMPLE = 100
"""The lines in which to look for the header."""
_MOST_LAYOUT = 16
"""Rows, at the top or at the end."""
_NUMBERED = re.compile(r"column([1-9]\d{0,3})", re.IGNORECASE)
_TIME = re.compile(
    r"""
      ^\d{4}([-/.])\d\d?\1\d\d?(?![.\d])                        # 2024-01-13
    | ^\d\d?([-/.])\d\d?\2(\d\d){1,2}(?![.\d])                  # 1/13/24
    | ^\d{4}-\d\d$                                              # 2024-01
    | ^(19|20)\d\d[01]\d[0-3]\d                                 # 20240113
    | ^1\d{9}(\d{3})*(\.\d+)?$                                  # 1705104000
    | \b(\d\d?[- ][a-z]{3,9}|[a-z]{3,9}[- ]\d\d?,?)[- ]\d\d     # 13 Jan 24
    | (^|[ T])\d\d?:\d\d(:\d\d)?(?![:\d])                       # 9:30
    """,
    re.VERBOSE | re.IGNORECASE,
)
_NAMES_A_TIME = re.compile(r"(?i:(?<![a-z])(time|date))|Time|Date")
_MANY_DIGITS = re.compile(r"\d\D+\d|\d{3}")
_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_STATISTICS = {"min", "minimum", "max", "maximum", "avg", "median", "std", "count"}
"""These may be names, so they count only below numbers."""
_SPREADSHEET_TEXT = re.compile(r'="([^"]*)"|\'([-+\d].*)')

TableLine = tuple[int, list[str]]
"""Its line, and its cells without padding."""
SplitLines = Mapping[str, list[list[str]]]
"""The first lines as each delimiter splits them, the likeliest delimiter first."""


@dataclass(frozen=True)
class Header:
    line: int
    """Of a table without a header, the last line above its rows."""
    delimiter: str
    names: list[str]
    above: list[list[str]]
    """The lines up to this one. Files that are joined end to end repeat them."""
    is_written: bool = True
    sheet: str = ""
    """What the source writes before a column's name to choose a sheet, as in `May!`."""

    @property
    def is_comment(self) -> bool:
        return self.above[-1][0].startswith("#")

    def places(self, name: str) -> list[int]:
        """`column3` is the third column, unless another has that heading."""
        found = matches(name := name.removeprefix(self.sheet), self.names)
        if not found and (number := _NUMBERED.fullmatch(name)):
            return [int(number[1]) - 1] if int(number[1]) <= len(self.names) else []
        return [place for place, own in enumerate(self.names) if own in found]


def find_header(source: FileSource, samples: SplitLines, sheet: str = "") -> Header:
    wanted = [name.removeprefix(sheet) for name in wanted_names(source)]
    likeliest, rows = next(iter(samples.items()))
    header = None
    for other in _lines_with(wanted, samples):
        if not header or _is_title(source, wanted[0], header, other, samples):
            header = other
    if not header and all(map(_NUMBERED.fullmatch, wanted)):
        header = _without_names(likeliest, rows)
    if not header:
        line, names = max(enumerate(rows, 1), key=lambda own: _likeness(wanted, own[1]))
        lacking = [name for name in wanted if not matches(name, names)]
        raise no_column(source, line, (lacking or wanted)[0], names)
    for name in wanted:
        if not header.places(name):
            raise no_column(source, max(header.line, 1), name, header.names)
        if len(header.places(name)) > 1:
            raise error_at(source, header.line, f"two columns are named {quoted(name)}. Rename one")
    return replace(header, sheet=sheet)


def _lines_with(wanted: list[str], samples: SplitLines) -> Iterator[Header]:
    headings = [name for name in wanted if not _NUMBERED.fullmatch(name)] or wanted
    for line, splits in enumerate(zip(*samples.values(), strict=True), 1):
        found = []
        for (delimiter, rows), cells in zip(samples.items(), splits, strict=True):
            names = [own.lstrip("# ").strip('"') for own in cells[:1]] + cells[1:]
            # A heading may be a number, but numbers below numbers are a row.
            is_row = line > 1 and _are_numbers(cells) and _are_numbers(rows[line - 2])
            if not is_row and all(matches(name, names) for name in headings):
                found.append(Header(line, delimiter, names, rows[:line]))
        if found:
            yield max(found, key=lambda own: len(own.names))


def _is_title(
    source: FileSource, column: str, first: Header, later: Header, samples: SplitLines
) -> bool:
    """A title may have the columns' names too, but then the header comes before any number."""
    is_remark = later.is_comment and not first.is_comment
    if is_remark or _has_figures(later.names) or _spelling(first.names) == _spelling(later.names):
        return False

    def cells_below(header: Header, end: int | None = None) -> list[str]:
        rows = samples[header.delimiter][header.line : end]
        return [cell for place in header.places(column)[:1] for cell in _cells(place, rows)]

    between = cells_below(first, later.line - 1)
    has_numbers = _share_of_figures(cells_below(later)) > 0.5
    if all(map(is_word, between)):
        # In a table of words, a line as wide as the first is one of its rows.
        is_row = bool(between) and len(trimmed(first.names)) == len(trimmed(later.names))
        return has_numbers or not is_row
    if has_numbers and not later.is_comment:
        cause = f"this line may be the header, and so may line {first.line}"
        raise error_at(source, later.line, f"{cause}. Name a `key`, or keep one table in a file")
    return False


def _without_names(delimiter: str, rows: list[list[str]]) -> Header:
    """Titles are comments, or have fewer cells than most rows and begin with no digit."""
    rows_only = [row for row in rows if any(row) and not row[0].startswith("#")] or [[]]
    width = mode(map(len, reversed(rows_only)))
    filled = mode(len(trimmed(row)) for row in reversed(rows_only))

    def is_title(row: list[str]) -> bool:
        is_narrow = len(row) != width or len(trimmed(row)) < min(filled, 2)
        return not any(row) or row[0][:1] == "#" or (is_narrow and not _is_counted(row[0]))

    titles = list(takewhile(is_title, rows))
    return Header(len(titles), delimiter, [f"column{n + 1}" for n in range(width)], titles, False)


def _likeness(wanted: list[str], names: list[str]) -> tuple[int, bool]:
    """Of a line, to the header that was meant."""
    is_wordy = len(trimmed(names)) > 1 and not any(map(numbers_in, names[:SAMPLE]))
    found = 0 if _are_numbers(names) else sum(bool(matches(name, names)) for name in wanted)
    return found, is_wordy


def table_below(
    source: FileSource, header: Header, records: Iterator[TableLine], decimal: str | None
) -> DataTable:
    start = list(islice(records, _MOST_LAYOUT))
    layout = _Layout(source, header, [(line, cells) for line, cells in start if any(cells)])
    rows = layout.with_roles(chain(start, records))

    def reader(name: str) -> CellReader:
        return partial(_cell, header.places(name)[0])

    return DataTable(header.names, rows, reader, decimal, layout.unit())


class _Layout:
    """A row of layout has a word where the others have their time, or where they have numbers."""

    def __init__(self, source: FileSource, header: Header, start: list[TableLine]) -> None:
        self._source, self._header = source, header
        self._column = header.places(source.column)[0]
        self._headings = _spelling(header.names)
        rows = [cells for _, cells in start]
        self._first = min(_margin(cells) for cells in [header.names, *rows])
        """The place of the first column. A table need not begin at the edge of its sheet."""
        self._time = self._column_of_times(rows)
        top = dict(takewhile(lambda own: self._label(own[1]) or not _has_figures(own[1]), start))
        self._below = [cells for line, cells in start if line not in top]
        self._top = top if self._below and not _recur(map(self._label, top.values())) else {}
        self._roles: dict[int, int] = {}
        for line, cells in self._top.items():
            self._roles[line] = self._role(cells)
        self._totals = self._words_for_totals()
        self._last_repeat = -1

    def unit(self) -> str:
        units = map(_unit_in, _cells(self._column, self._layout_rows()))
        return next(filter(None, units), "") or unit_of_heading(self._header.names[self._column])

    def _layout_rows(self) -> list[list[str]]:
        return [self._top[line] for line, role in self._roles.items() if role != DATA]

    def _words_for_totals(self) -> set[str]:
        """In the first column. There are none if the source takes that, or chooses rows by it."""
        taken = [self._source.column, *(name for name, _ in self._source.where)]
        if any(self._first in self._header.places(name) for name in taken):
            return set()
        is_counted = any(map(_is_counted, _cells(self._first, self._below[:1])))
        return _TOTALS | _STATISTICS if is_counted else _TOTALS

    def _column_of_times(self, rows: list[list[str]]) -> int | None:
        """The key, the first column or one that is named so. Another may well say `never`."""
        header = self._header
        keys = [header.places(name)[0] for name in key_names(self._source.key)]
        named = [place for place, name in enumerate(header.names) if _NAMES_A_TIME.search(name)]
        for place in [*keys, self._first, *named]:
            if place != self._column and any(map(_TIME.search, _cells(place, rows))):
                return place
        return None

    def _label(self, cells: list[str]) -> str:
        """The word that stands in place of a row's time, if there is one."""
        if self._time is None or not (cell := _cell(self._time, cells)):
            return ""
        return cell if not _MANY_DIGITS.search(cell) and is_word(cell) else ""

    def _role(self, cells: list[str]) -> int:
        """Of a row at the top, once those above it have theirs."""
        cell = _cell(self._column, cells) or ""
        if spellings(self._source.missing).has(cell):
            return DATA
        if self._is_heading(cells, cell):
            return HEADING
        if self._label(cells):
            return DOUBTFUL if _is_text(cell) else BLANK
        # Below the first row, one word among numbers is more likely a sensor's state.
        words = [n for n, word in enumerate(cells) if _is_text(word) and self._has_numbers(n)]
        is_odd = not self._roles or len(words) > 1 or not _cell(self._first, cells)
        return DOUBTFUL if self._column in words and len(cells) > 1 and is_odd else DATA

    def _is_heading(self, cells: list[str], cell: str) -> bool:
        """It has a unit above numbers, or goes on from such a row, or has no time and no value."""
        top = self._top.values()
        if any(map(_has_figures, top)):
            return False
        for place, unit in enumerate(map(_unit_in, cells)):
            may_be_grade = len(unit) == 1 and unit.isalpha() and place != self._column
            if unit and not may_be_grade and self._has_numbers(place):
                return True
        if HEADING in self._roles.values() and not _cell(self._first, cells):
            return True
        may_be_value = cell.isalpha() or (bool(cell) and not _is_text(cell))
        is_block = len(top) > 1 and any(map(self._label, top))
        return self._time is not None and (is_block or not may_be_value)

    def _has_numbers(self, place: int) -> bool:
        missing = spellings(self._source.missing)
        cells = [cell for cell in _cells(place, self._below) if not missing.has(cell)]
        return _share_of_figures(cells) >= 0.5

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
        return (_cell(self._first, cells) or "").lower().rstrip(":") in self._totals

    def _is_repeat(self, line: int, cells: list[str]) -> bool:
        """Files that are joined end to end repeat the header, and the lines around it."""
        names = _spelling(cells)
        follows_one = line == self._last_repeat + 1
        if names == self._headings or (follows_one and cells in self._layout_rows()):
            self._last_repeat = line
            return True
        if line in self._top:
            return False
        is_like = bool(names) and names[0] in self._headings and not _has_figures(cells)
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


def _cell(place: int, cells: list[str]) -> str | None:
    cell = cells[place] if place < len(cells) else ""
    if cell[:1] in "='" and (text := _SPREADSHEET_TEXT.fullmatch(cell)):
        return text[1] or text[2] or None
    return cell or None


def _cells(place: int, rows: Iterable[list[str]]) -> list[str]:
    """Those of a column that are not empty."""
    return [cell for row in rows if (cell := _cell(place, row))]


def _spelling(names: list[str]) -> list[str]:
    return [spelled for name in names if (spelled := name.lstrip("# ").replace("\n", " ").lower())]


def _unit_in(cell: str) -> str:
    unit = normalize("NFKC", cell).strip("[]()")
    return unit if is_unit(unit) else ""


def _is_text(cell: str) -> bool:
    """A dash is how a row of units says that there is none."""
    return cell == "-" or is_word(cell)


def _share_of_figures(cells: list[str]) -> float:
    return sum(not is_word(cell) for cell in cells) / max(len(cells), 1)


def _recur(labels: Iterable[str]) -> bool:
    """A word that stands in place of several rows' times is the state of a clock."""
    words = list(filter(None, labels))
    return len(set(words)) < len(words)


def _margin(cells: list[str]) -> int:
    return next((place for place, cell in enumerate(cells) if cell), 0)


def _is_counted(cell: str) -> bool:
    return cell.lstrip("-+")[:1].isdigit()


def _has_figures(cells: list[str]) -> bool:
    """Numbers with or without units, flags or times."""
    return any(_TIME.search(cell) or not (is_word(cell) or is_missing(cell)) for cell in cells)


def _are_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(numbers_in(cell) or _TIME.search(cell) for cell in cells if cell)
