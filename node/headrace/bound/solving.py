"""Solves each problem once. SciPy is imported only when a program is needed.

With radio, no program of over about 100,000 variables is solved, and the range is then very wide.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from math import inf, isclose
from typing import TYPE_CHECKING

from headrace.bound.doubts import Bound
from headrace.bound.problem import Effort, Problem
from headrace.core.errors import SolverError

if TYPE_CHECKING:
    from headrace.bound.flows import FlowProgram, Optimum

CLOSED = 1 + 1e-9
"""A range as narrow as this is left by rounding."""
SETTLED = 1 + 1e-5
"""So is this one with radio, where capacities are far apart."""


@dataclass(frozen=True)
class Solution:
    program: FlowProgram
    optimum: Optimum
    lean: Optimum | None = None
    """With radio: the way to carry the optimum whose shares of airtime were examined."""
    time: float = 1
    """The time that those shares need. It is above 1 only if the bound is a range."""

    @cached_property
    def way(self) -> Optimum:
        """One way to carry the optimum: with the fewest hops, or with radio little airtime."""
        return self.lean or self.program.with_fewest_hops(self.optimum)


@lru_cache(maxsize=256)
def bound_of(problem: Problem) -> Bound:
    if problem.rough_bound in (0, inf):
        return Bound(None if problem.rough_bound else 0.0)
    return _solve(problem)[0]


def solved(problem: Problem) -> Solution | None:
    """None if the bound is zero or unlimited, or its program too large."""
    return _solve(problem)[1] if 0 < problem.rough_bound < inf else None


def for_variations(problem: Problem) -> Problem:
    """The same problem, from which those with other capacities are quicker to solve: see
    `timetable`. A range stays as it is, or a failure might seem to raise its lower end."""
    if not problem.bands or (bound := bound_of(problem)).at_most:
        return problem
    from headrace.bound.timetable import largest_sets

    return replace(problem, air_sets=largest_sets(problem, bound.effort))


@lru_cache(maxsize=2)
def _solve(problem: Problem) -> tuple[Bound, Solution | None]:
    from headrace.bound.flows import FlowProgram
    from headrace.bound.placements import placements_of

    if problem.bands:
        return _solve_with_radio(problem)
    program = FlowProgram(problem, placements_of(problem))
    optimum = program.maximize()
    if not optimum.at_most:
        return Bound(tidy(optimum.rate)), Solution(program, optimum) if optimum.rate else None
    ceiling = FlowProgram(problem).maximize()
    if ceiling.rate <= optimum.rate * CLOSED:
        optimum = replace(optimum, prices=ceiling.prices, at_most=None)
    most = optimum.at_most and tidy(min(optimum.at_most, ceiling.rate))
    return Bound(tidy(optimum.rate), most), Solution(program, optimum)


def _solve_with_radio(problem: Problem) -> tuple[Bound, Solution | None]:
    """Adds limits on airtime to the program until its shares are a mixture of conflict-free sets.

    Each optimum on the way is a ceiling. If its shares need a time T above 1, a T-th of it can be
    carried. So wherever the effort ends, the bound is known to be in a range.
    """
    from headrace.bound.flows import FlowProgram
    from headrace.bound.mixtures import FITS, tighten
    from headrace.bound.placements import placements_of
    from headrace.bound.timetable import air_of

    placements, airtime, effort = placements_of(problem), air_of(problem), Effort(problem.effort)
    (least, most), best = problem.loose_range(), None
    while effort.affords((program := FlowProgram(problem, placements, airtime)).effort):
        try:
            optimum = program.maximize()
            most = min(most, optimum.at_most) if optimum.at_most else optimum.rate
            effort.left -= program.spent
            lean = optimum if problem.air_sets else program.with_least_airtime(optimum)
            time = tighten(airtime, program.shares(lean), effort)
        except SolverError:
            break
        if (rate := optimum.rate / time) > least or time <= FITS:
            least, best = rate, Solution(program, optimum, lean, time if time > FITS else 1)
        if time <= FITS or len(airtime.limits()) == len(program.air_limits):
            break
    spent = problem.effort - effort.left
    if best and most <= least * SETTLED:
        return Bound(tidy(most), None, airtime.samples, spent), best
    return Bound(tidy(least), tidy(most), airtime.samples, spent), best


def tidy(value: float) -> float:
    """Takes off rounding noise: a simple fraction that agrees to eleven digits, if there is one."""
    simple = float(Fraction(value).limit_denominator(10_000))
    return simple if isclose(simple, value, rel_tol=1e-11) else float(value)


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def airtime_of(solution: Solution) -> dict[int, float]:
    """By radio link that is used: the share of the slots in which it is active."""
    program, total = solution.program, defaultdict[int, float](float)
    if program.airtime and solution.lean:
        for _, chance, shares in program.airtime.states(program.shares(solution.lean)):
            for link, share in shares.items():
                total[link] += chance * share / solution.time
    return {link: shown for link in sorted(total) if (shown := rounded(total[link], 7))}
