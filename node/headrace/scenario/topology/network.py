"""The finished topology, and the one way from a draft to it."""

from collections.abc import Mapping
from dataclasses import dataclass

from headrace.core.model import Link
from headrace.scenario.topology.draft import Draft, quoted
from headrace.scenario.topology.links import Sizing, merge_edges
from headrace.scenario.topology.names import name_nodes
from headrace.scenario.topology.positions import find_positions


@dataclass(frozen=True)
class Topology:
    nodes: tuple[str, ...]
    """Distinct names, in the file's order."""
    links: tuple[Link, ...]
    """At most one for a pair of nodes, and no self-loops."""
    positions: Mapping[str, tuple[float, float]]
    """x to the right and y up, on one scale. It may lack some nodes, or all."""
    notes: tuple[str, ...]
    """What was merged, renamed or defaulted, as sentences for the user."""


def settle(draft: Draft, sizing: Sizing) -> Topology:
    if not draft.nodes:
        raise draft.error(None, "there are no nodes in it")
    for edge in draft.edges:
        for end in (edge.a, edge.b):
            if end not in draft.nodes:
                cause = f"an edge ends at {quoted(end)}, but no node has that id."
                raise draft.error(edge.line, cause)
    names, renamed = name_nodes(draft)
    links, merged = merge_edges(draft, names, sizing)
    positions = {names[id]: point for id, point in find_positions(draft).items()}
    return Topology(tuple(names.values()), links, positions, (*draft.notes, *renamed, *merged))
