"""Networks from the files that people have, from TopoHub, and from networkx.

A reader for each format fills a `Draft`; names, capacities and positions are then settled in one
place, so they mean the same in every format. All three functions take the keys of a
scenario's `topology`, such as:

- `speed` names the edge attribute that holds link speeds. Without it, an attribute named
  `capacity` is used if there is one.
- `per_packet` is the speed that makes one packet per slot (1 if not given).
- `capacity` is the packets per slot of an edge that has no speed.
"""

from os import PathLike
from pathlib import Path
from typing import Any

from headrace.scenario.topology.formats import draft_of_file, draft_of_graph, draft_of_topohub
from headrace.scenario.topology.settling import Topology, settle_with

__all__ = ["Topology", "from_graph", "from_topohub", "read_topology"]


def read_topology(path: str | PathLike[str], **keys: Any) -> Topology:
    """Reads a file in any of the formats, which are told apart by content."""
    return settle_with(draft_of_file(Path(path)), **keys)


def from_topohub(name: str, **keys: Any) -> Topology:
    """A network of the optional `topohub` package, such as `topozoo/Abilene`."""
    return settle_with(draft_of_topohub(name), **keys)


def from_graph(graph: Any, **keys: Any) -> Topology:
    """A networkx graph of any kind. Each node is named `str(node)`."""
    return settle_with(draft_of_graph(graph), **keys)
