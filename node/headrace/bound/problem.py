"""All that the bound depends on, as a value, so that equal problems can be recognised."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf

from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.core.recipes import LoneQuery, Recipe

SHARPNESS = 8
"""A sum of powers as high as this is close to its largest term."""


@dataclass(frozen=True)
class Demand:
    share: float
    """Its part of the total rate."""
    recipe: Recipe


@dataclass(frozen=True)
class Problem:
    """In grains."""

    arcs: tuple[tuple[int, int, int], ...]
    """(sender, receiver, pool): each link from its first end, and then each from its second."""
    capacity: tuple[float, ...]
    """By pool: its goodput. Repeats and fading enter the bound through their means alone."""
    compute: tuple[int, ...]
    demands: tuple[Demand, ...]

    @cached_property
    def rough_bound(self) -> float:
        """About the bound if each stream had the network to itself, but only single paths.

        It is 0 exactly if the bound is, and infinite if no query needs a link or a CPU.
        """
        adjacency: list[list[tuple[int, int]]] = [[] for _ in self.compute]
        for sender, receiver, pool in self.arcs:
            adjacency[sender].append((receiver, pool))
        query = LoneQuery(
            adjacency,
            lambda size: [(size / own) ** SHARPNESS if own else inf for own in self.capacity],
            (node for node, operations in enumerate(self.compute) if operations),
            lambda cost, site: (cost / self.compute[site]) ** SHARPNESS,
        )
        slots: float = max(d.share * query.time(d.recipe) ** (1 / SHARPNESS) for d in self.demands)
        return 1 / slots if slots else inf


def proportions(rates: Mapping[str, float]) -> dict[str, float]:
    """Each stream's part of the total. Streams count equally while none has a rate."""
    total = sum(rates.values())
    return {name: rate / total if total else 1 / len(rates) for name, rate in rates.items()}


def pose(network: Network, conditions: Conditions, rates: Mapping[str, float]) -> Problem:
    shares = proportions(rates)
    streams = zip(network.model.streams, network.recipes, strict=True)
    demands = tuple(Demand(shares[s.name], recipe) for s, recipe in streams if shares[s.name])
    links = list(zip(network.links, network.arcs.back, strict=True))
    arcs = [(a, b, pool) for pool, (a, b) in enumerate(network.links)]
    arcs += [(b, a, pool) for (a, b), pool in links]
    return Problem(tuple(arcs), tuple(conditions.goodput), tuple(conditions.compute), demands)
