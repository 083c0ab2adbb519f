"""JSON with a list of nodes and a list of edges: networkx's, TopoHub's, D3's and YAFS's."""

import json
import re
from typing import Any

from headrace.scenario.topology.draft import Draft, lookup

_STRUCTURE = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{},]', re.DOTALL)
_ENDS = (("source", "target"), ("s", "d"), ("from", "to"), ("src", "dst"))


class _Object(dict[str, Any]):
    __slots__ = ("line",)
    line: int


def read_node_link(text: str, draft: Draft) -> None:
    document = _parse(text, draft)
    edges = _list(document, draft, "edges", "links", "link")
    if edges is None:
        cause = "expected an object with a list of `edges` or `links` (or `link`, from YAFS)"
        raise draft.error(1, cause)
    draft.directed = document.get("directed") is True
    nodes = _list(document, draft, "nodes", "entity")
    ends = [_ends(edge, draft) for edge in edges]
    for edge, (a, b) in zip(edges, ends, strict=True):
        draft.add_edge(a, b, _attributes(edge), _line(edge))
    if nodes is None:
        draft.add_ends_as_nodes()
        return
    by_place = _refers_by_place(nodes, {end for pair in ends for end in pair})
    for place, node in enumerate(nodes):
        attributes = _attributes(node)
        if by_place and lookup(attributes, "label", "name") is None:
            attributes = {**attributes, "label": _id(node)}
        draft.add_node(place if by_place else _id(node), attributes, _line(node))


def _parse(text: str, draft: Draft) -> Any:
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
    line, position = 1, 0
    for match in _STRUCTURE.finditer(text):
        line += text.count("\n", position, match.start())
        position = match.start()
        mark = text[position]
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
    """An edge may also be `[a, b]` or `[a, b, {attributes}]`."""
    if isinstance(item, list) and len(item) > 2:
        item = item[2] if isinstance(item[2], dict) else {"column3": item[2]}
    return item if isinstance(item, dict) else {}


def _scalar(value: object) -> object:
    """An id as Python had it: networkx writes the grid node (0, 1) as a list."""
    if isinstance(value, list):
        return str(tuple(value))
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return None if isinstance(value, dict) else value


def _id(node: object) -> object:
    return _scalar(lookup(node, "id", "name", "label") if isinstance(node, dict) else node)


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


def _refers_by_place(nodes: list[Any], mentioned: set[object]) -> bool:
    """D3 and networkx 1 count places in the list. With numbers for ids, that would be a guess."""
    ids = {str(_id(node)) for node in nodes}
    return (
        bool(mentioned)
        and all(isinstance(end, int) for end in mentioned)
        and not any(id.isdecimal() for id in ids)
    )
