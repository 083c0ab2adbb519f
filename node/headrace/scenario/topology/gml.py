"""GML, read as it is found rather than as it is specified.

networkx refuses most of the Internet Topology Zoo's files: they repeat labels, and have parallel
edges without saying `multigraph 1`. Other writers add UTF-8, bare words, strings over several
lines, and quotes inside strings. None of that leaves the graph in doubt.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from headrace.scenario.topology.draft import Draft, lookup, number
from headrace.text import quoted

_ENTRY = r'[\w.:-]++ (?: \s*+\[ | \s++ (?: " | [^\s"]++(?!") ) )'
_TOKEN = re.compile(
    rf"""
      \#[^\n]*
    | [\[\]]
    | " [^\n]{{0,1000}}? " (?= [ \t]*+ (?: [\n\]\#] | \Z | {_ENTRY} ) )  # may hold quotes
    | " [^"]*+ "?                                                     # may span lines
    | [^\s\[\]"]++
    """,
    re.VERBOSE,
)
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


@dataclass
class _List:
    """A `key [ ... ]` whose closing bracket is still to come."""

    key: str
    line: int
    entries: dict[str, object] = field(default_factory=dict)

    def add(self, key: str, value: object) -> None:
        """A repeated key makes a list, which is how networkx writes a position."""
        earlier = self.entries.get(key)
        if isinstance(earlier, list):
            earlier.append(value)
        else:
            self.entries[key] = value if earlier is None else [earlier, value]


def read_gml(text: str, draft: Draft) -> None:
    stack = [_List("", 1)]
    tokens = _tokens(text, draft)
    for key, line in tokens:
        if key == "]" and len(stack) > 1:
            _close(stack.pop(), stack, draft)
            continue
        if not _KEY.fullmatch(key):
            raise draft.error(line, f"not valid GML: expected a key, not {quoted(key)}")
        value, _ = next(tokens, ("]", line))
        if value == "]":
            raise draft.error(line, f"not valid GML: {quoted(key)} has no value")
        if value == "[":
            if len(stack) == 1 and key == "graph" and key in stack[0].entries:
                raise draft.error(line, "a second graph. Keep one network in a file.")
            stack.append(_List(key.casefold(), line))
        else:
            stack[-1].add(key, _text(value))
        draft.admit(
            3 if value == "[" else 1, line, depth=len(stack), siblings=len(stack[-1].entries)
        )
    if len(stack) > 1:
        cause = f'the "[" after {quoted(stack[-1].key)} is never closed. Is the file cut short?'
        raise draft.error(stack[-1].line, cause)


def _tokens(text: str, draft: Draft) -> Iterator[tuple[str, int]]:
    line, position = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", position, match.start())
        position, token = match.start(), match[0]
        if token[0] == "#":
            draft.admit(1, line)
        elif token[0] == '"' and not token.endswith('"', 1):
            raise draft.error(line, "not valid GML: a quotation mark is never closed")
        else:
            yield token, line


def _text(token: str) -> str:
    if token[0] != '"':
        return token
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1].replace('\\"', '"'))


def _close(done: _List, stack: list[_List], draft: Draft) -> None:
    entries = done.entries
    path = [*(item.key for item in stack[1:]), done.key]
    if path == ["graph", "node"]:
        draft.add_node(_single(done, "id", draft), _with_graphics(entries), done.line)
    elif path == ["graph", "edge"]:
        ends = _single(done, "source", draft), _single(done, "target", draft)
        draft.add_edge(*ends, entries, done.line)
    else:
        if path == ["graph"]:
            draft.declare(lookup(entries, "directed"), "1", "0")
        stack[-1].add(done.key, entries)


def _single(item: _List, name: str, draft: Draft) -> object:
    """Takes an id out of `item`, so that what is left are its attributes."""
    key = name if name in item.entries else name.capitalize()
    value = item.entries.pop(key, None)
    if isinstance(value, list | dict):
        raise draft.error(item.line, f"this {item.key} must have exactly one `{name}`")
    return value


def _with_graphics(entries: dict[str, object]) -> dict[str, object]:
    """yEd and Cytoscape keep a node's place in `graphics`, with y pointing down."""
    graphics = entries.get("graphics")
    if isinstance(graphics, dict) and (y := number(graphics.get("y"))) is not None:
        entries.setdefault("pos", (graphics.get("x"), -y))
    return entries
