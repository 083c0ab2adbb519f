"""The columns and rows of the linear program: what each demand asks of the links and the CPUs.

The variables are the query rates, the rate of each stage at each site, and a flow on each arc for
each commodity. All packets that begin at one node can be a single commodity, whatever their site,
and so can all that end at one: the program grows with the terminals, and not with the sites. Where
all links are shared, a flow may be reversed at no cost, and those two are one as well. Only packets
of very different sizes are kept apart, or the small ones would be lost in rounding.

Packets with several destinations have a commodity for each set of them, and a variable for each
split of a set at each node. One flow for each destination under a shared maximum would allow
network coding: 2 on the butterfly, where copying carries 1.5.

The rates of stages at sites do not say which packet goes with which. So they let the branches of a
fork meet at different sites, and can overstate the bound. A tree with a fork has instead a column
for each of the `placements` that are known so far.
"""

from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations
from math import frexp
from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.bound.problem import Problem
from headrace.core.queries import RESULT
from headrace.core.recipes import Arrow, Pins, Step

Coefficient = tuple[int, int, float]
"""(row, column, coefficient)."""
Commodity = tuple[Hashable, float]
"""What its packets have in common, and the size of the packets in which it is counted."""
Nodes = tuple[int, ...]

SIZE_BITS = 8
"""The sizes in one commodity differ by a factor of less than 2 to this power."""


class QueryPlacement(NamedTuple):
    demand: int
    tree: tuple[Step, ...]
    nodes: Pins
    """Of every source and stage."""


class Commodities:
    """Columns and commodities are only ever added. All flows come after the other columns."""

    def __init__(self, problem: Problem, rates: int) -> None:
        """The first columns are left for so many `rates`."""
        self._problem, self.width = problem, rates
        self._is_directed = len(problem.pools) > len(problem.arcs) // 2
        routed = [demand.recipe for demand in problem.demands if not demand.recipe.trees]
        starts = {node for recipe in routed for node in recipe.homes}
        ends = {node for recipe in routed for node in recipe.ends}
        self._by_destination = len(ends) < len(starts)
        """Whether plain routing has fewer commodities that way."""
        self._numbers: dict[Commodity, int] = {}
        self._supplies: list[Coefficient] = []
        self._sums: list[Coefficient] = []
        self._work: list[Coefficient] = []
        self.roots: list[tuple[int, int]] = []
        """The site and the column of each rate at which queries are finished."""

    def add_demand(self, number: int, rate: int, share: float) -> None:
        """Its queries are so many times the column `rate`. Its trees are still to be added."""
        recipe = self._problem.demands[number].recipe
        result = recipe.outputs[-1]
        if recipe.trees or not recipe.is_tree:
            self._sums.append((number, rate, -share))
            for home in () if recipe.trees else recipe.homes:
                self._sums.append((number, column := self._column(), 1))
                self._deliver(home, result.ends, column, result.size, 1)
        elif self._by_destination:
            self._deliver(recipe.homes[0], result.ends, rate, result.size, share)
        else:
            self._fetch(tuple(recipe.homes), result.ends[0], rate, result.size, share)

    def add_tree(self, number: int, tree: Sequence[Step]) -> None:
        """The roots' rates add up to the stream's. Conservation passes them to inner stages."""
        recipe = self._problem.demands[number].recipe
        homes = dict(recipe.sources)

        def commodity(arrow: Arrow) -> Commodity:
            return (number, "edge", arrow.name), arrow.size

        for step in tree:
            made = [arrow for arrow in recipe.arrows_of(tree) if arrow.item == step.name]
            for site in self._problem.sites_of(step):
                self._add_job(number, step, site, column := self._column())
                for arrow in step.inputs:
                    if arrow.item in homes:
                        self._fetch(homes[arrow.item], site, column, arrow.size, 1)
                    else:
                        self._supply(commodity(arrow), site, column, -1)
                for arrow in made:
                    if arrow.ends:
                        self._deliver(site, arrow.ends, column, arrow.size, 1)
                    else:
                        self._supply(commodity(arrow), site, column, 1)

    def add_placement(self, placement: QueryPlacement) -> None:
        (number, tree, nodes), column = placement, self._column()
        for step in tree:
            self._add_job(number, step, site := nodes[step.name], column)
            for arrow in step.inputs:
                if nodes[arrow.item] != site:
                    self._fetch((nodes[arrow.item],), site, column, arrow.size, 1)
        for arrow in self._problem.demands[number].recipe.outputs:
            self._deliver(nodes[arrow.item], arrow.ends, column, arrow.size, 1)

    def matrices(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        """The rows that must be zero, and the use of each resource."""
        problem, width, commodities = self._problem, self.width, len(self._numbers)
        nodes, arcs = len(problem.compute), len(problem.arcs)
        inflow = sparse.kron(sparse.eye(commodities), matrix(list(self._incidence()), nodes, arcs))
        draws = [(pool, arc, 1) for arc, (_, _, pool) in enumerate(problem.arcs)]
        sizes = np.array([[size for _, size in self._numbers]], dtype=float)
        load = sparse.kron(sizes, matrix(draws, len(problem.capacity), arcs))
        supplies = matrix(self._supplies, commodities * nodes, width)
        sums = matrix(self._sums, len(problem.demands), width)
        balance = sparse.bmat([[supplies, inflow], [sums, None]], format="csr")
        return (
            balance[balance.getnnz(axis=1) > 0],
            sparse.bmat([[None, load], [matrix(self._work, nodes, width), None]], format="csr"),
        )

    def _column(self) -> int:
        self.width += 1
        return self.width - 1

    def _add_job(self, number: int, step: Step, site: int, column: int) -> None:
        self._work.append((site, column, step.cost))
        if step.name == RESULT:
            self._sums.append((number, column, 1))
            self.roots.append((site, column))

    def _fetch(self, homes: Nodes, node: int, column: int, size: float, packets: float) -> None:
        """To the node, from any of the homes."""
        commodity = (homes, "from"), (unit := unit_of(size))
        if not homes[1:]:
            self._supply(commodity, homes[0], column, packets * size / unit)
        elif commodity not in self._numbers:
            for home in homes:
                self._supply(commodity, home, self._column(), 1)
        self._supply(commodity, node, column, -packets * size / unit)

    def _deliver(self, node: int, ends: Nodes, column: int, size: float, packets: float) -> None:
        """From the node, to each of the ends."""
        if not (ends[1:] or self._is_directed):
            self._fetch(ends, node, column, size, packets)
            return
        commodity = (ends := tuple(sorted(ends)), "to"), (unit := unit_of(size))
        is_new = commodity not in self._numbers
        self._supply(commodity, node, column, packets * size / unit)
        if not ends[1:]:
            self._supply(commodity, ends[0], column, -packets * size / unit)
        elif is_new:
            for place in sorted({sender for sender, _, _ in self._problem.arcs}):
                for parts in _splits(ends):
                    self._supply(commodity, place, split := self._column(), -1)
                    for part in parts:
                        self._deliver(place, part, split, unit, 1)

    def _supply(self, commodity: Commodity, node: int, column: int, packets: float) -> None:
        number = self._numbers.setdefault(commodity, len(self._numbers))
        self._supplies.append((number * len(self._problem.compute) + node, column, packets))

    def _incidence(self) -> Iterator[Coefficient]:
        for arc, (sender, receiver, _) in enumerate(self._problem.arcs):
            yield sender, arc, -1
            yield receiver, arc, 1


def unit_of(size: float) -> float:
    """That of the commodities of terminals in which packets of this size are counted."""
    return 2.0 ** ((frexp(size)[1] - 1) // SIZE_BITS * SIZE_BITS)


def matrix(entries: Sequence[Coefficient], height: int, width: int) -> sparse.coo_matrix:
    rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
    return sparse.coo_matrix((values, (rows.astype(int), columns.astype(int))), (height, width))


def _splits(ends: Nodes) -> Iterator[tuple[Nodes, Nodes]]:
    """Each way to cut them in two, once."""
    for number in range(1, len(ends)):
        for part in combinations(ends[1:], number):
            yield part, tuple(end for end in ends if end not in part)
