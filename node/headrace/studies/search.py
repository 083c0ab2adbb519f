"""Finds the highest load that a policy sustains, by bisection on the verdicts of runs.

A verdict may be undecided, near the limit and also at low loads, where a gradient builds slowly. So
the lowest load that fails is found first, and then the highest below it that is sustained.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from math import sqrt
from typing import Any, Literal

from tqdm import tqdm

from headrace.bound.capacity import capacity, rate_at_load
from headrace.bound.periods import rate_spans
from headrace.core.errors import InputError
from headrace.core.model import RateEvent
from headrace.runs.verdict import LEAST_SLOTS
from headrace.scenario import Scenario
from headrace.scenario.spec import Workload
from headrace.studies.points import Trial, fell_behind, kept_up, point
from headrace.studies.trials import Runner

STEPS = 100
"""The loads that it may try divide the bound into so many."""
LENGTHS = (1, 2, 4)
"""An undecided load is tried again with so many times the slots."""

UNSEEN = 2
"""Over the root of a stream's queries that are judged: the overload that a verdict may miss."""

Outcome = Literal["sustained", "failed", "undecided"]


@dataclass(frozen=True)
class Attempt:
    load: float
    slots: int
    outcome: Outcome


@dataclass(frozen=True)
class Sustained:
    """What a policy was shown to carry: every seed was `stable`, and refused under 1%."""

    policy: str
    rate: float | None
    load: float | None
    """That rate as a share of the bound. Each is None if no load was shown to be sustained."""
    fails_at: float | None
    """The lowest load at which every seed fell behind, if one below the bound did."""
    margin: float | None
    """The share by which `rate` may be too high: so slight an overload can pass for stable."""
    attempts: tuple[Attempt, ...]


def search_load(
    scenario: Scenario, label: str, seeds: Sequence[int], runner: Runner, progress: bool
) -> Sustained:
    scenario = _steady(scenario)
    if not (bound := capacity(scenario).capacity):
        cause = "has no limit" if bound is None else "is 0"
        raise InputError(f"{scenario.name}: the capacity {cause}, so there is nothing to search")
    attempts: dict[int, Attempt] = {}
    with tqdm(desc=label, unit=" loads", leave=False, disable=None if progress else True) as bar:

        def outcome(step: int) -> Outcome:
            if step not in attempts:
                attempts[step] = _attempt(scenario, label, step / STEPS, seeds, runner)
                bar.update()
            return attempts[step].outcome

        low, fails = 0, STEPS  # at the bound itself, no queue is stable
        while fails - low > 1:
            step = (low + fails) // 2
            low, fails = (low, step) if outcome(step) == "failed" else (step, fails)
        held = max((n for n in attempts if attempts[n].outcome == "sustained"), default=0)
        doubtful = min((n for n in attempts if n > held), default=fails)
        while doubtful - held > 1:
            step = (held + doubtful) // 2
            held, doubtful = (step, doubtful) if outcome(step) == "sustained" else (held, step)
    failed = [own.load for own in attempts.values() if own.outcome == "failed"]
    fails_at, tried = min(failed, default=None), tuple(attempts.values())
    if not held:
        return Sustained(label, None, None, fails_at, None, tried)
    rate = rate_at_load(scenario, held / STEPS)
    rarest = min(filter(None, scenario.change(rate=rate).rates.values()))
    margin = UNSEEN / sqrt(rarest * attempts[held].slots / 2)
    return Sustained(label, rate, held / STEPS, fails_at, margin, tried)


def _steady(scenario: Scenario) -> Scenario:
    """As it is in its first slot, to which the bound refers, and with data that never run out."""
    model, workloads = scenario.model, dict(scenario.workloads)
    _, rates = next(rate_spans(model, scenario.rates, 1))
    for name, workload in workloads.items():
        process: Any = workload.arrivals
        workloads[name] = Workload(replace(process, rate=rates[name]))
    events = tuple(e for e in model.events if not (e.at or isinstance(e, RateEvent)))
    return replace(scenario, model=replace(model, events=events), workloads=workloads)


def _attempt(
    scenario: Scenario, label: str, load: float, seeds: Sequence[int], runner: Runner
) -> Attempt:
    rate, shortest = rate_at_load(scenario, load), max(scenario.slots or 0, 2 * LEAST_SLOTS)
    for factor in LENGTHS:
        longer = scenario.change(slots=(slots := factor * shortest), warmup=slots // 2)
        with closing(runner({Trial(label, rate, seed): longer for seed in seeds})) as runs:
            found = point(sorted(runs, key=lambda run: run["seed"]), {"capacity": None})
        if kept_up(found) or fell_behind(found):
            return Attempt(load, slots, "sustained" if kept_up(found) else "failed")
    return Attempt(load, slots, "undecided")
