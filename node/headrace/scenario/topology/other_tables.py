"""Tables that are not edge lists: matrices, adjacency lists, and tables of nodes or positions.

Their first two columns would make a network too, of the wrong nodes. A header that names `source`
and `target` always settles that a table lists edges, so each refusal can be overruled. Where
the rows make a plausible network too, they are read as edges with a note.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, takewhile

from headrace.scenario.tabular import is_missing, numbers_in
from headrace.scenario.topology.draft import Draft, number, some
from headrace.scenario.topology.edge_rows import EdgeRow
from headrace.scenario.topology.foreign import refuse_sif
from headrace.scenario.topology.separators import relays
from headrace.text import quoted

Grid = Sequence[Sequence[str]]

_OVERRULE = 'If its rows are edges, give it a header that names "source" and "target".'
_RELIST = f"List one edge on each line. {_OVERRULE}"
_NODES = (
    "Give the file that lists the links; positions go in the scenario's `topology.positions`. "
    + _OVERRULE
)
_AXIS = re.compile(
    r"(?:pos|position|coord|loc)?(?:[xy]|lat|latitude|lon|long|lng|longitude|easting|northing)"
    r"(?:pos|position|coord|coordinate|loc|k?m|deg)?"
)
_PROPERTY = re.compile(
    r"(?:node)?(?:label|name|type|kind|role|description|cpus?|cores|ram|memory|ip)"
)
_IDENTITY = re.compile(r"(?:node|sensor|mote|site|host|device)?(?:id|name|label)?")
_BITS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_INTERACTION = re.compile(r"p[pd]|interacts.*")
_NO_EDGE = re.compile(r"0|[-+]?inf(?:inity)?|∞|x|-1(?:\.0*)?|0[.,]0*(?:e[-+]0+)?", re.IGNORECASE)


def refuse_matrix(rows: list[EdgeRow], draft: Draft) -> None:
    """With or without counts above it, and names along its top and down its side."""
    rows = rows[len(list(takewhile(lambda row: len(row.cells) == 1, rows[:2]))) :]
    grid = [[_BITS.get(cell.lower(), cell) for cell in row.cells] for row in rows]
    if len(grid) < 3:
        return
    is_binary = all(len(cells) > 3 and {"0", "1", "-1"}.issuperset(cells) for cells in grid)
    if is_binary and len(grid) != len(grid[0]):
        raise draft.error(rows[0].line, f"this is an incidence matrix. {_RELIST}")
    side = [cells[0] for cells in grid[1:]]
    is_named = len(side) > 2 and side in (grid[0], grid[0][1:]) and len(grid[1]) > 3
    is_named |= grid[0] == ["", *side]
    if (
        is_binary
        or is_named
        or any(_is_square(grid, top, left) for top in (0, 1) for left in (0, 1))
    ):
        raise draft.error(rows[0].line, f"this is an adjacency matrix. {_RELIST}")


def _is_square(grid: Grid, top: int, left: int) -> bool:
    """A few edges with a few numbers each are square too, so a small one needs more signs."""
    size = len(grid) - top
    if size < 3 or max(map(len, grid[top:])) - left != size:
        return False
    if top and len(grid[0]) < size:
        return False
    body = [[*cells[left:], *[""] * size][:size] for cells in grid[top:]]
    if not all(numbers_in(cell) or _is_no_edge(cell) for cells in body for cell in cells):
        return False
    diagonal = {cells[place] for place, cells in enumerate(body)}
    is_hollow = all(map(_is_no_edge, diagonal))
    is_symmetric = body == [list(column) for column in zip(*body, strict=True)]
    if size > 3:
        stands_out = len(diagonal) == 1 and any(len(set(cells)) > 1 for cells in body)
        if is_hollow or (is_symmetric and stands_out) or _are_distances(body):
            return True
        ends = [[*cells, ""][:2] for cells in grid]
        return size > 8 and not top and (any(a == b for a, b in ends) or _falls_apart(ends))
    if top or left:
        return is_hollow and is_symmetric
    return is_hollow or (is_symmetric and diagonal == {"1"})


def _are_distances(body: Grid) -> bool:
    """Whether each row is least on the diagonal, and all are within a quarter of their mirrors."""
    values = [[number(cell) or 0 for cell in cells] for cells in body]
    return all(
        row[i] < value and abs(value - values[j][i]) <= max(1, value / 4)
        for i, row in enumerate(values)
        for j, value in enumerate(row)
        if i != j
    )


def _is_no_edge(cell: str) -> bool:
    return is_missing(cell) or _NO_EDGE.fullmatch(cell) is not None


def refuse_adjacency_list(rows: list[EdgeRow], draft: Draft) -> None:
    """Each row has a node and its neighbours. Rows of one length show it by naming each other."""
    listed = {row.cells[0].rstrip(":"): set(row.cells[1:]) for row in rows}
    widths = {len(row.cells) for row in rows}
    if len(listed) < max(3, len(rows)) or max(widths) < 3:
        return
    if any(len(listed[row.cells[0].rstrip(":")]) < len(row.cells) - 1 for row in rows):
        return
    if not all(others <= listed.keys() - {node} for node, others in listed.items()):
        return
    is_mutual = all(node in listed[other] for node, others in listed.items() for other in others)
    is_short = widths <= {2, 3} and len(rows) == 3 and all(map(numbers_in, listed))
    is_ragged = len(widths) > 1 and widths != {2, 3}
    if is_ragged or (is_mutual and not is_short):
        raise draft.error(rows[0].line, f"this is an adjacency list. {_RELIST}")


def refuse_nodes_by_header(
    header: EdgeRow, ends: tuple[int, int], rows: list[EdgeRow], draft: Draft
) -> None:
    """For a header that does not name the ends. `ends` are the columns that would be taken."""
    words = _words(header)
    first, second = (words[end] for end in ends)
    pairs = [[row.cell(end) for end in ends] for row in rows]
    axes = [cell for cell, word in zip(header.cells, words, strict=True) if _AXIS.fullmatch(word)]
    is_joined = relays(pairs) > 0
    is_measured = _has_fraction(cell for pair in pairs for cell in pair)
    are_plain_ends = ends == (0, 1) and (first, second) == ("x", "y") and not is_measured
    if len(axes) > 1 and not are_plain_ends:
        is_scattered = not is_joined and len({b for _, b in pairs}) == len(dict(pairs)) == len(rows)
        if _AXIS.fullmatch(second) or (is_scattered and len(axes) == 2 and len(rows) > 1):
            cause = f"this is a table of positions ({some(axes)}), not of edges. {_NODES}"
            raise draft.error(header.line, cause)
    if _PROPERTY.fullmatch(second) and not is_joined:
        cause = f"this is a table of nodes ({some(header.cells)}), not of edges. {_NODES}"
        raise draft.error(header.line, cause)


def refuse_nodes_by_shape(rows: list[EdgeRow], draft: Draft) -> None:
    """For any table whose ends are not named: ids that occur once, beside measures."""
    first = _words(rows[0])
    is_apart = set(rows[0].cells[:2]).isdisjoint(end for row in rows[1:] for end in row.cells[:2])
    is_heading = is_apart and len(first) > 1 and not numbers_in(rows[0].cells[1])
    if is_heading and first[0] and _IDENTITY.fullmatch(first[0]) and _PROPERTY.fullmatch(first[1]):
        cause = f"this is a table of nodes ({some(rows[0].cells)}), not of edges. {_NODES}"
        raise draft.error(rows[0].line, cause)
    rows = rows[is_heading:]
    leading: dict[str, Sequence[str]] = {}
    for row in rows:
        if row.cells[0] in leading:
            break
        leading[row.cells[0]] = row.cells
    rest = rows[len(leading) :]
    grid = list(leading.values())
    if not _are_measures(grid):
        return
    is_measured = _has_fraction(cells[1] for cells in grid)
    if not rest and (is_measured or _are_points(grid)):
        cause = f"this looks like a table of nodes, positions or readings, not of edges. {_NODES}"
        raise draft.error(rows[0].line, cause)
    if rest and all(leading.keys() >= set(row.cells[:2]) for row in rest):
        doubt = f"the rows above line {rest[0].line} look like nodes with their positions"
        if is_measured:
            raise draft.error(rows[0].line, f"{doubt}. Remove them. {_OVERRULE}")
        draft.notes.append(f"Read every row as an edge, but {doubt}. If they are, remove them.")


def _are_measures(grid: Grid) -> bool:
    """Whether the second cells are numbers that, as nodes, would leave most edges on their own."""
    if len(grid) < 3 or not all(len(cells) > 1 and numbers_in(cells[1]) for cells in grid):
        return False
    ids, seconds = [cells[0] for cells in grid], {cells[1] for cells in grid}
    places = [number(id) for id in ids]
    is_counted = all(a is not None and b == a + 1 for a, b in pairwise(places))
    if _has_fraction(seconds) and (is_counted or not any(places)):
        return len(seconds.difference(ids)) > 1
    if 2 * len(seconds.difference(ids)) <= len(grid) and not _is_lattice(grid):
        return False
    if _has_fraction(seconds):
        return not (_has_fraction(ids) and relays(grid))  # nodes may be called 1.1 and 1.2
    values = [number(cell) or 0 for cell in seconds]
    is_sparse = max(values) - min(values) >= 2 * len(values)
    has_two_axes = all(len(cells) > 2 and numbers_in(cells[2]) for cells in grid)
    return has_two_axes and is_sparse and (is_counted or not any(places))


def _are_points(grid: Grid) -> bool:
    """Whether the second and third cells are distinct pairs of numbers, on one scale."""
    points = {(number(cells[1]), number(cells[2])) for cells in grid if len(cells) > 2}
    known = [(x, y) for x, y in points if x is not None and y is not None]
    if len(known) < len(grid):
        return False
    xs, ys = zip(*known, strict=True)
    return bool(max(min(xs), min(ys)) < min(max(xs), max(ys)))


def _is_lattice(grid: Grid) -> bool:
    """Whether the points fill a grid of at least three by three."""
    if not _are_points(grid):
        return False
    across, up = (len({cells[axis] for cells in grid}) for axis in (1, 2))
    return min(across, up) > 2 and across * up == len(grid)


def refuse_interactions(rows: list[EdgeRow], draft: Draft) -> None:
    """SIF has the kind of an edge between its ends, and a node without edges on its own."""
    grid = [row.cells for row in rows if len(row.cells) > 1]
    if grid and all(len(cells) > 2 and _INTERACTION.fullmatch(cells[1]) for cells in grid):
        refuse_sif("", draft)


def note_other_reading(rows: list[EdgeRow], draft: Draft) -> None:
    """For rows that are read as edges, although nothing names their ends."""
    if doubt := _other_reading([row.cells for row in rows]):
        draft.notes.append(f"Read each row as an edge, but {doubt}. {_OVERRULE}")


def _other_reading(grid: Grid) -> str | None:
    named = [cells[:3:2] for cells in grid if len(cells) > 2 and not numbers_in(cells[2])]
    if relays(named) and not relays(grid):
        return f"{quoted(grid[0][1])} may be a port or a kind of link, with the far end after it"
    if len(grid) < 3:
        return None
    is_square = len(grid) > 4 and all(len(cells) == len(grid) for cells in grid)
    if is_square and all(numbers_in(cell) for cells in grid for cell in cells):
        return "the table is square, so it may be a matrix"
    has_ids = len({cells[0] for cells in grid}) == len(grid)
    if has_ids and _is_lattice(grid):
        return "the second and third columns make a grid, so they may be positions"
    if _falls_apart(grid) or (has_ids and _are_points(grid) and _has_parts(grid)):
        return "the network falls into parts, so this may be a table of nodes or positions"
    return None


def _falls_apart(grid: Grid) -> bool:
    """Whether few names are at both ends, and the rows as edges make several networks."""
    return 2 * relays(grid) < len({cells[1] for cells in grid}) and _has_parts(grid)


def _has_parts(grid: Grid) -> bool:
    import networkx as nx

    return not nx.is_connected(nx.Graph((cells[0], cells[1]) for cells in grid))


def _has_fraction(cells: Iterable[str]) -> bool:
    return any(value % 1 for cell in cells for value in numbers_in(cell).values())


def _words(row: EdgeRow) -> list[str]:
    return [re.sub(r"[\W_]", "", cell.casefold()) for cell in row.cells]
