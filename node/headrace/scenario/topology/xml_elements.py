"""XML as a stream of elements, within the limits, for the reader that its root calls for.

Expat is driven directly: it gives line numbers, builds no tree, and lets us refuse an entity
when it is declared, before anything could expand it.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol
from xml.parsers import expat

from headrace.scenario.topology.draft import Draft
from headrace.text import quoted

_TAG_LENGTH = 100_000
_VOCABULARY = 10_000
"""Distinct names of elements and XML attributes. Expat keeps each one that it meets."""


@dataclass(slots=True)
class Element:
    name: str
    """Without its namespace."""
    tag: dict[str, str]
    line: int
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """Its own, without that of its children. It is whole when the element ends."""
        return "".join(self.pieces).strip()


class ElementReader(Protocol):
    """Is told of each element below the root. `above` has its ancestors, the root first."""

    def start(self, element: Element, above: Sequence[Element]) -> None: ...

    def end(self, element: Element, above: Sequence[Element]) -> None: ...

    def finish(self) -> None: ...


def read_elements(text: str, draft: Draft, reader_for: Callable[[Element], ElementReader]) -> None:
    if tag := re.search(rf"<\w[^<>]{{{_TAG_LENGTH}}}", text):
        cause = f"a tag is over {_TAG_LENGTH:,} characters, which is the limit"
        raise draft.error(text.count("\n", 0, tag.start()) + 1, cause)
    _Walk(draft, reader_for).read(text)


class _Walk:
    reader: ElementReader

    def __init__(self, draft: Draft, reader_for: Callable[[Element], ElementReader]) -> None:
        self.draft = draft
        self.reader_for = reader_for
        self.vocabulary: dict[str, str] = {}
        self.parser = expat.ParserCreate(intern=self.vocabulary)
        self.path: list[Element] = []
        self.skipped_lines = 0

    def read(self, text: str) -> None:
        parser = self.parser
        parser.buffer_text = True
        parser.StartElementHandler = self.start
        parser.EndElementHandler = self.end
        parser.CharacterDataHandler = lambda data: self.path[-1].pieces.append(data)
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self.refuse_entity
        parser.AttlistDeclHandler = self.refuse_defaults
        self.skipped_lines = text.count("\n", 0, text.index("<"))  # XML allows none before <?xml
        try:
            parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            cause = f"not valid XML: {expat.ErrorString(error.code)}"
            raise self.draft.error(error.lineno + self.skipped_lines, cause) from None
        self.reader.finish()

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.skipped_lines

    def refuse_entity(self, name: str, *_: object) -> None:
        cause = f"XML entities are not expanded. Write out the text of {quoted(name)}."
        raise self.draft.error(self.line, cause)

    def refuse_defaults(self, *_: object) -> None:
        raise self.draft.error(self.line, "<!ATTLIST> is not read. Remove the DOCTYPE.")

    def start(self, qualified: str, tag: dict[str, str]) -> None:
        element = Element(qualified.rpartition(":")[2], tag, self.line)
        self.draft.admit(1, element.line, depth=len(self.path) + 1)
        if len(self.vocabulary) > _VOCABULARY:
            cause = f"more than {_VOCABULARY:,} kinds of tag, which is the limit"
            raise self.draft.error(element.line, cause)
        if self.path:
            self.reader.start(element, self.path)
        else:
            self.reader = self.reader_for(element)
        self.path.append(element)

    def end(self, _: str) -> None:
        element = self.path.pop()
        if self.path:
            self.reader.end(element, self.path)
