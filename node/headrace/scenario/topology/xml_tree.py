"""XML as a tree whose elements know their lines, built within the limits.

Expat is driven directly, so that an entity is refused when it is declared, before anything could
expand it. Tags lose their namespaces, which writers leave out or vary from version to version.
"""

import re
from typing import cast
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from headrace.scenario.topology.draft import Draft
from headrace.text import quoted

_TAG_LENGTH = 100_000
_VOCABULARY = 10_000
"""Distinct names of elements and XML attributes. Expat keeps each one that it meets."""


class _Placed(Element):
    __slots__ = ("line",)
    line: int


def line_of(element: Element) -> int:
    return cast(_Placed, element).line


def xml_tree(text: str, draft: Draft) -> Element:
    if long := re.search(rf"<\w[^<>]{{{_TAG_LENGTH}}}", text):
        cause = f"a tag is over {_TAG_LENGTH:,} characters, which is the limit"
        raise draft.error(text.count("\n", 0, long.start()) + 1, cause)
    vocabulary: dict[str, str] = {}
    parser, builder = expat.ParserCreate(intern=vocabulary), TreeBuilder(_Placed)
    skipped = text.count("\n", 0, text.index("<"))  # XML allows no blank line before <?xml
    opened: list[str] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        opened.append(name.rpartition(":")[2])
        draft.admit(1, line, depth=len(opened))
        if len(vocabulary) > _VOCABULARY:
            raise draft.error(line, f"more than {_VOCABULARY:,} kinds of tag, which is the limit")
        cast(_Placed, builder.start(opened[-1], attributes)).line = line

    def refuse_entity(name: str, *_: object) -> None:
        cause = f"XML entities are not expanded. Write out the text of {quoted(name)}."
        raise draft.error(parser.CurrentLineNumber + skipped, cause)

    def refuse_defaults(*_: object) -> None:
        cause = "<!ATTLIST> is not read. Remove the DOCTYPE."
        raise draft.error(parser.CurrentLineNumber + skipped, cause)

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: builder.end(opened.pop())
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    parser.AttlistDeclHandler = refuse_defaults
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise draft.error(error.lineno + skipped, cause) from None
    return builder.close()
