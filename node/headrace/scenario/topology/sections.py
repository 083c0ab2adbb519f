"""Files that list nodes and then edges: BRITE, REPETITA, Inet, and ns-3's RDMA simulators.

Each announces how many there are of both, so a file that was cut short is refused.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from headrace.core import limits
from headrace.scenario.topology.draft import SECOND_GRAPH, Draft, Meaning
from headrace.text import counted

_HEADING = re.compile(r"(nodes|edges):? ?(?:\(? ?([0-9]{1,9})[ ):]*+)?", re.IGNORECASE | re.ASCII)

_Words = tuple[int, list[str]]
"""A line's number and its words."""


class _Section(NamedTuple):
    line: int
    announced: int | None
    rows: list[_Words]

    def records(
        self, noun: str, columns: str, draft: Draft
    ) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's line, and its cells by column. Further cells are not read."""
        names = columns.split()
        if self.announced is not None and self.announced != len(self.rows):
            announced = counted(self.announced, noun)
            cause = f"this line announces {announced}, but there are {len(self.rows):,}"
            raise draft.error(self.line, cause)
        for line, cells in self.rows:
            if len(cells) < len(names):
                cause = f"{counted(len(cells), 'cell')}, but each {noun} has: {columns}"
                raise draft.error(line, cause)
            yield line, dict(zip(names, cells, strict=False))

    def add_nodes(self, draft: Draft) -> None:
        for line, node in self.records("node", "id x y", draft):
            draft.add_node(node.pop("id"), node, line)

    def add_edges(self, columns: str, draft: Draft) -> None:
        for line, edge in self.records("edge", columns, draft):
            draft.add_edge(edge.pop("src"), edge.pop("dest"), edge, line)


def read_brite(text: str, draft: Draft) -> None:
    nodes, edges = _sections(text, "BRITE", draft)
    nodes.add_nodes(draft)
    edges.add_edges("id src dest length delay bandwidth", draft)
    for _, cells in edges.rows:
        draft.declare(cells[-1], "D", "U")


def read_repetita(text: str, draft: Draft) -> None:
    """Edges are one-way, and give their ends as places in the table of nodes."""
    nodes, edges = _sections(text, "REPETITA", draft)
    of_nodes, of_edges = "label x y", "label src dest weight bw delay"
    for names, section in ((of_nodes, nodes), (of_edges, edges)):
        if not section.rows or " ".join(section.rows.pop(0)[1]).casefold() != names:
            raise draft.error(section.line, f'not valid REPETITA: the next line must be "{names}"')
    for place, (line, node) in enumerate(nodes.records("node", of_nodes, draft)):
        draft.add_node(place, node, line)
    edges.add_edges(of_edges, draft)
    draft.directed = True
    draft.meanings["bw"] = Meaning("capacity", "kbit/s", is_sure=False)
    draft.meanings["delay"] = Meaning("latency", "us", is_sure=False)


def read_rdma(text: str, draft: Draft) -> None:
    """The counts of nodes, switches and links; the switches; the links; and often a legend."""
    (line, counts), *rest = _words(text, draft)
    size, switches, links = map(int, counts)
    for id in range(size):
        draft.add_node(id, {}, line)
    rows = [row for row in rest[bool(switches) :] if row[1][0].isdecimal()]
    _Section(line, links, rows).add_edges("src dest rate delay error_rate", draft)
    draft.directed = False
    draft.meanings["error_rate"] = Meaning("loss", "")


def is_inet(text: str, draft: Draft) -> bool:
    """Two counts, and then that many nodes by number with their places, and more rows than edges.

    Nothing else marks it, so it must not also be an edge list below its counts.
    """
    if not re.match(r"(?:\s|#.*+)*+[0-9]{1,9}[ \t]++[0-9]{1,9}[ \t]*+\n", text):
        return False
    most = 1 + limits.NODES + limits.LINKS
    (_, counts), *rest = islice(_words(text, Draft(draft.origin)), most)
    size, links = map(int, counts)
    nodes, edges = [cells for _, cells in rest[:size]], [cells for _, cells in rest[size:]]
    ids, numbering = [cells[0] for cells in nodes], [str(id) for id in range(len(nodes) + 1)]
    known = set(ids)
    return (
        bool(edges)
        and len(rest) != links
        and ids in (numbering[:-1], numbering[1:])
        and all(len(cells) == 3 for cells in nodes)
        and all(known.issuperset(cells[:2]) for cells in edges)
        and (len(edges) == links or not known.issuperset(cells[1] for cells in nodes))
    )


def read_inet(text: str, draft: Draft) -> None:
    (line, counts), *rest = _words(text, draft)
    size, links = map(int, counts)
    _Section(line, size, rest[:size]).add_nodes(draft)
    columns = "src dest weight" if len(rest[size][1]) > 2 else "src dest"
    _Section(line, links, rest[size:]).add_edges(columns, draft)
    draft.notes.append(f"Took the first {counted(size, 'row')} for nodes, as Inet writes them.")


def _words(text: str, draft: Draft) -> Iterator[_Words]:
    for line, content in draft.lines(text):
        if not (cells := content.split())[0].startswith("#"):
            draft.admit(len(cells), line)
            yield line, cells


def _sections(text: str, format: str, draft: Draft) -> tuple[_Section, _Section]:
    found: dict[str, _Section] = {}
    section = _Section(1, None, [])
    for line, cells in _words(text, draft):
        if not (heading := _HEADING.fullmatch(" ".join(cells))):
            section.rows.append((line, cells))
        elif heading[1].casefold() in found:
            raise draft.error(line, SECOND_GRAPH)
        else:
            section = _Section(line, int(heading[2]) if heading[2] else None, [])
            found[heading[1].casefold()] = section
    for name in ("nodes", "edges"):
        if name not in found:
            cause = f"not valid {format}: there is no section of {name}. Is the file cut short?"
            raise draft.error(None, cause)
    return found["nodes"], found["edges"]
