"""Whether a run was offered more than any policy could carry. Its queues need not show that yet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import fsum

from headrace.bound.periods import Period, ends_overloaded, rate_spans
from headrace.bound.problem import pose
from headrace.bound.solving import bound_of
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.runs.meters import conditions_in


def mean_rates(model: Model, rates: Mapping[str, float], span: range) -> dict[str, float]:
    """What each stream is offered over `span`, from its rate before any event."""
    spans = list(rate_spans(model, rates, span.stop))
    ends = [*(start for start, _ in spans[1:]), span.stop]
    means = dict.fromkeys(rates, 0.0)
    for (start, held), end in zip(spans, ends, strict=True):
        if (overlap := end - max(start, span.start)) > 0:
            for name, rate in held.items():
                means[name] += overlap / len(span) * rate
    return means


def passing_share(model: Model, rates: Mapping[str, float]) -> float:
    """Of the queries that are offered, those that the filters are expected to let through."""
    passing = fsum(rates.get(stream.name, 0) * stream.passing for stream in model.streams)
    return passing / total if (total := fsum(rates.values())) else 1


def periods_of(periods: Sequence[Period], span: range) -> list[Period]:
    """Those that overlap it, cut off at its end."""
    begun = (period for period in periods if period.start < span.stop)
    cut = (replace(period, end=min(period.end or span.stop, span.stop)) for period in begun)
    return [period for period in cut if (period.end or 0) > span.start]


def stays_overloaded(
    network: Network, periods: Sequence[Period], rates: Mapping[str, float], run: range
) -> bool:
    """Whether the run ends in an overload that is too young to fill its second half, but would
    fill a next run of its length. `rates` are before any event."""
    ran = periods_of(periods, run)
    is_young = not all(period.overloaded for period in periods_of(ran, run[len(run) // 2 :]))
    if not (is_young and ran[-1].overloaded and ends_overloaded(ran)):
        return False
    next_run = range(run.stop, run.stop + len(run))
    return mean_period(network, mean_rates(network.model, rates, next_run), next_run).overloaded


def mean_period(network: Network, rates: Mapping[str, float], span: range) -> Period:
    """The slots of `span` as one, in which the streams are offered these `rates`.

    Queues carry packets over from one period to the next, so the mean of the periods' bounds is
    no limit. The bound at the mean capacities is one, with each radio link at its best. A
    trace repeats, so it counts at its mean from the run's start.
    """
    run = range(span.stop)
    held = [(c.over(run), len(slots) / len(span)) for c, slots in conditions_in(network, span)]
    problem = pose(network, network.intact if held[1:] else held[0][0], rates, run)
    if held[1:]:
        capacity = tuple(
            best if pool in network.channel_of else fsum(c.goodput[pool] * w for c, w in held)
            for pool, best in enumerate(problem.capacity)
        )
        compute = tuple(fsum(c.compute[n] * w for c, w in held) for n in network.index.values())
        problem = replace(problem, capacity=capacity, compute=compute)
    return Period.of(span.start, span.stop, bound_of(problem), fsum(rates.values()))
