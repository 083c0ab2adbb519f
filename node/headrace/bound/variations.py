"""One situation of a run, with links, CPUs or nodes taken out or doubled."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple, TypeVar

from headrace.bound.allocation import Carried, most_carried
from headrace.bound.bottlenecks import FAINT, Component, find_bottlenecks
from headrace.bound.problem import ROUNDS, Problem
from headrace.bound.situations import Situation, weighted_mean
from headrace.bound.solving import bound_of, for_variations, solved
from headrace.core.network import Network
from headrace.core.recipes import Recipe
from headrace.policies.highs import milp

MOST_TRIES = 100
"""Sets of upgrades. After so many, the last one is grown until it helps."""
EFFORT_WORK = 20
"""A unit of `Effort` takes about as long as so many variables of a program."""

T = TypeVar("T")
Resources = dict[Component, set[int]]


@dataclass(frozen=True)
class Size:
    """Of a link, or of each core of a CPU, per slot. Of a link that fades, it is the mean."""

    ways: tuple[tuple[float, float], ...]
    """The least and the most that it has while it works. A link whose directions differ has a pair
    for each."""
    cores: int = 1


@dataclass(frozen=True)
class UpgradeSet:
    parts: tuple[Component, ...]
    capacity: float
    """The bound with all of them doubled."""
    is_smallest: bool
    """Whether it is known that no smaller set helps."""
    sizes: tuple[Size, ...] = ()
    """Of each of the parts, before it is doubled."""


class Remains(NamedTuple):
    capacity: float | None
    carried: float | None
    cut_off: Collection[int]


class Alternatives:
    def __init__(self, network: Network, situation: Situation, parts: Resources) -> None:
        self._network, self._situation, self._parts = network, situation, parts
        self._problem = problem = situation.problem
        self.bound = bound_of(problem).rate
        self._variable = for_variations(problem)
        self.working = [pool for pool, amount in enumerate(problem.capacity) if amount]
        self._doublings: dict[tuple[Component, ...], float] = {}

    def work(self, parts: Iterable[set[int]]) -> int:
        solution = solved(self._problem)
        size = solution.program.size if solution else len(self._used)
        programs = sum(not self._used.isdisjoint(resources) for resources in parts)
        if self._problem.bands and not self._variable.air_sets:
            return int(programs * bound_of(self._problem).effort * EFFORT_WORK)
        programs *= ROUNDS if self._problem.has_forks else 1
        return programs * (size + len(self._variable.air_sets))

    def without(self, part: Component, resources: set[int]) -> Remains:
        whole, network = self._problem, self._network
        node = network.index[part.nodes[0]] if part.kind == "node" else None
        demands = tuple(demand for demand in whole.demands if not _needs(demand.recipe, node))
        if self._used.isdisjoint(resources) and demands == whole.demands:
            return self.unharmed
        left = replace(self._variable.scaled(resources, 0), demands=demands).servable()
        capacity = 0.0 if len(left.demands) < len(whole.demands) else bound_of(left).rate
        cut_off = _streams(self._servable) - _streams(left)
        return Remains(capacity, self._mean(self._carried(left)), cut_off)

    @cached_property
    def unharmed(self) -> Remains:
        return Remains(self.bound, self._mean(self._carried_as_it_is), ())

    @cached_property
    def full(self) -> list[Component]:
        """The parts that are full in every way of carrying the bound."""
        conditions = self._situation.span.conditions(self._network)
        bottlenecks = find_bottlenecks(self._network, conditions, self._problem, 0, 0)
        named = {frozenset(nodes) for bottleneck in bottlenecks for nodes in bottleneck.places}
        return [part for part in self._parts if frozenset(part.nodes) in named]

    def doubled(self, parts: tuple[Component, ...]) -> float | None:
        """A gain that may be rounding is none.

        More of what is never full is no gain either, unless a quicker radio link saves airtime.
        """
        if not self.bound or not (self._problem.bands or set(parts).intersection(self.full)):
            return self.bound
        if parts not in self._doublings:
            after = bound_of(self._with_doubled(parts)).rate or 0
            self._doublings[parts] = after if after > self.bound * (1 + FAINT) else self.bound
        return self._doublings[parts]

    def smallest_upgrade(self, progress: bool) -> UpgradeSet | None:
        """Fewest parts that raise the bound if all are doubled. It must be above 0, and limited.

        If a set does not help, the dual prices prove it, and for every set that has none of the
        other priced parts. So the next try is a smallest set with a part of each proof so far.
        """
        owner = {
            resource: part for part, resources in self._parts.items() for resource in resources
        }
        proofs: list[list[Component]] = []
        candidates: list[tuple[Component, ...]] = [(), *((part,) for part in self.full)]
        chosen = max(candidates, key=lambda parts: self.doubled(parts) or 0)
        for tries in shown(range(MOST_TRIES + len(self._parts)), "Sets of upgrades", progress):
            problem = self._with_doubled(chosen)
            if (rate := self.doubled(chosen) or 0) > (self.bound or 0):
                in_order = tuple(filter(chosen.__contains__, self._parts))
                return UpgradeSet(in_order, rate, tries <= MOST_TRIES)
            if (solution := solved(problem)) is None or bound_of(problem).at_most:
                break
            worths = solution.optimum.prices[: len(owner)] * problem.resources
            priced = (owner[n] for n, worth in enumerate(worths) if worth > 1e-9 * rate)
            proofs.append([part for part in dict.fromkeys(priced) if part not in chosen])
            if not proofs[-1]:
                break
            chosen = _hitting(proofs) if tries < MOST_TRIES else (*chosen, proofs[-1][0])
        return None

    @cached_property
    def _used(self) -> frozenset[int]:
        """The resources of one way to carry the bound, and of one to carry the most of each offer.
        The failure of any other changes nothing, and so takes no program."""
        problem, everything = self._servable, frozenset(range(len(self._problem.resources)))
        if not problem.demands:
            return frozenset()
        if (solution := solved(problem)) is None or bound_of(problem).at_most:
            return everything
        in_overload = (everything if own is None else own.used for own in self._carried_as_it_is)
        return solution.program.used(solution.way).union(*in_overload)

    @cached_property
    def _servable(self) -> Problem:
        return self._problem.servable()

    @cached_property
    def _carried_as_it_is(self) -> list[Carried | None]:
        return self._carried(self._servable)

    def _carried(self, problem: Problem) -> list[Carried | None]:
        return [most_carried(problem, offered) for offered in self._situation.offers]

    def _mean(self, by_offer: Sequence[Carried | None]) -> float | None:
        rates = [None if own is None else own.rate for own in by_offer]
        return None if None in rates else weighted_mean(rates, self._situation.offers.values())

    def _with_doubled(self, parts: Iterable[Component]) -> Problem:
        return self._variable.scaled(chain.from_iterable(map(self._parts.__getitem__, parts)), 2)


def _needs(recipe: Recipe, node: int | None) -> bool:
    """Whether it is a destination, or the only node of a source."""
    return node in recipe.ends or any(source.nodes == (node,) for source in recipe.sources)


def _streams(problem: Problem) -> set[int]:
    return {demand.stream for demand in problem.demands}


def _hitting(sets: Sequence[Sequence[Component]]) -> tuple[Component, ...]:
    """A smallest set with a member of each."""
    from scipy.optimize import LinearConstraint

    parts = list(dict.fromkeys(part for members in sets for part in members))
    hits_each = LinearConstraint(
        [[part in members for part in parts] for members in map(set, sets)], lb=1
    )
    found = milp([1] * len(parts), integrality=1, bounds=(0, 1), constraints=hits_each)
    return tuple(part for part, taken in zip(parts, found.x, strict=True) if taken > 0.5)


def shown(items: Collection[T], title: str, progress: bool) -> Iterable[T]:
    """With a bar on a terminal, once it takes over a second."""
    from tqdm import tqdm

    bar: Iterable[T] = tqdm(items, title, leave=False, delay=1, disable=None if progress else True)
    return bar
