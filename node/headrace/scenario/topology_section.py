"""The `topology` section: a grid, a random mesh, a list of links, or a graph from elsewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from msgspec import structs

from headrace.core import limits
from headrace.core.model import Link, Model
from headrace.scenario.fields import Field
from headrace.scenario.forms import Surroundings, carried
from headrace.scenario.link_keys import (
    LinkKeys,
    each_way_note,
    is_listed_each_way,
    merged,
    of_directions,
    strands,
    two_way_notes,
)
from headrace.scenario.quantities import Quantities
from headrace.scenario.text_files import existing
from headrace.scenario.topology_keys import (
    NEEDS_FILE,
    AnyTopology,
    FileTopology,
    GraphTopology,
    GridTopology,
    HubTopology,
    ImportKeys,
    ListedLink,
    ListedTopology,
    MeshKeys,
    RandomTopology,
)
from headrace.text import quoted

DEGREE = 8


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
    def _links(self) -> dict[frozenset[str], Link]:
        return {frozenset((link.a, link.b)): link for link in self.links}

    def link(self, ends: tuple[str, str], place: Field) -> Link:
        if (link := self._links.get(frozenset(ends))) is None:
            raise place.error(f"no link between {' and '.join(map(quoted, ends))} in {self.label}")
        return link


def read_topology_section(keys: AnyTopology, place: Field, around: Surroundings) -> TopologySection:
    if isinstance(keys, ImportKeys):
        topology = _imported(keys, place, around)
    elif keys.all_links.from_file:
        raise place.at(next(iter(keys.all_links.from_file))).error(NEEDS_FILE)
    elif isinstance(keys, ListedTopology):
        topology = _listed(
            keys, place, limits.BITS if around.quantities.units.bits else limits.CAPACITY
        )
    elif keys.all_links.constants.capacity is None:
        raise place.error('the key "capacity" is missing')
    elif isinstance(keys, GridTopology):
        topology = _grid(*keys.grid, place.at("grid"), keys.all_links.constants)
    else:
        topology = _random(keys.random, place.at("random"), keys.all_links.constants)
    if len(topology.nodes) > limits.NODES:
        raise place.error(f"{len(topology.nodes):,} nodes; the limit is {limits.NODES:,}")
    nodes, positions = dict.fromkeys(topology.nodes), dict(topology.positions)
    for name, point in keys.positions.items():
        positions[place.at("positions", name).among(name, nodes, "node", topology.label)] = point
    topology = replace(topology, positions=positions)
    if keys.all_links.by_distance:
        is_flat = isinstance(keys, GridTopology | RandomTopology)
        return _by_distance(topology, place.at("latency"), is_flat, around.quantities)
    return topology


def _by_distance(
    topology: TopologySection, place: Field, is_flat: bool, quantities: Quantities
) -> TopologySection:
    from headrace.scenario.topology.places import is_on_globe
    from headrace.scenario.topology.properties import with_distances

    places, notes = topology.coordinates or {}, list(topology.notes)
    if not places and not is_flat and all(map(is_on_globe, topology.positions.values())):
        places = topology.positions
        notes.append("Took each position for a longitude and a latitude, to work out distances.")
    links, more = with_distances(topology.links, places, place, quantities)
    return replace(topology, links=links, notes=(*notes, *more))


def _random(mesh: MeshKeys, place: Field, keys: LinkKeys) -> TopologySection:
    from headrace.scenario.random_mesh import random_mesh

    count, degree = mesh.nodes, min(DEGREE, mesh.nodes - 1.0)
    if mesh.degree:
        degree = place.at("degree").number(min(2, count - 1), count - 1)
    if (links := round(count * degree / 2)) > limits.LINKS:
        raise place.error(f"that makes {links:,} links; the limit is {limits.LINKS:,}")
    points, pairs = random_mesh(count, links, mesh.seed)
    positions = {str(node): point for node, point in enumerate(points)}
    made = tuple(keys.link(str(a), str(b)) for a, b in pairs)
    return TopologySection("the random mesh", tuple(positions), made, positions)


def _grid(rows: int, columns: int, place: Field, keys: LinkKeys) -> TopologySection:
    count = rows * columns
    if count > limits.NODES:
        raise place.error(f"{count:,} nodes; the limit is {limits.NODES:,}")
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

    place: Field
    keys: LinkKeys
    link: Link


def _listed(keys: ListedTopology, place: Field, most: int) -> TopologySection:
    nodes: dict[str, None] = {}
    for index, name in enumerate(keys.nodes or ()):
        if name in nodes:
            raise place.at("nodes", index).error(f"the node {quoted(name)} is listed twice")
        nodes[name] = None
    defaults = keys.all_links.constants
    if keys.directed:
        defaults = structs.replace(defaults, back=0)
    bundles: dict[frozenset[str], list[_Edge]] = {}
    loops = 0
    places = place.at("links").items() if keys.links else []
    for listed, own in zip(keys.links, places, strict=True):
        if keys.all_links.by_distance and listed.keys.latency is not None:
            raise own.at("latency").error("with `latency: distance`, no link has one of its own")
        ends = [
            end if keys.nodes is None else own.among(end, nodes, "node", "nodes")
            for end in listed.ends
        ]
        nodes |= dict.fromkeys(ends)
        edge = _edge(ends, listed.keys.over(defaults), own)
        if edge.link.a == edge.link.b:
            loops += 1
        else:
            bundles.setdefault(frozenset(ends), []).append(edge)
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
    notes += two_way_notes(zip((own[0].link for own in bundles.values()), links, strict=True))
    return TopologySection("the topology", tuple(nodes), tuple(links), {}, tuple(notes))


def _joined(edges: Sequence[_Edge], is_split: bool, most: int) -> Link:
    """The one link of two nodes."""
    links, last = [edge.link for edge in edges], edges[-1].place
    ways = strands([replace(link, back=0) for link in links] if is_split else links)
    if any(len({strand.latency for strand in way}) > 1 for way in ways):
        raise last.error("the link is given twice with different latencies. Put a node on one")
    try:
        return (of_directions if is_split else merged)(links, most)
    except ValueError as error:
        raise last.error(f"the link {error}") from None


def _edge(ends: Sequence[str], keys: LinkKeys, place: Field) -> _Edge:
    if keys.capacity is None:
        raise place.error("the link has no capacity. Write [a, b, 5], or set topology.capacity")
    try:
        return _Edge(place, keys, keys.link(*ends))
    except ValueError as error:
        raise place.error(f"the link {error}") from None


def _imported(
    keys: FileTopology | HubTopology | GraphTopology, place: Field, around: Surroundings
) -> TopologySection:
    from headrace.scenario.topology import formats
    from headrace.scenario.topology.settling import settle

    with place.at(keys.__struct_fields__[0]).blamed():
        if isinstance(keys, FileTopology):
            label, draft = keys.file.name, formats.draft_of_file(existing(keys.file))
        elif isinstance(keys, HubTopology):
            label, draft = keys.topohub, formats.draft_of_topohub(keys.topohub)
        else:
            label, draft = "the graph", formats.draft_of_graph(keys.graph)
        return carried(settle(draft, keys, place, around), TopologySection, label=label)


def topology_keys(model: Model, positions: Mapping[str, tuple[float, float]]) -> ListedTopology:
    """As a list of links, so that a recorded scenario needs no topology file."""
    links = tuple(_listed_link(way) for link in model.links for way in _as_written(link))
    return ListedTopology(model.nodes, links, positions=dict(positions))


def _as_written(link: Link) -> list[Link]:
    """Directions that differ in latency, loss or price are written as two one-way links."""
    if link.way_back is None or link.back is None:
        return [link]
    latency, loss, price = link.way_back
    return [replace(link, back=0), Link(link.b, link.a, link.back, 0, latency, loss, price=price)]


def _listed_link(link: Link) -> ListedLink:
    unsaid = {name: None for name in ("latency", "loss", "price") if not getattr(link, name)}
    return ListedLink((link.a, link.b), carried(link, LinkKeys, **unsaid))
