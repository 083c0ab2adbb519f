"""Sums between given slots, whose memory does not grow with the slots or with what is added."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass


@dataclass
class SpanSums:
    edges: list[int]
    rows: list[list[int]]
    """The sums before each edge and since the one before it, and then those from the last on."""

    @classmethod
    def of(cls, edges: Iterable[int], columns: int = 1) -> "SpanSums":
        distinct = sorted(set(edges))
        return cls(distinct, [[0] * columns for _ in range(len(distinct) + 1)])

    def at(self, slot: int) -> list[int]:
        """The sums of its span, to add to."""
        return self.rows[bisect_right(self.edges, slot)]

    def cut(self, slots: Sequence[int]) -> Iterator[tuple[list[int], slice]]:
        """The same for sorted slots: each span's sums, with the part of them that lies in it."""
        start = 0
        while start < len(slots):
            span = bisect_right(self.edges, slots[start])
            end = bisect_left(slots, self.edges[span]) if span < len(self.edges) else len(slots)
            yield self.rows[span], slice(start, end := max(end, start + 1))
            start = end

    def before(self, edge: int, column: int = 0) -> int:
        return sum(row[column] for row in self.rows[: self._spans(edge)])

    def between(self, start: int, end: int, column: int = 0) -> int:
        return sum(row[column] for row in self.rows[self._spans(start) : self._spans(end)])

    def recut(self, edges: Iterable[int]) -> None:
        """An edge that is new must be beyond every slot that has been added."""
        new = SpanSums.of(edges, len(self.rows[0]))
        for start, row in zip([-1, *self.edges], self.rows, strict=True):
            sums = new.at(start)
            for column, amount in enumerate(row):
                sums[column] += amount
        self.edges, self.rows = new.edges, new.rows

    def _spans(self, edge: int) -> int:
        number = bisect_left(self.edges, edge)
        assert self.edges[number] == edge, "only what is between edges is known"
        return number + 1
