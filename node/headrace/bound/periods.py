"""The bound in each period between events, within an effort that is counted and not timed.

Periods get a program each, in their order, while the effort lasts. If it will not last for all of
them, a program is spared wherever those already solved settle the bound. When it has run out, they
give a range.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby
from math import fsum, inf
from typing import NamedTuple, cast

from headrace.bound.doubts import Bound, Doubts
from headrace.bound.means import mean_recipes
from headrace.bound.problem import EFFORT, Problem, pose, proportions
from headrace.bound.solving import bound_of, tidy
from headrace.core.conditions import Conditions
from headrace.core.model import Model, RateEvent
from headrace.core.network import Network

PERIOD_EFFORT, LEAST_PROGRAMS = 400_000, 3
"""For all periods after the first: so much of `Problem.cost`, or so many programs if that is more.
"""
ALL_PERIODS = 3
LEAST_EFFORT = 1_000
"""With radio, periods get a whole effort until they have spent so many, and then each this much."""
RADIO_COST = 5
"""Of one unit of that lesser effort."""


class Span(NamedTuple):
    """The slots of a period, and the streams' rates in it."""

    start: int
    end: int | None
    rates: Mapping[str, float]

    def conditions(self, network: Network) -> Conditions:
        """With each trace at its mean over these slots, or if they never end over all its rows."""
        return network.conditions(self.start).over(self._slots)

    def problem(self, network: Network) -> Problem:
        return pose(network, network.conditions(self.start), self.rates, self._slots)

    @property
    def _slots(self) -> range:
        return range(self.start, self.end or 0)


@dataclass(frozen=True)
class Period:
    """Slots in which no event changes a capacity or a rate."""

    start: int
    end: int | None
    """The first slot after it; None if the run has no set end."""
    capacity: float | None
    offered: float
    at_most = cast(float | None, None)
    samples = cast(int | None, None)
    """As in `Capacity`. They are fields only of a `RoughPeriod`, so others keep the four above."""

    @staticmethod
    def of(start: int, end: int | None, bound: Bound, offered: float) -> "Period":
        if bound.doubts:
            return RoughPeriod(start, end, bound.rate, offered, bound.at_most, bound.samples)
        return Period(start, end, bound.rate, offered)

    @property
    def overloaded(self) -> bool:
        """Beyond doubt, which an estimate never is."""
        return not self.samples and self._exceeds(self.at_most or self.capacity)

    @property
    def may_be_overloaded(self) -> bool:
        """Also where the bound is only an estimate, or the lower end of a range."""
        return self._exceeds(self.capacity)

    @property
    def is_unsettled(self) -> bool:
        """Whether the bound is a range that has the offered rate in it."""
        return self.may_be_overloaded and not self._exceeds(self.at_most or self.capacity)

    @property
    def doubts(self) -> Doubts:
        return Bound(self.capacity, self.at_most, self.samples).doubts

    def _exceeds(self, rate: float | None) -> bool:
        return rate is not None and self.offered > rate * (1 + 1e-9)


@dataclass(frozen=True)
class RoughPeriod(Period):
    at_most: float | None = None
    samples: int | None = None


@dataclass(frozen=True)
class Course:
    """What events make of the bound and the rate. None stands for no limit."""

    lowest: float | None
    highest: float | None
    mean: float | None
    mean_at_most: float | None
    """If some bounds are ranges, the mean is between `mean` and this."""
    offered: float
    overloaded: float
    """The share of the slots that is known to be."""

    @staticmethod
    def of(periods: Sequence[Period], since: int = 0) -> "Course":
        """`lowest` and `highest` are of the whole run, and the others of the slots from `since`."""
        shares = shares_of_run(periods, since)

        def mean(rates: Iterable[float]) -> float:
            return fsum(share * rate for share, rate in zip(shares, rates, strict=True) if share)

        bounds = [inf if period.capacity is None else period.capacity for period in periods]
        ceilings = [period.at_most or bound for period, bound in zip(periods, bounds, strict=True)]
        least, most = mean(bounds), mean(ceilings)
        lowest, highest, usual = (
            None if rate == inf else tidy(rate) for rate in (min(bounds), max(ceilings), least)
        )
        return Course(
            lowest,
            highest,
            usual,
            most if most > least else None,
            tidy(mean(period.offered for period in periods)),
            tidy(mean(period.overloaded for period in periods)),
        )


class PeriodBound(NamedTuple):
    bound: Bound
    problem: Problem | None
    """With the effort that it was given. None if no program was solved for it."""

    @property
    def is_cut(self) -> bool:
        return self.bound.rate == 0 and not self.bound.at_most


def spans_of(
    model: Model, rates: Mapping[str, float], slots: int | None, since: int = 0
) -> list[Span]:
    starts, held = zip(*rate_spans(model, rates, slots, since), strict=True)
    return list(map(Span, starts, [*starts[1:], slots], held))


def rate_spans(
    model: Model, rates: Mapping[str, float], slots: int | None, since: int = 0
) -> Iterator[tuple[int, Mapping[str, float]]]:
    """The first slot of each period, and in it the rate of each stream with all its copies."""
    start, copies = since, {stream.name: stream.copies for stream in model.streams}
    for event in model.events:
        if slots is not None and event.at >= slots:
            break
        if event.at > start:
            yield start, rates
            start = event.at
        if isinstance(event, RateEvent):
            rates = {**rates, event.stream: event.rate * copies[event.stream]}
    yield start, rates


def shares_of_run(periods: Sequence[Period], since: int = 0) -> list[float]:
    """Each period's share of the slots from `since` on. One that never ends has them all."""
    if (end := periods[-1].end) is None:
        return [float(period.end is None) for period in periods]
    since = max(since, periods[0].start)
    return [
        len(range(max(period.start, since), period.end or 0)) / (end - since) for period in periods
    ]


def headroom_of(period: Period) -> float:
    """Of a range, by its upper end."""
    most = period.at_most or period.capacity
    return most / period.offered if most is not None and period.offered else inf


def ends_overloaded(periods: Sequence[Period], factor: float = 1) -> bool:
    """Whether, at so many times its rates, the run ends in an overload that has outlasted each one
    that it came out of. A shorter one may be one dip of many."""
    pairs = zip(periods, shares_of_run(periods), strict=True)
    *earlier, (is_overloaded, last) = (
        (flag, fsum(share for _, share in stretch))
        for flag, stretch in groupby(pairs, lambda pair: headroom_of(pair[0]) * (1 + 1e-9) < factor)
    )
    return is_overloaded and all(share < last for flag, share in earlier if flag)


def period_bounds(network: Network, spans: Sequence[Span], part: float = 1) -> list[PeriodBound]:
    """With that `part` of the whole effort."""
    model, first = network.model, spans[0].problem(network)
    if len(spans) == 1:
        return [PeriodBound(bound_of(first), first)]
    events = tuple(event for event in model.events if not isinstance(event, RateEvent))
    cpus = tuple(model.compute.items()), tuple(model.cores.items())
    shares = tuple((span.start, *proportions(span.rates).values()) for span in spans)
    end = model.has_traces and spans[-1].end
    facts = model.nodes, model.links, cpus, mean_recipes(network), events, shares, end
    return _period_bounds(_Question(first, facts, part, network, spans))


@dataclass(frozen=True)
class _Question:
    """Runs that differ only in policy, seed or total rate ask the same one."""

    first: Problem
    facts: object
    part: float
    network: Network = field(compare=False)
    spans: Sequence[Span] = field(compare=False)


@lru_cache(maxsize=4)
def _period_bounds(question: _Question) -> list[PeriodBound]:
    network, spans = question.network, question.spans
    solver = _Solver(network, question.first, question.part, len(spans))
    return [solver.answer(span.problem(network)) for span in spans]


class _Solver:
    def __init__(self, network: Network, first: Problem, part: float, periods: int) -> None:
        from headrace.bound.brackets import Brackets

        every_stream = dict.fromkeys((stream.name for stream in network.model.streams), 1.0)
        self._brackets = Brackets(pose(network, network.intact, every_stream))
        self._cost, self._known = first.cost, dict[Problem, PeriodBound]()
        self._left = first.cost + part * max(PERIOD_EFFORT, LEAST_PROGRAMS * first.cost)
        self._radio_left = part * ALL_PERIODS * EFFORT
        self._is_short = self._left < self._cost * periods

    def answer(self, problem: Problem) -> PeriodBound:
        if known := self._known.get(problem):
            return known
        is_spent = self._left < self._cost
        if self._known and (self._is_short or is_spent):
            bound = self._brackets.around(problem)
            if is_spent or not bound.at_most:
                return PeriodBound(bound, None)
        self._known[problem] = found = self._solve(problem)
        if self._is_short:
            self._brackets.learn(problem)
        return found

    def _solve(self, problem: Problem) -> PeriodBound:
        self._left -= self._cost
        if problem.bands and self._radio_left > 0:
            self._radio_left -= max(LEAST_EFFORT / 10, bound_of(problem).effort)
        elif problem.bands:
            problem = replace(problem, effort=LEAST_EFFORT)
            self._left -= RADIO_COST * bound_of(problem).effort
        return PeriodBound(bound_of(problem), problem)
