"""What can be done with the offered rates: the most of them, the fair share, and the least price.

Each answer is None if a program with radio or forks could not be settled within its effort.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import ceil, fsum, inf, log
from typing import TYPE_CHECKING, NamedTuple

from headrace.bound.problem import Effort, Problem
from headrace.bound.solving import SETTLED, bound_of, rounded, tidy
from headrace.core.errors import SolverError

if TYPE_CHECKING:
    from headrace.bound.flows import FlowProgram, Optimum

FIRST_STEP = 1.3
"""The logarithm is first drawn as straight pieces between rates this factor apart."""
CUTS, FINEST, MOST_REFINEMENTS = 16, 2e-6, 20
"""The pieces around a rate are then cut in so many, until they are so small a part of it."""

Pieces = Sequence[tuple[float, float]]


class Carried(NamedTuple):
    rate: float
    used: frozenset[int] = frozenset()
    """The resources of one way to carry it, unless a way to carry the bound will do."""


def can_carry(problem: Problem, offered: float) -> bool:
    bound = bound_of(problem).rate
    return bound is None or offered <= bound * (1 + 1e-9)


def most_carried(problem: Problem, offered: float) -> Carried | None:
    """The largest sum of rates, each within its offered one. No demand may be cut off."""
    rates = [offered * demand.share for demand in problem.demands]
    if not any(rates) or can_carry(problem, offered):
        return Carried(tidy(fsum(rates)))
    if len(rates) == 1:
        return Carried(tidy((bound_of(problem).rate or 0) * problem.demands[0].share))
    if (found := _Asker(problem, apart=True).most_useful([[(rate, 1)] for rate in rates])) is None:
        return None
    program, best = found
    return Carried(rounded(fsum(program.demand_rates(best)), 8), program.used(best))


def fair_rates(
    problem: Problem, offered: float, weights: Sequence[float]
) -> dict[int, float] | None:
    """By stream: the rates within the offered ones that maximize the weighted sum of logarithms."""
    left = problem.servable()
    streams, most = [d.stream for d in left.demands], [offered * d.share for d in left.demands]
    if not any(most) or can_carry(left, offered):
        return dict(zip(streams, map(tidy, most), strict=True))
    load = offered / (bound_of(left).rate or inf)
    if len(streams) == 1:
        return {streams[0]: tidy(most[0] / load)}
    claims = [weights[stream] / fsum(weights[n] for n in streams) for stream in streams]
    # No fair rate is below the stream's claim on what it gets in proportion.
    knots = [
        _geometric(claim * top / load / 2, top) for claim, top in zip(claims, most, strict=True)
    ]
    asker, scale = _Asker(left, apart=True), fsum(most) / load / min(claims) ** 0.5
    for _ in range(MOST_REFINEMENTS):
        found = asker.most_useful(
            [_logarithm(points, scale * w) for points, w in zip(knots, claims, strict=True)]
        )
        if found is None:
            return None
        rates = found[0].demand_rates(found[1])
        if (finer := list(map(_refined, knots, rates))) == knots:
            break
        knots = finer
    return {stream: rounded(rate, 5) for stream, rate in zip(streams, rates, strict=True)}


def least_price(problem: Problem, offered: float, prices: Sequence[float]) -> float | None:
    """Per slot; None if so much cannot be carried. `prices` are by resource, per useful grain."""
    if not can_carry(problem, offered):
        return None
    if (bound := bound_of(problem).rate) is None or not (offered and any(prices)):
        return 0.0
    rate = min(offered, bound * (1 - 1e-9))
    found = _Asker(problem, apart=False).ask(lambda program: program.cheapest(rate, prices))
    return None if found is None else rounded(fsum(found[0].loads(found[1]) * prices), 8)


class _Asker:
    """Puts questions to one problem's program. With radio it adds limits until an answer has a
    schedule, and keeps them for the next."""

    def __init__(self, problem: Problem, apart: bool) -> None:
        from headrace.bound.placements import placements_of
        from headrace.bound.timetable import air_of

        self._problem, self._apart, self._placements = problem, apart, placements_of(problem)
        self._airtime = air_of(problem) if problem.bands else None

    def most_useful(self, utilities: Sequence[Pieces]) -> tuple[FlowProgram, Optimum] | None:
        def question(program: FlowProgram) -> Optimum:
            best = program.most_useful(utilities)
            return program.with_least_airtime(best) if program.airtime else best

        return self.ask(question)

    def ask(self, question: Callable[[FlowProgram], Optimum]) -> tuple[FlowProgram, Optimum] | None:
        from headrace.bound.flows import FlowProgram
        from headrace.bound.mixtures import tighten

        airtime, effort = self._airtime, Effort(self._problem.effort)
        while True:
            program = FlowProgram(self._problem, self._placements, airtime, self._apart)
            if airtime and not effort.affords(program.effort):
                break
            try:
                answer = question(program)
            except SolverError:
                if airtime or self._placements:
                    break
                raise
            effort.left -= program.spent
            if not airtime or tighten(airtime, program.shares(answer), effort) <= SETTLED:
                return program, answer
            if len(airtime.limits()) == len(program.air_limits):
                break
        return None


def _geometric(least: float, most: float) -> list[float]:
    steps = ceil(log(most / least, FIRST_STEP))
    return [most * (least / most) ** (step / steps) for step in range(steps, -1, -1)]


def _logarithm(knots: Sequence[float], weight: float) -> Pieces:
    """With the slope at the middle of each piece, and a steeper one below the first knot."""
    return [(high - low, 2 * weight / (low + high)) for low, high in pairwise([0, *knots])]


def _refined(knots: list[float], rate: float) -> list[float]:
    """With the pieces that touch `rate` cut smaller, unless they are small enough."""
    finer = knots[:1]
    for low, high in pairwise(knots):
        if low - FINEST * rate <= rate <= high + FINEST * rate and high - low > FINEST * rate:
            finer += (low + (high - low) * cut / CUTS for cut in range(1, CUTS))
        finer.append(high)
    return finer
