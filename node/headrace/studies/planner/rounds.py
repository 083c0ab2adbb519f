"""The planner's search, in rounds, and the same search for each upgrade that may help."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import inf

from tqdm import tqdm

from headrace.bound.bottlenecks import Component
from headrace.bound.capacity import capacity
from headrace.runs.what_if_tables import name_of
from headrace.scenario import Scenario
from headrace.studies.planner.axis import Axis, key_axis, load_of, rate_axis, toward_harder
from headrace.studies.planner.bracketing import Bracket
from headrace.studies.planner.candidates import candidates
from headrace.studies.planner.doubling import doubled
from headrace.studies.planner.goal import Goal
from headrace.studies.planner.lengths import story_of
from headrace.studies.planner.plan import CapacityPlan, Reach, UpgradePlan
from headrace.studies.planner.probing import Prober
from headrace.studies.scaling import first_rate
from headrace.studies.trials import Runner
from headrace.text import harmless

WORK = 200_000_000
"""No round is begun that would take a search past this work, which is a few minutes of one core."""
UPGRADE_WORK = 0.25
"""The part of it that the search of one upgrade may take. That starts near its answer."""
FIRST_LOAD = 0.9
"""A search comes down from the bound, as backpressure may be slow at low loads too."""
CONTEXT = (2, 1.4, 0.75, 0.5, 0.25)
"""Values so much harder or easier than the answer are run too, for the plot and such slowness."""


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
            found = _bracket(prober, start := _start(axis))
            if found.rung < (own := axis.rung(axis.own)) and found.look(own).meets:
                found = _bracket(prober, own)  # its strides passed over the range that holds this
            first = axis.ladder[max(0, found.rung)]
            for share in CONTEXT * (found.rung > 0):
                if (rung := axis.rung(first * share if axis.is_most else first / share)) < start:
                    found.look(rung)
            answer, rung = self._settle(prober, found), max(0, found.rung)
        nearest = axis.scenario(answer.nearest.value)
        plan = CapacityPlan(
            **vars(answer),
            policy=self.label,
            goal=self.goal,
            over=over,
            unit=axis.unit,
            is_most=axis.is_most,
            story=story_of(axis.scenario(axis.ladder[rung])),
            floor=capacity(nearest).floor,
        )
        return replace(plan, upgrades=self._upgrades(prober, plan, rung)) if upgrades else plan

    def _oriented(self, axis: Axis) -> Axis:
        """The bound knows nothing of buffers or of a policy's settings, so there runs must tell."""
        if oriented := toward_harder(axis):
            return oriented
        with self._prober(axis) as prober:
            for pair in axis.pairs():
                first, last = (prober.at(value).badness for value in pair)
                if first != last:
                    return axis if first < last else axis.reversed()
        return axis

    def _settle(self, prober: Prober, found: Bracket) -> Reach:
        while not found.is_precise:
            if not prober.go_on(found.open_values):
                found.widen()
                break
            found.refine()
        ladder = prober.axis.ladder
        beyond = bisect_left(ladder, True, found.rung + 1, key=prober.rules_out)
        if beyond < len(ladder) and beyond <= (found.ends[1] or beyond):
            found.look(beyond)  # so that the interval ends at the bound
        return _answer(prober, found)

    def _upgrades(self, base: Prober, before: CapacityPlan, rung: int) -> tuple[UpgradePlan, ...]:
        plans, axis = [], base.axis
        bound = capacity(axis.scenario(before.nearest.value))
        for parts in candidates(base, before.nearest.value, bound):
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
