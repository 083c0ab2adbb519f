"""The planner's search, in rounds, and the same search for each upgrade that may help."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import inf

from tqdm import tqdm

from headrace.bound.bottlenecks import Component
from headrace.bound.capacity import Capacity, capacity
from headrace.bound.variations import Size
from headrace.runs.what_if_tables import name_of
from headrace.scenario import Scenario
from headrace.studies.planner.axis import (
    Axis,
    first_rate,
    key_axis,
    load_of,
    rate_axis,
    toward_harder,
)
from headrace.studies.planner.bracketing import Bracket
from headrace.studies.planner.doubling import doubled
from headrace.studies.planner.goal import Goal
from headrace.studies.planner.probing import Prober, TriedValue, has_story
from headrace.studies.trials import Runner
from headrace.text import harmless

WORK, MOST_ROUNDS = 200_000_000, 20
"""No round is begun that would take a search past this work, which is a few minutes of one core."""
UPGRADE_WORK = 0.25
"""The part of it that the search of one upgrade may take. That starts near its answer."""
FIRST_LOAD = 0.9
"""A search comes down from the bound, as backpressure may be slow at low loads too."""
CONTEXT = (0.75, 0.5, 0.25)
"""Values so much easier than the answer are run too, for the plot and for such slowness."""
MOST_UPGRADES, LEAST_BUSY = 6, 0.02
"""The second is a part of the busiest one's share."""


@dataclass(frozen=True)
class Reach:
    value: float | None
    """The hardest that meets the goal. None if even the easiest misses it."""
    low: float | None
    high: float | None
    """The 95% interval. An end is None if no value showed it beyond doubt."""
    is_precise: bool
    """Whether both ends are within 5% of the value, or the easiest misses beyond doubt."""
    is_last: bool
    """Whether no harder value is taken, by the key or by the search."""
    rate: float | None
    """At that value: the total with which arrivals begin, in queries per slot."""
    load: float | None
    """And the share of the bound that is offered."""
    attempts: tuple[TriedValue, ...]
    """From the easiest value to the hardest. Without an answer, the first has the floor."""

    @property
    def nearest(self) -> TriedValue:
        """The attempt at the easy end of the interval, or else the easiest."""
        ends = (own for own in self.attempts if own.value in (self.low, self.high) and own.meets)
        return next(ends, self.attempts[0])


@dataclass(frozen=True)
class UpgradePlan(Reach):
    parts: tuple[Component, ...]
    """The links and CPUs that are twice as fast."""
    sizes: tuple[Size, ...]
    """Theirs before that."""


@dataclass(frozen=True)
class CapacityPlan(Reach):
    """How far a rate or a key can go while every stream meets a goal."""

    policy: str
    goal: Goal
    over: str | None
    unit: str
    """That of the key's values, as the scenario writes it."""
    is_most: bool
    """Whether the answer is the most that will do, as of cameras, and not the least."""
    has_story: bool
    """Whether the runs kept the scenario's length."""
    floor: float | None
    """The least mean delay in an empty network, at the easiest value that was tried."""
    upgrades: tuple[UpgradePlan, ...] | None = None
    """The best first."""


@dataclass(frozen=True)
class Planner:
    goal: Goal
    label: str
    seeds: int
    effort: float
    runner: Runner
    progress: bool

    def plan(self, scenario: Scenario, over: str | None, upgrades: bool) -> CapacityPlan:
        axis = rate_axis(scenario) if over is None else self._oriented(key_axis(scenario, over))
        with self._prober(axis) as prober:
            found = _bracket(prober, _start(axis))
            first = axis.ladder[max(0, found.rung)]
            for share in CONTEXT * (found.rung > 0):
                found.look(axis.rung(first * share if axis.is_most else first / share))
            answer, rung = self._settle(prober, found), max(0, found.rung)
        easiest = axis.scenario(answer.attempts[0].value)
        plan = CapacityPlan(
            **vars(answer),
            policy=self.label,
            goal=self.goal,
            over=over,
            unit=axis.unit,
            is_most=axis.is_most,
            has_story=has_story(axis.scenario(axis.ladder[rung])),
            floor=capacity(easiest).floor,
        )
        return replace(plan, upgrades=self._upgrades(prober, plan, rung)) if upgrades else plan

    def _oriented(self, axis: Axis) -> Axis:
        """The bound knows nothing of buffers or of a policy's settings, so there runs must tell."""
        if oriented := toward_harder(axis):
            return oriented
        with self._prober(axis) as prober:
            first, last = (prober.at(axis.ladder[rung]).badness for rung in (0, -1))
        return axis if first <= last else axis.reversed()

    def _settle(self, prober: Prober, found: Bracket) -> Reach:
        while not found.is_precise:
            runs = (run for value in found.open_values for run in prober.samples(value))
            if (
                prober.work + 2 * sum(run.work for run in runs) > prober.most_work
                or prober.round == MOST_ROUNDS
            ):
                found.widen()
                break
            prober.round += 1
            found.refine()
        ladder = prober.axis.ladder
        beyond = bisect_left(ladder, True, found.rung + 1, key=prober.rules_out)
        if beyond < len(ladder) and beyond <= (found.ends[1] or beyond):
            found.look(beyond)  # so that the interval ends at the bound
        return _answer(prober, found)

    def _upgrades(self, base: Prober, before: CapacityPlan, rung: int) -> tuple[UpgradePlan, ...]:
        plans, axis = [], base.axis
        bound = capacity(axis.scenario(before.nearest.value))
        for parts in _candidates(base, before.nearest.value, bound):
            with self._prober(axis, parts) as prober:
                answer = self._settle(prober, _bracket(prober, rung))
            plans.append(UpgradePlan(**vars(answer), parts=parts, sizes=bound.sizes(parts)))

        def merit(plan: UpgradePlan) -> tuple[int, tuple[float, float]]:
            """Of equal answers, that with more to spare."""
            return 1 if plan.value is None else -axis.rung(plan.value), plan.nearest.badness

        return tuple(sorted(plans, key=merit))

    @contextmanager
    def _prober(self, axis: Axis, upgrade: Sequence[Component] = ()) -> Iterator[Prober]:
        work = self.effort * WORK * (UPGRADE_WORK if upgrade else 1)
        title = harmless(", ".join([self.label, *map(name_of, upgrade)]))
        hidden = None if self.progress else True  # None: shown only on a terminal
        with tqdm(desc=title, total=0, unit="run", leave=False, disable=hidden) as bar:
            yield Prober(axis, self.goal, self.label, self.seeds, work, self.runner, bar, upgrade)


def _start(axis: Axis) -> int:
    """Just within the bound. If the key does not reach that, where the scenario has it."""
    beyond = bisect_left(axis.ladder, FIRST_LOAD, key=lambda value: load_of(axis.scenario(value)))
    return max(0, beyond - 1) if beyond < len(axis.ladder) else axis.rung(axis.own)


def _bracket(prober: Prober, start: int) -> Bracket:
    found = Bracket(prober.axis.ladder, prober.axis.is_whole, start, prober.at)
    found.refine()
    return found


def _answer(prober: Prober, found: Bracket) -> Reach:
    axis, ladder, precise = prober.axis, prober.axis.ladder, found.is_precise
    attempts = sorted(prober.probes.values(), key=lambda own: own.value, reverse=not axis.is_most)
    if found.rung < 0:
        return Reach(None, None, None, precise, False, None, None, tuple(attempts))
    value, ends = ladder[found.rung], [None if end is None else ladder[end] for end in found.ends]
    low, high = ends if axis.is_most else ends[::-1]
    scenario = axis.scenario(value)
    load = load_of(doubled(scenario, prober.upgrade))
    rate, is_last = first_rate(scenario), value == ladder[-1]
    known = load if load < inf else None
    return Reach(value, low, high, precise, is_last, rate, known, tuple(attempts))


def _candidates(base: Prober, value: float, bound: Capacity) -> list[tuple[Component, ...]]:
    """What helps the bound, and what is busy: a part adds delay long before it is full."""
    axis = base.axis
    busy, before = defaultdict[Component, float](float), bound.baseline.capacity or 0
    for part, share in (use for run in base.samples(value) for use in run.busy.items()):
        busy[part] += share
    helpful = (Component(u.kind, u.nodes) for u in bound.upgrades() if u.capacity > before)
    least = LEAST_BUSY * max(busy.values(), default=0)
    busiest = sorted((part for part in busy if busy[part] > least), key=lambda part: -busy[part])
    ends = [axis.scenario(axis.ladder[rung]) for rung in (0, -1)]

    def is_searched(part: Component) -> bool:
        """The key itself sets it."""
        first, last = (_speed(scenario, part) for scenario in ends)
        return first != last

    parts = [part for part in dict.fromkeys([*helpful, *busiest]) if not is_searched(part)]
    found = [(part,) for part in parts[:MOST_UPGRADES]]
    together = bound.smallest_upgrade()
    if together and together.parts[1:] and not any(map(is_searched, together.parts)):
        return [*found, tuple(together.parts)]
    return list(found)


def _speed(scenario: Scenario, part: Component) -> object:
    model, name = scenario.model, part.nodes[0]
    if part.kind == "cpu":
        return model.compute.get(name), model.cores.get(name)
    return [(own.capacity, own.back) for own in model.links if {own.a, own.b} == set(part.nodes)]
