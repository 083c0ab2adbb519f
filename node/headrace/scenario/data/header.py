"""The header of a table of text or a sheet: the first line with the columns that a source names."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from statistics import mode

from headrace.scenario.data.cells import is_word
from headrace.scenario.data.looks import (
    TIME,
    cells_at,
    has_figures,
    is_counted,
    share_of_figures,
    spelling,
)
from headrace.scenario.data.rows import (
    error_at,
    matches,
    no_column,
    wanted_names,
)
from headrace.scenario.sources import FileSource
from headrace.scenario.tabular import numbers_in, trimmed
from headrace.text import quoted

SAMPLE = 100
"""The lines in which to look for the header."""
_NUMBERED = re.compile(r"column([1-9]\d{0,3})", re.IGNORECASE)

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
    if is_remark or has_figures(later.names) or spelling(first.names) == spelling(later.names):
        return False

    def cells_below(header: Header, end: int | None = None) -> list[str]:
        rows = samples[header.delimiter][header.line : end]
        return [cell for place in header.places(column)[:1] for cell in cells_at(place, rows)]

    between = cells_below(first, later.line - 1)
    has_numbers = share_of_figures(cells_below(later)) > 0.5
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
        return not any(row) or row[0][:1] == "#" or (is_narrow and not is_counted(row[0]))

    titles = list(takewhile(is_title, rows))
    return Header(len(titles), delimiter, [f"column{n + 1}" for n in range(width)], titles, False)


def _likeness(wanted: list[str], names: list[str]) -> tuple[int, bool]:
    """Of a line, to the header that was meant."""
    is_wordy = len(trimmed(names)) > 1 and not any(map(numbers_in, names[:SAMPLE]))
    found = 0 if _are_numbers(names) else sum(bool(matches(name, names)) for name in wanted)
    return found, is_wordy


def _are_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(numbers_in(cell) or TIME.search(cell) for cell in cells if cell)
