"""What a topology holds, for someone who has yet to write a scenario for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from headrace.scenario.spec import Position
from headrace.scenario.topology.capacities import bundle_edges, capacity_faults, numeric_attributes
from headrace.scenario.topology.draft import Draft
from headrace.scenario.topology.formats import draft_of_file, draft_of_topohub, is_topohub_name
from headrace.scenario.topology.settling import find_positions, name_nodes


@dataclass(frozen=True)
class Attribute:
    """A number on the edges, which `speed` could name."""

    name: str
    edges: int
    least: float
    most: float


@dataclass(frozen=True)
class TopologySurvey:
    nodes: tuple[str, ...]
    links: tuple[tuple[str, str], ...]
    edges: int
    """Without self-loops, and before parallel edges are merged."""
    parts: tuple[tuple[str, ...], ...]
    attributes: tuple[Attribute, ...]
    positions: dict[str, Position]
    notes: tuple[str, ...]


def draft_of(source: str) -> Draft:
    """`source` is a file or, if there is no such file, may be a TopoHub name."""
    return draft_of_topohub(source) if is_topohub_name(source) else draft_of_file(Path(source))


def survey(draft: Draft) -> TopologySurvey:
    """Needs no capacities, so it also works on a file whose speeds are wrong."""
    draft.check()
    names, renamed = name_nodes(draft)
    bundles, merged = bundle_edges(draft)
    nodes = tuple(names.values())
    links = tuple((names[edges[0].a], names[edges[0].b]) for edges in bundles)
    return TopologySurvey(
        nodes=nodes,
        links=links,
        edges=sum(map(len, bundles)),
        parts=_parts(nodes, links),
        attributes=tuple(
            Attribute(name, len(values), min(values), max(values))
            for name, values in numeric_attributes(draft).items()
        ),
        positions=find_positions(draft, names),
        notes=(*draft.notes, *renamed, *merged, *capacity_faults(draft)),
    )


def _parts(nodes: Sequence[str], links: Sequence[tuple[str, str]]) -> tuple[tuple[str, ...], ...]:
    """The connected parts, largest first, each in the order of `nodes`."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(links)
    place = {node: index for index, node in enumerate(nodes)}
    parts = (tuple(sorted(part, key=place.__getitem__)) for part in nx.connected_components(graph))
    return tuple(sorted(parts, key=len, reverse=True))
