"""The delay of delivered queries, and whether the queries under way bear it out.

Only a delivered query has a delay, so a policy that leaves its old queries lying looks quick.
Little's law sees them: the mean number under way, over the throughput, is the mean delay of all.
A query that was dropped or filtered has no delay, so its time under way is left out.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import mul

from headrace.runs.percentiles import percentiles
from headrace.runs.spans import SpanSums
from headrace.runs.summary import Delay, UnderWay, Verdict

TOLERANCE = 1.2
"""Little's delay may be this many times the measured one, and a slot more."""


_BORN, _CHANGE, _MOMENT = range(3)


@dataclass
class Census:
    """The queries under way at the end of each slot, summed between given slots.

    It takes births and deliveries in any order, and its memory does not grow with their number.
    """

    spans: SpanSums

    @classmethod
    def of(cls, edges: Iterable[int]) -> "Census":
        return cls(SpanSums.of(edges, 3))

    def add(self, slot: int, change: int) -> None:
        """Counts so many births, or with a negative number so many deliveries."""
        sums = self.spans.at(slot)
        sums[_BORN] += max(0, change)
        sums[_CHANGE] += change
        sums[_MOMENT] += change * slot

    def add_all(
        self, slots: Sequence[int], counts: Sequence[int] | None = None, is_end: bool = False
    ) -> None:
        """Counts the births, or else the ends, in sorted slots: so many in each, or one."""
        for sums, span in self.spans.cut(slots):
            count = len(slots[span]) if counts is None else sum(counts[span])
            moment = sum(slots[span] if counts is None else map(mul, slots[span], counts[span]))
            sums[_BORN] += 0 if is_end else count
            sums[_CHANGE] += -count if is_end else count
            sums[_MOMENT] += -moment if is_end else moment

    def born(self, start: int, end: int) -> int:
        return self.spans.between(start, end, _BORN)

    def born_since(self, start: int) -> int:
        return sum(row[_BORN] for row in self.spans.rows) - self.spans.before(start, _BORN)

    def left(self) -> int:
        """The queries that never ended."""
        return sum(row[_CHANGE] for row in self.spans.rows)

    def mean(self, start: int, end: int) -> float:
        return (self._area(end) - self._area(start)) / (end - start) if start < end else 0.0

    def _area(self, edge: int) -> int:
        return edge * self.spans.before(edge, _CHANGE) - self.spans.before(edge, _MOMENT)


def delay_figures(counts: Mapping[int, int]) -> Delay:
    """From a count for each delay."""
    if not counts:
        return {"mean": None, "p50": None, "p99": None, "max": None}
    mean = sum(delay * count for delay, count in counts.items()) / sum(counts.values())
    p50, p99 = percentiles(counts, 50, 99)
    return {"mean": mean, "p50": p50, "p99": p99, "max": max(counts)}


def under_way(
    mean: float,
    throughput: float,
    delay: float | None,
    verdict: Verdict = "undecided",
    in_vain: float = 0,
) -> UnderWay:
    """Where the backlog grows for ever, so does the delay, and any figure for it misleads.

    `in_vain` is the part of `mean` that went on to be dropped or filtered.
    """
    if delay is None or not throughput:
        return {"mean": mean, "delay": None, "misleading": False}
    little = (mean - in_vain) / throughput
    misleading = little > TOLERANCE * delay + 1 or verdict == "unstable"
    return {"mean": mean, "delay": little, "misleading": misleading}
