"""The delay of delivered queries, and whether the queries under way bear it out.

Only a delivered query has a delay, so a policy that leaves its old queries lying looks quick.
Little's law sees them: the mean number under way, over the throughput, is the mean delay of all.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from itertools import accumulate

from headrace.runs.summary import Delay, UnderWay, Verdict

TOLERANCE = 1.2
"""Little's delay may be this many times the measured one, and a slot more."""


class Census:
    """The queries under way at the end of each slot, summed between given slots.

    It takes births and deliveries in any order, and its memory does not grow with their number.
    """

    def __init__(self, edges: Iterable[int]) -> None:
        self._edges = sorted(set(edges))
        # Before each edge, and since the one before it:
        self._born = [0] * (len(self._edges) + 1)
        self._change = self._born.copy()
        self._moment = self._born.copy()

    def add(self, slot: int, change: int) -> None:
        """Counts so many births, or with a negative number so many deliveries."""
        span = bisect_right(self._edges, slot)
        self._born[span] += max(0, change)
        self._change[span] += change
        self._moment[span] += change * slot

    def born(self, start: int, end: int) -> int:
        return sum(self._born[self._spans(start) : self._spans(end)])

    def left(self) -> int:
        """The queries that were never delivered."""
        return sum(self._change)

    def mean(self, start: int, end: int) -> float:
        return (self._area(end) - self._area(start)) / (end - start) if start < end else 0.0

    def _area(self, edge: int) -> int:
        spans = self._spans(edge)
        return edge * sum(self._change[:spans]) - sum(self._moment[:spans])

    def _spans(self, edge: int) -> int:
        return self._edges.index(edge) + 1


def delay_figures(counts: Mapping[int, int]) -> Delay:
    """From a count for each delay. A percentile is the least that so many did not exceed."""
    if not counts:
        return {"mean": None, "p50": None, "p99": None, "max": None}
    delays = sorted(counts)
    ranks = list(accumulate(counts[delay] for delay in delays))
    total = ranks[-1]
    return {
        "mean": sum(delay * count for delay, count in counts.items()) / total,
        "p50": delays[bisect_left(ranks, total * 50 / 100)],
        "p99": delays[bisect_left(ranks, total * 99 / 100)],
        "max": delays[-1],
    }


def under_way(
    mean: float, throughput: float, delay: float | None, verdict: Verdict = "undecided"
) -> UnderWay:
    """Where the backlog grows for ever, so does the delay, and any figure for it misleads."""
    if delay is None or not throughput:
        return {"mean": mean, "delay": None, "misleading": False}
    little = mean / throughput
    misleading = little > TOLERANCE * delay + 1 or verdict == "unstable"
    return {"mean": mean, "delay": little, "misleading": misleading}
