"""Gives each of some variables a node, so that a sum of tables over them is least.

The variables are eliminated one by one (Dechter's buckets): the tables that have one make a new
table over the others, with its best node for each of theirs. For a tree of stages that is the usual
dynamic program. A fork makes tables over two or three sites at once. Where one would be too large,
its bucket is cut into groups that each choose for themselves. The placement is then still one that
works, if any does, but may not be the cheapest.
"""

from array import array
from collections.abc import Iterable, Sequence
from math import inf, prod
from operator import attrgetter

from headrace.core.randomness import Dice

MOST_CELLS = 100_000
"""That is enough for any two forks on 17 sites, and for one on 46."""

_NEVER = inf


class Variable:
    def __init__(self, nodes: Iterable[int]) -> None:
        self.nodes, self.choice = list(nodes), 0
        """The second is a place in the first."""


class PriceTable:
    """A price for each choice of its variables, with that of the last running fastest."""

    def __init__(self, scope: Sequence[Variable], rank: int = 0) -> None:
        self.scope, self.values = list(scope), array("d", [0.0]) * _cells(scope)
        self.rank = rank
        """Tables are summed in this order, so that rounding does not depend on the buckets."""
        self.start = self.stride = 0
        """The row along which its bucket's variable runs."""

    def seek(self, running: Variable | None) -> None:
        """Finds that row for the choices of its other variables."""
        self.start = self.stride = 0
        for variable in self.scope:
            self.start *= len(variable.nodes)
            self.stride *= len(variable.nodes)
            if variable is running:
                self.stride = 1
            else:
                self.start += variable.choice


class Bucket:
    """The tables of one variable that no earlier bucket has taken, or a group of them."""

    def __init__(self, variable: Variable, tables: Iterable[PriceTable]) -> None:
        self.variable, self.tables = variable, sorted(tables, key=attrgetter("rank"))

    def others(self) -> list[Variable]:
        return [variable for variable in _scope(self.tables) if variable is not self.variable]

    def seek(self) -> None:
        for table in self.tables:
            table.seek(self.variable)

    def price(self, choice: int) -> float:
        """After `seek`."""
        price = 0.0
        for table in self.tables:
            price += table.values[table.start + choice * table.stride]
        return price

    def eliminate(self, into: PriceTable) -> None:
        for cell in range(len(into.values)):
            rest = cell
            for variable in reversed(into.scope):
                rest, variable.choice = rest // len(variable.nodes), rest % len(variable.nodes)
            self.seek()
            least = _NEVER
            for choice in range(len(self.variable.nodes)):
                least = min(least, self.price(choice))
            into.values[cell] = least

    def next_best(self, after: int, ties: Dice | None) -> int:
        """The cheapest choice that is worse than that one, or than none if it is -1. Else -1."""
        self.seek()
        best = -1
        for choice in range(len(self.variable.nodes)):
            if self.price(choice) < _NEVER and (after < 0 or self._beats(after, choice, ties)):  # noqa: SIM102
                if best < 0 or self._beats(choice, best, ties):
                    best = choice
        return best

    def has_tie(self) -> bool:
        """After `seek`: whether several choices are the cheapest."""
        least, has_tie = _NEVER, False
        for choice in range(len(self.variable.nodes)):
            if (price := self.price(choice)) <= least:
                least, has_tie = price, price == least
        return has_tie

    def _beats(self, choice: int, rival: int, ties: Dice | None) -> bool:
        price, other = self.price(choice), self.price(rival)
        if price != other:
            return price < other
        if ties is None:
            return choice < rival
        return ties.word(self.variable.nodes[choice]) < ties.word(self.variable.nodes[rival])


class Placer:
    """Fill its tables, `solve`, and then `place` all variables for any choice of the last."""

    def __init__(self, variables: Sequence[Variable], tables: Sequence[PriceTable]) -> None:
        self._terms, self._is_exact = list(tables), True
        for rank in range(len(self._terms)):
            self._terms[rank].rank = rank
        self._buckets: list[Bucket] = []
        self._groups: list[Bucket] = []
        self._made: list[PriceTable] = []
        """By group."""
        left, waiting = list(tables), list(variables[:-1])
        while waiting:
            bucket = _leanest(waiting, left)
            waiting.remove(bucket.variable)
            left = [table for table in left if table not in bucket.tables]
            self._buckets.append(bucket)
            groups = _grouped(bucket)
            self._is_exact = self._is_exact and len(groups) == 1
            for group in groups:
                self._groups.append(group)
                self._made.append(PriceTable(group.others(), group.tables[-1].rank))
                left.append(self._made[-1])
        self.last = Bucket(variables[-1], left)

    def solve(self) -> None:
        for number in range(len(self._groups)):
            self._groups[number].eliminate(self._made[number])
        self.last.seek()

    def least(self) -> float:
        """After `solve`: no placement is cheaper. One has this price, unless a bucket was cut."""
        return min([self.last.price(choice) for choice in range(len(self.last.variable.nodes))])

    def place(self, choice: int, ties: Dice | None) -> float:
        """Gives the price, or `inf`. Of equally cheap nodes the first wins, or the lowest draw."""
        self.last.variable.choice, price = choice, self.last.price(choice)
        if price == _NEVER or not self._choose(len(self._buckets) - 1, ties):
            return _NEVER
        if not self._is_exact:
            price = 0.0
            for table in self._terms:
                table.seek(None)
                price += table.values[table.start]
            self.last.seek()
        return price

    def place_all(self, ties: Dice | None) -> float:
        """The same, with the best choice of the last variable too."""
        choice = -1
        while (choice := self.last.next_best(choice, ties)) >= 0:
            if (price := self.place(choice, ties)) < _NEVER:
                return price
        return _NEVER

    def _choose(self, level: int, ties: Dice | None) -> bool:
        """For the buckets up to that one, last first. Only a cut bucket can lead to a dead end."""
        if level < 0:
            return True
        bucket, choice = self._buckets[level], -1
        while (choice := bucket.next_best(choice, ties)) >= 0:
            bucket.variable.choice = choice
            if self._choose(level - 1, ties):
                return True
        return False


def _leanest(variables: Sequence[Variable], tables: Sequence[PriceTable]) -> Bucket:
    """That which leaves the fewest variables in one table, and then the fewest cells."""
    buckets = [Bucket(own, [t for t in tables if own in t.scope]) for own in variables]
    return min(buckets, key=lambda own: (len(own.others()), _cells(own.others())))


def _grouped(bucket: Bucket) -> list[Bucket]:
    groups: list[list[PriceTable]] = []
    for table in bucket.tables:
        for group in groups:
            most = max(MOST_CELLS, _cells(_scope(group)), _cells(table.scope))
            if _cells(_scope([*group, table])) <= most:
                group.append(table)
                break
        else:
            groups.append([table])
    return [Bucket(bucket.variable, group) for group in groups]


def _scope(tables: Iterable[PriceTable]) -> list[Variable]:
    return list(dict.fromkeys([variable for table in tables for variable in table.scope]))


def _cells(scope: Iterable[Variable]) -> int:
    return prod([len(variable.nodes) for variable in scope])
