"""Edge lists and CSV: an edge on each row, with or without a header.

A row that does not fit the others is refused, since its ends would be a guess. Columns without a
name are `column3`, `column4` and so on. Nothing marks a header but its words, so what is skipped or
in doubt goes into the notes.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, takewhile

from headrace.core.errors import InputError
from headrace.scenario.tabular import decimal_mark, is_missing, numbers_in
from headrace.scenario.topology.draft import Doubtful, Draft, number, some
from headrace.scenario.topology.edge_rows import PREAMBLE, EdgeRow, EdgeTable, split_rows
from headrace.scenario.topology.other_tables import (
    note_other_reading,
    refuse_adjacency_list,
    refuse_interactions,
    refuse_matrix,
    refuse_nodes_by_header,
    refuse_nodes_by_shape,
)
from headrace.scenario.topology.sections import is_inet, read_inet
from headrace.text import counted, quoted

_SPACED = re.compile(r"(?<=\d)['\u2019\s](?=\d{3}(?!\d))")
_ARROWS = {"->", "<->", "-->", "--", "→", "↔"}

_END_WORDS = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("origin", "destination"),
    ("start", "end"),
    ("tail", "head"),
    ("parent", "child"),
]
_END_LETTERS = [("a", "b"), ("u", "v"), ("s", "d"), ("s", "t"), ("i", "j"), ("1", "2")]
"""These may as well be nodes, so they alone do not make a row a header."""
_NODE = re.compile(r"node|site|router|switch|device|host|city|station", re.IGNORECASE)


def read_edge_list(text: str, draft: Draft) -> None:
    table = split_rows(text, draft)
    table = replace(table, rows=list(map(_without_arrow, table.rows)))
    if is_inet(table.rows):
        read_inet(table.rows, draft)
    else:
        _read_edges(table, draft)


def _read_edges(table: EdgeTable, draft: Draft) -> None:
    above = [table.last_comment, *table.rows[:1]]
    if not any(_named_ends(row, _END_WORDS) for row in above):
        refuse_matrix(table.rows, draft)
    header, rows = split_header(table, draft)
    if not rows:
        raise draft.error(None, "there are no edges in it")
    if header and _has_row_names(header, rows):
        rows = [replace(row, cells=row.cells[1:]) for row in rows]
    ends = end_columns(header, draft) if header else (0, 1)
    are_named = header is not None and _named_ends(header, _END_WORDS + _END_LETTERS)
    if header is None:
        refuse_interactions(rows, draft)
        refuse_adjacency_list(rows, draft)
        refuse_nodes_by_shape(rows, draft)
        _refuse_brackets(rows, draft)
        _refuse_uneven(rows, draft)
        _note_unread_attributes(rows, draft)
    elif not are_named:
        refuse_nodes_by_header(header, ends, rows, draft)
        refuse_nodes_by_shape(
            [replace(row, cells=row.cells[ends[0] :] or [""]) for row in rows], draft
        )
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
    if not are_named and ends == (0, 1):
        note_other_reading(rows, draft)


def _with_numbers(cells: list[str], separator: str) -> Iterator[object]:
    """A column with its numbers read. An edge list has no `decimal` key, so `;` settles nothing."""
    readings = [numbers_in(_SPACED.sub("", cell)) for cell in cells]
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


def _refuse_brackets(rows: list[EdgeRow], draft: Draft) -> None:
    """As a program prints pairs: `(a, b)`."""
    if all(re.fullmatch(r"[(\[][^)\]]*", row.cells[0]) for row in rows):
        raise draft.error(rows[0].line, "the edges are in brackets. Write each as a,b")


def _note_unread_attributes(rows: list[EdgeRow], draft: Draft) -> None:
    cells = (cell for row in rows for cell in row.cells[2:])
    if cell := next((cell for cell in cells if re.match(r"\{\w|\w+=", cell)), None):
        draft.notes.append(
            f'Took {quoted(cell)} for text. An attribute is written {{"capacity": 5}}, '
            "or has a column with a header."
        )


def _without_arrow(row: EdgeRow) -> EdgeRow:
    return replace(row, cells=[row.cells[0], *row.cells[2:]]) if row.cell(1) in _ARROWS else row


def _misfit(row: EdgeRow, expected: str, draft: Draft) -> InputError:
    advice = (
        "A line holds one edge, so a matrix, an adjacency list or a table of nodes is not read."
        if all(map(is_number, row.cells))
        else "A line holds one edge; a name with a space or a comma needs quotation marks."
    )
    return draft.error(row.line, f"{counted(len(row.cells), 'cell')}, but {expected}. {advice}")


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


def split_header(table: EdgeTable, draft: Draft) -> tuple[EdgeRow | None, list[EdgeRow]]:
    """The header, if there is one, and the rows that are edges."""
    rows = table.rows
    for place, row in enumerate(rows[:PREAMBLE]):
        below = [other for other in rows[place + 1 :] if other.cells != row.cells]
        if _is_header(row, below):
            if place:
                draft.notes.append(f"Skipped {counted(place, 'line')} above the header.")
            return row, below
        if len(row.cells) > 1 and not _stands_alone(row, below):
            break  # no title, but an edge
    if titles := len(list(takewhile(_is_title, rows[: min(PREAMBLE, len(rows) - 1)]))):
        draft.notes.append(f"Skipped {counted(titles, 'line')} above the edges.")
    rows = _without_counts(rows[titles:], draft)
    comment = table.last_comment
    width = max((len(row.cells) for row in rows), default=0)
    if len(comment.cells) == width and _named_ends(comment, _END_WORDS + _END_LETTERS):
        return comment, rows
    if len(rows) > 2 and _stands_alone(rows[0], rows[1:]) and not is_number(rows[0].cells[-1]):
        draft.notes.append(
            f"Read {some(rows[0].cells)} as an edge. "
            'If it is a header, name its columns "source" and "target".'
        )
    return None, rows


def end_columns(header: EdgeRow, draft: Draft) -> tuple[int, int]:
    if named := _named_ends(header, _END_WORDS + _END_LETTERS):
        return named
    cells = header.cells
    labels_edges = _word(cells[0]) in ("", "index", "link", "edge") and not _NODE.match(cells[0])
    first = int(len(cells) > 2 and labels_edges)
    ends = cells[first : first + 2]
    if any(map(_is_capacity, ends)):
        raise draft.error(header.line, 'name the columns of the two ends "source" and "target"')
    if len(cells) > 2:
        draft.notes.append(
            f"Took the columns {some(ends)} for the ends. "
            'If others are, name them "source" and "target".'
        )
    return first, first + 1


def is_number(cell: str) -> bool:
    """Generously, so that an edge with a number that we cannot read is not taken for a header."""
    return number(cell) is not None or re.fullmatch(r"\d[\d.,' ]*[,' ][\d.]+", cell) is not None


def _word(cell: str, noun: str = "node") -> str:
    """`FromNodeId`, `from_node` and `From` are one word."""
    return re.sub(rf"[\W_]|{noun}|id$|ip$|name$", "", cell.casefold())


def _is_capacity(cell: str) -> bool:
    return cell.casefold() == "capacity"


def _named_ends(row: EdgeRow, pairs: list[tuple[str, str]]) -> tuple[int, int] | None:
    """`from_site` names an end too, unless there is a plain `from`."""
    for noun in ("node", _NODE.pattern):
        words = [_word(cell, noun) for cell in row.cells]
        for a, b in pairs:
            if a in words and b in words:
                return words.index(a), words.index(b)
    return None


def _is_header(row: EdgeRow, below: list[EdgeRow]) -> bool:
    sample = below[:PREAMBLE]
    if len(row.cells) < 2 or row.named or any(map(is_number, row.cells)):
        return False
    if sample and _named_ends(sample[0], _END_WORDS) and _stands_alone(sample[0], below[1:]):
        return False  # a title, with the header below it
    over_numbers = [_heads_numbers(row, sample, index) for index in range(len(row.cells))]
    if any(map(_is_capacity, compress(row.cells, over_numbers))):
        return True
    lettered = _named_ends(row, _END_LETTERS)
    if not _stands_alone(row, below):
        return bool(lettered or _named_ends(row, _END_WORDS)) and any(over_numbers[2:])
    if _named_ends(row, _END_WORDS) or any(over_numbers[2:]) or all(over_numbers[:2]):
        return True
    says_node = [bool(_NODE.match(other.cells[0])) for other in (row, *sample)]
    return bool(lettered and sample) and says_node[0] and not any(says_node[1:])


def _heads_numbers(row: EdgeRow, sample: list[EdgeRow], index: int) -> bool:
    cells = [other.cell(index) for other in sample if not is_missing(other.cell(index))]
    return bool(cells) and not is_missing(row.cells[index]) and all(map(is_number, cells))


def _stands_alone(row: EdgeRow, below: list[EdgeRow]) -> bool:
    """Whether, as an edge, it would touch no other."""
    ends = set(row.cells[:2]) - {""}
    return not any(ends.intersection(other.cells[:2]) for other in below)


def _without_counts(rows: list[EdgeRow], draft: Draft) -> list[EdgeRow]:
    """Many lists open with the numbers of nodes and of edges, on two lines or on one."""
    skipped = 0
    while skipped < min(2, len(rows)) and _is_count(rows[skipped]):
        skipped += 1
    if skipped == 2 and (announced := int(rows[1].cells[0])):
        found = len(rows) - 2
        if found not in (announced, 2 * announced):  # some lists give both directions
            cause = f"this line announces {counted(announced, 'edge')}, but there are {found:,}"
            raise draft.error(rows[1].line, cause)
    if not skipped and len(rows) > 2:
        nodes = {cell for row in rows[1:] for cell in row.cells[:2]}
        is_no_edge = len(rows[1].cells) > 2 or not nodes.issuperset(rows[0].cells)
        skipped = int(is_no_edge and rows[0].cells == [str(len(nodes)), str(len(rows) - 1)])
    if skipped:
        draft.notes.append(f"Skipped {counted(skipped, 'line')} of counts.")
    return rows[skipped:]


def _is_title(row: EdgeRow) -> bool:
    return len(row.cells) == 1 and not _is_count(row)


def _is_count(row: EdgeRow) -> bool:
    return len(row.cells) == 1 and re.fullmatch(r"[0-9]{1,9}", row.cells[0]) is not None
