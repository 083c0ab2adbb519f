"""The linear program of Theorems 1 and 4, for any streams and graphs, solved by HiGHS.

`commodities` has its variables. With forks it grows by the `placements` that a question needs.

Resources are numbered: the pools of the links, then a CPU for each node, then limits on airtime.
A radio link has no capacity of its own, but what its shares of airtime give it: see `airtime`.

The solver's tolerances are absolute, and a bound may be anything from 1e-9 to 1e10. So the program
is posed in a unit of time in which the bound is about `TYPICAL`. Later questions are asked as steps
away from the optimum, where a step of zero is feasible whatever was rounded.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, log2
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from headrace.bound.airtime import Airtime, Vector
from headrace.bound.commodities import Coefficient, Commodities, matrix
from headrace.bound.placements import Placements
from headrace.bound.problem import Effort, Problem
from headrace.core.errors import SolverError
from headrace.policies.highs import linprog

RATE = 0
"""The column of the total query rate, in units of `TYPICAL`, so that no share is too small."""
TYPICAL = 2.0**16
"""A scaled bound is about this large, so that the solver can tell a billionth of it from zero."""
AMPLE = 2.0**22
"""The row of a resource with a higher limit is divided, so that it has this one."""
NOISE = 1e-8
"""A smaller value in a solution counts as zero."""
HAIR = 1e-9
HOP_COST = 1e-3
"""Beside that of airtime."""
FORK_PART, STEP_PART = 0.5, 0.1
"""Of a problem's effort: what the placements may take for one question, and for one that is a step
away from the optimum."""
RADIO_SECONDS = 60
"""A program with radio is given up after so long, should its effort have been misjudged."""
_LEAN = {"options": {"time_limit": RADIO_SECONDS}}
_WITH_RADIO = {"method": "highs-ipm", **_LEAN}
"""With limits on airtime, the simplex method can take twenty times as long to maximize."""
_WITH_BRANCHES = {"method": "highs-ipm"}
"""With forks or several destinations, five times."""


@dataclass(frozen=True)
class Optimum:
    rate: float
    prices: Vector
    """By resource, a dual solution: one more unit adds at most this much, and perhaps nothing."""
    solution: Vector
    spare: Vector
    """`solution` and `spare` are in the program's own units."""
    blocks: tuple[int, int]
    """Where the flows and the shares begin in `solution`. They move as the program grows."""
    at_most: float | None = None
    """If placements may be missing, the highest rate is between `rate` and this."""


class _Answer(NamedTuple):
    solution: Vector
    duals: Vector
    """By resource."""
    saving: float = 0
    """As in `Bargains`."""

    def settled(self) -> Vector:
        if self.saving:
            raise SolverError("cannot solve a linear program: its forks have too many placements")
        return self.solution


class FlowProgram:
    def __init__(
        self,
        problem: Problem,
        placements: Placements | None = None,
        airtime: Airtime | None = None,
        apart: bool = False,
    ) -> None:
        """`problem` must have a bound that is neither zero nor unlimited.

        Without `placements`, a fork is taken for any other stage, which gives only a ceiling.
        `apart` gives each demand a rate of its own, in the first columns.
        """
        self._problem, self._placements = problem, placements
        self._slots = TYPICAL / 2.0 ** round(log2(problem.rough_bound))
        """In the program's unit of time. A power of two, so that scaling rounds nothing."""
        self._how: Mapping[str, Any] = _WITH_RADIO if airtime else {}
        if not airtime and (placements or problem.has_several_destinations):
            self._how = _WITH_BRANCHES
        self._rates = len(problem.demands) if apart else 1
        self._commodities = Commodities(problem, self._rates)
        for number, demand in enumerate(problem.demands):
            self._commodities.add_demand(number, number if apart else RATE, demand.share * TYPICAL)
            for tree in demand.recipe.trees:
                if not (placements and problem.has_choice_of_fork(demand.recipe, tree)):
                    self._commodities.add_tree(number, tree)
        for placement in placements.known if placements else ():
            self._commodities.add_placement(placement)
        balance, loads = self._commodities.matrices()
        self._capacities = np.array(problem.resources, dtype=float)
        excess = np.maximum(_least_divisor(loads.data), self._capacities * self._slots / AMPLE)
        self._divisors = 2 ** np.ceil(np.log2(excess))
        self._units = self._slots / self._divisors
        """By resource: what one grain per slot is in its row."""
        self._limits = self._capacities * self._units
        self.airtime = airtime
        self.air_limits = airtime.limits() if airtime else []
        """The last resources."""
        self._air = self._add_airtime(airtime) if airtime else None
        self._assemble(balance, loads)
        self.spent = 0.0
        """On more placements, in the units of `Effort`."""

    @property
    def effort(self) -> float:
        """What to maximize it and find the least airtime may cost, in the units of `Effort`."""
        return float(10 + self._usage.nnz / 25 + 2 * (self.size / 1_000) ** 2)

    def maximize(self) -> Optimum:
        solution, duals, saving = self._settle(
            lambda: self._highest(self._limits, np.zeros(self.size))
        )
        optimum = self._optimum(solution, duals * self._units / self._slots)
        # At these prices the resources are worth the rate, and the mean query costs 1.
        at_most = optimum.rate / (1 - saving) if saving < 1 else inf
        return replace(optimum, at_most=at_most) if saving else optimum

    def with_least_airtime(self, optimum: Optimum) -> Optimum:
        """A solution that is short of the optimum by a hair, and takes no needless way or air."""
        assert self.airtime, "only a program with radio has any"
        costs, least = np.zeros(self.size), np.zeros(self.size)
        costs[self._first_flow :], costs[self._first_share :] = HOP_COST, self.airtime.chances
        least[: self._rates] = optimum.solution[: self._rates] * (1 - HAIR)
        answer = _solve(costs, self._usage, self._limits, self._balance, least, how=_LEAN)
        return self._optimum(answer.solution, optimum.prices)

    def most_useful(self, utilities: Sequence[Sequence[tuple[float, float]]]) -> Optimum:
        """With the demands `apart`. Each has a concave utility of its rate, in pieces that are a
        width in queries per slot and a slope."""
        owners = [row for row, pieces in enumerate(utilities) for _ in pieces]
        widths, slopes = np.array([piece for pieces in utilities for piece in pieces]).T

        def solve() -> _Answer:
            shares = enumerate(demand.share * TYPICAL for demand in self._problem.demands)
            sums: list[Coefficient] = [(row, self.size + n, -1) for n, row in enumerate(owners)]
            sums += ((n, n, share) for n, share in shares)
            total = self.size + len(owners)
            balance, usage = self._balance.copy(), self._usage.copy()
            for rows in (balance, usage):
                rows.resize(rows.shape[0], total)
            return _solve(
                np.concatenate([np.zeros(self.size), -slopes]),
                usage,
                self._limits,
                sparse.vstack([balance, matrix(sums, len(utilities), total)]),
                np.zeros(total),
                np.concatenate([np.full(self.size, np.inf), widths * self._slots]),
                how=self._how,
            )

        solution = self._settle(solve).settled()
        return self._optimum(solution[: self.size], np.zeros(len(self._limits)))

    def cheapest(self, rate: float, prices: Sequence[float]) -> Optimum:
        """A way to carry `rate` at the least of `prices`, which are by resource and per grain."""
        if self._placements:
            self.maximize()  # those that are known may not carry so much
        tolls = np.array(prices) * TYPICAL / ((np.array(prices) @ self._loads).max() or max(prices))

        def solve() -> _Answer:
            costs, least = np.zeros(self.size), np.zeros(self.size)
            costs[: self._first_share] = tolls @ self._loads
            if self.airtime:
                costs[self._first_share :] = HOP_COST * self.airtime.chances
            least[RATE] = rate * self._slots / TYPICAL
            return _solve(costs, self._usage, self._limits, self._balance, least)

        return self._optimum(
            self._settle(solve, tolls=tolls).settled(), np.zeros(len(self._limits))
        )

    def loads(self, optimum: Optimum) -> Vector:
        """By pool and CPU: the grains per slot that it gets through."""
        loads: Vector = self._loads @ self._columns(optimum)[: self._first_share] / self._slots
        return loads

    def used(self, optimum: Optimum) -> frozenset[int]:
        """The pools and CPUs that get any load."""
        return frozenset(np.flatnonzero(self.loads(optimum) > 0).tolist())

    def demand_rates(self, optimum: Optimum) -> list[float]:
        """With the demands `apart`."""
        columns = zip(self._problem.demands, optimum.solution.tolist(), strict=False)
        return [demand.share * scaled * TYPICAL / self._slots for demand, scaled in columns]

    def shares(self, optimum: Optimum) -> Vector:
        """By column of the airtime."""
        return self._columns(optimum)[self._first_share :] / TYPICAL

    def gain(self, optimum: Optimum, resource: int, more: float) -> float | None:
        """What so much more of a resource adds to the rate. None if that was not settled."""
        spare = optimum.spare.copy()
        spare[resource] += more * self._units[resource]
        answer = self._settle(lambda: self._highest(spare, -self._columns(optimum)), STEP_PART)
        return None if answer.saving else self._rate(answer.solution)

    def with_fewest_hops(self, optimum: Optimum) -> Optimum:
        def solve() -> _Answer:
            costs, least = np.zeros(self.size), -self._columns(optimum)
            costs[self._first_flow :], least[RATE] = 1, 0
            return _solve(costs, self._usage, optimum.spare, self._balance, least, how=self._how)

        step = self._settle(solve, STEP_PART, hop=1).solution
        blocks = self._first_flow, self._first_share
        return replace(optimum, solution=self._columns(optimum) + step, blocks=blocks)

    def site_rates(self, optimum: Optimum) -> dict[int, float]:
        """The queries that each site finishes."""
        rates, columns = dict.fromkeys(self._problem.sites, 0.0), self._columns(optimum)
        for site, column in self._commodities.roots:
            rates[site] += float(columns[column]) / self._slots
        return rates

    def always_full(self, optimum: Optimum) -> list[int]:
        """The resources that are full in every optimal solution, not only in the one at hand.

        It looks for a direction that keeps the rate and frees as many full resources as it can.
        Only zero or not zero matters to a direction, so no magnitude enters.
        """
        full = np.flatnonzero(optimum.spare == 0)
        number = len(full)

        def solve() -> _Answer:
            least = np.where(self._columns(optimum) > 0, -np.inf, 0)
            least[RATE] = 0
            answer = _solve(
                np.concatenate([np.zeros(self.size), -np.ones(number)]),
                sparse.hstack([self._usage[full], sparse.eye(number)]),
                np.zeros(number),
                sparse.hstack([self._balance, sparse.csr_matrix((self._balance.shape[0], number))]),
                np.concatenate([least, np.zeros(number)]),
                np.concatenate([np.full(self.size, np.inf), np.ones(number)]),
            )
            duals = np.zeros(len(self._limits))
            duals[full] = answer.duals
            return _Answer(answer.solution, duals)

        direction, _, saving = self._settle(solve, STEP_PART)
        stuck = direction[self.size :] < 0.5
        if saving:  # a missing placement may free some, but none that has a price
            stuck &= optimum.prices[full] > 0
        return [int(r) for r in full[stuck] if self._capacities[r]]

    def _settle(
        self,
        solve: Callable[[], _Answer],
        part: float = FORK_PART,
        tolls: Vector | float = 0,
        hop: float = 0,
    ) -> _Answer:
        """Solves, and adds placements, until none would help or the effort is spent.

        `tolls` and `hop` are what the question itself charges for a grain and for a flow.
        """
        answer, effort = solve(), Effort(self._problem.effort * part)
        while placements := self._placements:
            prices = answer.duals[: len(self._divisors)] / self._divisors + tolls
            found, saving = placements.search(prices, hop)
            work = placements.effort + self.effort
            if not (effort.affords(work) and (found := placements.keep(found))):
                return answer._replace(saving=saving)
            self.spent += work
            for placement in found:
                self._commodities.add_placement(placement)
            self._assemble(*self._commodities.matrices())
            answer = solve()
        return answer

    def _assemble(self, balance: sparse.csr_matrix, loads: sparse.csr_matrix) -> None:
        self._balance, self._loads = balance, loads
        self._usage = sparse.diags(1 / self._divisors) @ loads
        self._first_flow, self._first_share = self._commodities.width, int(loads.shape[1])
        if self._air:
            supply, rows = self._air
            self._usage = sparse.bmat([[self._usage, supply], [None, rows]], format="csr")
            self._balance.resize(self._balance.shape[0], self._usage.shape[1])
        self.size: int = self._usage.shape[1]

    def _columns(self, optimum: Optimum) -> Vector:
        """Its solution, with a zero for each column that has been added since."""
        first_flow, first_share = optimum.blocks
        others = self._first_flow - first_flow
        flows = self._first_share - first_share - others
        return np.insert(optimum.solution, [first_flow] * others + [first_share] * flows, 0)

    def _highest(self, limits: Vector, least: Vector) -> _Answer:
        costs = np.zeros(self.size)
        costs[RATE] = -TYPICAL
        return _solve(costs, self._usage, limits, self._balance, least, how=self._how)

    def _optimum(self, solution: Vector, prices: Vector) -> Optimum:
        spare = self._limits - self._usage @ solution
        solution, spare = (np.where(v > NOISE, v, 0) for v in (solution, spare))
        blocks = self._first_flow, self._first_share
        return Optimum(self._rate(solution), prices, solution, spare, blocks)

    def _add_airtime(self, airtime: Airtime) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        """Gives what its shares add to links and use of limits. Their unit is 1 / `TYPICAL`."""
        service, rows = airtime.service(), airtime.rows()
        service.resize(len(self._limits), len(airtime.chances))
        supply = sparse.diags(-self._limits / TYPICAL) @ service
        self._limits[[link for zone in airtime.zones for link in zone.links]] = 0
        whole = np.ones(rows.shape[0])
        self._capacities = np.concatenate([self._capacities, whole])
        self._units = np.concatenate([self._units, TYPICAL * whole])
        self._limits = np.concatenate([self._limits, TYPICAL * whole])
        return supply, rows

    def _rate(self, solution: Vector) -> float:
        return float(solution[RATE]) * TYPICAL / self._slots


def _least_divisor(loads: Vector) -> float:
    """Of a resource's row. What a filter has made lighter than a grain must not count as zero."""
    lightest = np.min(loads, initial=1, where=loads > 0)
    return float(min(1, max(lightest, np.max(loads, initial=0) / AMPLE)))


def _solve(
    costs: Vector,
    usage: sparse.csr_matrix,
    limits: Vector,
    balance: sparse.csr_matrix,
    least: Vector,
    most: Vector | float = np.inf,
    how: Mapping[str, Any] = {},
) -> _Answer:
    zeros = np.zeros(balance.shape[0])
    bounds = np.column_stack(np.broadcast_arrays(least, most))
    found = linprog(costs, usage, limits, balance, zeros, bounds, **how)
    return _Answer(found.x, -found.ineqlin.marginals)
