"""The `topology` section: a grid, a random mesh, a list of links, or a graph from elsewhere."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from headrace.core import limits
from headrace.core.model import Link
from headrace.scenario.fields import Field, Record, keys_of
from headrace.scenario.link_keys import (
    LINK_KEYS,
    LinkKeys,
    constant_keys,
    each_way_note,
    is_by_distance,
    is_directed,
    is_listed_each_way,
    merged,
    of_directions,
    strands,
)
from headrace.scenario.quantities import Quantities
from headrace.scenario.text_files import existing
from headrace.text import quoted

_IMPORTED = ("directed", "speed", "per_packet")
KINDS = {
    "grid": (),
    "random": (),
    "links": ("nodes", "directed"),
    "file": _IMPORTED,
    "topohub": _IMPORTED,
    "graph": _IMPORTED,
}
_ALWAYS = (*LINK_KEYS, "positions")
KEYS = keys_of(KINDS, *_ALWAYS)
RANDOM_KEYS = ("nodes", "degree", "seed")
DEGREE = 8
_FAR = 1e300


@dataclass(frozen=True)
class TopologySection:
    label: str
    """What an error calls it."""
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    positions: Mapping[str, tuple[float, float]]
    notes: tuple[str, ...] = ()
    coordinates: Mapping[str, tuple[float, float]] | None = None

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


def read_topology_section(
    field: Field, quantities: Quantities, channels: Collection[str]
) -> TopologySection:
    if isinstance(field.entry.value, list):
        raise field.expected("a mapping such as {links: [[a, b], [b, c]], capacity: 5}")
    record = field.record(KEYS, short_for="graph" if field.entry.text is None else "file")
    kind = record.kind(KINDS, _ALWAYS)
    if is_directed(record) and (other := record.get("back") or record.get("duplex")):
        raise other.error("with `directed`, each direction has its own edges. Leave this out")
    if kind == "grid":
        topology = _grid(record["grid"], _of_all(record, quantities, channels))
    elif kind == "random":
        topology = _random(record["random"], _of_all(record, quantities, channels))
    elif kind == "links":
        topology = _listed(record, quantities, channels)
    else:
        topology = _imported(record, kind, quantities, channels)
    if len(topology.nodes) > limits.NODES:
        raise field.error(f"{len(topology.nodes):,} nodes; the limit is {limits.NODES:,}")
    if "positions" in record:
        placed = {
            topology.node(f, key): _point(f) for key, f in record["positions"].pairs().items()
        }
        topology = replace(topology, positions={**topology.positions, **placed})
    if is_by_distance(record):
        return _by_distance(topology, record["latency"], kind, quantities)
    return topology


def _by_distance(
    topology: TopologySection, field: Field, kind: str, quantities: Quantities
) -> TopologySection:
    from headrace.scenario.topology.places import is_on_globe
    from headrace.scenario.topology.properties import with_distances

    places, notes = topology.coordinates or {}, list(topology.notes)
    if (
        not places
        and kind not in ("grid", "random")
        and all(map(is_on_globe, topology.positions.values()))
    ):
        places = topology.positions
        notes.append("Took each position for a longitude and a latitude, to work out distances.")
    links, more = with_distances(topology.links, places, field, quantities)
    return replace(topology, links=links, notes=(*notes, *more))


def _point(field: Field) -> tuple[float, float]:
    if len(items := field.items("[x, y]")) != 2:
        raise field.expected("[x, y]")
    return items[0].number(-_FAR, _FAR), items[1].number(-_FAR, _FAR)


def _of_all(record: Record, quantities: Quantities, channels: Collection[str]) -> LinkKeys:
    """Where no link has keys of its own."""
    if (keys := LinkKeys.read(constant_keys(record), quantities, channels)).capacity is None:
        raise record.field.error('the key "capacity" is missing')
    return keys


def _random(field: Field, keys: LinkKeys) -> TopologySection:
    from headrace.scenario.random_mesh import random_mesh

    record = field.record(RANDOM_KEYS, short_for="nodes")
    count = record["nodes"].whole(2, limits.NODES)
    degree = record.number("degree", min(DEGREE, count - 1), min(2, count - 1), count - 1)
    if (links := round(count * degree / 2)) > limits.LINKS:
        raise field.error(f"that makes {links:,} links; the limit is {limits.LINKS:,}")
    points, pairs = random_mesh(count, links, record.whole("seed", 1, 0, 2**63 - 1))
    positions = {str(node): point for node, point in enumerate(points)}
    made = tuple(keys.link(str(a), str(b)) for a, b in pairs)
    return TopologySection("the random mesh", tuple(positions), made, positions)


def _grid(field: Field, keys: LinkKeys) -> TopologySection:
    if len(sides := field.items("[rows, columns]")) != 2:
        raise field.expected("[rows, columns]")
    rows, columns = (side.whole(1, limits.NODES) for side in sides)
    count = rows * columns
    if count > limits.NODES:
        raise field.error(f"{count:,} nodes; the limit is {limits.NODES:,}")
    links = []
    for node in range(count):
        if (node + 1) % columns:
            links.append(keys.link(str(node), str(node + 1)))
        if node + columns < count:
            links.append(keys.link(str(node), str(node + columns)))
    positions = {str(n): (float(n % columns), float(-(n // columns))) for n in range(count)}
    return TopologySection(f"the {rows}x{columns} grid", tuple(positions), tuple(links), positions)


class _Edge(NamedTuple):
    """An item of `links`."""

    field: Field
    keys: LinkKeys
    link: Link


def _listed(record: Record, quantities: Quantities, channels: Collection[str]) -> TopologySection:
    nodes: dict[str, None] = {}
    for field in record["nodes"].items(most=limits.NODES) if "nodes" in record else ():
        if (name := field.text()) in nodes:
            raise field.error(f"the node {quoted(name)} is listed twice")
        nodes[name] = None
    defaults = LinkKeys.read(constant_keys(record), quantities, channels)
    if is_directed(record):
        defaults = replace(defaults, back=0)
    bundles: dict[frozenset[str], list[_Edge]] = {}
    loops = 0
    for field in record["links"].items(most=limits.LINKS):
        edge = _edge(field, defaults, quantities, channels, is_by_distance(record))
        for end in (ends := (edge.link.a, edge.link.b)):
            nodes[field.among(end, nodes, "node", "nodes") if "nodes" in record else end] = None
        if edge.link.a == edge.link.b:
            loops += 1
        else:
            bundles.setdefault(frozenset(ends), []).append(edge)
    most = limits.BITS if quantities.units.bits else limits.CAPACITY
    links, parallel, each_way = [], 0, 0
    for edges in bundles.values():
        starts = [edge.link.a for edge in edges]
        is_split = is_listed_each_way(starts, [edge.keys for edge in edges])
        links.append(_joined(edges, is_split, most))
        is_by_direction = is_split or all(edge.link.back == 0 for edge in edges)
        parallel += len(edges) - (len(set(starts)) if is_by_direction else 1)
        each_way += is_split
    counts = {"parallel links added up": parallel, "self-loops dropped": loops}
    notes = [f"topology.links: {what}: {count}." for what, count in counts.items() if count]
    notes += [each_way_note(each_way)] * bool(each_way)
    return TopologySection("the topology", tuple(nodes), tuple(links), {}, tuple(notes))


def _joined(edges: Sequence[_Edge], is_split: bool, most: int) -> Link:
    """The one link of two nodes."""
    links, last = [edge.link for edge in edges], edges[-1].field
    ways = strands([replace(link, back=0) for link in links] if is_split else links)
    if any(len({strand.latency for strand in way}) > 1 for way in ways):
        raise last.error("the link is given twice with different latencies. Put a node on one")
    try:
        return (of_directions if is_split else merged)(links, most)
    except ValueError as error:
        raise last.error(f"the link {error}") from None


def _edge(
    field: Field,
    defaults: LinkKeys,
    quantities: Quantities,
    channels: Collection[str],
    by_distance: bool,
) -> _Edge:
    shape = "a link as [a, b], [a, b, capacity] or {ends: [a, b], ...}"
    if field.is_mapping:
        record = field.record(("ends", *LINK_KEYS))
        ends, given = record["ends"].items("[a, b]"), record.given
        if len(ends) != 2:
            raise record["ends"].expected("[a, b]")
        if by_distance and "latency" in record:
            raise record["latency"].error("with `latency: distance`, no link has one of its own")
    else:
        if len(ends := field.items(shape)) not in (2, 3):
            raise field.expected(shape)
        given = dict(zip(["capacity"], ends[2:], strict=False))
    keys = LinkKeys.read(given, quantities, channels).over(defaults)
    if keys.capacity is None:
        raise field.error("the link has no capacity. Write [a, b, 5], or set topology.capacity")
    try:
        return _Edge(field, keys, keys.link(ends[0].text(), ends[1].text()))
    except ValueError as error:
        raise field.error(f"the link {error}") from None


def _imported(
    record: Record, kind: str, quantities: Quantities, channels: Collection[str]
) -> TopologySection:
    from headrace.scenario.topology import formats
    from headrace.scenario.topology.settling import settle

    field = record[kind]
    if kind == "graph" and not hasattr(field.entry.value, "adj"):
        raise field.expected("a networkx graph")
    path = field.file() if kind == "file" else None
    label = path.name if path else field.text() if kind == "topohub" else "the graph"
    with field.blamed():
        if path:
            draft = formats.draft_of_file(existing(path))
        elif kind == "topohub":
            draft = formats.draft_of_topohub(label)
        else:
            draft = formats.draft_of_graph(field.entry.value)
        found = settle(draft, record, quantities, channels)
    return TopologySection(
        label, found.nodes, found.links, found.positions, found.notes, found.coordinates
    )
