"""The records below a header as rows, whether they come from text or from a spreadsheet."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from headrace.scenario.data.headers import Header
from headrace.scenario.data.labels import Labels
from headrace.scenario.data.layout import (
    MOST_LINES,
    TOA5,
    Layout,
    TableLine,
    without_logger_lines,
    without_repeats,
)
from headrace.scenario.data.rows import BLANK, DATA, Row, RowNotes, group_names
from headrace.scenario.data.selection import Selection
from headrace.scenario.spec import FileSource, key_names

_SPREADSHEET_TEXT = re.compile(r'="(.*)"|\'([-+\d].*)')


def table_rows(
    source: FileSource, header: Header, records: Iterator[TableLine], notes: RowNotes, top: str
) -> Iterator[Row]:
    """`top` is the first line of the file."""
    names, column = header.names, header.place(source.column)
    keys = [header.place(name) for name in key_names(source.key)]
    grouped = [header.place(name) for name in group_names(source)]
    tested = [header.place(name) for name, _ in source.where]
    selection, labels = Selection(source, notes), Labels(source, dict(enumerate(names)))
    if TOA5.match(top) and header.line == 2:
        records = without_logger_lines(source, header, records, notes)
    records = without_repeats(source, header, records)
    start = list(islice(records, MOST_LINES))
    layout = Layout(source, header, start)
    first, last_early = True, start[-1][0] if start else 0
    held: list[tuple[str, Row]] = []  # rows labelled as totals, which they are only at the end
    for line, cells in chain(start, records):
        if not any(cells):
            if not held and not tested and (len(cells) > 1 or len(names) == 1):
                yield Row(line, None, None, DATA if cells == [""] else BLANK)
            continue
        if tested and not selection.keeps(line, [_cell(cells, place) for place in tested]):
            continue
        own_key = _cell(cells, keys[0]) if len(keys) == 1 else _joint(cells, keys) if keys else None
        # Most rows begin with a number or a time, and need none of the rules of layout.
        is_plain = line > last_early and cells[0][:2].isdigit()
        row = Row(
            line, _cell(cells, column), own_key, DATA if is_plain else layout.role(line, cells)
        )
        for name in grouped:
            row = row._replace(group=_cell(cells, name))
        total = "" if is_plain or first or row.role else layout.total_in(cells)
        if held and (not total or len(held) == MOST_LINES):
            yield from (own for _, own in held)
            held.clear()
        if total:
            held.append((total, row))
            continue
        first = False
        if labels.is_watching and not row.role:
            labels.see(cells)
        yield row
    are_totals = layout.are_totals([label for label, _ in held])
    yield from (row._replace(role=BLANK) if are_totals else row for _, row in held)
    selection.finish()
    labels.report(notes)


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
