"""Solves each problem once. SciPy is imported only when a program is needed."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache
from math import inf, isclose
from typing import TYPE_CHECKING

from headrace.bound.problem import Problem

if TYPE_CHECKING:
    from headrace.bound.flows import FlowProgram, Optimum


@lru_cache(maxsize=256)
def bound_of(problem: Problem) -> float | None:
    """None if no rate is too high."""
    if problem.rough_bound == inf:
        return None
    return problem.rough_bound and tidy(solved(problem)[1].rate)


@lru_cache(maxsize=2)
def solved(problem: Problem) -> tuple[FlowProgram, Optimum]:
    from headrace.bound.flows import FlowProgram

    program = FlowProgram(problem)
    return program, program.maximize()


def tidy(value: float) -> float:
    """Takes off rounding noise: a simple fraction that agrees to eleven digits, if there is one."""
    simple = float(Fraction(value).limit_denominator(10_000))
    return simple if isclose(simple, value, rel_tol=1e-11) else float(value)
