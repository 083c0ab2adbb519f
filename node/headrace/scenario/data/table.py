"""A table of text or a sheet: where its header is, and which rows below it are not readings.

The header is the first line that has the columns which the source names. Layout is looked for only
at the top and at the end, so no row between two readings is ever dropped for its looks.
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
    DataTable,
    error_at,
    matches,
    no_column,
    wanted_names,
)
from headrace.scenario.sources import FileSource, key_names
from headrace.scenario.tabular import numbers_in, trimmed
from headrace.text import quoted

SAMPLE = 100
"""The lines in which to look for the header."""
_MOST_LAYOUT = 16
"""Rows, at the top or at the end."""
_NUMBERED = re.compile(r"column([1-9]\d{0,3})", re.IGNORECASE)
_TIME = re.compile(
    r"^(\d{1,4}([-/.])\d\d?\2\d{1,4}(?![.\d])|\d\d?:\d\d|\d{4}-\d\d$|\d{8})"
    r"|\b(\d\d?[- ][A-Za-z]{3,9}|[A-Za-z]{3,9}[- ]\d\d?,?)[- ]\d\d|\d:\d\d:\d\d"
)
_NAMES_A_TIME = re.compile(r"time|date", re.IGNORECASE)
_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_STATISTICS = {"min", "minimum", "max", "maximum", "avg", "median", "std", "count"}
"""These may be names, so they count only below numbers."""
_SPREADSHEET_TEXT = re.compile(r'="(.*)"|\'([-+\d].*)')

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
        header = _of_two(source, wanted[0], header, other, samples) if header else other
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


def _of_two(
    source: FileSource, column: str, first: Header, other: Header, samples: SplitLines
) -> Header:
    """A title may have the columns' names in it too. The header is the one that the rows fit."""

    def readings(header: Header, end: int | None = None) -> list[bool]:
        rows = samples[header.delimiter][header.line : end]
        cells = (_cell(place, row) for place in header.places(column)[:1] for row in rows)
        return [not is_word(cell) for cell in cells if cell]

    def fits(header: Header) -> bool:
        rows = filter(any, samples[header.delimiter][other.line :])
        return _mostly([len(trimmed(row)) <= len(header.names) <= len(row) for row in rows])

    if _spelling(first.names) == _spelling(other.names) or _has_figures(other.names):
        return first
    is_comment = other.above[-1][0].startswith("#")
    if not any(between := readings(first, other.line - 1)):
        if fits(first) != fits(other):
            return other if fits(other) else first
        is_aside = is_comment and not first.above[-1][0].startswith("#")
        return other if (not between or _mostly(readings(other))) and not is_aside else first
    if is_comment or not _mostly(readings(other)):
        return first
    cause = f"this line may be the header, and so may line {first.line}"
    raise error_at(source, other.line, f"{cause}. Name a `key`, or keep one table in a file")


def _without_names(delimiter: str, rows: list[list[str]]) -> Header:
    """Titles are comments, or have fewer cells than most rows and begin with no digit."""
    rows_only = [row for row in rows if any(row) and not row[0].startswith("#")] or [[]]
    width = mode(map(len, reversed(rows_only)))
    filled = mode(len(trimmed(row)) for row in reversed(rows_only))

    def is_title(row: list[str]) -> bool:
        is_narrow = len(row) != width or len(trimmed(row)) < min(filled, 2)
        return not any(row) or row[0][:1] == "#" or (is_narrow and not _is_counted(row))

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
    layout = _Layout(source, header, start)
    unit = layout.unit or unit_of_heading(header.names[header.places(source.column)[0]])
    rows = layout.with_roles(chain(start, records))
    return DataTable(
        header.names, rows, lambda name: partial(_cell, header.places(name)[0]), decimal, unit
    )


class _Layout:
    """The best sign of it is a word where the other rows have their time."""

    def __init__(self, source: FileSource, header: Header, start: list[TableLine]) -> None:
        self._source, self._header = source, header
        self._column = header.places(source.column)[0]
        self._headings = _spelling(header.names)
        rows = [(line, cells) for line, cells in start if any(cells)]
        places = [*(header.places(name)[0] for name in key_names(source.key)), 0]
        places += [n for n, name in enumerate(header.names) if _NAMES_A_TIME.search(name)]
        timed = (n for n in places if any(_TIME.search(_cell(n, own) or "") for _, own in rows))
        self._time = next((place for place in timed if place != self._column), None)

        top = list(takewhile(lambda own: self._label(own[1]) or not _has_figures(own[1]), rows))
        labels = [label for _, cells in top if (label := self._label(cells))]
        if len(top) == len(rows) or len(set(labels)) < len(labels):
            top = []  # a word that recurs is the state of a clock
        is_counted = any(_is_counted(cells) for _, cells in rows[len(top) :][:1])
        top = top if is_counted or self._time is not None else top[:1]
        self._roles = {line: self._role(cells, top) for line, cells in top}
        self._top = [cells for line, cells in top if self._roles[line]]
        self._last_repeat = -1
        self._totals = _TOTALS | _STATISTICS if is_counted else _TOTALS
        units = (_unit_in(_cell(self._column, cells)) for _, cells in top)
        self.unit = next(filter(None, units), "")

    def _label(self, cells: list[str]) -> str:
        """The word that stands in place of a row's time, if there is one."""
        cell = (self._time is not None and _cell(self._time, cells)) or ""
        return cell if not re.search(r"\d\D+\d|\d{3}", cell) and is_word(cell) else ""

    def _role(self, cells: list[str], top: list[TableLine]) -> int:
        """Of a row between the header and the first row that has a time or a number."""
        cell, is_timed = _cell(self._column, cells), self._time is not None
        if cell and spellings(self._source.missing).has(cell):
            return DATA
        is_text = cell == "-" or bool(cell and is_word(cell))
        # A lone word, such as `offline`, may be the state of the sensor.
        is_no_state = len(top) > 1 or not cell or (is_text and not cell.isalpha())
        are_words = not any(_has_figures(own) for _, own in top)
        if are_words and (_unit_in(cell) or (is_timed and is_no_state)):
            return HEADING
        return DOUBTFUL if self._label(cells) or (is_text and len(cells) > 1) else DATA

    def with_roles(self, records: Iterable[TableLine]) -> Iterator[tuple[int, int, Any]]:
        width, roles = len(self._header.names), self._roles
        held: list[tuple[int, str, list[str]]] = []  # totals, if no other row follows them
        has_begun = False
        for line, cells in records:
            # Most rows begin with a number or a time, and need none of the rules.
            is_plain = len(cells) == width and cells[0][:1].isdigit() and not held
            if is_plain and has_begun and (not self._time or not self._label(cells)):
                yield line, DATA, cells
            elif not any(cells):
                if not held and (has_begun or not roles) and (len(cells) > 1 or width == 1):
                    yield line, DATA if cells == [""] else BLANK, cells
            elif not self._is_repeat(line, cells):
                self._require_width(line, cells)
                label = self._total_in(cells) if has_begun else ""
                if not label or len(held) == _MOST_LAYOUT:
                    yield from ((number, DATA, own) for number, _, own in held)
                    held.clear()
                if label:
                    held.append((line, label, cells))
                else:
                    has_begun |= line not in roles
                    yield line, roles.get(line, DATA), cells
        others = [label for _, label, _ in held if label not in self._totals]
        role = BLANK if len(set(others)) == len(others) else DATA
        yield from ((line, role, cells) for line, _, cells in held)

    def _total_in(self, cells: list[str]) -> str:
        first = cells[0].lower().rstrip(":")
        return first if self._column and first in self._totals else self._label(cells)

    def _is_repeat(self, line: int, cells: list[str]) -> bool:
        """Files that are joined end to end repeat the header, and the lines around it."""
        names = _spelling(cells)
        if names == self._headings or (line == self._last_repeat + 1 and cells in self._top):
            self._last_repeat = line
            return True
        if line in self._roles:
            return False
        if names and names[0] in self._headings and not _has_figures(cells):
            is_reordered = sorted(names) == sorted(self._headings)
            if is_reordered or self._label(cells):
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


def _spelling(names: list[str]) -> list[str]:
    return [spelled for name in names if (spelled := name.lstrip("# ").lower())]


def _unit_in(cell: str | None) -> str:
    unit = normalize("NFKC", cell or "").strip("[]()")
    return unit if is_unit(unit) else ""


def _mostly(signs: list[bool]) -> bool:
    return 2 * sum(signs) > len(signs)


def _is_counted(cells: list[str]) -> bool:
    return cells[0].lstrip("-+")[:1].isdigit()


def _has_figures(cells: list[str]) -> bool:
    return any(numbers_in(cell) or _TIME.search(cell) for cell in cells)


def _are_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(numbers_in(cell) or _TIME.search(cell) for cell in cells if cell)
