"""A scenario as a search runs it: at any rate, and for any length of time."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from headrace.bound.periods import rate_spans
from headrace.bound.solving import tidy
from headrace.core.model import Event, RateEvent
from headrace.core.queries import Stream
from headrace.scenario import Scenario
from headrace.scenario.spec import Workload


def first_rate(scenario: Scenario) -> float:
    """The total with which arrivals begin, or 0 if the run has none."""
    spans = rate_spans(scenario.model, scenario.rates, scenario.slots)
    return tidy(next(filter(None, (sum(rates.values()) for _, rates in spans)), 0))


def endless(scenario: Scenario) -> Scenario:
    """With data that never run out, and with equal rates if it never has any."""
    model = scenario.model
    if not first_rate(scenario):
        events = (event for event in model.events if not isinstance(event, RateEvent))
        scenario = with_events(scenario, events).change(rate=1)
    workloads = {name: Workload(workload.arrivals) for name, workload in scenario.workloads.items()}
    streams = tuple(map(_passing_by_chance, model.streams))
    return replace(scenario, model=replace(scenario.model, streams=streams), workloads=workloads)


def _passing_by_chance(stream: Stream) -> Stream:
    """Without its data a condition means nothing, so each filter passes the share that it names."""
    trees = (tuple(replace(stage, when=None) for stage in tree) for tree in stream.trees)
    return replace(stream, trees=tuple(trees))


def scaled(scenario: Scenario, factor: float) -> Scenario:
    """Unlike a change of the total rate, this also scales a run that begins without arrivals."""

    def times(holder: Any) -> Any:
        return replace(holder, rate=tidy(factor * holder.rate))

    events = (
        times(event) if isinstance(event, RateEvent) else event for event in scenario.model.events
    )
    workloads = {
        name: Workload(times(workload.arrivals)) for name, workload in scenario.workloads.items()
    }
    return replace(with_events(scenario, events), workloads=workloads)


def with_events(scenario: Scenario, events: Iterable[Event]) -> Scenario:
    return replace(scenario, model=replace(scenario.model, events=tuple(events)))
