"""GraphML and GEXF, whose keys, defaults and values networkx's readers decode.

They are given one node or edge at a time. A whole networkx graph would forget the order and the
orientation of the edges, on which a run's digest depends, and merge edges that share an id.
Values are read as text, since files often break the types that they declare.
"""

from collections.abc import Callable, Iterator
from typing import Any
from xml.etree.ElementTree import Element

from headrace.scenario.topology.draft import SECOND_GRAPH, Draft, number
from headrace.scenario.topology.xml_tree import line_of


def read_graphml(root: Element, draft: Draft) -> None:
    from networkx.readwrite.graphml import GraphMLReader

    if (hyperedge := root.find(".//hyperedge")) is not None:
        raise draft.error(line_of(hyperedge), "a hyperedge is not a link between two nodes")
    for graph in root.iter("graph"):
        draft.declare(graph.get("edgedefault"), "directed", "undirected")
    for key in root.findall("key"):
        key.attrib = {"attr.name": key.get("id", ""), **key.attrib, "attr.type": "string"}
    _strip_defaults(root)
    reader = GraphMLReader()
    reader.NS_GRAPHML = ""
    declared, values = reader.find_graphml_keys(root)
    draft.admit(0, None, siblings=len(declared))
    used = {data.get("key") for data in root.iter("data")}
    keys = {id: {"name": id or "", "type": str} for id in used} | declared
    defaults = {
        kind: {
            keys[id]["name"]: values[id] for id in values if keys[id]["for"] in (kind, "all", None)
        }
        for kind in ("node", "edge")
    }

    def attributes_of(item: Element) -> dict[str, Any]:
        draft.declare(item.get("directed"), "true", "false")
        given = reader.decode_data_elements(keys, item)
        own = {name: text.strip() for name, text in given.items() if text.strip()}
        return _drawn_by_yed(item) | own

    _add_items(root, defaults, attributes_of, draft)


def _drawn_by_yed(item: Element) -> dict[str, object]:
    """networkx would place a box at its top left corner, and with y pointing down."""
    drawn: dict[str, object] = {}
    for part in item.iterfind("data//*"):
        if part.tag == "Geometry":
            x, y, width, height = (number(part.get(k)) or 0 for k in ("x", "y", "width", "height"))
            drawn.setdefault("pos", (x + width / 2, -y - height / 2))
        elif part.tag in ("NodeLabel", "Label.Text") and (label := (part.text or "").strip()):
            drawn.setdefault("label", label)
    return drawn


def read_gexf(root: Element, draft: Draft) -> None:
    from networkx.readwrite.gexf import GEXFReader

    for graph in root.findall("graph"):
        draft.declare(graph.get("defaultedgetype"), "directed", "undirected")
    for value in root.iter("attvalue"):
        value.attrib.setdefault("for", value.get("id", ""))
    for key in root.iter("attribute"):
        key.attrib = {"title": key.get("id", ""), **key.attrib, "type": "string"}
    _strip_defaults(root)
    reader = GEXFReader()
    reader.NS_GEXF = ""
    used = {value.get("for") for value in root.iter("attvalue")}
    undeclared = {id: {"title": id, "type": "string", "mode": None} for id in used}
    keys = {"node": dict(undeclared), "edge": dict(undeclared)}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    for group in root.iter("attributes"):
        if (kind := group.get("class", "node")) in keys:
            group.set("mode", "static")  # so that the last of an attribute's values counts
            declared, values = reader.find_gexf_attributes(group)
            keys[kind] |= declared
            defaults[kind] |= values

    def attributes_of(item: Element) -> dict[str, Any]:
        if item.tag == "edge":
            draft.declare(item.get("type"), "directed", "undirected")
        own: dict[str, Any] = {
            k: item.get(k) for k in ("label", "weight", "kind") if k in item.attrib
        }
        if (place := item.find("position")) is not None:
            own["pos"] = place.get("x"), place.get("y")
        return own | dict(reader.decode_attr_elements(keys[item.tag], item))

    _add_items(root, defaults, attributes_of, draft)
    if any(part.attrib.keys() & {"start", "end", "timestamp"} for part in root.iter()):
        draft.notes.append(
            "The graph changes over time. Took every node and edge that it ever has, "
            "and the last value that is listed for each attribute."
        )


def _strip_defaults(root: Element) -> None:
    """networkx would read an empty one as the word "None"."""
    for default in root.iter("default"):
        default.text = (default.text or "").strip()


def _add_items(
    root: Element,
    defaults: dict[str, dict[str, Any]],
    attributes_of: Callable[[Element], dict[str, Any]],
    draft: Draft,
) -> None:
    """A box drawn around nodes is a node itself only if an edge ends on it."""
    if len(graphs := root.findall("graph")) > 1:
        raise draft.error(line_of(graphs[1]), SECOND_GRAPH)
    groups = set()
    for item in _items(root):
        attributes, line = defaults[item.tag] | attributes_of(item), line_of(item)
        draft.admit(len(defaults[item.tag]), line)
        if item.tag == "edge":
            draft.add_edge(item.get("source"), item.get("target"), attributes, line)
            continue
        draft.add_node(item.get("id"), attributes, line)
        if item.find("graph") is not None or item.find("nodes/node") is not None:
            groups.add(item.attrib["id"].strip())
    for id in groups - {end for edge in draft.edges for end in (edge.a, edge.b)}:
        del draft.nodes[id]


def _items(parent: Element) -> Iterator[Element]:
    """The nodes and edges in the file's order, a group after its members."""
    for child in parent:
        if child.tag in ("graph", "nodes", "edges", "node", "edge"):
            yield from _items(child)
        if child.tag in ("node", "edge"):
            yield child
