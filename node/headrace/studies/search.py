"""Finds the highest load that a policy sustains, by bisection on the verdicts of runs.

A verdict may be undecided, near the limit and also at low loads, where a gradient builds slowly. So
the lowest load that fails is found first, and then the highest below it that is sustained.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from math import sqrt
from typing import Literal

from tqdm import tqdm

from headrace.bound.capacity import rate_at_load
from headrace.runs.verdict import LEAST_SLOTS
from headrace.scenario import Scenario
from headrace.studies.points import Trial, fell_behind, kept_up, point
from headrace.studies.trials import Runner

STEPS = 100
"""The loads that it may try divide the bound into so many."""
LENGTHS = (1, 2, 4)
"""An undecided load is tried again with so many times the slots."""

UNSEEN = 2
"""Over the root of the queries that are judged: the overload that a verdict may miss."""

Showing = Literal["sustained", "failed", "undecided"]


@dataclass(frozen=True)
class Attempt:
    load: float
    slots: int
    finding: Showing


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
    """On the network as it is in its first slot, to which the bound refers."""
    if any(event.at for event in scenario.model.events):
        events = tuple(event for event in scenario.model.events if not event.at)
        scenario = replace(scenario, model=replace(scenario.model, events=events))
    attempts: dict[int, Attempt] = {}
    with tqdm(desc=label, unit=" loads", leave=False, disable=None if progress else True) as bar:

        def finding(step: int) -> Showing:
            if step not in attempts:
                attempts[step] = _attempt(scenario, label, step / STEPS, seeds, runner)
                bar.update()
            return attempts[step].finding

        low, fails = 0, STEPS  # at the bound itself, no queue is stable
        while fails - low > 1:
            step = (low + fails) // 2
            low, fails = (low, step) if finding(step) == "failed" else (step, fails)
        held = max((n for n in attempts if attempts[n].finding == "sustained"), default=0)
        doubtful = min((n for n in attempts if n > held), default=fails)
        while doubtful - held > 1:
            step = (held + doubtful) // 2
            held, doubtful = (step, doubtful) if finding(step) == "sustained" else (held, step)
    failed = [own.load for own in attempts.values() if own.finding == "failed"]
    fails_at, tried = min(failed, default=None), tuple(attempts.values())
    if not held:
        return Sustained(label, None, None, fails_at, None, tried)
    rate = rate_at_load(scenario, held / STEPS)
    margin = UNSEEN / sqrt(rate * attempts[held].slots / 2) if rate else None
    return Sustained(label, rate, held / STEPS, fails_at, margin, tried)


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
