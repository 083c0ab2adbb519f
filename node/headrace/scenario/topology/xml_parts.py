"""XML as elements that know their lines, a node or an edge at a time and within the limits.

Expat is driven directly, so that an entity is refused when it is declared, before anything could
expand it. Tags lose their namespaces, which writers leave out or vary from version to version.
"""

import re
from collections.abc import Iterator
from typing import cast
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from headrace.scenario.topology.draft import Draft
from headrace.text import quoted

_TAG_LENGTH = 100_000
_VOCABULARY = 10_000
"""Distinct names of elements and XML attributes. Expat keeps each one that it meets."""
_BLOCK = 2**18
_PARTS = {
    "graphml": ("key",),
    "graph": ("attributes", "node", "edge"),
    "nodes": ("node",),
    "edges": ("edge",),
    "links": ("link",),
    "demands": ("demand",),
}
"""By their parent, the elements that are handed over and then dropped from the tree."""


class _Placed(Element):
    __slots__ = ("line",)
    line: int


def line_of(element: Element) -> int:
    return cast(_Placed, element).line


def xml_parts(text: str, draft: Draft) -> Iterator[Element]:
    """The root as it opens, and then each part as it ends. The root is left with all the rest."""
    if long := re.search(rf"<\w[^<>]{{{_TAG_LENGTH}}}", text):
        cause = f"a tag is over {_TAG_LENGTH:,} characters, which is the limit"
        raise draft.error(text.count("\n", 0, long.start()) + 1, cause)
    vocabulary: dict[str, str] = {}
    parser, builder = expat.ParserCreate(intern=vocabulary), TreeBuilder(_Placed)
    first = text.index("<")  # XML allows no blank line before <?xml
    skipped = text.count("\n", 0, first)
    opened: list[tuple[Element, int]] = []  # each with what was held before it
    ready: list[Element] = []
    held = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal held
        element = cast(_Placed, builder.start(name.rpartition(":")[2], attributes))
        element.line = line = parser.CurrentLineNumber + skipped
        if not opened:
            ready.append(element)
        opened.append((element, held))
        held += 1 + len(attributes)
        draft.admit(1, line, depth=len(opened), held=held)
        if len(vocabulary) > _VOCABULARY:
            raise draft.error(line, f"more than {_VOCABULARY:,} kinds of tag, which is the limit")

    def end(_: str) -> None:
        nonlocal held
        element, held_before = opened.pop()
        builder.end(element.tag)
        if opened and element.tag in _PARTS.get((parent := opened[-1][0]).tag, ()):
            del parent[-1]
            held = held_before
            ready.append(element)

    def refuse_entity(name: str, *_: object) -> None:
        cause = f"XML entities are not expanded. Write out the text of {quoted(name)}."
        raise draft.error(parser.CurrentLineNumber + skipped, cause)

    def refuse_defaults(*_: object) -> None:
        cause = "<!ATTLIST> is not read. Remove the DOCTYPE."
        raise draft.error(parser.CurrentLineNumber + skipped, cause)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    parser.AttlistDeclHandler = refuse_defaults
    for place in range(first, len(text), _BLOCK):
        try:
            parser.Parse(text[place : place + _BLOCK], place + _BLOCK >= len(text))
        except expat.ExpatError as error:
            cause = f"not valid XML: {expat.ErrorString(error.code)}"
            raise draft.error(error.lineno + skipped, cause) from None
        yield from ready
        ready.clear()
