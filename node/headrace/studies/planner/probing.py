"""Runs a scenario at the values of an axis. Every value meets the same seeds.

Each *round* has twice the work of the one before: by turns in runs twice as long, and in twice the
seeds. A run with a *story*, such as an outage, would mean something else at another length. It
keeps its own, and only gets more seeds.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil, inf
from typing import NoReturn

from tqdm import tqdm

from headrace.bound.bottlenecks import Component
from headrace.core import limits
from headrace.core.amounts import Levels, Measured
from headrace.runs.summary import MUCH_LOST
from headrace.runs.verdict import LEAST_SLOTS
from headrace.scenario import Scenario
from headrace.scenario.arrivals import Bursts
from headrace.scenario.replays import FileArrivals
from headrace.studies.planner.axis import Axis, load_in, value_text, whole_run
from headrace.studies.planner.doubling import doubled
from headrace.studies.planner.evidence import OVERLOADED, Evidence, Scruples, weigh
from headrace.studies.planner.goal import Goal
from headrace.studies.planner.samples import QUERY_WORK, Sample, sample
from headrace.studies.points import Trial
from headrace.studies.trials import Runner

LEAST_QUERIES, MOST_WORK_FOR_THEM = 300, 400_000
"""Of each stream in a run, after its filters. A verdict takes 100 in the second half. A stream that
is very rare gets them in later rounds, if the answer turns on it."""
LEAST_SPANS = 20
"""A run lasts so many times whatever takes time in it: a delay, a burst, a level of fading."""
LEAST_SPARE = 0.02


@dataclass(frozen=True, kw_only=True)
class TriedValue(Evidence):
    """What the runs at one value showed."""

    value: float
    seeds: int
    slots: int
    """Of each run. Both are 0 if the bound alone rules the value out."""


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
    probes: dict[float, TriedValue] = field(default_factory=dict)
    """By value, the latest."""
    _samples: dict[tuple[float, int], list[Sample]] = field(default_factory=dict)
    """By value and slots, in the order of their seeds."""

    def at(self, value: float) -> TriedValue:
        """What is beyond doubt is not run again. Past the limit, a new value gets a first look."""
        known, is_spent = self.probes.get(value), self.work > self.most_work
        if not known or (known.outcome == "undecided" and not is_spent):
            known = self.probes[value] = self._probe(value, 0 if is_spent else self.round)
        return known

    def rules_out(self, value: float) -> bool:
        """Whether the bound does, which takes no run."""
        scenario = doubled(self.axis.scenario(value), self.upgrade)
        return not _may_shed(scenario) and whole_run(scenario).overloaded

    def samples(self, value: float) -> list[Sample]:
        return self._samples.get((value, self.probes[value].slots), [])

    def _probe(self, value: float, round: int) -> TriedValue:
        scenario, goal = self.axis.scenario(value), self.goal
        run, may_shed = whole_run(doubled(scenario, self.upgrade)), _may_shed(scenario)
        if run.overloaded and not may_shed:
            return TriedValue(**vars(OVERLOADED), value=value, seeds=0, slots=0)
        if is_story := has_story(scenario):
            seeds = self.seeds * 2**round
        else:
            seeds = self.seeds * 2 ** (round // 2)
            scenario = self._lengthened(scenario, 2 ** ceil(round / 2))
        samples = self._samples.setdefault((value, slots := scenario.slots or 0), [])
        if missing := range(len(samples), seeds):
            samples += self._run(value, scenario, missing)
        # A goal that allows the loss of the excess may be met once the buffers are full.
        may_fill = goal.loss > 2 * MUCH_LOST or 1 < load_in(run) <= 1 / (1 - goal.loss)
        scruples = Scruples(may_shed and may_fill, not (is_story and goal.longest))
        found = weigh(samples, goal, scruples)
        if not (is_story or found.unstable) and slots < _settling(found, goal, load_in(run)):
            found = replace(found, outcome="undecided")
        return TriedValue(**vars(found), value=value, seeds=seeds, slots=slots)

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

    def _lengthened(self, scenario: Scenario, factor: int) -> Scenario:
        """In whole laps of the longest file that repeats, which has no warm-up but its own."""
        slots = max(2 * LEAST_SLOTS, (scenario.slots or 0) / self.seeds, *_needs(scenario))
        if lap := _lap(scenario):
            warmup = scenario.warmup
            slots = ceil(max(slots, 2 * warmup) / lap) * factor * lap
        else:  # Without a limit to the delay, a buffer may take long to fill.
            slots *= factor
            warmup = int(slots / (5 if self.goal.longest else 2))
        slots = min(ceil(slots), limits.SLOTS)
        return scenario.change(slots=slots, warmup=min(warmup, slots // 2))


def _may_shed(scenario: Scenario) -> bool:
    return scenario.model.may_drop or scenario.model.admission == "fair"


def _settling(found: Evidence, goal: Goal, load: float) -> float:
    """The least slots of a run that is not flattered by its empty start.

    A queue settles in about twice its mean delay over the share of its capacity that is spare, and
    the warm-up must have room for that twice. A goal that is missed before then is missed after.
    """
    mean, most = found.mean.estimate if found.mean else 0, goal.longest or inf
    spare = max(abs(1 - load), LEAST_SPARE) if found.meets else 1
    return LEAST_SPANS * max(min(most, found.p99 or 0), min(most, mean) / spare)


def has_story(scenario: Scenario) -> bool:
    """Whether it has events after its start, or only a part of a trace or of a file of arrivals."""
    has_events = any(event.at for event in scenario.model.events)
    return has_events or _lap(scenario) > (scenario.slots or 0)


def _lap(scenario: Scenario) -> float:
    """The slots of its longest trace or file of arrivals."""
    traces = (own for own in scenario.model.bandwidths() if isinstance(own, Measured))
    laps = [trace.rows * trace.pace[1] / trace.pace[0] for trace in traces]
    for workload in scenario.workloads.values():
        if isinstance(workload.arrivals, FileArrivals) and workload.arrivals.rate:
            laps.append(workload.arrivals.length)
    return max(laps, default=0)


def _needs(scenario: Scenario) -> Iterator[float]:
    """The slots that a run takes to show each thing that is drawn."""
    most = MOST_WORK_FOR_THEM / (1 + QUERY_WORK * sum(scenario.rates.values()))
    for stream in scenario.model.streams:
        if rate := scenario.rates[stream.name] * stream.passing:
            yield min(LEAST_QUERIES / rate, most)
        if isinstance(process := scenario.workloads[stream.name].arrivals, Bursts):
            yield LEAST_SPANS * (process.on + process.off)
    yield from (LEAST_SPANS * b.hold for b in scenario.model.bandwidths() if isinstance(b, Levels))
