"""The `topology` section: a grid, a list of links, or a graph from elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from headrace.core import limits
from headrace.core.model import Link
from headrace.scenario.fields import Field, Record, keys_of
from headrace.scenario.text_files import existing
from headrace.text import quoted

_SPEEDS = ("speed", "per_packet")
KINDS = {
    "grid": (),
    "links": ("nodes",),
    "file": _SPEEDS,
    "topohub": _SPEEDS,
    "graph": _SPEEDS,
}
_ALWAYS = ("capacity", "positions")
KEYS = keys_of(KINDS, *_ALWAYS)
_FAR = 1e300


@dataclass(frozen=True)
class TopologySection:
    label: str
    """What an error calls it."""
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    positions: Mapping[str, tuple[float, float]]
    notes: tuple[str, ...] = ()

    @cached_property
    def _names(self) -> dict[str, None]:
        return dict.fromkeys(self.nodes)

    @cached_property
    def _links(self) -> dict[frozenset[str], Link]:
        return {frozenset((link.a, link.b)): link for link in self.links}

    def node(self, field: Field, key: str | None = None) -> str:
        """The node that the field's value names, or else its `key`."""
        name = field.text("a node's name") if key is None else key
        return field.among(name, self._names, "node", self.label)

    def link(self, field: Field) -> Link:
        ends = field.items("a link as [a, b]")
        if len(ends) != 2:
            raise field.expected("a link as [a, b]")
        a, b = map(self.node, ends)
        if (link := self._links.get(frozenset((a, b)))) is None:
            raise field.error(f"no link between {quoted(a)} and {quoted(b)} in {self.label}")
        return link


def read_topology_section(field: Field) -> TopologySection:
    if isinstance(field.entry.value, list):
        raise field.expected("a mapping such as {links: [[a, b], [b, c]], capacity: 5}")
    record = field.record(KEYS, short_for="graph" if field.entry.text is None else "file")
    kind = record.kind(KINDS, _ALWAYS)
    capacity = record["capacity"].whole(0, limits.CAPACITY) if "capacity" in record else None
    if kind == "grid":
        topology = _grid(record["grid"], record["capacity"].whole(0, limits.CAPACITY))
    elif kind == "links":
        topology = _listed(record, capacity)
    else:
        topology = _imported(record, kind, capacity)
    if len(topology.nodes) > limits.NODES:
        raise field.error(f"{len(topology.nodes):,} nodes; the limit is {limits.NODES:,}")
    if "positions" in record:
        placed = {
            topology.node(f, key): _point(f) for key, f in record["positions"].pairs().items()
        }
        topology = replace(topology, positions={**topology.positions, **placed})
    return topology


def _point(field: Field) -> tuple[float, float]:
    if len(items := field.items("[x, y]")) != 2:
        raise field.expected("[x, y]")
    return items[0].number(-_FAR, _FAR), items[1].number(-_FAR, _FAR)


def _grid(field: Field, capacity: int) -> TopologySection:
    if len(sides := field.items("[rows, columns]")) != 2:
        raise field.expected("[rows, columns]")
    rows, columns = (side.whole(1, limits.NODES) for side in sides)
    count = rows * columns
    if count > limits.NODES:
        raise field.error(f"{count:,} nodes; the limit is {limits.NODES:,}")
    links = []
    for node in range(count):
        if (node + 1) % columns:
            links.append(Link(str(node), str(node + 1), capacity))
        if node + columns < count:
            links.append(Link(str(node), str(node + columns), capacity))
    positions = {str(n): (float(n % columns), float(-(n // columns))) for n in range(count)}
    return TopologySection(f"the {rows}x{columns} grid", tuple(positions), tuple(links), positions)


def _listed(record: Record, default: int | None) -> TopologySection:
    nodes: dict[str, None] = {}
    for field in record["nodes"].items(most=limits.NODES) if "nodes" in record else ():
        if (name := field.text()) in nodes:
            raise field.error(f"the node {quoted(name)} is listed twice")
        nodes[name] = None
    links: dict[frozenset[str], Link] = {}
    parallel = loops = 0
    for field in record["links"].items(most=limits.LINKS):
        link = _link(field, default)
        for end in (link.a, link.b):
            nodes[field.among(end, nodes, "node", "nodes") if "nodes" in record else end] = None
        ends = frozenset((link.a, link.b))
        if link.a == link.b:
            loops += 1
        elif earlier := links.get(ends):
            parallel += 1
            links[ends] = replace(earlier, capacity=earlier.capacity + link.capacity)
            if links[ends].capacity > limits.CAPACITY:
                raise field.error(f"parallel links add up to more than {limits.CAPACITY:,}")
        else:
            links[ends] = link
    counts = {"parallel links added up": parallel, "self-loops dropped": loops}
    notes = tuple(f"topology.links: {what}: {count}." for what, count in counts.items() if count)
    return TopologySection("the topology", tuple(nodes), tuple(links.values()), {}, notes)


def _link(field: Field, default: int | None) -> Link:
    shape = "a link as [a, b] or [a, b, capacity]"
    if len(items := field.items(shape)) not in (2, 3):
        raise field.expected(shape)
    capacity = items[2].whole(0, limits.CAPACITY) if len(items) == 3 else default
    if capacity is None:
        raise field.error("the link has no capacity. Write [a, b, 5], or set topology.capacity")
    return Link(items[0].text(), items[1].text(), capacity)


def _imported(record: Record, kind: str, capacity: int | None) -> TopologySection:
    from headrace.scenario.topology import from_graph, from_topohub, read_topology

    field = record[kind]
    options: dict[str, Any] = {"capacity": capacity, "speed": record.text("speed")}
    if "per_packet" in record:
        options["per_packet"] = record["per_packet"].number(1 / _FAR, _FAR)
    if kind == "file":
        path = field.file()
        with field.blamed():
            label, found = path.name, read_topology(existing(path), **options)
    elif kind == "topohub":
        label = field.text()
        with field.blamed():
            found = from_topohub(label, **options)
    else:
        if not hasattr(field.entry.value, "adj"):
            raise field.expected("a networkx graph")
        with field.blamed():
            label, found = "the graph", from_graph(field.entry.value, **options)
    return TopologySection(label, found.nodes, found.links, found.positions, tuple(found.notes))
