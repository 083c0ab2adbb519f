"""The records below a header as rows, whether they come from text or from a spreadsheet.

Units, totals and a repeated header are told from data here.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from headrace.scenario.data.cells import is_word
from headrace.scenario.data.doubts import Labels
from headrace.scenario.data.headers import NUMERIC, Header, spelled, spelling
from headrace.scenario.data.rows import BLANK, DATA, HEADING, UNITS, Row, RowNotes, error_at
from headrace.scenario.data.selection import Selection
from headrace.scenario.spec import FileSource, key_names
from headrace.scenario.tabular import trimmed

TableLine = tuple[int, list[str]]
"""Its line, and its cells without padding."""

_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_SPREADSHEET_TEXT = re.compile(r'="(.*)"|\'([-+\d].*)')
_TOA5 = re.compile(r'"?TOA5\b')
"""Campbell's loggers put a line of units and one of statistics below the header."""
_MOST_HEADINGS = 3


def table_rows(
    source: FileSource, header: Header, records: Iterator[TableLine], notes: RowNotes, top: str
) -> Iterator[Row]:
    """`top` is the first line of the file."""
    names, column = header.names, header.place(source.column)
    keys = [header.place(name) for name in key_names(source.key)]
    tested = [header.place(name) for name, _ in source.where]
    selection, labels = Selection(source, notes), Labels(source, dict(enumerate(names)))
    records = _without_repeats(source, header, records)
    start = list(islice(records, 2 * _MOST_HEADINGS + 2))
    if _TOA5.match(top) and header.line == 2:
        while start and start[0][0] <= 4 and not any(map(NUMERIC.match, start[0][1][:1])):
            notes.add("lines of the logger's header, left out", start.pop(0)[0])
    roles = _roles_at_start([own for own in start if any(own[1])], column, len(names))
    first = True
    held: list[Row] = []  # a row labelled as a total, which it is only if it comes last
    for line, cells in chain(start, records):
        if not any(cells):
            if not held and not tested and (len(cells) > 1 or len(names) == 1):
                yield Row(line, None, None, DATA if cells == [""] else BLANK)
            continue
        if tested and not selection.keeps(line, [_cell(cells, place) for place in tested]):
            continue
        if held:
            yield held.pop()
        own_key = _cell(cells, keys[0]) if len(keys) == 1 else _joint(cells, keys) if keys else None
        row = Row(line, _cell(cells, column), own_key, roles.get(line, DATA))
        if column and not first and cells[0].lower().rstrip(":") in _TOTALS:
            held.append(row)
            continue
        first = False
        if labels.is_watching and not row.role:
            labels.see(cells)
        yield row
    yield from (row._replace(role=BLANK) for row in held)
    selection.require_some()
    labels.report(notes)


def _without_repeats(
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


def _roles_at_start(start: list[TableLine], column: int, width: int) -> dict[int, int]:
    """By line. Words above several columns of numbers and times are surely not readings."""
    above = next((n for n, (_, cells) in enumerate(start) if any(map(NUMERIC.match, cells))), 0)
    if 0 < above <= _MOST_HEADINGS:
        numeric = {n for n, cell in enumerate(start[above][1]) if NUMERIC.match(cell)}
        words = {line: found for line, cells in start[:above] if (found := _words_in(cells))}
        worded = numeric & set().union(*words.values())
        if len(worded) > 1 or (len(words) > 1 and worded and numeric - worded - {column}):
            return dict.fromkeys(words, HEADING)
    if start and width > 1 and not any(map(str.isdigit, "".join(start[0][1]))):
        return {start[0][0]: UNITS}
    return {}


def _words_in(cells: list[str]) -> set[int]:
    return {n for n, cell in enumerate(cells) if is_word(cell)}


def _joint(cells: list[str], places: list[int]) -> tuple[str | None, ...] | None:
    parts = tuple(_cell(cells, place) for place in places)
    return None if None in parts else parts


def _cell(cells: list[str], index: int) -> str | None:
    if index >= len(cells):
        return None
    cell = cells[index]
    if cell[:1] in "='" and (text := _SPREADSHEET_TEXT.fullmatch(cell)):
        return text[1] or text[2] or None
    return cell or None
