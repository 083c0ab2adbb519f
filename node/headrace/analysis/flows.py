"""The linear program of Theorems 1 and 4, for any streams and trees, solved by HiGHS.

Its variables are the total query rate, the rate of each stage at each site, and a flow in each
direction of each link for each commodity. A link's capacity is shared by its directions, so a flow
may be reversed at no cost. All packets that begin or end at one node can therefore be a single
commodity, whatever their site: the program grows with the terminals, and not with the sites.

Resources are numbered: the links in the model's order, then a CPU for each node.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from headrace.analysis.problem import Demand, Problem
from headrace.core.errors import RunError
from headrace.core.model import RESULT

Vector = NDArray[np.float64]
Entry = tuple[int, int, float]
"""(row, column, coefficient)."""

RATE = 0
"""The column of the total query rate."""
SLACK = 1e-3
"""The spare capacity that is asked of a resource, to see whether it can have any."""


@dataclass(frozen=True)
class Optimum:
    rate: float
    prices: Vector
    """By resource, a dual solution: one more unit adds at most this much, and perhaps nothing."""
    spare: Vector


class FlowProgram:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._sites = [node for node, operations in enumerate(problem.compute) if operations]
        self._columns = count(RATE + 1)
        self._commodities: dict[Hashable, int] = {}
        self._supplies: list[Entry] = []
        self._splits: list[Entry] = []
        self._work: list[Entry] = []
        self._roots: list[tuple[int, int]] = []
        for number, demand in enumerate(problem.demands):
            self._add_demand(number, demand)
        self._first_flow = next(self._columns)
        self._balance, self._usage = self._matrices()
        self.limits: Vector = np.array([*problem.capacity, *problem.compute], dtype=float)
        self.size: int = self._usage.shape[1]

    def maximize(self, enlarged: int | None = None) -> Optimum:
        """The highest rate, with one more unit of the resource `enlarged` if there is one."""
        limits = self.limits.copy()
        if enlarged is not None:
            limits[enlarged] += 1
        costs = np.zeros(self.size)
        costs[RATE] = -1
        solution, prices = _solve(costs, self._usage, limits, self._balance, self._bounds(0))
        return Optimum(float(solution[RATE]), prices, limits - self._usage @ solution)

    def site_rates(self, rate: float) -> dict[int, float]:
        """The queries that each site finishes, in a way to carry `rate` with the fewest hops."""
        costs = np.zeros(self.size)
        costs[self._first_flow :] = 1
        solution, _ = _solve(costs, self._usage, self.limits, self._balance, self._bounds(rate))
        rates = dict.fromkeys(self._sites, 0.0)
        for site, column in self._roots:
            rates[site] += float(solution[column])
        return rates

    def always_full(self, optimum: Optimum) -> list[int]:
        """The resources that are full in every optimal solution, not only in the one at hand.

        Each round asks all suspects for a little slack at once, and clears those that have some.
        """
        suspects = np.flatnonzero((optimum.spare < SLACK) & (self.limits > 0))
        while len(suspects):
            number = len(suspects)
            slack = sparse.eye(len(self.limits), format="csc")[:, suspects]
            solution, _ = _solve(
                np.concatenate([np.zeros(self.size), -np.ones(number)]),
                sparse.hstack([self._usage, slack]),
                self.limits,
                sparse.hstack([self._balance, sparse.csr_matrix((self._balance.shape[0], number))]),
                np.vstack([self._bounds(optimum.rate), np.tile([0, SLACK], (number, 1))]),
            )
            full = solution[self.size :] < SLACK / 10
            if full.all():
                break
            suspects = suspects[full]
        return [int(resource) for resource in suspects]

    def _bounds(self, least_rate: float) -> Vector:
        bounds = np.tile([0, np.inf], (self.size, 1))
        bounds[RATE, 0] = least_rate
        return bounds

    def _add_demand(self, number: int, demand: Demand) -> None:
        sources = dict(demand.sources)
        if not demand.trees:
            for source in sources.values():
                self._connect(source, demand.destination, RATE, demand.share)
            return
        # The roots' rates add up to the stream's. Conservation passes them down to inner stages.
        self._splits.append((number, RATE, -demand.share))
        for stage in (stage for tree in demand.trees for stage in tree):
            for site in self._sites:
                column = next(self._columns)
                self._work.append((site, column, stage.cost))
                for item in stage.inputs:
                    if item in sources:
                        self._connect(sources[item], site, column, 1)
                    else:
                        self._supply((number, item), site, column, -1)
                if stage.name == RESULT:
                    self._connect(demand.destination, site, column, 1)
                    self._splits.append((number, column, 1))
                    self._roots.append((site, column))
                else:
                    self._supply((number, stage.name), site, column, 1)

    def _connect(self, terminal: int, other: int, column: int, packets: float) -> None:
        self._supply(terminal, terminal, column, packets)
        self._supply(terminal, other, column, -packets)

    def _supply(self, commodity: Hashable, node: int, column: int, packets: float) -> None:
        number = self._commodities.setdefault(commodity, len(self._commodities))
        self._supplies.append((number * len(self._problem.compute) + node, column, packets))

    def _matrices(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        """The rows that must be zero, and the use of each resource."""
        problem, width, commodities = self._problem, self._first_flow, len(self._commodities)
        nodes, links = len(problem.compute), len(problem.links)
        forward = _matrix(list(self._incidence()), nodes, links)
        inflow = sparse.kron(sparse.eye(commodities), sparse.hstack([forward, -forward]))
        load = sparse.kron(np.ones((1, 2 * commodities)), sparse.eye(links))
        supplies = _matrix(self._supplies, commodities * nodes, width)
        splits = _matrix(self._splits, len(problem.demands), width)
        return (
            sparse.bmat([[supplies, inflow], [splits, None]], format="csr"),
            sparse.bmat([[None, load], [_matrix(self._work, nodes, width), None]], format="csr"),
        )

    def _incidence(self) -> Iterator[Entry]:
        for link, (a, b) in enumerate(self._problem.links):
            yield a, link, -1
            yield b, link, 1


def _matrix(entries: Sequence[Entry], height: int, width: int) -> sparse.coo_matrix:
    rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
    return sparse.coo_matrix((values, (rows.astype(int), columns.astype(int))), (height, width))


def _solve(
    costs: Vector,
    usage: sparse.csr_matrix,
    limits: Vector,
    balance: sparse.csr_matrix,
    bounds: Vector,
) -> tuple[Vector, Vector]:
    zeros = np.zeros(balance.shape[0])
    found = linprog(costs, usage, limits, balance, zeros, bounds, method="highs")
    if not found.success:
        raise RunError(f"cannot compute the capacity: {found.message}")
    return found.x, -found.ineqlin.marginals
