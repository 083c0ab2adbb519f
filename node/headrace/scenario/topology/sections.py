"""Files that have a table of nodes and then a table of edges: BRITE, REPETITA and Inet.

Each announces how many there are of both, so a file that was cut short is refused.
"""

import re
from dataclasses import dataclass, field

from headrace.scenario.topology.draft import Draft, Meaning, number
from headrace.scenario.topology.edge_rows import EdgeRow, numbered_lines
from headrace.text import counted

_HEADING = re.compile(
    r"\s*+(nodes|edges):?\s*+(?:\(?\s*+([0-9]{1,9})[\s):]*+)?", flags=re.IGNORECASE | re.ASCII
)


@dataclass
class _Section:
    line: int
    announced: int | None
    rows: list[EdgeRow] = field(default_factory=list)

    def records(self, noun: str, columns: str, draft: Draft) -> list[tuple[int, dict[str, str]]]:
        """Each row's line, and its cells by column. Further cells are not read."""
        names = columns.split()
        if self.announced not in (None, len(self.rows)):
            announced = counted(self.announced or 0, noun)
            cause = f"this line announces {announced}, but there are {len(self.rows):,}"
            raise draft.error(self.line, cause)
        for row in self.rows:
            if len(row.cells) < len(names):
                cause = f"{counted(len(row.cells), 'cell')}, but each {noun} has: {columns}"
                raise draft.error(row.line, cause)
        return [(row.line, dict(zip(names, row.cells, strict=False))) for row in self.rows]


def read_brite(text: str, draft: Draft) -> None:
    nodes, edges = _sections(text, "BRITE", draft)
    for line, node in nodes.records("node", "id x y", draft):
        draft.add_node(node.pop("id"), node, line)
    for line, edge in edges.records("edge", "id from to length delay bandwidth", draft):
        draft.add_edge(edge.pop("from"), edge.pop("to"), edge, line)
    for row in edges.rows:
        draft.declare(row.cells[-1], "D", "U")


def read_repetita(text: str, draft: Draft) -> None:
    """Edges are one-way, and give their ends as places in the table of nodes."""
    nodes, edges = _sections(text, "REPETITA", draft)
    columns = {"label x y": nodes, "label src dest weight bw delay": edges}
    for names, section in columns.items():
        if not section.rows or " ".join(section.rows.pop(0).cells).casefold() != names:
            raise draft.error(section.line, f'not valid REPETITA: the next line must be "{names}"')
    for place, (line, node) in enumerate(nodes.records("node", "label x y", draft)):
        draft.add_node(place, node, line)
    for line, edge in edges.records("edge", "label src dest weight bw delay", draft):
        draft.add_edge(edge.pop("src"), edge.pop("dest"), edge, line)
    draft.directed = True
    draft.meanings["bw"] = Meaning("capacity", "kbit/s", is_sure=False)
    draft.meanings["delay"] = Meaning("latency", "us", is_sure=False)


def _sections(text: str, format: str, draft: Draft) -> tuple[_Section, _Section]:
    found: dict[str, _Section] = {}
    section = _Section(1, None)
    for line, content in numbered_lines(text, draft):
        if heading := _HEADING.fullmatch(content):
            if heading[1].casefold() in found:
                raise draft.error(line, "a second graph. Keep one network in a file.")
            section = _Section(line, int(heading[2]) if heading[2] else None)
            found[heading[1].casefold()] = section
        elif not content.lstrip().startswith("#"):
            cells = content.split()
            draft.admit(len(cells), line)
            section.rows.append(EdgeRow(line, cells, {}))
    for name in ("nodes", "edges"):
        if name not in found:
            cause = f"not valid {format}: there is no section of {name}. Is the file cut short?"
            raise draft.error(None, cause)
    return found["nodes"], found["edges"]


def is_inet(rows: list[EdgeRow]) -> bool:
    """Two counts, then the nodes by number with their places, then edges between those nodes.

    Nothing else marks it, so it must not also be an edge list below its counts.
    """
    counts = _counts(rows[0]) if rows else []
    if len(counts) != 2 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in counts):
        return False
    size, links = map(int, counts)
    nodes, edges = rows[1 : size + 1], rows[size + 1 :]
    ids = [row.cell(0) for row in nodes]
    numbering = [str(id) for id in range(len(nodes) + 1)]
    if not edges or len(rows) - 1 == links or ids not in (numbering[:-1], numbering[1:]):
        return False
    known = set(ids)
    return (
        all(len(row.cells) == 3 and None not in map(number, row.cells) for row in nodes)
        and all(known.issuperset(row.cells[:2]) for row in edges)
        and (len(edges) == links or not known.issuperset(row.cells[1] for row in nodes))
    )


def _counts(row: EdgeRow) -> list[str]:
    """Inet puts a space between them, and tabs in the other rows."""
    return " ".join(row.cells).split()


def read_inet(rows: list[EdgeRow], draft: Draft) -> None:
    size, links = map(int, _counts(rows[0]))
    for row in rows[1 : size + 1]:
        draft.add_node(row.cells[0], {"x": row.cells[1], "y": row.cells[2]}, row.line)
    edges = _Section(rows[0].line, links, rows[size + 1 :])
    columns = "from to weight" if len(edges.rows[0].cells) > 2 else "from to"
    for line, edge in edges.records("edge", columns, draft):
        draft.add_edge(edge.pop("from"), edge.pop("to"), edge, line)
    draft.notes.append(f"Took the first {counted(size, 'row')} for nodes, as Inet writes them.")
