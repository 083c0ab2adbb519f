"""Runs a scenario at the values of an axis. Every value meets the same seeds.

Each *round* has twice the work of the one before, in runs twice as long or in twice the seeds.
That is by turns, unless the runs were too short, or longer ones would tell nothing new.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NoReturn

from tqdm import tqdm

from headrace.bound.bottlenecks import Component
from headrace.bound.capacity import capacity
from headrace.core.errors import InputError
from headrace.core.network import Network
from headrace.runs.overload import stays_overloaded
from headrace.runs.summary import MUCH_LOST
from headrace.scenario import Scenario
from headrace.studies.planner.axis import Axis, load_of, value_text, whole_run
from headrace.studies.planner.doubling import doubled
from headrace.studies.planner.evidence import OVERLOADED, Evidence, Scruples, are_stable, weigh
from headrace.studies.planner.goal import Goal
from headrace.studies.planner.lengths import (
    has_drawn_phases,
    lengthened,
    settling,
    slots_for_rarities,
    story_of,
)
from headrace.studies.planner.samples import Sample, sample
from headrace.studies.points import Trial
from headrace.studies.trials import Runner

MOST_ROUNDS = 20


@dataclass(frozen=True, kw_only=True)
class TriedValue(Evidence):
    """What the runs at one value showed."""

    value: float
    seeds: int
    slots: int
    """Of each run. Both are 0 if the bound alone rules the value out."""
    is_short: bool
    """Whether the runs ended before their queues had settled."""


@dataclass
class Prober:
    axis: Axis
    goal: Goal
    label: str
    seeds: int
    """Those of the first round."""
    most_work: float
    runner: Runner
    bar: "tqdm[NoReturn]"
    upgrade: Sequence[Component] = ()
    round: int = 0
    work: int = 0
    _longer: int = 0
    """The rounds that have lengthened the runs."""
    probes: dict[float, TriedValue] = field(default_factory=dict)
    """By value, the latest."""
    _rounds: dict[float, int] = field(default_factory=dict)
    """By value, that of the latest. To weigh the same runs again would tell nothing new."""
    _samples: dict[tuple[float, int], list[Sample]] = field(default_factory=dict)
    """By value and slots, in the order of their seeds."""

    def at(self, value: float) -> TriedValue:
        """What is beyond doubt is not run again. Past the limit, a new value gets a first look."""
        known, is_spent = self.probes.get(value), self.work > self.most_work
        is_stale = self._rounds.get(value) != self.round
        if not known or (known.outcome == "undecided" and is_stale and not is_spent):
            doublings = (0, 0) if is_spent else (self._longer, self.round - self._longer)
            known = self.probes[value] = self._probe(value, *doublings)
            self._rounds[value] = self.round
        return known

    def go_on(self, values: Sequence[float]) -> bool:
        """Begins the next round, for the sake of these values. False if it would take too much."""
        work = sum(run.work for value in values for run in self.samples(value))
        if self.work + 2 * work > self.most_work or self.round == MOST_ROUNDS:
            return False
        is_turn = 2 * self._longer <= self.round
        for value in values:
            scenario = self.axis.scenario(value)
            is_wanted = self.probes[value].is_short or (is_turn and not has_drawn_phases(scenario))
            if is_wanted and not story_of(scenario):
                self._longer += 1
                break
        self.round += 1
        return True

    def rules_out(self, value: float) -> bool:
        """Whether the bound does, over the run or at its end. That takes no run."""
        scenario = doubled(self.axis.scenario(value), self.upgrade)
        if _may_shed(scenario):
            return False
        if (run := whole_run(scenario)).overloaded or story_of(scenario) != "events":
            return run.overloaded
        network, periods = Network(scenario.model), capacity(scenario).periods
        return stays_overloaded(network, periods, scenario.rates, range(scenario.slots or 0))

    def samples(self, value: float) -> list[Sample]:
        return self._samples.get((value, self.probes[value].slots), [])

    def _probe(self, value: float, longer: int, wider: int) -> TriedValue:
        """With the length doubled so many times, and the seeds."""
        if self.rules_out(value):
            return TriedValue(**vars(OVERLOADED), value=value, seeds=0, slots=0, is_short=False)
        scenario, goal = self.axis.scenario(value), self.goal
        load, may_shed = load_of(doubled(scenario, self.upgrade)), _may_shed(scenario)
        if not (story := story_of(scenario)):
            scenario = lengthened(scenario, goal, self.seeds, 2**longer)
        seeds, slots = self.seeds * 2 ** (wider + longer * bool(story)), scenario.slots or 0
        samples = self._samples.setdefault((value, slots), [])
        if missing := range(len(samples), seeds):
            samples += self._run(value, scenario, missing)
        if not samples[0].streams:
            raise InputError(f"{scenario.name}: no query is offered after the warm-up, and passes")
        # A goal that allows the loss of the excess may be met once the buffers are full.
        may_fill = may_shed and (goal.loss > 2 * MUCH_LOST or 1 < load <= 1 / (1 - goal.loss))
        found = weigh(samples, goal, Scruples(may_fill, may_shed, has_drawn_phases(scenario)))
        is_unsettled = not found.unstable and slots < settling(found, goal, load)
        is_unjudged = found.meets and not are_stable(samples)
        is_early = found.meets and seeds * slots < slots_for_rarities(scenario)
        # A story is taken as it is told: from an empty network, and with the delays that it has.
        if (
            is_early
            or (is_unsettled and not story)
            or (is_unjudged and not (story and goal.longest))
        ):
            found = replace(found, outcome="undecided")
        is_short = is_unsettled or is_unjudged or (found.unstable and may_fill)
        return TriedValue(**vars(found), value=value, seeds=seeds, slots=slots, is_short=is_short)

    def _run(self, value: float, scenario: Scenario, seeds: range) -> list[Sample]:
        rate, first = sum(scenario.rates.values()), scenario.model.seed
        trials = {Trial(self.label, rate, first + seed): scenario for seed in seeds}
        self.bar.total += len(seeds)
        shown = value_text(value, self.axis.key, self.axis.unit, scenario.model.units)
        self.bar.set_postfix_str(f"round {self.round + 1}, at {shown}")
        samples = []
        with closing(self.runner.map(partial(sample, self.upgrade), trials)) as runs:
            for run in runs:
                samples.append(run)
                self.work += run.work
                self.bar.update()
        return sorted(samples, key=lambda run: run.seed)


def _may_shed(scenario: Scenario) -> bool:
    return scenario.model.may_drop or scenario.model.admission == "fair"
