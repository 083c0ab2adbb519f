"""JSON with a list of nodes and a list of edges.

networkx, TopoHub, D3, YAFS and the P4 tutorials write it, and community networks as meshviewer or
NetJSON maps.
"""

import json
import re
from typing import Any

from headrace.scenario.topology.draft import SECOND_GRAPH, Draft, Meaning, lookup, matches
from headrace.scenario.topology.json_ends import refers_by_place, resolve_ends

_STRUCTURE = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{},]', re.DOTALL)
_LAX = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|//[^\n]*|,(?=\s*+[\]}])', re.DOTALL)
"""A string, or else a comment or a final comma, which people write although JSON has none."""
_ENDS = (("source", "target"), ("s", "d"), ("from", "to"), ("src", "dst"))
_IDS = ("id", "name", "label", "node_id")
_EDGES = ("edges", "links", "link")
_WRAPPERS = ("data", "attributes", "attrs", "attr", "metadata", "props")


class _Object(dict[str, Any]):
    __slots__ = ("line",)
    line: int


def read_node_link(text: str, draft: Draft) -> None:
    document = _unwrapped(_parse(text, draft), draft)
    edges = _list(document, draft, *_EDGES)
    if edges is None:
        cause = (
            "expected an object with a list of `edges` or `links`, as networkx's node_link_data "
            "writes it. Of a meshviewer map, give meshviewer.json or graph.json."
        )
        raise draft.error(1, cause)
    draft.declare(document.get("directed"), True, False)
    nodes = _list(document, draft, "nodes", "entity")
    ends = [_ends(edge, draft) for edge in edges]
    if isinstance(switches := document.get("switches"), dict | list) and "hosts" in document:
        names = set(map(str, switches))
        ends = [(_without_port(a, names), _without_port(b, names)) for a, b in ends]
        draft.meanings["column3"] = Meaning("latency", "ms")
        draft.meanings["column4"] = Meaning("capacity", "Mbit/s")
    for edge, (a, b) in zip(edges, ends, strict=True):
        draft.add_edge(a, b, _edge_attributes(edge), _line(edge))
    if not nodes:
        draft.add_ends_as_nodes()
        return
    ids = list(map(_id, nodes))
    by_place = refers_by_place(ids, {end for pair in ends for end in pair}, document)
    for place, (id, node) in enumerate(zip(ids, nodes, strict=True)):
        attributes = _node_attributes(node)
        if by_place and lookup(attributes, "label", "name") is None:
            attributes["label"] = id
        draft.add_node(place if by_place else id, attributes, _line(node))
    if not by_place:
        resolve_ends(draft)
    elif any(str(id).isdecimal() and str(id) != str(place) for place, id in enumerate(ids)):
        draft.notes.append("Took the ends of the edges for places in the list of nodes, from 0.")


def _without_port(end: object, switches: set[str]) -> object:
    """The P4 tutorials write port 2 of the switch `s1` as `s1-p2`."""
    switch = re.sub(r"-p\d+$", "", str(end))
    return switch if switch in switches and str(end) not in switches else end


def _unwrapped(document: Any, draft: Draft) -> Any:
    """The graph within a NetJSON collection, an older meshviewer map or a JSON Graph file.

    A bare list of objects, as pandas writes a table, is the list of edges.
    """
    if isinstance(document, list) and document and isinstance(document[0], _Object):
        graph = _Object(edges=document)
        graph.line = 1
        return graph
    if not isinstance(document, _Object) or lookup(document, *_EDGES) is not None:
        return document
    inner = lookup(document, "collection", "batadv", "graph")
    graphs = [
        graph
        for graph in (inner if isinstance(inner, list) else [inner])
        if isinstance(graph, _Object) and lookup(graph, *_EDGES) is not None
    ]
    if len(graphs) > 1:
        raise draft.error(graphs[1].line, SECOND_GRAPH)
    return graphs[0] if graphs else document


def _parse(text: str, draft: Draft) -> Any:
    text = _LAX.sub(lambda found: found[1] or " ", text)
    lines = iter(_object_lines(text, draft))

    def with_line(pairs: list[tuple[str, Any]]) -> _Object:
        made = _Object(pairs)
        made.line = next(lines)
        return made

    try:
        return json.loads(text, object_pairs_hook=with_line)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}"
        raise draft.error(error.lineno, cause) from None
    except ValueError:
        raise draft.error(None, "a number has too many digits") from None


def _object_lines(text: str, draft: Draft) -> list[int]:
    """The line on which each object opens, in the order in which they close.

    This pass also holds the limits, before the parser has built anything.
    """
    opened: list[int] = []
    closed = []
    for line, found in matches(_STRUCTURE, text):
        mark = text[found.start()]
        if mark in "[{":
            opened.append(line)
            draft.admit(3, line, depth=len(opened))
        elif mark in "]}":
            if not opened:
                break
            start = opened.pop()
            if mark == "}":
                closed.append(start)
        elif mark == ",":
            draft.admit(1, line)
    return closed


def _list(document: object, draft: Draft, *keys: str) -> list[Any] | None:
    if not isinstance(document, _Object):
        return None
    lists = []
    for key in keys:
        found = lookup(document, key)
        if isinstance(found, list):
            lists.append(found)
        elif found is not None:
            raise draft.error(_line(found) or document.line, f"`{key}` must be a list")
    if sum(map(bool, lists)) > 1:
        raise draft.error(document.line, f"keep only one of the lists {', '.join(keys)}")
    return max(lists, key=len, default=None)


def _line(item: object) -> int | None:
    return item.line if isinstance(item, _Object) else None


def _attributes(item: object) -> dict[str, object]:
    """An edge may also be a list of its ends, and then of values or of `{attributes}`."""
    if isinstance(item, list):
        found: dict[str, object] = {}
        for place, value in enumerate(item[2:], 3):
            found |= value if isinstance(value, dict) else {f"column{place}": value}
        return found
    return item if isinstance(item, dict) else {}


def _edge_attributes(edge: object) -> dict[str, object]:
    """NetJSON keeps all but the cost under `properties`. Others wrap them in `data` or the like."""
    own = _attributes(edge)
    inner: dict[str, object] = {}
    for key, group in own.items():
        if not isinstance(group, dict):
            continue
        if key == "properties":
            inner |= {f"properties.{name}": value for name, value in group.items()}
        elif key.casefold() in _WRAPPERS or lookup(group, "capacity") is not None:
            inner |= group
    return inner | own


def _node_attributes(node: object) -> dict[str, object]:
    """Maps keep a node's coordinates under `location`, and meshviewer its name as `hostname`.

    A router whose owner gave no place may report 0, 0.
    """
    own = dict(_attributes(node))
    location = own.get("location") or _attributes(own.get("properties")).get("location")
    if isinstance(location, dict) and any(location.values()):
        own.setdefault("lat", lookup(location, "latitude", "lat"))
        own.setdefault("lon", lookup(location, "longitude", "lon", "lng"))
    if lookup(own, "id", "name", "label") is None:
        own["label"] = own.get("hostname")
    return own


def _scalar(value: object) -> object:
    """An id as Python had it: networkx writes the grid node (0, 1) as a list."""
    if isinstance(value, list):
        return str(tuple(value))
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return None if isinstance(value, dict) else value


def _id(node: object) -> object:
    return _scalar(lookup(node, *_IDS) if isinstance(node, dict) else node)


def _ends(edge: object, draft: Draft) -> tuple[object, object]:
    """Takes the ends out of `edge`, so that what is left are its attributes."""
    if isinstance(edge, list) and len(edge) >= 2:
        return _scalar(edge[0]), _scalar(edge[1])
    if isinstance(edge, dict):
        keys = {key.casefold(): key for key in edge}
        for a, b in _ENDS:
            if a in keys and b in keys:
                return _scalar(edge.pop(keys[a])), _scalar(edge.pop(keys[b]))
    raise draft.error(_line(edge), "an edge needs `source` and `target` (or `s` and `d`)")
