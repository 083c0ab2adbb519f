"""Edge lists and CSV: an edge on each row, with or without a header.

A row that does not fit the others is refused, since its ends would be a guess. Columns without a
name are `column3`, `column4` and so on.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from headrace.core.errors import InputError
from headrace.scenario.tabular import decimal_mark, numbers_in
from headrace.scenario.topology.draft import Doubtful, Draft, number, some
from headrace.scenario.topology.edge_header import end_columns, is_number, split_header
from headrace.scenario.topology.edge_rows import EdgeRow, split_rows
from headrace.text import counted, quoted

_ARROWS = {"->", "<->", "-->", "--", "→", "↔"}
_MATRIX = "this is an adjacency matrix. List one edge on each line."


def read_edge_list(text: str, draft: Draft) -> None:
    table = split_rows(text, draft)
    table = replace(table, rows=list(map(_without_arrow, table.rows)))
    _refuse_matrix(table.rows, draft)
    header, rows = split_header(table, draft)
    if not rows:
        raise draft.error(None, "there are no edges in it")
    if header is None:
        _refuse_uneven(rows, draft)
    elif _has_row_names(header, rows):
        rows = [replace(row, cells=row.cells[1:]) for row in rows]
    ends = end_columns(header, draft) if header else (0, 1)
    columns = {
        name: list(_with_numbers(cells, table.separator))
        for name, cells in _columns(header, rows, ends, draft).items()
    }
    for place, row in enumerate(rows):
        if header and len(row.cells) > len(header.cells):
            raise _misfit(row, f"the header has {len(header.cells)}", draft)
        a, b = map(row.cell, ends)
        if not (a and b):
            raise draft.error(row.line, f"an edge needs two nodes, not {some(row.cells)}")
        attributes = {name: cells[place] for name, cells in columns.items()}
        draft.add_edge(a, b, {**attributes, **row.named}, row.line)
    draft.add_ends_as_nodes()
    spellings = Counter(map(str.casefold, draft.nodes))
    if alike := [node for node in draft.nodes if spellings[node.casefold()] > 1]:
        draft.notes.append(f"Kept apart names that differ only in case: {some(alike)}.")


def _with_numbers(cells: list[str], separator: str) -> Iterator[object]:
    """A column with its numbers read. An edge list has no `decimal` key, so `;` settles nothing."""
    readings = list(map(numbers_in, cells))
    shown = {mark for numbers in readings if len(numbers) == 1 for mark in numbers}
    for cell, numbers in zip(cells, readings, strict=True):
        if len(set(numbers.values())) < 2:
            yield next(iter(numbers.values()), cell)
        elif mark := decimal_mark(cell, shown, None if separator == ";" else "."):
            yield numbers[mark]
        else:
            yield Doubtful(cell)


def _has_row_names(header: EdgeRow, rows: list[EdgeRow]) -> bool:
    """R numbers the rows from 1, and gives that column no header."""
    return all(
        len(row.cells) == len(header.cells) + 1 and row.cells[0] == str(place)
        for place, row in enumerate(rows, 1)
    )


def _refuse_uneven(rows: list[EdgeRow], draft: Draft) -> None:
    """Without a header, only an even shape shows that the first two cells are the ends."""
    first = rows[0]
    for row in rows:
        widths = {len(first.cells), len(row.cells)}
        lacks_a_number = widths == {2, 3} and is_number(row.cell(2) or first.cell(2))
        if len(widths) > 1 and 1 not in widths and not lacks_a_number:
            raise _misfit(row, f"line {first.line} has {len(first.cells)}", draft)
    if len(rows) == len(first.cells) > 2 and all(
        number(row.cell(place)) == 0 for place, row in enumerate(rows)
    ):
        raise draft.error(first.line, _MATRIX)


def _refuse_matrix(rows: list[EdgeRow], draft: Draft) -> None:
    """One with the same names along its top and down its side."""
    side = [row.cell(0) for row in rows[1:]]
    if len(side) > 2 and side in (rows[0].cells, rows[0].cells[1:]) and len(rows[1].cells) > 3:
        raise draft.error(rows[0].line, _MATRIX)


def _without_arrow(row: EdgeRow) -> EdgeRow:
    return replace(row, cells=[row.cells[0], *row.cells[2:]]) if row.cell(1) in _ARROWS else row


def _misfit(row: EdgeRow, expected: str, draft: Draft) -> InputError:
    return draft.error(
        row.line,
        f"{counted(len(row.cells), 'cell')}, but {expected}. "
        "A line holds one edge; a name with a space or a comma needs quotation marks.",
    )


def _columns(
    header: EdgeRow | None, rows: list[EdgeRow], ends: tuple[int, int], draft: Draft
) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for index in range(max(len(row.cells) for row in rows)):
        name = (header and header.cell(index)) or f"column{index + 1}"
        if header and name.casefold() in map(str.casefold, columns):
            raise draft.error(header.line, f"two columns are named {quoted(name)}")
        if index not in ends:
            draft.admit(len(rows), None)
            columns[name] = [row.cell(index) for row in rows]
    return columns
