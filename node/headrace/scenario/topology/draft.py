"""A graph as its file gives it, before names, capacities and positions are settled.

Every reader fills a `Draft`, so the limits and the form of an error are the same for all formats.
The limits hold while a file is read, not after it.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.text import quoted

DEPTH = limits.YAML_DEPTH
VALUES = 2_000_000
"""In one file: enough for the most links, with a dozen attributes on each. A list counts as 3."""
ATTRIBUTES = 1_000
"""The most attributes of one node or edge."""
HELD = 100_000
"""The most values of GML or XML in one node or edge, or in XML outside all of them."""
SECOND_GRAPH = "a second graph. Keep one network in a file."

_LINE = re.compile(r"[^\n]+")
_LINE_LENGTH = 100_000


@dataclass(frozen=True, slots=True)
class RawNode:
    id: str
    attributes: Mapping[str, object]
    line: int | None


@dataclass(frozen=True, slots=True)
class RawEdge:
    a: str
    b: str
    attributes: Mapping[str, object]
    line: int | None


@dataclass(frozen=True, slots=True)
class Doubtful:
    """A cell such as `1,200`, in a table that does not show whether it is 1200 or 1.2."""

    text: str

    def __str__(self) -> str:
        return self.text

    @property
    def complaint(self) -> str:
        return f"{quoted(self)} may have thousands or decimals. Write it as 1200 or as 1.2."


@dataclass(frozen=True, slots=True)
class Meaning:
    """What a format says of an edge attribute. It is offered to the user, and never applied."""

    key: str
    """The link key that it could give."""
    unit: str
    is_sure: bool = True
    """Whether all writers of the format keep to that unit."""


class Draft:
    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.nodes: dict[str, RawNode] = {}
        self.edges: list[RawEdge] = []
        self.notes: list[str] = []
        self.meanings: dict[str, Meaning] = {}
        self.units: dict[str, str] = {}
        """By edge attribute, as a table spells them in the row under its header."""
        self.directed: bool | None = None
        """What the file says of its edges, if anything."""
        self._values = 0

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.origin}:{line}: {cause}" if line else f"{self.origin}: {cause}")

    def add_node(self, id: object, attributes: Mapping[str, object], line: int | None) -> None:
        id = self._identifier(id, "a node has no id", line)
        if id in self.nodes:
            raise self.error(line, f"two nodes have the id {quoted(id)}")
        if len(self.nodes) == limits.NODES:
            raise self.error(line, f"more than {limits.NODES:,} nodes, which is the limit")
        self.admit(0, line, siblings=len(attributes))
        self.nodes[id] = RawNode(id, attributes, line)

    def add_edge(
        self, a: object, b: object, attributes: Mapping[str, object], line: int | None
    ) -> None:
        if len(self.edges) == limits.LINKS:
            raise self.error(line, f"more than {limits.LINKS:,} edges, which is the limit")
        a = self._identifier(a, "an edge has no source", line)
        b = self._identifier(b, "an edge has no target", line)
        self.admit(0, line, siblings=len(attributes))
        self.edges.append(RawEdge(a, b, attributes, line))

    def declare(self, word: object, directed: object, undirected: object) -> None:
        """Takes note of a word that may say which the edges are. One directed part decides."""
        if word in (directed, undirected):
            self.directed = self.directed or word == directed

    def add_ends_as_nodes(self) -> None:
        """For a file that lists only edges."""
        for edge in self.edges:
            for end in (edge.a, edge.b):
                if end not in self.nodes:
                    self.add_node(end, {}, edge.line)

    def admit(
        self, values: int, line: int | None, *, depth: int = 0, siblings: int = 0, held: int = 0
    ) -> None:
        """Counts `values` more, found `depth` deep, beside so many attributes and held values."""
        self._values += values
        if self._values > VALUES:
            raise self.error(line, f"more than {VALUES:,} values, which is the limit")
        if depth > DEPTH:
            raise self.error(line, f"nested more than {DEPTH} deep, which is the limit")
        if siblings > ATTRIBUTES:
            raise self.error(line, f"more than {ATTRIBUTES:,} attributes, which is the limit")
        if held > HELD:
            raise self.error(line, f"more than {HELD:,} values in one piece, which is the limit")

    def lines(self, text: str) -> Iterator[tuple[int, str]]:
        """Those that are not blank, each with its number."""
        for line, found in matches(_LINE, text):
            if found.end() - found.start() > _LINE_LENGTH:
                raise self.error(line, f"the line is over {_LINE_LENGTH:,} characters, the limit")
            self.admit(1, line)
            if not found[0].isspace():
                yield line, found[0]

    def check(self) -> None:
        """What can be known only when the whole file has been read."""
        if not self.nodes:
            raise self.error(None, "there are no nodes in it")
        for edge in self.edges:
            for end in (edge.a, edge.b):
                if end not in self.nodes:
                    cause = f"an edge ends at {quoted(end)}, but no node has that id"
                    raise self.error(edge.line, cause)

    def _identifier(self, value: object, complaint: str, line: int | None) -> str:
        id = "" if value is None else str(value).strip()
        if not id:
            raise self.error(line, complaint)
        return id


def matches(pattern: re.Pattern[str], text: str) -> Iterator[tuple[int, re.Match[str]]]:
    """Each with the line on which it begins."""
    line, position = 1, 0
    for found in pattern.finditer(text):
        line += text.count("\n", position, found.start())
        position = found.start()
        yield line, found


def lookup(attributes: Mapping[str, object], *names: str) -> object:
    """The first of `names` that has a value, in whatever letter case it is spelled."""
    folded = {key.casefold(): value for key, value in attributes.items()}
    for name in names:
        value = attributes.get(name, folded.get(name.casefold()))
        if value is not None and not (isinstance(value, str) and not value.strip()):
            return value
    return None


def number(value: object) -> float | None:
    """`value` as a finite number, if it is one or spells one."""
    if isinstance(value, bool):
        return None
    try:
        found = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None
    return found if math.isfinite(found) else None


def tidied(text: str) -> str:
    """How a label or a cell is spelled as a name: on one line, and without invisible signs.

    Accents are composed, so that names which look the same are equal.
    """
    if not text.isprintable():
        shown = (letter for letter in text if unicodedata.category(letter) != "Cf")
        text = "".join(letter if letter.isprintable() else " " for letter in shown)
    return unicodedata.normalize("NFC", " ".join(text.split()))


def some(words: list[str]) -> str:
    """The first few of `words`, quoted."""
    return ", ".join(map(quoted, words[:3])) + (", …" if len(words) > 3 else "")
