"""Chooses sources, sites and a destination on a network that has none yet, and a safe rate.

The rate is a share of one that a fixed route to a single site would carry. That is a lower bound
on the capacity, so no linear program is needed to be sure of it.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from headrace.core.amounts import mean_of
from headrace.core.model import Link
from headrace.scenario.topology.draft import Draft
from headrace.scenario.topology.settling import Topology

_SITES = 3
_LOAD = 0.6
_REACH = 4
"""The most hops from the middle to an end, since backpressure is slow between far ends."""


@dataclass(frozen=True)
class Roles:
    sources: tuple[str, str]
    sites: tuple[str, ...]
    destination: str
    rate: float
    """In queries per slot."""


def choose_roles(topology: Topology, draft: Draft, size: int, jobs: float) -> Roles:
    """Sites in the middle of the largest part; sources and destination apart, around them.

    No packet is larger than `size`, and a site does `jobs` in a slot.
    """
    import networkx as nx

    graph = nx.Graph()
    graph.add_edges_from(
        (link.a, link.b, {"capacity": packets})
        for link in topology.links
        if (packets := _narrower(link) * (1 - link.loss) / size)
    )
    if not graph:
        raise draft.error(None, "no link can carry a packet, so there is nothing to run")
    order = {node: place for place, node in enumerate(topology.nodes)}
    part = sorted(max(nx.connected_components(graph), key=len), key=order.__getitem__)
    landmarks = [nx.shortest_path_length(graph, node) for node in part[:: len(part) // 50 + 1]]
    middle = min(part, key=lambda node: (sum(hops[node] for hops in landmarks), -len(graph[node])))
    hops = nx.single_source_shortest_path_length(graph, middle, cutoff=_REACH)
    near = [node for node in part if node in hops]
    ends = _spread(graph, [node for node in near if node != middle], hops)
    first, second, destination = [*ends, middle, middle][:3]  # a tiny network has too few
    others = [node for node in near if node not in (middle, *ends)]
    sites = (middle, *sorted(others, key=lambda node: (hops[node], -len(graph[node]))))[:_SITES]
    rate = _LOAD * min(jobs, _sure_rate(graph, middle, (first, second, destination)))
    return Roles((first, second), sites, destination, rate)


def _narrower(link: Link) -> float:
    return min(mean_of(own) for own in (link.capacity, link.back) if own is not None)


def _spread(graph: Any, candidates: list[str], from_middle: Mapping[str, int]) -> list[str]:
    """Up to three of `candidates`, each as far as can be from the middle and from the others."""
    import networkx as nx

    chosen: list[str] = []
    distances = [from_middle]
    while len(chosen) < min(3, len(candidates)):
        node = max(
            (node for node in candidates if node not in chosen),
            key=lambda node: (sum(hops[node] for hops in distances), len(graph[node])),
        )
        chosen.append(node)
        distances.append(nx.shortest_path_length(graph, node))
    return chosen


def _sure_rate(graph: Any, site: str, ends: tuple[str, ...]) -> float:
    """What the links to `site` can carry, with each of `ends` on one shortest route to it."""
    import networkx as nx

    routes = (nx.shortest_path(graph, site, end) for end in ends)
    uses = Counter(frozenset(hop) for route in routes for hop in pairwise(route))
    shares = (graph.edges[tuple(link)]["capacity"] / count for link, count in uses.items())
    return float(min(shares, default=math.inf))
