"""GraphML and GEXF, whose keys, defaults and values networkx's readers decode.

They are given one node or edge at a time. A whole networkx graph would forget the order and the
orientation of the edges, on which a run's digest depends, and merge edges that share an id.
Values are read as text, since files often break the types that they declare.
"""

from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element

from headrace.scenario.topology.draft import SECOND_GRAPH, Draft, number
from headrace.scenario.topology.xml_parts import line_of


class _Items:
    """Adds nodes and edges to a draft, with the defaults that have been declared so far."""

    def __init__(self, draft: Draft) -> None:
        self.defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        self._draft = draft
        self._groups: set[str] = set()

    def add(self, item: Element, own: dict[str, Any]) -> None:
        draft, defaults, line = self._draft, self.defaults[item.tag], line_of(item)
        draft.admit(len(defaults), line)
        if item.tag == "edge":
            draft.add_edge(item.get("source"), item.get("target"), defaults | own, line)
            return
        draft.add_node(item.get("id"), defaults | own, line)
        if any(child.tag in ("graph", "nodes") for child in item):
            self._groups.add(item.attrib["id"].strip())

    def finish(self, root: Element) -> None:
        """A box drawn around nodes is a node itself only if an edge ends on it."""
        draft = self._draft
        if len(graphs := root.findall("graph")) > 1:
            raise draft.error(line_of(graphs[1]), SECOND_GRAPH)
        for id in self._groups - {end for edge in draft.edges for end in (edge.a, edge.b)}:
            del draft.nodes[id]


def read_graphml(root: Element, parts: Iterable[Element], draft: Draft) -> None:
    from networkx.readwrite.graphml import GraphMLReader

    reader, items = GraphMLReader(), _Items(draft)
    reader.NS_GRAPHML = ""
    names: dict[str, str] = {}
    for part in parts:
        if part.tag == "key":
            id = part.get("id", "")
            name = names[id] = part.get("attr.name", id)
            draft.admit(0, line_of(part), siblings=len(names))
            for kind, defaults in items.defaults.items():
                if part.get("for", "all") in (kind, "all"):
                    defaults.update(_default(name, part))
        elif part.tag in items.defaults:
            _check_graphs(part, draft)
            draft.declare(part.get("directed"), "true", "false")
            ids = (data.get("key") for data in part.iter("data"))
            keys = {id: {"name": id or "", "type": str} for id in ids}
            given = reader.decode_data_elements(keys, part)
            own = {names.get(id, id): text.strip() for id, text in given.items() if text.strip()}
            items.add(part, _drawn_by_yed(part) | own)
    _check_graphs(root, draft)
    items.finish(root)


def _default(name: str, key: Element) -> dict[str, str]:
    text = key.findtext("default")
    return {} if text is None else {name: text.strip()}


def _check_graphs(parent: Element, draft: Draft) -> None:
    for graph in parent.findall("graph"):
        draft.declare(graph.get("edgedefault"), "directed", "undirected")
        if (hyperedge := graph.find("hyperedge")) is not None:
            raise draft.error(line_of(hyperedge), "a hyperedge is not a link between two nodes")


def _drawn_by_yed(item: Element) -> dict[str, object]:
    """networkx would place a box at its top left corner, and with y pointing down."""
    drawn: dict[str, object] = {}
    for part in item.iter():
        if part.tag == "Geometry":
            x, y, width, height = (number(part.get(k)) or 0 for k in ("x", "y", "width", "height"))
            drawn.setdefault("pos", (x + width / 2, -y - height / 2))
        elif part.tag in ("NodeLabel", "Label.Text") and (label := (part.text or "").strip()):
            drawn.setdefault("label", label)
    return drawn


def read_gexf(root: Element, parts: Iterable[Element], draft: Draft) -> None:
    from networkx.readwrite.gexf import GEXFReader

    reader, items = GEXFReader(), _Items(draft)
    reader.NS_GEXF = ""
    titles: dict[tuple[str, str], str] = {}
    is_dynamic = False
    for part in parts:
        is_dynamic = is_dynamic or _has_times(part)
        if part.tag == "attributes" and (kind := part.get("class", "node")) in items.defaults:
            for key in part.findall("attribute"):
                id = key.get("id", "")
                title = titles[kind, id] = key.get("title", id)
                items.defaults[kind].update(_default(title, key))
            draft.admit(0, line_of(part), siblings=len(titles))
        elif part.tag in items.defaults:
            used = {}
            for value in part.iter("attvalue"):
                id = value.attrib.setdefault("for", value.get("id", ""))
                used[id] = {"title": titles.get((part.tag, id), id), "type": "string", "mode": None}
            if part.tag == "edge":
                draft.declare(part.get("type"), "directed", "undirected")
            items.add(part, _built_in(part) | reader.decode_attr_elements(used, part))
    for graph in root.findall("graph"):
        draft.declare(graph.get("defaultedgetype"), "directed", "undirected")
    items.finish(root)
    if is_dynamic or _has_times(root):
        draft.notes.append(
            "The graph changes over time. Took every node and edge that it ever has, "
            "and the last value that is listed for each attribute."
        )


def _built_in(item: Element) -> dict[str, object]:
    """The attributes that GEXF itself defines."""
    own: dict[str, object] = {k: v for k, v in item.items() if k in ("label", "weight", "kind")}
    if (place := item.find("position")) is not None:
        own["pos"] = place.get("x"), place.get("y")
    return own


def _has_times(element: Element) -> bool:
    return any(inner.attrib.keys() & {"start", "end", "timestamp"} for inner in element.iter())
