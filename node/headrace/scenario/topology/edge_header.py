"""Tells an edge list's header, titles and counts from its edges.

Nothing marks a header but its words, so what is skipped or in doubt goes into the notes.
"""

import re
from itertools import compress, takewhile

from headrace.scenario.tabular import is_missing, numbers_in
from headrace.scenario.topology.draft import Draft, number, some
from headrace.scenario.topology.edge_rows import PREAMBLE, EdgeRow, EdgeTable
from headrace.text import counted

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
    return number(cell) is not None or bool(numbers_in(cell))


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
