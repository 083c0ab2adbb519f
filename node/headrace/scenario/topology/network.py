"""The finished topology, and the one way from a draft to it."""

from collections.abc import Mapping
from dataclasses import dataclass

from headrace.core.model import Link
from headrace.scenario.topology.draft import Draft
from headrace.scenario.topology.links import Sizing, bundle_edges, size_links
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
    draft.check()
    names, renamed = name_nodes(draft)
    bundles, merged = bundle_edges(draft)
    links, defaulted = size_links(draft, bundles, names, sizing)
    notes = (*draft.notes, *renamed, *merged, *defaulted)
    return Topology(tuple(names.values()), links, find_positions(draft, names), notes)
