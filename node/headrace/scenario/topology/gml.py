"""GML, which networkx parses once it is spelled as the standard asks.

Writers add bare words, signs in keys, strings over several lines and quotes inside strings, and
networkx would read `1e+09` as 1. So every value is quoted first. Nodes and edges are renamed, and
come back as plain lists: a networkx graph would forget the order and the orientation of the edges,
and refuse the Internet Topology Zoo's parallel ones.
"""

import html
import re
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


def read_gml(text: str, draft: Draft) -> None:
    import networkx as nx

    lines, keys = _standard(text, draft)
    document = _as_written(nx.parse_gml(["graph [", *lines, "]"], label=None).graph, keys)
    graph, *others = _lists(document, "graph") or [{}]
    if others:
        raise draft.error(others[0][""], SECOND_GRAPH)
    draft.declare(lookup(graph, "directed"), "1", "0")
    for node in _lists(graph, "node"):
        line = node.pop("")
        graphics = node.get("graphics")  # of yEd and Cytoscape, with y pointing down
        if isinstance(graphics, dict) and (y := number(graphics.get("y"))) is not None:
            node.setdefault("pos", (graphics.get("x"), -y))
        draft.add_node(_taken(node, "id", line, draft), node, line)
    for edge in _lists(graph, "edge"):
        line = edge.pop("")
        a, b = (_taken(edge, end, line, draft) for end in ("source", "target"))
        draft.add_edge(a, b, edge, line)


def _standard(text: str, draft: Draft) -> tuple[list[str], dict[str, str]]:
    """The entries under plain keys, and what each stands for. A list has its line under ""."""
    entries: list[str] = []
    aliases = {"": "line"}
    opened: list[tuple[int, str]] = []
    for line, found in matches(_ENTRY, text):
        key, value = found["key"], found["value"]
        draft.admit(3 if value == "[" else 1, line, depth=len(opened) + 1)
        if found[0] == "]" and opened:
            opened.pop()
            entries.append("]")
        elif value == "[":
            opened.append((line, key))
            entries.append(
                f"{aliases.setdefault(key.casefold(), f'k{len(aliases)}')} [ line {line}"
            )
        elif value:
            entries.append(f'{aliases.setdefault(key, f"k{len(aliases)}")} "{_escaped(value)}"')
        elif key:
            is_open = text.startswith('"', found.end())
            cause = "a quotation mark is never closed" if is_open else f"{quoted(key)} has no value"
            raise draft.error(line, f"not valid GML: {cause}")
        elif not found[0].startswith("#"):
            raise draft.error(line, f"not valid GML: expected a key, not {quoted(found[0])}")
    if opened:
        line, key = opened[-1]
        cause = f'the "[" after {quoted(key)} is never closed. Is the file cut short?'
        raise draft.error(line, cause)
    return entries, {alias: key for key, alias in aliases.items()}


def _escaped(value: str) -> str:
    if value.startswith('"'):
        value = _ENTITY.sub(lambda found: html.unescape(found[0]), value[1:-1].replace('\\"', '"'))
    return value.translate(_ESCAPES)


def _as_written(value: Any, keys: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {keys[alias]: _as_written(inner, keys) for alias, inner in value.items()}
    return [_as_written(inner, keys) for inner in value] if isinstance(value, list) else value


def _lists(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    found = parent.get(key)
    return [own for own in (found if isinstance(found, list) else [found]) if isinstance(own, dict)]


def _taken(item: dict[str, Any], name: str, line: int, draft: Draft) -> object:
    """Takes an id out of `item`, so that what is left are its attributes."""
    value = item.pop(name if name in item else name.capitalize(), None)
    if isinstance(value, list | dict):
        raise draft.error(line, f"there must be exactly one `{name}`")
    return value
