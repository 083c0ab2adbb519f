"""Finds the placements that a program lacks, by column generation.

A tree with a fork has too many placements to list. But any answer of the program puts a price on
each link and CPU. If no placement is cheaper at those prices than the cheapest that the program
has, the answer would be the same with them all. So every question is settled in this way, and not
only that of the bound: a placement that no optimum needs may still free a link.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from math import inf, prod
from typing import NamedTuple

import numpy as np

from headrace.bound.airtime import Vector
from headrace.bound.commodities import QueryPlacement, unit_of
from headrace.bound.problem import Problem
from headrace.core.paths import Digraph, Paths, PoolLengths, Trees
from headrace.core.randomness import Dice
from headrace.core.recipes import Arrow, Step
from headrace.policies.placing import MOST_CELLS, Placer, PriceTable, Variable

CHEAPER = 1 - 1e-9
"""A price that is lower by less than this factor is the same, but for rounding."""
MOST_FLOWS = 50_000
"""Each node that a placement uses has a flow on each arc. None is added beyond so many."""


class Bargains(NamedTuple):
    placements: list[QueryPlacement]
    """New ones that are cheaper than all that are known."""
    saving: float
    """The most that any would take off the price of the mean query. At 0 the answer stands."""


class Placements:
    """Those that are known, of all trees with a fork."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._rounds = problem, 0
        self._menus = {
            (number, tree): _Menu(problem, number, tree)
            for number, demand in enumerate(problem.demands)
            for tree in demand.recipe.trees
            if problem.has_choice_of_fork(demand.recipe, tree)
        }
        self.effort = sum(menu.effort for menu in self._menus.values())
        """Of one search, in the units of `Effort`."""
        self.known: list[QueryPlacement] = []
        self._used: set[int] = set()
        """The nodes of those."""
        amounts = np.array(problem.resources, dtype=float)
        self.keep(self.search(1 / np.where(amounts, amounts, inf)).placements)

    def keep(self, placements: list[QueryPlacement]) -> list[QueryPlacement]:
        """Gives those for which there is room. There is always room for the first of a tree."""
        before = len(self.known)
        for placement in placements:
            menu = self._menus[placement.demand, placement.tree]
            nodes = self._used.union(placement.nodes.values())
            most = max(len(self._used), MOST_FLOWS // (len(self._problem.arcs) or 1))
            if len(nodes) <= most or menu.is_empty:
                menu.keep(placement)
                self.known.append(placement)
                self._used = nodes
        return self.known[before:]

    def search(self, prices: Vector, hop: float = 0) -> Bargains:
        """`prices` are by resource and per grain, and `hop` is that of a flow on any arc."""
        self._rounds += 1
        tariff = _Tariff(self._problem, prices, hop)
        found, savings = [], [0.0] * len(self._problem.demands)
        for menu in self._menus.values():
            placements, saving = menu.search(tariff, self._rounds)
            found += placements
            savings[menu.demand] = max(savings[menu.demand], saving)
        shares = (demand.share for demand in self._problem.demands)
        return Bargains(found, sum(map(prod, zip(shares, savings, strict=True))))


def placements_of(problem: Problem) -> Placements | None:
    return Placements(problem) if problem.has_forks else None


class _Tariff:
    """What a job or a packet costs, by the cheapest way, at some prices."""

    def __init__(self, problem: Problem, prices: Vector, hop: float) -> None:
        self._pools, nodes = len(problem.capacity), range(len(problem.compute))
        self._prices = np.where(problem.resources, np.maximum(prices, 0), inf)
        paths, backwards = Paths(Digraph(problem.leaving)), Digraph(problem.entering)

        @cache
        def lengths(unit: float) -> list[float]:
            return list((self._prices[: self._pools] + hop / unit).tolist())

        @cache
        def outward(start: int, unit: float) -> Vector:
            return np.fromiter(map(paths.search(lengths(unit), {start: 0}).price, nodes), float)

        @cache
        def inward(ends: tuple[int, ...], unit: float) -> Vector:
            trees = Trees(backwards, ends).search(PoolLengths(lengths(unit)))
            return np.fromiter(map(trees.price, nodes), float)

        self._outward, self._inward = outward, inward

    def job(self, step: Step, sites: Sequence[int]) -> Vector:
        return step.cost * self._prices[self._pools :][sites]

    def haul(self, arrow: Arrow, starts: Sequence[int], sites: Sequence[int]) -> Vector:
        unit = unit_of(arrow.size)
        return arrow.size * np.concatenate([self._outward(node, unit)[sites] for node in starts])

    def delivery(self, arrow: Arrow, sites: Sequence[int]) -> Vector:
        return arrow.size * self._inward(arrow.ends, unit_of(arrow.size))[sites]


class _Menu:
    """The placements of one tree."""

    def __init__(self, problem: Problem, demand: int, tree: tuple[Step, ...]) -> None:
        self.demand, self._tree, self._recipe = demand, tree, problem.demands[demand].recipe
        self._items = {name: Variable(nodes) for name, nodes in self._recipe.sources}
        self._items |= {step.name: Variable(problem.sites_of(step)) for step in tree}
        self._scopes = [
            *([step.name] for step in tree),
            *([arrow.item, step.name] for step in tree for arrow in step.inputs),
            *([arrow.item] for arrow in self._recipe.outputs),
        ]
        *inner, self._root = self._items.values()
        free = [variable for variable in self._items.values() if variable.nodes[1:]]
        scopes = (map(self._items.__getitem__, scope) for scope in self._scopes)
        self._tables = [PriceTable([own for own in scope if own in free]) for scope in scopes]
        self._placer = Placer([*filter(free.__contains__, inner), self._root], self._tables)
        self._cells: list[list[int]] = []
        """By known placement: its cell in each table."""
        widest = min(MOST_CELLS, max(len(variable.nodes) for variable in free) ** 3)
        cells = sum(len(table.values) for table in self._tables)
        self.effort = 1 + (len(tree) * widest + 10 * cells) / 50_000

    @property
    def is_empty(self) -> bool:
        return not self._cells

    def keep(self, placement: QueryPlacement) -> None:
        cells = []
        for scope in self._scopes:
            cell = 0
            for item in scope:
                nodes = self._items[item].nodes
                cell = cell * len(nodes) + nodes.index(placement.nodes[item])
            cells.append(cell)
        self._cells.append(cells)

    def search(self, tariff: _Tariff, seed: int) -> Bargains:
        """The cheapest placement for each site of the root, if it beats all that are known.

        Most prices are 0, so there are many ties. Each placement breaks them in its own way, or
        they would all crowd the same spare CPU, and it would take a round to fill each.
        """
        prices = list(self._prices(tariff))
        for table, values in zip(self._tables, prices, strict=True):
            np.asarray(table.values)[:] = values
        self._placer.solve()
        cells = np.array(self._cells, dtype=int).reshape(-1, len(prices)).T
        known = float(np.min(sum(map(np.take, prices, cells)), initial=inf))
        if (least := self._placer.least()) >= known * CHEAPER:
            return Bargains([], 0)
        found = []
        for choice in range(len(self._root.nodes)):
            ties = Dice(seed, "placements", str(self.demand), str(choice))
            if (price := self._placer.place(choice, ties)) < known * CHEAPER:
                nodes = {name: own.nodes[own.choice] for name, own in self._items.items()}
                found.append((price, choice, QueryPlacement(self.demand, self._tree, nodes)))
        return Bargains([placement for *_, placement in sorted(found)], known - least)

    def _prices(self, tariff: _Tariff) -> Iterator[Vector]:
        """By table."""
        nodes = {name: variable.nodes for name, variable in self._items.items()}
        yield from (tariff.job(step, nodes[step.name]) for step in self._tree)
        for step in self._tree:
            yield from (tariff.haul(a, nodes[a.item], nodes[step.name]) for a in step.inputs)
        yield from (tariff.delivery(arrow, nodes[arrow.item]) for arrow in self._recipe.outputs)
