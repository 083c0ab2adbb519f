"""GraphML, as networkx, the Internet Topology Zoo, Gephi and yEd write it.

Expat is driven directly: it gives line numbers, builds no tree, and lets us refuse an entity
when it is declared, before anything could expand it.
"""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from headrace.scenario.topology.draft import Draft, number
from headrace.text import quoted

_TAG_LENGTH = 100_000
_VOCABULARY = 10_000
"""Distinct names of elements and XML attributes. Expat keeps each one that it meets."""


@dataclass
class _Item:
    """A node or an edge whose end tag is still to come."""

    tag: dict[str, str]
    line: int
    attributes: dict[str, object] = field(default_factory=dict)
    is_group: bool = False


def read_graphml(text: str, draft: Draft) -> None:
    if tag := re.search(rf"<\w[^<>]{{{_TAG_LENGTH}}}", text):
        cause = f"a tag is over {_TAG_LENGTH:,} characters, which is the limit"
        raise draft.error(text.count("\n", 0, tag.start()) + 1, cause)
    _GraphmlReader(draft).read(text)


class _GraphmlReader:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.vocabulary: dict[str, str] = {}
        self.parser = expat.ParserCreate(intern=self.vocabulary)
        self.path: list[tuple[str, dict[str, str]]] = []
        self.items: list[_Item] = []
        self.texts: list[list[str]] = [[]]  # one for each open element, and the document
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, object]] = {"node": {}, "edge": {}}
        self.groups: list[_Item] = []
        self.graphs = 0
        self.skipped_lines = 0

    def read(self, text: str) -> None:
        parser = self.parser
        parser.buffer_text = True
        parser.StartElementHandler = self.start
        parser.EndElementHandler = self.end
        parser.CharacterDataHandler = lambda data: self.texts[-1].append(data)
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self.refuse_entity
        parser.AttlistDeclHandler = self.refuse_defaults
        self.skipped_lines = text.count("\n", 0, text.index("<"))  # XML allows none before <?xml
        try:
            parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            cause = f"not valid XML: {expat.ErrorString(error.code)}"
            raise self.draft.error(error.lineno + self.skipped_lines, cause) from None
        self.keep_linked_groups()

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.skipped_lines

    def refuse_entity(self, name: str, *_: object) -> None:
        cause = f"XML entities are not expanded. Write out the text of {quoted(name)}."
        raise self.draft.error(self.line, cause)

    def refuse_defaults(self, *_: object) -> None:
        raise self.draft.error(self.line, "<!ATTLIST> is not read. Remove the DOCTYPE.")

    def start(self, qualified: str, tag: dict[str, str]) -> None:
        name = qualified.rpartition(":")[2]
        parent = self.path[-1][0] if self.path else None
        self.path.append((name, tag))
        self.texts.append([])
        self.draft.admit(1, self.line, depth=len(self.path), siblings=len(self.names))
        if len(self.vocabulary) > _VOCABULARY:
            cause = f"more than {_VOCABULARY:,} kinds of tag, which is the limit"
            raise self.draft.error(self.line, cause)
        if parent is None and name != "graphml":
            cause = f"this XML is {quoted(name)}, not GraphML. Export the network as GraphML."
            raise self.draft.error(self.line, cause)
        if name == "key" and "id" in tag:
            self.names[tag["id"]] = tag.get("attr.name", tag["id"])
        elif name == "graph":
            self.start_graph(tag)
        elif name == "hyperedge":
            raise self.draft.error(self.line, "a hyperedge is not a link between two nodes")
        elif name in self.defaults and parent == "graph":
            self.items.append(_Item(tag, self.line, dict(self.defaults[name])))
        elif name == "Geometry" and self.items:
            self.place_on_canvas(tag)

    def start_graph(self, tag: dict[str, str]) -> None:
        self.draft.directed |= tag.get("edgedefault") == "directed"
        if self.items:
            self.items[-1].is_group = True
            return
        self.graphs += 1
        if self.graphs > 1:
            raise self.draft.error(self.line, "a second graph. Keep one network in a file.")

    def place_on_canvas(self, box: dict[str, str]) -> None:
        """yEd gives a box by its top left corner, with y pointing down."""
        x, y, width, height = (number(box.get(key)) or 0 for key in ("x", "y", "width", "height"))
        self.items[-1].attributes.setdefault("pos", (x + width / 2, -y - height / 2))

    def end(self, _: str) -> None:
        name, tag = self.path.pop()
        parent, parent_tag = self.path[-1] if self.path else ("", {})
        text = "".join(self.texts.pop()).strip()
        if name in self.defaults and parent == "graph":
            self.finish(name, self.items.pop())
        elif name == "default" and parent == "key" and parent_tag.get("id") in self.names:
            for kind, defaults in self.defaults.items():
                if parent_tag.get("for", "all") in (kind, "all"):
                    defaults[self.names[parent_tag["id"]]] = text
        elif text and self.items:
            attributes = self.items[-1].attributes
            if name == "data" and parent in self.defaults:
                key = tag.get("key", "")
                attributes[self.names.get(key, key)] = text
            elif name in ("NodeLabel", "Label.Text") and not attributes.get("label"):
                attributes["label"] = text
            self.draft.admit(0, self.line, siblings=len(attributes))

    def finish(self, kind: str, item: _Item) -> None:
        self.draft.admit(len(self.defaults[kind]), item.line)
        if kind == "edge":
            ends = item.tag.get("source"), item.tag.get("target")
            self.draft.add_edge(*ends, item.attributes, item.line)
            return
        self.draft.add_node(item.tag.get("id"), item.attributes, item.line)
        if item.is_group:
            self.groups.append(item)

    def keep_linked_groups(self) -> None:
        """A box drawn around nodes is a node itself only if an edge ends on it."""
        ends = {end for edge in self.draft.edges for end in (edge.a, edge.b)}
        for id in {group.tag["id"].strip() for group in self.groups} - ends:
            del self.draft.nodes[id]
