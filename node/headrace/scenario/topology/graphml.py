"""GraphML, as networkx, the Internet Topology Zoo, Gephi and yEd write it, and Gephi's GEXF.

Both declare attributes with defaults, and may nest nodes in a node that only groups them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from headrace.scenario.topology.draft import Draft, number
from headrace.scenario.topology.xml_elements import Element


@dataclass
class _Item:
    """A node or an edge whose end tag is still to come."""

    element: Element
    attributes: dict[str, object] = field(default_factory=dict)
    is_group: bool = False


class _GraphReader:
    """What the two formats share."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.items: list[_Item] = []
        self.defaults: dict[str, dict[str, object]] = {"node": {}, "edge": {}}
        self.groups: set[str] = set()
        self.has_graph = False

    def open_graph(self, element: Element) -> None:
        if self.has_graph:
            raise self.draft.error(element.line, "a second graph. Keep one network in a file.")
        self.has_graph = True

    def open_item(self, element: Element) -> None:
        defaults = self.defaults[element.name]
        self.draft.admit(len(defaults), element.line)
        self.items.append(_Item(element, dict(defaults)))

    def is_open_item(self, element: Element) -> bool:
        return bool(self.items) and self.items[-1].element is element

    def give(self, name: str, value: object, line: int) -> None:
        attributes = self.items[-1].attributes
        attributes[name] = value
        self.draft.admit(0, line, siblings=len(attributes))

    def close_item(self) -> None:
        item = self.items.pop()
        tag, line = item.element.tag, item.element.line
        if item.element.name == "edge":
            self.draft.add_edge(tag.get("source"), tag.get("target"), item.attributes, line)
            return
        self.draft.add_node(tag.get("id"), item.attributes, line)
        if item.is_group:
            self.groups.add(tag["id"].strip())

    def finish(self) -> None:
        """A box drawn around nodes is a node itself only if an edge ends on it."""
        for id in self.groups - {end for edge in self.draft.edges for end in (edge.a, edge.b)}:
            del self.draft.nodes[id]


class GraphmlReader(_GraphReader):
    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self.names: dict[str, str] = {}

    def start(self, element: Element, above: Sequence[Element]) -> None:
        name, tag = element.name, element.tag
        if name == "key" and "id" in tag:
            self.names[tag["id"]] = tag.get("attr.name", tag["id"])
            self.draft.admit(0, element.line, siblings=len(self.names))
        elif name == "graph":
            self.draft.declare(tag.get("edgedefault"), "directed", "undirected")
            if self.items:
                self.items[-1].is_group = True
            else:
                self.open_graph(element)
        elif name == "hyperedge":
            raise self.draft.error(element.line, "a hyperedge is not a link between two nodes")
        elif name in self.defaults and above[-1].name == "graph":
            self.draft.declare(tag.get("directed"), "true", "false")
            self.open_item(element)
        elif name == "Geometry" and self.items:
            self.place_on_canvas(tag)

    def place_on_canvas(self, box: dict[str, str]) -> None:
        """yEd gives a box by its top left corner, with y pointing down."""
        x, y, width, height = (number(box.get(key)) or 0 for key in ("x", "y", "width", "height"))
        self.items[-1].attributes.setdefault("pos", (x + width / 2, -y - height / 2))

    def end(self, element: Element, above: Sequence[Element]) -> None:
        name, parent, text = element.name, above[-1], element.text
        if self.is_open_item(element):
            self.close_item()
        elif name == "default" and parent.name == "key" and parent.tag.get("id") in self.names:
            for kind, defaults in self.defaults.items():
                if parent.tag.get("for", "all") in (kind, "all"):
                    defaults[self.names[parent.tag["id"]]] = text
        elif text and self.items:
            if name == "data" and parent.name in self.defaults:
                key = element.tag.get("key", "")
                self.give(self.names.get(key, key), text, element.line)
            elif name in ("NodeLabel", "Label.Text") and not self.items[-1].attributes.get("label"):
                self.give("label", text, element.line)


class GexfReader(_GraphReader):
    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self.titles: dict[tuple[str, str], str] = {}
        """By class and id, since nodes and edges number their attributes separately."""
        self.is_dynamic = False

    def start(self, element: Element, above: Sequence[Element]) -> None:
        name, tag, parent = element.name, element.tag, above[-1]
        self.is_dynamic |= not tag.keys().isdisjoint(("start", "end", "timestamp"))
        if name == "graph":
            self.open_graph(element)
            self.draft.declare(tag.get("defaultedgetype"), "directed", "undirected")
        elif name == "attribute" and "id" in tag:
            self.titles[parent.tag.get("class", "node"), tag["id"]] = tag.get("title", tag["id"])
            self.draft.admit(0, element.line, siblings=len(self.titles))
        elif name in self.defaults and parent.name == f"{name}s":
            self.start_item(element)
        elif name == "attvalue" and self.items:
            key = tag.get("for", tag.get("id", ""))
            title = self.titles.get((self.items[-1].element.name, key), key)
            self.give(title, tag.get("value"), element.line)
        elif name == "position" and self.items:
            self.give("pos", (tag.get("x"), tag.get("y")), element.line)

    def start_item(self, element: Element) -> None:
        tag = element.tag
        if self.items:
            self.items[-1].is_group = True
        if element.name == "edge":
            self.draft.declare(tag.get("type"), "directed", "undirected")
        self.open_item(element)
        for key in ("label", "weight", "kind"):
            if key in tag:
                self.give(key, tag[key], element.line)

    def end(self, element: Element, above: Sequence[Element]) -> None:
        if self.is_open_item(element):
            self.close_item()
        elif element.name == "default" and above[-1].name == "attribute":
            kind = above[-2].tag.get("class", "node")
            title = self.titles.get((kind, above[-1].tag.get("id", "")))
            if title and kind in self.defaults:
                self.defaults[kind][title] = element.text

    def finish(self) -> None:
        super().finish()
        if self.is_dynamic:
            self.draft.notes.append(
                "The graph changes over time. Took every node and edge that it ever has, "
                "and the last value that is listed for each attribute."
            )
