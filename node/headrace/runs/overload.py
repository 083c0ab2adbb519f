"""Whether a run was offered more than any policy could carry. Its queues need not show that yet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import fsum

from headrace.bound.periods import Period, lasting_headroom, rate_spans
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


def periods_of(periods: Sequence[Period], span: range) -> list[Period]:
    return [p for p in periods if p.start < span.stop and _end(p, span) > span.start]


def is_overloaded(
    network: Network, periods: Sequence[Period], rates: Mapping[str, float], span: range
) -> bool:
    """`rates` are the streams' means over `span`, which ends with the run's arrivals."""
    if not any(period.overloaded for period in periods_of(periods, span)):
        return False
    return _ends_overloaded(network, periods, span) or _exceeds_mean_network(network, rates, span)


def _end(period: Period, span: range) -> int:
    return min(period.end or span.stop, span.stop)


def _ends_overloaded(network: Network, periods: Sequence[Period], span: range) -> bool:
    """Whether it ends in an overload that is too young to show in a mean, and is there to stay."""
    ran = [replace(own, end=_end(own, span)) for own in periods if own.start < span.stop]
    if ran[-1].start <= span.start or max(network.event_slots, default=0) > ran[-1].start:
        return False
    return ran[-1].overloaded and lasting_headroom(ran) < 1


def _exceeds_mean_network(network: Network, rates: Mapping[str, float], span: range) -> bool:
    """Queues carry packets over from one period to the next, so the mean of the periods' bounds is
    no limit. The bound at the mean capacities is one, with each radio link at its best."""
    held = [(own, len(slots) / len(span)) for own, slots in conditions_in(network, span)]
    problem = pose(network, network.intact if held[1:] else held[0][0], rates)
    if held[1:]:
        capacity = tuple(
            best if pool in network.channel_of else fsum(c.goodput[pool] * w for c, w in held)
            for pool, best in enumerate(problem.capacity)
        )
        compute = tuple(fsum(c.compute[n] * w for c, w in held) for n in network.index.values())
        problem = replace(problem, capacity=capacity, compute=compute)
    return Period.of(span.start, span.stop, bound_of(problem), fsum(rates.values())).overloaded
