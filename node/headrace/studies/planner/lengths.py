"""How long a scenario's runs must be, to show all that is in it."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil
from typing import Literal

from headrace.core import limits
from headrace.core.amounts import AnyAmount, Levels, Lognormal, Measured
from headrace.runs.verdict import LEAST_SLOTS
from headrace.scenario import Scenario
from headrace.scenario.arrivals import Bursts, Constant
from headrace.scenario.replays import FileArrivals
from headrace.studies.planner.evidence import Evidence
from headrace.studies.planner.goal import Goal
from headrace.studies.planner.samples import QUERY_WORK
from headrace.studies.scaling import with_events

LEAST_QUERIES, MOST_WORK_FOR_THEM = 300, 400_000
"""Of each stream in a run, after its filters. A verdict takes 100 in the second half. A stream that
is very rare gets them in later rounds, if the answer turns on it."""
MOST_WORK_FOR_A_LAP = 1_000_000
LEAST_SPANS = 20
"""A run lasts so many times whatever takes time in it: a delay, a burst, a level of fading."""
LEAST_SPARE = 0.02
LEAST_RARITIES = 30
"""The runs together must be expected to meet each rare thing so many times."""

Story = Literal["events", "part"]
"""Why a run would mean something else at another length: it has events, such as an outage, or only
a part of a file that is too long to run whole."""


def story_of(scenario: Scenario) -> Story | None:
    slots = scenario.slots or 0
    if any(0 < event.at < slots for event in scenario.model.events):
        return "events"
    return (
        "part" if _lap(scenario) > max(slots, _slots_for(MOST_WORK_FOR_A_LAP, scenario)) else None
    )


def lengthened(scenario: Scenario, goal: Goal, seeds: int, factor: int) -> Scenario:
    """Without a story. At first the seeds together are as long as one of the scenario's runs."""
    slots = max(2 * LEAST_SLOTS, (scenario.slots or 0) / seeds, *_spans(scenario))
    if lap := _lap(scenario):
        measured = ceil(slots / lap) * factor * lap
        warmup = min(scenario.warmup, int(measured))
    else:  # Without a limit to the delay, a buffer may take long to fill.
        warmup = int(slots * factor / (5 if goal.longest else 2))
        measured = slots * factor - warmup
    first = with_events(scenario, (event for event in scenario.model.events if not event.at))
    return replace(first, slots=min(warmup + ceil(measured), limits.SLOTS), warmup=warmup)


def settling(found: Evidence, goal: Goal, load: float) -> float:
    """The least slots of a run that is not flattered by its empty start.

    A queue settles in about twice its mean delay over the share of its capacity that is spare, and
    the warm-up must have room for that twice. A goal that is missed before then is missed after.
    """
    mean, most = found.mean.estimate if found.mean else 0, goal.longest or float("inf")
    spare = max(abs(1 - load), LEAST_SPARE) if found.meets else 1
    return LEAST_SPANS * max(min(most, found.p99 or 0), min(most, mean) / spare)


def slots_for_rarities(scenario: Scenario) -> float:
    """Of all runs together: until then, a deep fade or a huge job may just not have come yet."""
    gaps = [0.0]
    for own in scenario.model.bandwidths():
        if isinstance(own, Levels):
            gaps += (
                own.hold / p for n, p in zip(own.levels, own.chances, strict=True) if n < own.mean
            )
    for amount, rate in _draws(scenario):
        if isinstance(amount, Levels):
            pairs = zip(amount.levels, amount.chances, strict=True)
            gaps += (1 / (chance * rate) for level, chance in pairs if level > amount.mean)
        elif isinstance(amount, Lognormal):  # a wait follows the mean square, which varies by this
            gaps.append((1 + amount.cv**2) ** 4 / LEAST_RARITIES / rate)
    return LEAST_RARITIES * max(gaps)


def has_drawn_phases(scenario: Scenario) -> bool:
    """Whether constant streams may fall into step for a whole run, which is then a single draw."""
    processes = ((scenario.workloads[s.name].arrivals, s.copies) for s in scenario.model.streams)
    return sum(n for own, n in processes if isinstance(own, Constant) and own.is_drawn) > 1


def _draws(scenario: Scenario) -> Iterator[tuple[AnyAmount, float]]:
    """Each size and cost, with the rate of its stream."""
    for stream in scenario.model.streams:
        if rate := scenario.rates[stream.name]:
            yield from ((edge.size, rate) for edge in stream.all_edges())
            yield from ((stage.cost, rate) for stage in stream.stages())


def _slots_for(work: float, scenario: Scenario) -> float:
    return work / (1 + QUERY_WORK * sum(scenario.rates.values()))


def _lap(scenario: Scenario) -> float:
    """The slots of its longest file that repeats: a trace, or one of arrivals, sizes or costs."""
    traces = (own for own in scenario.model.bandwidths() if isinstance(own, Measured))
    laps = [trace.rows * trace.pace[1] / trace.pace[0] for trace in traces]
    laps += (own.rows / rate for own, rate in _draws(scenario) if isinstance(own, Measured))
    for workload in scenario.workloads.values():
        if isinstance(workload.arrivals, FileArrivals) and workload.arrivals.rate:
            laps.append(workload.arrivals.length)
    return max(laps, default=0)


def _spans(scenario: Scenario) -> Iterator[float]:
    for stream in scenario.model.streams:
        if rate := scenario.rates[stream.name] * stream.passing:
            yield min(LEAST_QUERIES / rate, _slots_for(MOST_WORK_FOR_THEM, scenario))
        if isinstance(process := scenario.workloads[stream.name].arrivals, Bursts):
            yield LEAST_SPANS * (process.on + process.off)
    yield from (LEAST_SPANS * b.hold for b in scenario.model.bandwidths() if isinstance(b, Levels))
