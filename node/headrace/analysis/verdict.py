"""Whether a run's queues are stable, judged from the backlog that was measured.

Neither the bound nor the offered rate is consulted, so a verdict can confirm or refute them. Each
of `stable` and `unstable` needs evidence of its own, and what has neither is `undecided`.

The run is cut into equal blocks, and the second half is judged. A queue that is always busy moves
as a random walk, so growth is tested on the steps between block means. A test on the means
themselves would find a trend in almost every such walk.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import hypot, inf, sqrt
from statistics import fmean, linear_regression, median, stdev
from typing import NamedTuple

from headrace.core.network import Network
from headrace.runs.layout import SlotRow
from headrace.runs.summary import Verdict

BLOCKS = 40
LEAST_SLOTS = 1_000
LEAST_QUERIES = 100
SIGNIFICANT = 3.5
"""Standard errors. A walk without drift gets this far in about one run of a thousand."""
STEADY = 0.85
"""Growth in the second half over growth in the quarter before: 1 for a line, 0.71 for √t."""
STOCK_MARGIN = 1.5
MEDIAN_GAP = 0.954
"""The median distance between two normal samples, in standard deviations."""


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    reason: str


@dataclass(frozen=True)
class Scale:
    """What counts as many packets in one network."""

    packets: int
    """The most that one query brings."""
    stock: float
    """What backpressure may hold just to give every queue a slope towards its sink."""

    @classmethod
    def of(cls, network: Network) -> "Scale":
        """The slope is about a link's capacity for each hop. A threshold holds packets too."""
        conditions = network.conditions(0)
        slope = fmean([capacity for capacity in conditions.capacity if capacity] or [0])
        hops = sum(h for kind in network.classes for h in conditions.hops(kind.sink) if h < inf)
        held = len(set().union(*network.sites)) * (network.model.policy.threshold or 0)
        return cls(max(map(len, network.sources)), hops * slope + held)


class _Drift(NamedTuple):
    """In packets per block."""

    mean: float
    error: float


def judge(rows: Iterable[SlotRow], slots: int, scale: Scale) -> Judgement:
    if slots < LEAST_SLOTS:
        return Judgement("undecided", f"it takes at least {LEAST_SLOTS:,} slots to tell")
    backlog, arrivals = _blocks(rows, slots)
    half = BLOCKS // 2
    if sum(arrivals[half:]) < LEAST_QUERIES:
        return Judgement("undecided", "too few queries came in the second half to tell")
    growth, earlier = _drift(backlog[half - 1 :]), _drift(backlog[half // 2 - 1 : half])

    if growth.mean <= SIGNIFICANT * growth.error:
        rise = linear_regression(range(half), backlog[half:]).slope * half
        if rise <= scale.packets * _chance_surplus(arrivals[half:]):
            return Judgement("stable", "the backlog has stopped growing")
        return Judgement("undecided", "the backlog rose, but not steadily. Run more slots")
    if growth.mean + 2 * hypot(growth.error, earlier.error) < STEADY * earlier.mean:
        return Judgement("undecided", "the backlog still grows, but more slowly. Run more slots")
    if backlog[-1] < STOCK_MARGIN * scale.stock:
        reason = "the backlog grows, but a network this large may still be filling. Run more slots"
        return Judgement("undecided", reason)
    return Judgement("unstable", "the backlog grows steadily: the network does not keep up")


def _blocks(rows: Iterable[SlotRow], slots: int) -> tuple[list[float], list[int]]:
    """Each block's mean backlog, and its arrivals. Odd slots are left out at the start."""
    width, odd = divmod(slots, BLOCKS)
    backlog, arrivals = [0] * BLOCKS, [0] * BLOCKS
    for row in rows:
        if odd <= row.slot < slots:
            block = (row.slot - odd) // width
            backlog[block] += row.backlog
            arrivals[block] += row.arrivals
    return [total / width for total in backlog], arrivals


def _drift(levels: Sequence[float]) -> _Drift:
    """Averaging over blocks hides a third of the variance of a walk's steps: it is put back."""
    steps = [after - before for before, after in pairwise(levels)]
    return _Drift(fmean(steps), stdev(steps) * sqrt(1.5 / len(steps)))


def _chance_surplus(arrivals: Sequence[int]) -> float:
    """One standard deviation of the total: a Poisson count's, or more if arrivals are bursty.

    The median gap between neighbouring blocks is not misled by an event that changes the rate.
    """
    spread = median(abs(after - before) for before, after in pairwise(arrivals)) / MEDIAN_GAP
    return max(sqrt(sum(arrivals)), spread * sqrt(len(arrivals)))
