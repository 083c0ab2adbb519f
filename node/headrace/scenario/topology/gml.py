"""GML, which networkx parses once it is spelled as the standard asks.

Writers add bare words, signs in keys, strings over several lines and quotes inside strings, and
networkx would read `1e+09` as 1. So every value is quoted first. Keys are renamed, so nodes and
edges come back as plain lists: a networkx graph would forget the order and the orientation of the
edges, and refuse the Internet Topology Zoo's parallel ones.
"""

import html
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from headrace.scenario.topology.draft import SECOND_GRAPH, Draft, lookup, matches, number
from headrace.text import quoted

_NEXT_ENTRY = r'[\w.:-]++ (?: \s*+\[ | \s++ (?: " | [^\s"]++(?!") ) )'
_ENTRY = re.compile(
    rf"""
      \#[^\n]* | \] | (?P<key> [^\W\d][\w.:-]*+ ) (?: \s | \#[^\n]* )*+ (?P<value>
          \[
        | " [^\n]{{0,1000}}? " (?= [ \t]*+ (?: [\n\]\#] | \Z | {_NEXT_ENTRY} ) )  # may hold quotes
        | " [^"]*+ "                                                            # may span lines
        | [^\s\[\]"]++
      )? | (?P<stray> \S+ )
    """,
    re.VERBOSE,
)
_ENTITY = re.compile(r"&#?\w{1,10};")
_ESCAPES = str.maketrans({"&": "&amp;", '"': "&quot;", "\n": "&#10;"})
_LINE = ""
"""The key, which no file can have, under which a node or an edge is given its line."""
_BATCH = 1_000
"""About how many entries networkx is given at once."""


def read_gml(text: str, draft: Draft) -> None:
    import networkx as nx

    for batch in _batches(text, draft):
        graph = _as_written(nx.parse_gml(["graph [", *batch, "]"], label=None).graph)
        draft.declare(lookup(graph, "directed"), "1", "0")
        for node in _lists(graph, "node"):
            line = node.pop(_LINE)
            graphics = node.get("graphics")  # of yEd and Cytoscape, with y pointing down
            if isinstance(graphics, dict) and (y := number(graphics.get("y"))) is not None:
                node.setdefault("pos", (graphics.get("x"), -y))
            draft.add_node(_taken(node, "id", line, draft), node, line)
        for edge in _lists(graph, "edge"):
            line = edge.pop(_LINE)
            a, b = (_taken(edge, end, line, draft) for end in ("source", "target"))
            draft.add_edge(a, b, edge, line)


def _batches(text: str, draft: Draft) -> Iterator[list[str]]:
    """The entries within `graph`, a few whole nodes and edges at a time."""
    batch: list[str] = []
    opened: list[tuple[int, str]] = []
    has_graph = False
    for line, found in matches(_ENTRY, text):
        key, value = found["key"], found["value"]
        draft.admit(3 if value == "[" else 1, line, depth=len(opened) + 1, held=len(batch))
        if found[0] == "]" and opened:
            opened.pop()
            entry = "]"
        elif value == "[":
            entry = f"{_encoded(key.casefold())} ["
            if len(opened) == 1:
                entry += f" {_encoded(_LINE)} {line}"
        elif value:
            entry = f"{_encoded(key)} {_string(value)}"
        elif found[0].startswith("#"):
            continue
        else:
            raise draft.error(line, f"not valid GML: {_fault(found)}")
        if opened and opened[0][1] == "graph":
            batch.append(entry)
        if value == "[":
            opened.append((line, key.casefold()))
            if opened == [(line, "graph")]:
                if has_graph:
                    raise draft.error(line, SECOND_GRAPH)
                has_graph = True
        elif len(opened) == 1 and len(batch) >= _BATCH:
            yield batch
            batch = []
    if opened:
        line, key = opened[-1]
        cause = f'the "[" after {quoted(key)} is never closed. Is the file cut short?'
        raise draft.error(line, cause)
    yield batch


def _fault(found: re.Match[str]) -> str:
    if not found["key"]:
        return f"expected a key, not {quoted(found[0])}"
    if found.string.startswith('"', found.end()):
        return "a quotation mark is never closed"
    return f"{quoted(found['key'])} has no value"


def _encoded(key: str) -> str:
    """A key that networkx takes, and gives no meaning."""
    return f"k{key.encode().hex()}"


@lru_cache
def _decoded(key: str) -> str:
    return bytes.fromhex(key[1:]).decode()


def _string(value: str) -> str:
    """It begins with a space, since networkx gives a meaning to some strings, such as "[]"."""
    if value.startswith('"'):
        value = _ENTITY.sub(lambda found: html.unescape(found[0]), value[1:-1].replace('\\"', '"'))
    return f'" {value.translate(_ESCAPES)}"'


def _as_written(value: Any) -> Any:
    if isinstance(value, str):
        return value[1:]
    if isinstance(value, dict):
        return {_decoded(key): _as_written(inner) for key, inner in value.items()}
    return list(map(_as_written, value)) if isinstance(value, list) else value


def _lists(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    found = parent.get(key)
    return [own for own in (found if isinstance(found, list) else [found]) if isinstance(own, dict)]


def _taken(item: dict[str, Any], name: str, line: int, draft: Draft) -> object:
    """Takes an id out of `item`, so that what is left are its attributes."""
    value = item.pop(name if name in item else name.capitalize(), None)
    if isinstance(value, list | dict):
        raise draft.error(line, f"there must be exactly one `{name}`")
    return value
