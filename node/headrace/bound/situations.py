"""The situations that a run's network is in, for questions that take many programs in each.

Periods that pose the same problem are one situation, so it is solved once. If there are more than
the effort allows, which is counted and not timed, a sample of the periods stands for them all.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import fsum, inf

from headrace.bound.periods import RADIO_COST, Period, Span, shares_of_run
from headrace.bound.problem import Problem
from headrace.bound.solving import bound_of, tidy
from headrace.core.network import Network

SITUATION_EFFORT, LEAST_SITUATIONS = 1_000_000, 6
"""So much of `Problem.cost`, at a program for each link and node in each, or so many if more."""


@dataclass(frozen=True)
class Situation:
    problem: Problem
    span: Span
    """The first period in which it holds."""
    offers: dict[float, float] = field(default_factory=dict)
    """By total rate offered: the share of the run that it has with that rate."""

    @property
    def share(self) -> float:
        return fsum(self.offers.values())


def situations_of(
    network: Network, spans: Sequence[Span], periods: Sequence[Period]
) -> tuple[list[Situation], int | None]:
    """In the order of their starts, and the number of periods in the sample if they are one."""
    first = spans[0].problem(network)
    programs = len(network.links) + len(network.names)
    cost = programs * (first.cost + RADIO_COST * bound_of(first).effort)
    most = max(LEAST_SITUATIONS, int(SITUATION_EFFORT / cost))

    def merged(shares: Iterable[tuple[int, float]]) -> list[Situation]:
        """None at all if they are too many."""
        found: dict[Problem, Situation] = {}
        count = 0
        for number, share in shares:
            problem, offered = spans[number].problem(network), periods[number].offered
            offers = found.setdefault(problem, Situation(problem, spans[number])).offers
            count += offered not in offers
            offers[offered] = offers.get(offered, 0) + share
            if count > most:
                return []
        return list(found.values())

    shares = {number: share for number, share in enumerate(shares_of_run(periods)) if share}
    if every := merged(shares.items()):
        return every, None
    return merged(sorted(_sample(shares, periods, most).items())), most


def weighted_mean(rates: Iterable[float | None], shares: Iterable[float]) -> float | None:
    """Of those that are not None."""
    pairs = [(rate, share) for rate, share in zip(rates, shares, strict=True) if rate is not None]
    total = fsum(share for _, share in pairs)
    return tidy(fsum(rate * (share / total) for rate, share in pairs)) if pairs else None


def _sample(shares: dict[int, float], periods: Sequence[Period], size: int) -> dict[int, float]:
    """By period: the share of the run that it stands for.

    A long period stands for itself. The others are laid end to end in the order of their bounds,
    and met at even steps, so that good and bad times are sampled in proportion.
    """
    rest, left = sorted(shares, key=shares.__getitem__), fsum(shares.values())
    chosen: dict[int, float] = {}
    while len(chosen) < size - 1 and shares[rest[-1]] * (size - len(chosen)) >= left:
        number = rest.pop()
        chosen[number] = shares[number]
        left -= shares[number]
    step = left / (size - len(chosen))
    until_next = step / 2
    for number in sorted(rest, key=lambda number: _rank(periods[number])):
        until_next -= shares[number]
        if until_next < 0:
            chosen[number] = step
            until_next += step
    return chosen


def _rank(period: Period) -> tuple[float, float]:
    """A range counts by its middle."""
    least = inf if period.capacity is None else period.capacity
    return least + (period.at_most or least), period.offered
