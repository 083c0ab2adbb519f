"""All that the bound depends on, as a value, so that equal problems can be recognised."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from math import inf
from operator import itemgetter

from headrace.core.conditions import Conditions
from headrace.core.model import Tree
from headrace.core.network import Network


@dataclass(frozen=True)
class Demand:
    """One stream, with its nodes as numbers."""

    share: float
    """Its part of the total rate."""
    sources: tuple[tuple[str, int], ...]
    trees: tuple[Tree, ...]
    destination: int


@dataclass(frozen=True)
class Problem:
    links: tuple[tuple[int, int], ...]
    capacity: tuple[int, ...]
    compute: tuple[int, ...]
    demands: tuple[Demand, ...]

    @cached_property
    def rough_bound(self) -> float:
        """The bound if each stream had the network to itself, but only one site and single paths.

        It is 0 exactly if the bound is, and infinite if no query needs a link or a CPU.
        """
        from networkx.utils import UnionFind  # a fifth of a second, which `--help` must not pay

        rates = dict.fromkeys(self.demands, 0.0)
        parts = UnionFind(range(len(self.compute)))
        fastest = list(self.compute)
        """For the node that stands for a part: its fastest CPU."""

        def offer(width: float) -> None:
            for demand in rates:
                part = parts[demand.destination]
                if all(parts[node] == part for _, node in demand.sources):
                    works = (sum(stage.cost for stage in tree) for tree in demand.trees)
                    speed = fastest[part] / min(works) if demand.trees else inf
                    rates[demand] = max(rates[demand], min(width, speed))

        offer(inf)
        widest_first = sorted(zip(self.capacity, self.links, strict=True), reverse=True)
        for width, links in groupby(widest_first, itemgetter(0)):
            for _, (a, b) in links:
                speed = max(fastest[parts[a]], fastest[parts[b]])
                parts.union(a, b)
                fastest[parts[a]] = speed
            offer(width)
        return min(rate / demand.share for demand, rate in rates.items())


def proportions(rates: Mapping[str, float]) -> dict[str, float]:
    """Each stream's part of the total. Streams count equally while none has a rate."""
    total = sum(rates.values())
    return {name: rate / total if total else 1 / len(rates) for name, rate in rates.items()}


def pose(network: Network, conditions: Conditions, rates: Mapping[str, float]) -> Problem:
    shares = proportions(rates)
    demands = tuple(
        Demand(shares[stream.name], tuple(sources.items()), stream.trees, destination)
        for stream, sources, destination in zip(
            network.model.streams, network.sources, network.destinations, strict=True
        )
        if shares[stream.name]
    )
    return Problem(
        tuple(network.links), tuple(conditions.capacity), tuple(conditions.compute), demands
    )
