"""Finds the highest load that a policy sustains, by bisection on the verdicts of runs.

A verdict may be undecided, near the limit and also at low loads, where a gradient builds slowly. So
the lowest load that fails is found first, and then the highest below it that is sustained.

The runs keep the scenario's events. A load is a share of the whole run's mean bound, and scales all
rates alike, those of events too.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from math import sqrt
from typing import Literal

from tqdm import tqdm

from headrace.bound.capacity import capacity
from headrace.bound.periods import Period, ends_overloaded, headroom_of
from headrace.bound.solving import tidy
from headrace.core.errors import InputError
from headrace.runs.overload import mean_rates
from headrace.runs.verdict import LEAST_SLOTS
from headrace.scenario import Scenario
from headrace.studies.points import Trial, fell_behind, kept_up, point
from headrace.studies.scaling import endless, first_rate, scaled, with_events
from headrace.studies.trials import Runner

STEPS = 100
"""The loads that it may try divide the lowest bound of any period into so many."""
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
    """What a policy was shown to carry: every seed was `stable`, and lost under 1%."""

    policy: str
    rate: float | None
    """The total with which arrivals begin."""
    load: float | None
    """As a share of the run's mean bound. Each is None if no load was shown to be sustained."""
    fails_at: float | None
    """The lowest load at which every seed fell behind, if one below the bound did."""
    margin: float | None
    """The share by which `rate` may be too high: so slight an overload can pass for stable."""
    attempts: tuple[Attempt, ...]


def search_load(
    scenario: Scenario, label: str, seeds: Sequence[int], runner: Runner, progress: bool
) -> Sustained:
    bound = capacity(scenario := endless(scenario))
    if not (headroom := bound.baseline.headroom):
        cause = "is 0" if bound.baseline.capacity == 0 else "has no limit"
        raise InputError(f"{scenario.name}: the capacity {cause}, so there is nothing to search")
    periods, events = bound.periods, scenario.model.events
    within = tuple(event for event in events if event.at < (scenario.slots or 0))
    if periods[-1].capacity != 0:  # an outage that outlasts the run still has to end
        scenario = with_events(scenario, within)
    # The answer may lie far below the mean bound, so the steps are parts of the lowest one.
    steps = round(STEPS * headroom / min(filter(None, [headroom, *map(headroom_of, periods)])))
    highest = _highest_factor(periods)

    def is_too_much(step: int) -> bool:
        factor = headroom * step / steps * (1 + 1e-6)  # at the bound itself, no queue is stable
        return factor > highest or (within == events and ends_overloaded(periods, factor))

    full, too_much = scaled(scenario, headroom), bisect_left(range(steps), True, key=is_too_much)
    attempts: dict[int, Attempt] = {}
    with tqdm(desc=label, unit=" loads", leave=False, disable=None if progress else True) as bar:

        def narrowed(is_past: Callable[[Outcome], bool], low: int, high: int) -> tuple[int, int]:
            """Narrows the two down to a step, or to 1% if that is more."""
            while high - low > max(1, low // STEPS):
                step = (low + high) // 2
                attempts[step] = _attempt(full, label, step / steps, seeds, runner)
                bar.update()
                low, high = (low, step) if is_past(attempts[step].outcome) else (step, high)
            return low, high

        _, fails = narrowed(lambda outcome: outcome == "failed", 0, too_much)
        held = max((n for n in attempts if attempts[n].outcome == "sustained"), default=0)
        doubtful = min((n for n in attempts if n > held), default=fails)
        held, _ = narrowed(lambda outcome: outcome != "sustained", held, doubtful)
    failed = [attempt.load for attempt in attempts.values() if attempt.outcome == "failed"]
    fails_at, tried = min(failed, default=None), tuple(attempts.values())
    if not held:
        return Sustained(label, None, None, fails_at, None, tried)
    load, slots = held / steps, attempts[held].slots
    rate = tidy(load * headroom * first_rate(scenario))
    return Sustained(label, rate, load, fails_at, _margin(scaled(full, load), slots), tried)


def _highest_factor(periods: Sequence[Period]) -> float:
    """A peak that no period could carry is not sustained, though a lull may work it off."""
    best = max(headroom_of(period) * period.offered for period in periods if period.offered)
    return best / max(period.offered for period in periods)


def _attempt(
    full: Scenario, label: str, load: float, seeds: Sequence[int], runner: Runner
) -> Attempt:
    """`full` has the rates of a load of 1. With events or traces, losses count from slot 0."""
    scenario, shortest = scaled(full, load), max(full.slots or 0, 2 * LEAST_SLOTS)
    rate = sum(scenario.rates.values())
    varies = any(event.at for event in full.model.events) or full.model.has_traces
    for factor in LENGTHS:
        slots = factor * shortest
        longer = scenario.change(slots=slots, warmup=0 if varies else slots // 2)
        with closing(runner({Trial(label, rate, seed): longer for seed in seeds})) as runs:
            found = point(sorted(runs, key=lambda run: run["seed"]), {"capacity": None})
        if kept_up(found) or fell_behind(found):
            return Attempt(load, slots, "sustained" if kept_up(found) else "failed")
    return Attempt(load, slots, "undecided")


def _margin(scenario: Scenario, slots: int) -> float | None:
    """That of the stream with the fewest queries in the half of the run that is judged."""
    rates = mean_rates(scenario.model, scenario.rates, half := range(slots // 2, slots))
    return max((UNSEEN / sqrt(rate * len(half)) for rate in rates.values() if rate), default=None)
