"""The linear program of Theorems 1 and 4, for any streams and trees, solved by HiGHS.

Its variables are the total query rate, the rate of each stage at each site, and a flow on each arc
for each commodity. All packets that begin at one node can be a single commodity, whatever their
site, and so can all that end at one: the program grows with the terminals, and not with the sites.
Where all links are shared, a flow may be reversed at no cost, and those two are one as well. Only
packets of very different sizes are kept apart, or the small ones would be lost in rounding.

Resources are numbered: the pools of the links, then a CPU for each node, then limits on airtime.
A radio link has no capacity of its own, but what its shares of airtime give it: see `airtime`.

The solver's tolerances are absolute, and a bound may be anything from 1e-9 to 1e10. So the program
is posed in a unit of time in which the bound is about `TYPICAL`. Later questions are asked as steps
away from the optimum, where a step of zero is feasible whatever was rounded.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from math import frexp, log2
from typing import Any

import numpy as np
from scipy import sparse

from headrace.bound.airtime import Airtime, Vector
from headrace.bound.problem import Demand, Problem
from headrace.core.queries import RESULT
from headrace.policies.highs import linprog

Coefficient = tuple[int, int, float]
"""(row, column, coefficient)."""
Commodity = tuple[Hashable, float]
"""What its packets have in common, and the size of the packets in which it is counted."""

RATE = 0
"""The column of the total query rate, in units of `TYPICAL`, so that no share is too small."""
TYPICAL = 2.0**16
"""A scaled bound is about this large, so that the solver can tell a billionth of it from zero."""
AMPLE = 2.0**22
"""The row of a resource with a higher limit is divided, so that it has this one."""
NOISE = 1e-8
"""A smaller value in a solution counts as zero."""
SIZE_BITS = 8
"""The sizes in one commodity differ by a factor of less than 2 to this power."""
HAIR = 1e-9
HOP_COST = 1e-3
"""Beside that of airtime."""
RADIO_SECONDS = 60
"""A program with radio is given up after so long, should its effort have been misjudged."""
_LEAN = {"options": {"time_limit": RADIO_SECONDS}}
_WITH_RADIO = {"method": "highs-ipm", **_LEAN}
"""With limits on airtime, the simplex method can take twenty times as long to maximize."""


@dataclass(frozen=True)
class Optimum:
    rate: float
    prices: Vector
    """By resource, a dual solution: one more unit adds at most this much, and perhaps nothing."""
    solution: Vector
    spare: Vector
    """`solution` and `spare` are in the program's own units."""


class FlowProgram:
    def __init__(
        self, problem: Problem, airtime: Airtime | None = None, apart: bool = False
    ) -> None:
        """`problem` must have a bound that is neither zero nor unlimited.

        `apart` gives each demand a rate of its own, in the first columns.
        """
        self._problem = problem
        self._slots = TYPICAL / 2.0 ** round(log2(problem.rough_bound))
        """In the program's unit of time. A power of two, so that scaling rounds nothing."""
        self._sites = [node for node, operations in enumerate(problem.compute) if operations]
        self._rates = len(problem.demands) if apart else 1
        self._columns = count(self._rates)
        self._is_directed = len(problem.pools) > len(problem.arcs) // 2
        routed = [demand.recipe for demand in problem.demands if not demand.recipe.trees]
        starts = {recipe.homes[0] for recipe in routed}
        ends = {recipe.ends[0] for recipe in routed}
        self._by_destination = len(ends) < len(starts)
        """Whether plain routing has fewer commodities that way."""
        self._commodities: dict[Commodity, int] = {}
        self._supplies: list[Coefficient] = []
        self._splits: list[Coefficient] = []
        self._work: list[Coefficient] = []
        self._roots: list[tuple[int, int]] = []
        for number, demand in enumerate(problem.demands):
            self._add_demand(number, demand, number if apart else RATE)
        self._first_flow = next(self._columns)
        self._balance, usage = self._matrices()
        self._capacities = np.array(problem.resources, dtype=float)
        excess = np.maximum(_least_divisor(usage.data), self._capacities * self._slots / AMPLE)
        divisors = 2 ** np.ceil(np.log2(excess))
        self._usage = sparse.diags(1 / divisors) @ usage
        self._units = self._slots / divisors
        """By resource: what one grain per slot is in its row."""
        self._limits = self._capacities * self._units
        self._first_share: int = self._usage.shape[1]
        self.airtime = airtime
        self.air_limits = airtime.limits() if airtime else []
        """The last resources."""
        if airtime:
            self._add_airtime(airtime)
        self.size: int = self._usage.shape[1]

    @property
    def effort(self) -> float:
        """What to maximize it and find the least airtime may cost, in the units of `Effort`."""
        return float(10 + self._usage.nnz / 25 + 2 * (self.size / 1_000) ** 2)

    def maximize(self) -> Optimum:
        solution, prices = self._highest(self._limits, np.zeros(self.size))
        return self._optimum(solution, prices * self._units / self._slots)

    def with_least_airtime(self, optimum: Optimum) -> Optimum:
        """A solution that is short of the optimum by a hair, and takes no needless way or air."""
        assert self.airtime, "only a program with radio has any"
        costs, least = np.zeros(self.size), np.zeros(self.size)
        costs[self._first_flow :], costs[self._first_share :] = HOP_COST, self.airtime.chances
        least[: self._rates] = optimum.solution[: self._rates] * (1 - HAIR)
        solution, _ = _solve(costs, self._usage, self._limits, self._balance, least, how=_LEAN)
        return self._optimum(solution, optimum.prices)

    def most_useful(self, utilities: Sequence[Sequence[tuple[float, float]]]) -> Optimum:
        """With the demands `apart`. Each has a concave utility of its rate, in pieces that are a
        width in queries per slot and a slope."""
        owners = [(row, -1) for row, pieces in enumerate(utilities) for _ in pieces]
        widths, slopes = np.array([piece for pieces in utilities for piece in pieces]).T
        sums: list[Coefficient] = [
            (row, self.size + n, sign) for n, (row, sign) in enumerate(owners)
        ]
        sums += ((n, n, demand.share * TYPICAL) for n, demand in enumerate(self._problem.demands))
        total = self.size + len(owners)
        balance, usage = self._balance.copy(), self._usage.copy()
        for matrix in (balance, usage):
            matrix.resize(matrix.shape[0], total)
        solution, _ = _solve(
            np.concatenate([np.zeros(self.size), -slopes]),
            usage,
            self._limits,
            sparse.vstack([balance, _matrix(sums, len(utilities), total)]),
            np.zeros(total),
            np.concatenate([np.full(self.size, np.inf), widths * self._slots]),
            how=_WITH_RADIO if self.airtime else {},
        )
        return self._optimum(solution[: self.size], np.zeros(len(self._limits)))

    def cheapest(self, rate: float, prices: Sequence[float]) -> Optimum:
        """A way to carry `rate` at the least of `prices`, which are by resource and per grain."""
        costs, least = np.zeros(self.size), np.zeros(self.size)
        costs[: self._first_share] = np.array(prices) @ self._loads()
        costs *= TYPICAL / (costs.max() or 1)
        if self.airtime:
            costs[self._first_share :] = HOP_COST * self.airtime.chances
        least[RATE] = rate * self._slots / TYPICAL
        solution, _ = _solve(costs, self._usage, self._limits, self._balance, least)
        return self._optimum(solution, np.zeros(len(self._limits)))

    def loads(self, optimum: Optimum) -> Vector:
        """By pool and CPU: the grains per slot that it gets through."""
        loads: Vector = self._loads() @ optimum.solution[: self._first_share] / self._slots
        return loads

    def demand_rates(self, optimum: Optimum) -> list[float]:
        """With the demands `apart`."""
        columns = zip(self._problem.demands, optimum.solution.tolist(), strict=False)
        return [demand.share * scaled * TYPICAL / self._slots for demand, scaled in columns]

    def shares(self, optimum: Optimum) -> Vector:
        """By column of the airtime."""
        return optimum.solution[self._first_share :] / TYPICAL

    def gain(self, optimum: Optimum, resource: int, more: float) -> float:
        """What so much more of a resource adds to the rate."""
        spare = optimum.spare.copy()
        spare[resource] += more * self._units[resource]
        return self._rate(self._highest(spare, -optimum.solution)[0])

    def with_fewest_hops(self, optimum: Optimum) -> Optimum:
        costs, least = np.zeros(self.size), -optimum.solution
        costs[self._first_flow :], least[RATE] = 1, 0
        step, _ = _solve(costs, self._usage, optimum.spare, self._balance, least)
        return replace(optimum, solution=optimum.solution + step)

    def site_rates(self, optimum: Optimum) -> dict[int, float]:
        """The queries that each site finishes."""
        rates = dict.fromkeys(self._sites, 0.0)
        for site, column in self._roots:
            rates[site] += float(optimum.solution[column]) / self._slots
        return rates

    def always_full(self, optimum: Optimum) -> list[int]:
        """The resources that are full in every optimal solution, not only in the one at hand.

        It looks for a direction that keeps the rate and frees as many full resources as it can.
        Only zero or not zero matters to a direction, so no magnitude enters.
        """
        full = np.flatnonzero(optimum.spare == 0)
        number, rows = len(full), self._balance.shape[0]
        least = np.where(optimum.solution > 0, -np.inf, 0)
        least[RATE] = 0
        direction, _ = _solve(
            np.concatenate([np.zeros(self.size), -np.ones(number)]),
            sparse.hstack([self._usage[full], sparse.eye(number)]),
            np.zeros(number),
            sparse.hstack([self._balance, sparse.csr_matrix((rows, number))]),
            np.concatenate([least, np.zeros(number)]),
            np.concatenate([np.full(self.size, np.inf), np.ones(number)]),
        )
        return [int(r) for r in full[direction[self.size :] < 0.5] if self._capacities[r]]

    def _loads(self) -> sparse.csr_matrix:
        rows = len(self._problem.resources)
        return (
            sparse.diags(self._slots / self._units[:rows]) @ self._usage[:rows, : self._first_share]
        )

    def _highest(self, limits: Vector, least: Vector) -> tuple[Vector, Vector]:
        costs = np.zeros(self.size)
        costs[RATE] = -TYPICAL
        how = _WITH_RADIO if self.airtime else {}
        return _solve(costs, self._usage, limits, self._balance, least, how=how)

    def _optimum(self, solution: Vector, prices: Vector) -> Optimum:
        spare = self._limits - self._usage @ solution
        solution, spare = (np.where(v > NOISE, v, 0) for v in (solution, spare))
        return Optimum(self._rate(solution), prices, solution, spare)

    def _add_airtime(self, airtime: Airtime) -> None:
        """Shares are in units of 1 / `TYPICAL`."""
        service, rows = airtime.service(), airtime.rows()
        service.resize(len(self._limits), len(airtime.chances))
        supply = sparse.diags(-self._limits / TYPICAL) @ service
        self._usage = sparse.bmat([[self._usage, supply], [None, rows]], format="csr")
        self._balance.resize(self._balance.shape[0], self._usage.shape[1])
        self._limits[[link for zone in airtime.zones for link in zone.links]] = 0
        whole = np.ones(rows.shape[0])
        self._capacities = np.concatenate([self._capacities, whole])
        self._units = np.concatenate([self._units, TYPICAL * whole])
        self._limits = np.concatenate([self._limits, TYPICAL * whole])

    def _rate(self, solution: Vector) -> float:
        return float(solution[RATE]) * TYPICAL / self._slots

    def _add_demand(self, number: int, demand: Demand, rate: int) -> None:
        recipe, share = demand.recipe, demand.share * TYPICAL
        sources, sizes = {name: nodes[0] for name, nodes in recipe.sources}, recipe.sizes
        if not recipe.trees:
            for name, node in sources.items():
                if self._by_destination:
                    inward = -share if self._is_directed else share
                    self._connect(recipe.ends[0], node, rate, sizes[name], inward)
                else:
                    self._connect(node, recipe.ends[0], rate, sizes[name], share)
            return
        # The roots' rates add up to the stream's. Conservation passes them down to inner stages.
        self._splits.append((number, rate, -share))
        for step in recipe.steps():
            for site in filter(step.allows, self._sites):
                column = next(self._columns)
                self._work.append((site, column, step.cost))
                for item, *_ in step.inputs:
                    if item in sources:
                        self._connect(sources[item], site, column, sizes[item], 1)
                    else:
                        self._supply(((number, "stage", item), sizes[item]), site, column, -1)
                if step.name == RESULT:
                    inward = -1 if self._is_directed else 1
                    self._connect(recipe.ends[0], site, column, sizes[step.name], inward)
                    self._splits.append((number, column, 1))
                    self._roots.append((site, column))
                else:
                    self._supply(((number, "stage", step.name), sizes[step.name]), site, column, 1)

    def _connect(self, terminal: int, other: int, column: int, size: float, packets: float) -> None:
        """Packets from the terminal to the other node, or the other way if they are negative."""
        unit = 2.0 ** ((frexp(size)[1] - 1) // SIZE_BITS * SIZE_BITS)
        commodity = (terminal, "from" if packets > 0 else "to"), unit
        self._supply(commodity, terminal, column, packets * size / unit)
        self._supply(commodity, other, column, -packets * size / unit)

    def _supply(self, commodity: Commodity, node: int, column: int, packets: float) -> None:
        number = self._commodities.setdefault(commodity, len(self._commodities))
        self._supplies.append((number * len(self._problem.compute) + node, column, packets))

    def _matrices(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        """The rows that must be zero, and the use of each resource."""
        problem, width, commodities = self._problem, self._first_flow, len(self._commodities)
        nodes, arcs = len(problem.compute), len(problem.arcs)
        inflow = sparse.kron(sparse.eye(commodities), _matrix(list(self._incidence()), nodes, arcs))
        draws = [(pool, arc, 1) for arc, (_, _, pool) in enumerate(problem.arcs)]
        sizes = np.array([[size for _, size in self._commodities]], dtype=float)
        load = sparse.kron(sizes, _matrix(draws, len(problem.capacity), arcs))
        supplies = _matrix(self._supplies, commodities * nodes, width)
        splits = _matrix(self._splits, len(problem.demands), width)
        balance = sparse.bmat([[supplies, inflow], [splits, None]], format="csr")
        return (
            balance[balance.getnnz(axis=1) > 0],
            sparse.bmat([[None, load], [_matrix(self._work, nodes, width), None]], format="csr"),
        )

    def _incidence(self) -> Iterator[Coefficient]:
        for arc, (sender, receiver, _) in enumerate(self._problem.arcs):
            yield sender, arc, -1
            yield receiver, arc, 1


def _least_divisor(loads: Vector) -> float:
    """Of a resource's row. What a filter has made lighter than a grain must not count as zero."""
    lightest = np.min(loads, initial=1, where=loads > 0)
    return float(min(1, max(lightest, np.max(loads, initial=0) / AMPLE)))


def _matrix(entries: Sequence[Coefficient], height: int, width: int) -> sparse.coo_matrix:
    rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
    return sparse.coo_matrix((values, (rows.astype(int), columns.astype(int))), (height, width))


def _solve(
    costs: Vector,
    usage: sparse.csr_matrix,
    limits: Vector,
    balance: sparse.csr_matrix,
    least: Vector,
    most: Vector | float = np.inf,
    how: Mapping[str, Any] = {},
) -> tuple[Vector, Vector]:
    """The solution, and the dual price of each row of `usage`."""
    zeros = np.zeros(balance.shape[0])
    bounds = np.column_stack(np.broadcast_arrays(least, most))
    found = linprog(costs, usage, limits, balance, zeros, bounds, **how)
    return found.x, -found.ineqlin.marginals
