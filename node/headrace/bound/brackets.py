"""What the programs that were solved prove about the same network with other capacities and rates.

An optimal flow, scaled down until it fits, can still be carried. And dual prices stay feasible
whatever the capacities, so they give a ceiling. Where events touch only what is spare, the two
meet, and the bound is exact without a program.
"""

from collections import deque
from math import inf
from typing import NamedTuple

import numpy as np

from headrace.bound.airtime import Vector
from headrace.bound.doubts import Bound
from headrace.bound.problem import Problem
from headrace.bound.solving import CLOSED, solved, tidy

MOST_PROOFS = 32
NOTHING = 1e-13
"""A ceiling below this part of the bound from which it was found is left by rounding."""


class _Proof(NamedTuple):
    rate: Vector
    resources: Vector
    loads: Vector
    prices: Vector
    shares: Vector


class Brackets:
    def __init__(self, intact: Problem) -> None:
        """`intact` has every stream, and each link and CPU at its largest capacity."""
        self._intact = intact
        self._usual = np.array([goodput or inf for goodput in intact.capacity])
        self._proofs = deque[_Proof](maxlen=MOST_PROOFS)
        self._stacked: _Proof | None = None

    def learn(self, problem: Problem) -> None:
        """The prices of a program with radio hold only for its own capacities, and those of
        one that lacks placements prove nothing."""
        if problem.bands or (solution := solved(problem)) is None or solution.optimum.at_most:
            return
        resources, optimum = np.array(problem.resources, dtype=float), solution.optimum
        loads = np.minimum(solution.program.loads(optimum), resources)
        prices = np.maximum(optimum.prices, 0)
        # A CPU that stands still is not in the program, so nothing is known of its worth. Nor is
        # a placement that needs a dead link.
        first = 0 if problem.has_forks else len(problem.capacity)
        prices[first:][resources[first:] == 0] = inf
        shares = self._shares(problem)
        self._proofs.append(_Proof(np.array(optimum.rate), resources, loads, prices, shares))
        self._stacked = None

    def around(self, problem: Problem) -> Bound:
        """Exact if it can be, and else a range that has the bound in it."""
        least, most = self._proven(problem) if self._proofs else (0.0, inf)
        if most == inf:
            time = sum(
                demand.share * self._intact.least_times[demand.stream] for demand in problem.demands
            )
            if not time:
                return Bound(None)
            # A trace in a good period, or a link whose loss has fallen, does better than that.
            most = float(np.max(problem.capacity / self._usual, initial=1)) / time
        return Bound(tidy(least), None if most <= least * CLOSED else tidy(most))

    def _proven(self, problem: Problem) -> tuple[float, float]:
        if self._stacked is None:
            self._stacked = _Proof(*map(np.stack, zip(*self._proofs, strict=True)))
        known, shares = self._stacked, self._shares(problem)
        resources = np.array(problem.resources, dtype=float)
        # 0 / 0 and 0 times infinity stand for things that play no part, and are passed over.
        with np.errstate(divide="ignore", invalid="ignore"):
            fits = _row_minima(resources / known.loads) * _row_minima(known.shares / shares)
            worth = known.rate + np.nansum(known.prices * (resources - known.resources), axis=1)
            worth[worth < NOTHING * known.rate] = 0
            ceilings = worth / _row_minima(shares / known.shares)
        least = np.fmax.reduce(known.rate * fits, initial=0)
        return float(least), float(np.fmin.reduce(ceilings, initial=inf))

    def _shares(self, problem: Problem) -> Vector:
        shares = np.zeros(len(self._intact.demands))
        for demand in problem.demands:
            shares[demand.stream] = demand.share
        return shares


def _row_minima(matrix: Vector) -> Vector:
    minima: Vector = np.fmin.reduce(matrix, axis=1)
    return minima
