"""Edge lists and CSV: an edge on each row, with or without a header.

The first two columns of any table would make a network, of the wrong nodes. So a table whose ends
no header names must look like one, and each such refusal can be overruled with a header.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from headrace.scenario.tabular import decimal_mark, is_missing, numbers_in
from headrace.scenario.topology.draft import Doubtful, Draft, some
from headrace.scenario.topology.edge_rows import SPACE, EdgeRow
from headrace.scenario.topology.edge_table import (
    NAME_THE_ENDS,
    EdgeTable,
    columns_of_amounts,
    edge_table,
    is_amount,
    may_be_header_or_edge,
    relays,
    touches,
)
from headrace.scenario.topology.offers import unit_in
from headrace.text import counted, quoted

_TOTAL = re.compile(r"(?:(?:grand |sub)?totals?|totale|sum|summe|somme|gesamt\w*|average|mean)\b|$")
_NO_END = re.compile(
    r"(?:pos|coord)?_?(?:[xy]|lat|latitude|lon|long|lng|longitude)_?(?:pos|coord|k?m)?"
    r"|(?:node)?_?(?:label|name|type|kind|role|cpus?|cores|ip)|capacity|port|interface"
)
"""Headings of the second column in tables of nodes and of cables."""
_BRACKETS = [("(", ")"), ("[", "]"), ("{", "}")]
_CODE = re.compile(r"\$\w+|=|\w+:")
"""A variable, an assignment or a key."""
_THOUSANDS = re.compile(r"(?<=\d) (?=\d{3}\b)")
_NO_EDGE = re.compile(r"(?:0|-1)(?:[.,]0*(?:e[-+]0+)?)?|[-+]?inf(?:inity)?|∞|x|false|no")


def read_edge_list(text: str, draft: Draft) -> None:
    table = edge_table(text, draft)
    table = _without_totals(_without_units(_without_counts(table, draft), draft), draft)
    if not table.rows:
        raise draft.error(None, "there are no edges in it")
    top = table.header or table.rows[0]
    if doubt := next(_doubts(table), None):
        raise draft.error(top.line, f"{doubt}. If each row is an edge, {NAME_THE_ENDS}")
    if misfit := table.misfit():
        raise draft.error(
            misfit.line,
            f"{counted(len(misfit.cells), 'cell')}, but line {top.line} has {len(top.cells)}. "
            "A line holds one edge, so a matrix or an adjacency list is not read, and a name with "
            "a space or a comma needs quotation marks.",
        )
    columns = _attribute_columns(table, draft)
    for place, (row, (a, b)) in enumerate(zip(table.rows, table.pairs(), strict=True)):
        if not (a and b):
            raise draft.error(row.line, f"an edge needs two nodes, not {some(row.cells)}")
        attributes = {name: cells[place] for name, cells in columns.items()}
        draft.add_edge(a, b, attributes | row.named, row.line)
    draft.add_ends_as_nodes()
    draft.notes += _guesses(table)


def _guesses(table: EdgeTable) -> Iterator[str]:
    """What was taken for granted, though the file does not say it."""
    top, *rest = table.header_and_rows()
    ends = some([top.cell(end) for end in table.ends])
    if table.header and (not table.named or table.named.has_rivals):
        yield (
            f'Took the columns {ends} for the ends. If others are, name them "source" and "target".'
        )
    if may_be_header_or_edge(top, rest):
        yield (
            f"Took {ends} on line {top.line} for {'the header' if table.header else 'an edge'}. "
            'A header whose words are no nodes, such as "from" and "to", leaves no doubt.'
        )
    if not table.header and len(top.cells) > 2 and all(map(numbers_in, top.cells)):
        yield (
            "No header names the columns, so took each row for an edge between its first two "
            "numbers. A matrix or a table of positions would give wrong links."
        )
    if cell := next((c for c in top.cells[2:] if re.match(r"\{\w|\w+=", c)), None):
        yield (
            f'Took {quoted(cell)} for text. An attribute is written {{"capacity": 5}}, '
            "or has a column with a header."
        )


def _without_counts(table: EdgeTable, draft: Draft) -> EdgeTable:
    """Many lists open with the numbers of nodes and of edges, on two lines or on one."""
    above, rows = table.above, table.rows
    counts = [row for row in above[-2:] if re.fullmatch("[0-9]{1,9}", row.cells[0])]
    if len(counts) == 2 and not table.header:
        announced = int(counts[1].cells[0])
        if announced and len(rows) not in (announced, 2 * announced):  # some give both directions
            cause = f"this line announces {counted(announced, 'edge')}, but there are {len(rows):,}"
            raise draft.error(counts[1].line, cause)
    elif len(rows) > 2 and not table.header:
        nodes = {cell for row in rows[1:] for cell in row.cells[:2]}
        is_no_edge = len(rows[1].cells) > 2 or not nodes.issuperset(rows[0].cells)
        if is_no_edge and rows[0].cells == [str(len(nodes)), str(len(rows) - 1)]:
            above, rows = [*above, rows[0]], rows[1:]
    if above:
        draft.notes.append(f"Skipped {counted(len(above), 'line')} of titles or counts.")
    return replace(table, rows=rows)


def _without_units(table: EdgeTable, draft: Draft) -> EdgeTable:
    """The row under the header may give the units of the columns, which the draft keeps."""
    if not table.header or not table.rows:
        return table
    first, *rows = table.rows
    units = {index: first.cells[index] for index in columns_of_amounts(first, rows)}
    is_apart = any(map(unit_in, units.values())) and not touches(first, rows, table.ends)
    if any(map(numbers_in, first.cells)) or not (is_apart or not any(table.pairs()[0])):
        return table
    draft.units = {table.header.cell(index): unit for index, unit in units.items()}
    return replace(table, rows=rows)


def _without_totals(table: EdgeTable, draft: Draft) -> EdgeTable:
    """A closing row is a total if it says so or has no ends, and is joined to no edge."""
    rows = list(table.rows)
    for _ in range(min(3, len(rows) - 1)):
        label = next(filter(None, map(rows[-1].cell, table.ends)), "")
        if not _TOTAL.match(label.casefold()) or touches(rows[-1], rows[:-1], table.ends):
            break
        total = rows.pop()
        draft.notes.append(f"Skipped line {total.line} as a total: {some(total.cells)}.")
    return replace(table, rows=rows)


def _doubts(table: EdgeTable) -> Iterator[str]:
    """The signs that the rows are no edges, or that other columns have their ends."""
    import networkx as nx

    if not (table.named and table.named.is_in_words) and _is_matrix(table):
        yield "this looks like an adjacency matrix, or an incidence matrix"
    pairs = [pair for pair in table.pairs() if all(pair)]
    if not table.named and (code := next(filter(_is_code, chain(*pairs)), None)):
        yield f"this looks like a script or a message, as a node would be called {quoted(code)}"
    if table.named or table.misfit() or not pairs:
        return
    top, *rest = table.header_and_rows()
    firsts, seconds = map(set, zip(*pairs, strict=True))
    is_heading = bool(table.header) or (len(rest) > 1 and not touches(top, rest))
    other_table = "this looks like a table of nodes, positions or readings, not of edges"
    if (
        table.header
        and _NO_END.fullmatch(top.cells[1].casefold())
        and top.cells[0].casefold() != "x"
    ):
        yield f"{other_table}, as its second column is {quoted(top.cells[1])}"
    if any(map(_has_fraction, seconds)) and not re.search("[.,]", "".join(firsts)):
        yield f"{other_table}, as its second column has fractions"
    if is_heading and not table.header and not any(map(is_amount, top.cells)):
        yield f"{some(top.cells)} may be a header, but it does not name the two ends"
    if not table.header and rest and rest[0].line > top.line + 1 and not touches(top, rest):
        yield f"{some(top.cells)} may be a title, which needs a # before it"
    if not rest and table.separator == SPACE and top.cell(3) and top.cell(2).isalpha():
        yield "this is one line of words, such as a command"
    if _is_adjacency_list(table.rows):
        yield "this looks like an adjacency list"
    for index in range(table.ends[1] + 1, len(top.cells)):
        names = {row.cell(index) for row in table.rows if not is_amount(row.cell(index))}
        if not relays(pairs) and names & (firsts | seconds):
            yield f"the edges do not meet, and column {index + 1} may have their far ends"
    if len(rest) > 1 and 2 * relays(pairs) < len(seconds) and not nx.is_connected(nx.Graph(pairs)):
        yield f"{other_table}, as its rows do not join up"


def _is_code(name: str) -> bool:
    is_cut = any(name.count(left) != name.count(right) for left, right in _BRACKETS)
    return is_cut or bool(_CODE.fullmatch(name))


def _has_fraction(cell: str) -> bool:
    return any(value % 1 for value in numbers_in(cell).values())


def _is_matrix(table: EdgeTable) -> bool:
    """Only 0 and 1, or a square with no edge on its diagonal. It may have names at top and left."""
    grid = [[cell.casefold() for cell in row.cells] for row in table.rows]
    if len(grid) > 2 and all(len(row) > 2 and {"0", "1", "-1"}.issuperset(row) for row in grid):
        return True
    if table.header and table.header.cells == ["", *(row.cells[0] for row in table.rows)]:
        return True
    width = max(map(len, grid))
    for left in (0, 1):
        if (size := width - left) > 2 and len(grid) - size in (0, 1):
            diagonal = [row.cell(left + n) for n, row in enumerate(table.rows[-size:])]
            if all(is_missing(cell) or _NO_EDGE.fullmatch(cell.casefold()) for cell in diagonal):
                return True
    return False


def _is_adjacency_list(rows: list[EdgeRow]) -> bool:
    """Each node has one row, and is in the rows of all that it lists."""
    listed = {row.cells[0]: set(row.cells[1:]) for row in rows}
    return (
        len(listed) == len(rows)
        and (len(rows) > 3 or not is_amount(rows[0].cells[0]))  # else a triangle with weights
        and any(len(others) > 1 for others in listed.values())
        and all(node in listed.get(other, ()) for node in listed for other in listed[node])
    )


def _attribute_columns(table: EdgeTable, draft: Draft) -> dict[str, list[object]]:
    """Those without a heading are `column3`, `column4` and so on."""
    header, columns = table.header, {}
    taken = set()
    for index in range(max(len(row.cells) for row in table.rows)):
        name = (header and header.cell(index)) or f"column{index + 1}"
        if header and name.casefold() in taken:
            raise draft.error(header.line, f"two columns are named {quoted(name)}")
        if index not in table.ends:
            taken.add(name.casefold())
            draft.admit(len(table.rows), None)
            cells = [row.cell(index) for row in table.rows]
            columns[name] = list(_with_numbers(cells, table.separator))
    return columns


def _with_numbers(cells: list[str], separator: str) -> Iterator[object]:
    """A column with its numbers read. An edge list has no `decimal` key, so `;` settles nothing."""
    readings = [numbers_in(cell) or numbers_in(_THOUSANDS.sub("", cell)) for cell in cells]
    shown = {mark for numbers in readings if len(numbers) == 1 for mark in numbers}
    for cell, numbers in zip(cells, readings, strict=True):
        if len(set(numbers.values())) < 2:
            yield next(iter(numbers.values()), cell)
        elif mark := decimal_mark(cell, shown, None if separator == ";" else "."):
            yield numbers[mark]
        else:
            yield Doubtful(cell)
