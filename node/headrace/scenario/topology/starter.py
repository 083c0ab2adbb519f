"""A first scenario for a network, as commented YAML that runs as it is.

Its rate is a share of one that a fixed route to a single site would carry. That is a lower bound
on the capacity, so no linear program is needed to be sure of it.
"""

import math
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from headrace.core import limits
from headrace.scenario.topology.capacities import Sizing
from headrace.scenario.topology.draft import Draft
from headrace.scenario.topology.formats import draft_of, is_topohub_name
from headrace.scenario.topology.settling import Topology, TopologySurvey, settle, survey
from headrace.text import harmless, yaml_string

_CAPACITY = 5
_COMPUTE = 2
_SITES = 3
_LOAD = 0.6
_REACH = 4
"""The most hops from the middle to an end, since backpressure is slow between far ends."""
_SPEEDS = ("linkspeedraw", "bw", "bandwidth", "speed")


@dataclass(frozen=True)
class _Roles:
    sources: tuple[str, str]
    sites: tuple[str, ...]
    destination: str
    rate: float


def starter_scenario(source: str, folder: Path) -> str:
    """For a file or a TopoHub name. `folder` is where the scenario will be kept."""
    draft = draft_of(source)
    found = survey(draft)
    sizing = _sizing(found)
    placement = _place(settle(draft, sizing), draft)
    key, value = ("topohub", source) if is_topohub_name(source) else ("file", _path(source, folder))
    sites = "".join(f"  {yaml_string(site)}: {_COMPUTE}\n" for site in placement.sites)
    return f"""\
# A first scenario for {harmless(value)}: {len(found.nodes)} nodes, {len(found.links)} links.
# `headrace topology` lists the nodes' names, and `headrace capacity` the highest rate.
version: 1

topology:
  {key}: {yaml_string(value)}
  capacity: {_CAPACITY}  # packets per slot, both directions together, of an edge that gives none
{_speed_lines(found, sizing)}
# The nodes that can combine data, with their operations per slot.
compute:
{sites}
streams:
  total:
    # A query takes one datum from each source. A bare node yields seeded whole numbers; for data
    # of your own, write {{node: NAME, file: readings.csv, column: value}}.
    sources:
      x1: {yaml_string(placement.sources[0])}
      x2: {yaml_string(placement.sources[1])}
    operation: sum  # or difference, product, mean, min, max, and, or, concat, join
    destination: {yaml_string(placement.destination)}
    arrivals: {{poisson: {placement.rate:g}}}  # queries per slot, safely below the capacity

# `biased` leans towards short routes. The paper's policy is `pi3`, whose queues take far longer
# to settle on a large network.
policy: biased
slots: 2000
seed: 1
"""


def _path(file: str, folder: Path) -> str:
    """Relative, so that the two files can move together, unless they share only the root."""
    target = Path(file).parent.resolve() / Path(file).name
    start = folder.resolve()
    if target.parts[1:2] != start.parts[1:2]:
        return str(target)
    return os.path.relpath(target, start)


def _sizing(found: TopologySurvey) -> Sizing:
    """Capacities in the millions are bits per second, not packets per slot."""
    for attribute in found.attributes:
        if attribute.name.casefold() == "capacity" and attribute.most >= 1e6:
            return Sizing(_CAPACITY, per_packet=_unit(attribute.least, attribute.most))
    return Sizing(_CAPACITY)


def _unit(least: float, most: float) -> float:
    """A power of ten that leaves the slowest edge a few packets, and the fastest in the limit."""
    return 10.0 ** math.floor(math.log10(max(least / 2, most / limits.CAPACITY * 1e4, 1)))


def _speed_lines(found: TopologySurvey, sizing: Sizing) -> str:
    if sizing.per_packet:
        return f"  per_packet: {sizing.per_packet:.0f}  # the file's capacities are divided by it\n"
    for attribute in found.attributes:
        if attribute.name.casefold() in _SPEEDS:
            return (
                "  # To use the file's link speeds, with the speed that makes a packet per slot:\n"
                f"  # speed: {yaml_string(attribute.name)}\n"
                f"  # per_packet: {_unit(attribute.least, attribute.most):.0f}\n"
            )
    return ""


def _place(topology: Topology, draft: Draft) -> _Roles:
    """Sites in the middle of the largest part; sources and destination apart, around them."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_edges_from(
        (link.a, link.b, {"capacity": link.capacity}) for link in topology.links if link.capacity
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
    rate = _LOAD * _sure_rate(graph, middle, (first, second, destination))
    return _Roles((first, second), sites, destination, math.floor(rate * 100 + 1e-9) / 100)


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
    """What `site` alone can serve, with each of `ends` on one shortest route to it."""
    import networkx as nx

    routes = (nx.shortest_path(graph, site, end) for end in ends)
    uses = Counter(frozenset(hop) for route in routes for hop in pairwise(route))
    shares = (graph.edges[tuple(link)]["capacity"] / count for link, count in uses.items())
    return float(min(_COMPUTE, *shares))
