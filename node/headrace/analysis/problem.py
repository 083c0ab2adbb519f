"""All that the bound depends on and no more, as a value: equal problems are solved only once."""

from collections.abc import Mapping
from dataclasses import dataclass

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

    @property
    def unbounded(self) -> bool:
        """Whether no query needs a link or a CPU: each is plain routing from its destination."""
        return all(
            not demand.trees and demand.sources[0][1] == demand.destination
            for demand in self.demands
        )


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
