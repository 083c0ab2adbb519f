"""Tells a table's layout from its data: more lines of header, a header again, and closing totals.

The best sign is a word in the column of times. A row that may also be a reading is only
`DOUBTFUL`, so that pairing by position can refuse it.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from headrace.scenario.data.cells import is_word
from headrace.scenario.data.headers import NUMERIC, Header, spelled, spelling
from headrace.scenario.data.keys import is_time, names_a_clock
from headrace.scenario.data.measures import is_unit
from headrace.scenario.data.rows import DATA, DOUBTFUL, HEADING, UNITS, RowNotes, error_at
from headrace.scenario.sources import FileSource, key_names
from headrace.scenario.tabular import trimmed

TableLine = tuple[int, list[str]]
"""Its line, and its cells without padding."""

TOA5 = re.compile(r'"?TOA5\b')
"""Campbell's loggers put a line of units and one of statistics below the header."""
MOST_LINES = 16
"""Of layout, at the start or the end of a table."""
_MOST_WORDY = 3
_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_STATISTICS = {"min", "minimum", "max", "maximum", "avg", "median", "std", "count"}
"""These may be names, so they count only in a column of numbers."""
_MANY_DIGITS = re.compile(r"\d\D+\d|\d{3}")


class Layout:
    """What the first records of a table show."""

    def __init__(self, source: FileSource, header: Header, start: list[TableLine]) -> None:
        start = [own for own in start if any(own[1])]
        self._column = header.place(source.column)
        self._time = _time_column(source, header, start)
        self._roles = self._above_times(start) or _above_numbers(start, self._column, header)
        self._again = {
            self._label(cells) or tuple(cells): self._roles[line]
            for line, cells in start
            if self._roles.get(line) == HEADING or (line in self._roles and self._label(cells))
        }
        """Files that are joined end to end repeat these lines too."""
        below = next((cells[0] for line, cells in start if line not in self._roles), "")
        is_counted = bool(NUMERIC.match(below))
        self._totals = _TOTALS | _STATISTICS if is_counted else _TOTALS

    def role(self, line: int, cells: list[str]) -> int:
        if line in self._roles or self._time is None or not self._again:
            return self._roles.get(line, DATA)
        return self._again.get(self._label(cells) or tuple(cells), DATA)

    def total_in(self, cells: list[str]) -> str:
        """The label of a row that is a total if it comes last. Other rows have an empty one."""
        if self._column and cells[0].lower().rstrip(":") in self._totals:
            return cells[0]
        return self._label(cells)

    def are_totals(self, labels: list[str]) -> bool:
        """Of the last rows. Another word that recurs is the state of a clock."""
        others = [label for label in labels if label.lower().rstrip(":") not in self._totals]
        return len(set(others)) == len(others)

    def _label(self, cells: list[str]) -> str:
        """The word that stands in place of a row's time, if there is one."""
        if self._time is None or self._time >= len(cells):
            return ""
        cell = cells[self._time]
        return cell if not _MANY_DIGITS.search(cell) and is_word(cell) else ""

    def _above_times(self, start: list[TableLine]) -> dict[int, int]:
        """A word that recurs is the state of a clock, and labels no line of a header."""
        if self._time is None:
            return {}
        above = start[: _timed_rows(start, self._time)[0]]
        labels = {line: label for line, cells in above if (label := self._label(cells))}
        if not labels or len(set(labels.values())) < len(labels):
            return {}
        is_sure = len({cells[n] for _, cells in above for n in _words_in(cells)}) > 1
        roles = {}
        for line, cells in above:
            cell = "".join(cells[self._column : self._column + 1])
            is_reading = bool(cell) and not is_word(cell) and cell != "-"
            may_be_state = len(above) == 1 and cell.isalpha() and not is_unit(cell)
            if line <= max(labels) or (_words_in(cells) and not is_reading):
                roles[line] = HEADING if is_sure and not (is_reading or may_be_state) else DOUBTFUL
        return roles


def _time_column(source: FileSource, header: Header, start: list[TableLine]) -> int | None:
    """The one that says when a row was taken. Any other may well say `never` or `pending`."""
    keys = [header.place(name) for name in key_names(source.key)]
    for place, name in enumerate(header.names):
        is_named = spelled(name) == "date" or names_a_clock(name)
        may_be = (not place or place in keys or is_named) and place != header.place(source.column)
        if may_be and _timed_rows(start, place):
            return place
    return None


def _timed_rows(start: list[TableLine], place: int) -> list[int]:
    return [n for n, (_, cells) in enumerate(start) if any(map(is_time, cells[place : place + 1]))]


def _above_numbers(start: list[TableLine], column: int, header: Header) -> dict[int, int]:
    """Words above several columns of numbers are units, or else sensors that were offline."""
    above = next((n for n, (_, cells) in enumerate(start) if any(map(NUMERIC.match, cells))), 0)
    if 0 < above <= _MOST_WORDY:
        numeric = {n for n, cell in enumerate(start[above][1]) if NUMERIC.match(cell)}
        words = {line: found for line, cells in start[:above] if (found := _words_in(cells))}
        worded = numeric & set().union(*words.values())
        if len(worded) > 1 or (len(words) > 1 and worded and numeric - worded - {column}):
            return dict.fromkeys(words, DOUBTFUL)
    if start and len(header.names) > 1 and not any(map(str.isdigit, "".join(start[0][1]))):
        return {start[0][0]: UNITS}
    return {}


def _words_in(cells: list[str]) -> set[int]:
    return {n for n, cell in enumerate(cells) if is_word(cell)}


def without_logger_lines(
    source: FileSource, header: Header, records: Iterator[TableLine], notes: RowNotes
) -> Iterator[TableLine]:
    """Of a TOA5 file, or of several that are joined end to end."""
    header_line = header.line
    for line, cells in records:
        if cells and cells[0] == "TOA5":
            for header_line, names in islice(records, 1):
                if not header.is_repeated_in(names):
                    cause = "a header with other columns. Keep one table in a file"
                    raise error_at(source, header_line, cause)
        elif line > header_line + 2 or any(map(NUMERIC.match, cells[:1])):
            yield line, cells
            continue
        notes.add("lines of the logger's header, left out", line)


def without_repeats(
    source: FileSource, header: Header, records: Iterable[TableLine]
) -> Iterator[TableLine]:
    """Files that are joined end to end repeat the header."""
    headings = spelling(header.names)
    endings = {"", *(name[-1:] for name in headings)}
    for record in records:
        line, cells = record
        # The last letter clears most rows, and quickly.
        is_like = cells and cells[-1][-1:].lower() in endings and (cells := trimmed(cells))
        if is_like and spelled(cells[-1]) in headings:
            if header.is_repeated_in(cells):
                continue
            if sorted(spelling(cells)) == sorted(headings):
                cause = "the header again, with its columns in another order"
                raise error_at(source, line, f"{cause}. Keep one table in a file")
        yield record
