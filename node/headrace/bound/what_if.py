"""The bound after each single failure, and with each full link or CPU doubled.

Failures are ranked by the offered rates that can still be carried, and not by the bound, so that
one dead camera does not rank with the core switch. A link is doubled in both directions.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from headrace.bound.allocation import can_carry, most_carried
from headrace.bound.bottlenecks import FAINT, AirBottleneck, Bottleneck, Component
from headrace.bound.problem import Problem
from headrace.bound.solving import bound_of, rounded, solved
from headrace.core.network import Network

MOST_TRIES = 100
"""Sets of upgrades. After so many, the last one is grown until it helps."""

T = TypeVar("T")


@dataclass(frozen=True)
class Outage(Component):
    """What is left without one link or node."""

    capacity: float | None
    """With all streams in their proportions, and so 0 if one is cut off."""
    carried: float | None
    """The most of the offered rates that can still be served. None if it was not settled."""
    cut_off: tuple[str, ...]


@dataclass(frozen=True)
class Upgrade(Component):
    capacity: float
    """The bound with it doubled: a link in both directions."""


@dataclass(frozen=True)
class UpgradeSet:
    parts: tuple[Component, ...]
    capacity: float
    """The bound with all of them doubled."""
    is_smallest: bool
    """Whether no smaller set helps. If not, the search was cut short."""


class WhatIf:
    def __init__(self, network: Network, problem: Problem, offered: float) -> None:
        self._network, self._problem, self._offered = network, problem, offered
        self._bound, names = bound_of(problem).rate, network.names
        self._parts: dict[Component, set[int]] = {
            Component("link", (names[a], names[b])): {link, network.arcs.back[link]}
            for link, (a, b) in enumerate(network.links)
        }
        """With their resources, as are `_nodes`."""
        self._nodes: dict[Component, set[int]] = {}
        for node, name in enumerate(names):
            cpu, arcs = len(problem.capacity) + node, network.arcs
            self._parts[Component("cpu", (name,))] = {cpu}
            pools = {pool for _, pool in (*arcs.leaving[node], *arcs.entering[node])}
            self._nodes[Component("node", (name,))] = {cpu, *pools}

    def work(self) -> int:
        """About the variables of all the programs that the failures take."""
        solution, used = solved(self._problem), self._used()
        parts = sum(
            not used.isdisjoint(own) for own in (*self._parts.values(), *self._nodes.values())
        )
        return (
            parts
            * (solution.program.size if solution else len(used))
            * (5 if self._problem.bands else 1)
        )

    def failures(self, progress: bool) -> tuple[Outage, ...]:
        """The worst first. A link that is down already is left out."""
        amounts, used = self._problem.resources, self._used()
        parts = {
            part: own
            for part, own in self._parts.items()
            if part.kind == "link" and any(amounts[pool] for pool in own)
        } | self._nodes
        found = [
            self._without(part, parts[part], used) for part in _shown(parts, "Failures", progress)
        ]
        return tuple(sorted(found, key=_badness))

    def upgrades(self, full: Iterable[Bottleneck], progress: bool) -> tuple[Upgrade, ...]:
        """The best first."""
        found = [
            Upgrade(part.kind, part.nodes, self._doubled([part]))
            for part in _shown(self._among(full), "Upgrades", progress)
        ]
        return tuple(sorted(found, key=lambda own: -own.capacity))

    def smallest_upgrade(self, progress: bool) -> UpgradeSet | None:
        """Fewest parts that raise the bound if all are doubled.

        If a set does not help, the dual prices prove it, and for every set that has none of the
        other priced parts. So the next try is a smallest set that meets all such proofs so far.
        """
        owner = {resource: part for part, own in self._parts.items() for resource in own}
        proofs: list[list[Component]] = []
        chosen: list[Component] = []
        for tries in _shown(range(MOST_TRIES + len(self._parts)), "Sets of upgrades", progress):
            problem = self._with_doubled(chosen)
            if (rate := self._doubled(chosen)) > (self._bound or 0):
                return UpgradeSet(
                    tuple(filter(chosen.__contains__, self._parts)), rate, tries <= MOST_TRIES
                )
            if (solution := solved(problem)) is None or bound_of(problem).at_most:
                break
            worths = solution.optimum.prices[: len(owner)] * problem.resources
            priced = (owner[n] for n, worth in enumerate(worths) if worth > 1e-9 * rate)
            proofs.append([part for part in dict.fromkeys(priced) if part not in chosen])
            if not proofs[-1]:
                break
            chosen = _hitting(proofs) if tries < MOST_TRIES else [*chosen, proofs[-1][0]]
        return None

    def _used(self) -> set[int]:
        """The resources of one way to carry the bound. Without any other, the bound stays."""
        if (solution := solved(self._problem)) is None or bound_of(self._problem).at_most:
            return set(range(len(self._problem.resources)))
        return {
            number for number, load in enumerate(solution.program.loads(solution.way)) if load > 0
        }

    def _without(self, part: Component, resources: set[int], used: set[int]) -> Outage:
        whole, network = self._problem, self._network
        node = network.index[part.nodes[0]] if part.kind == "node" else None
        demands = tuple(
            own
            for own in whole.demands
            if node not in (own.recipe.destination, *network.sources[own.stream].values())
        )
        is_spare = used.isdisjoint(resources) and demands == whole.demands
        if is_spare and (can_carry(whole, self._offered) or len(demands) == 1):
            return Outage(
                part.kind, part.nodes, self._bound, most_carried(whole, self._offered), ()
            )
        left = replace(whole.scaled(resources, 0), demands=demands).servable()
        cut_off = {own.stream for own in whole.demands} - {own.stream for own in left.demands}
        capacity = 0.0 if cut_off else self._bound if is_spare else bound_of(left).rate
        names = tuple(network.model.streams[stream].name for stream in sorted(cut_off))
        return Outage(part.kind, part.nodes, capacity, most_carried(left, self._offered), names)

    def _among(self, full: Iterable[Bottleneck]) -> list[Component]:
        named = {
            frozenset(nodes)
            for own in full
            for nodes in (own.links if isinstance(own, AirBottleneck) else [own.nodes])
        }
        return [part for part in self._parts if frozenset(part.nodes) in named]

    def _with_doubled(self, parts: Iterable[Component]) -> Problem:
        return self._problem.scaled((own for part in parts for own in self._parts[part]), 2)

    def _doubled(self, parts: Iterable[Component]) -> float:
        """A gain that may be rounding is none."""
        before, after = self._bound or 0, bound_of(self._with_doubled(parts)).rate or 0
        return after if after > before * (1 + FAINT) else before


def _badness(outage: Outage) -> tuple[float, int, float]:
    unlimited = float("inf")
    carried, capacity = (unlimited if n is None else n for n in (outage.carried, outage.capacity))
    return rounded(carried, 7), -len(outage.cut_off), capacity


def _hitting(sets: Sequence[Sequence[Component]]) -> list[Component]:
    """A smallest set with a member of each."""
    from scipy.optimize import LinearConstraint, milp

    parts = list(dict.fromkeys(part for own in sets for part in own))
    meets = LinearConstraint([[part in own for part in parts] for own in map(set, sets)], lb=1)
    found = milp([1] * len(parts), integrality=1, bounds=(0, 1), constraints=meets)
    return [part for part, taken in zip(parts, found.x, strict=True) if taken > 0.5]


def _shown(items: Collection[T], title: str, progress: bool) -> Iterable[T]:
    """With a bar on a terminal, once it takes over a second."""
    from tqdm import tqdm

    bar: Iterable[T] = tqdm(items, title, leave=False, delay=1, disable=None if progress else True)
    return bar
