"""Whether a run's queues are stable, judged from the backlog that was measured.

Neither the bound nor the offered rate is consulted, so a verdict can confirm or refute them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf, sqrt
from statistics import fmean, stdev

from headrace.core.network import Network
from headrace.runs.layout import SlotRow
from headrace.runs.summary import Verdict

BLOCKS = 40
LEAST_SLOTS = 1_000


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    reason: str


def working_stock(network: Network) -> float:
    """The packets that backpressure may hold just to give every queue its slope to the sink."""
    conditions = network.conditions(0)
    working = [capacity for capacity in conditions.capacity if capacity]
    hops = sum(h for kind in network.classes for h in conditions.hops(kind.sink) if h < inf)
    sites = len(set().union(*network.sites))
    return hops * fmean(working or [0]) + sites * (network.model.policy.threshold or 0)


def judge(rows: Iterable[SlotRow], slots: int, stock: float) -> Judgement:
    if slots < LEAST_SLOTS:
        return Judgement("undecided", f"fewer than {LEAST_SLOTS:,} slots are too few to tell")
    backlog, arrivals = [0.0] * BLOCKS, 0
    width = slots // BLOCKS
    for row in rows:
        if 0 <= (block := BLOCKS - 1 - (slots - 1 - row.slot) // width) < BLOCKS:
            backlog[block] += row.backlog / width
            arrivals += row.arrivals
    growth, error = _drift(backlog[BLOCKS // 2 - 1 :], width)
    earlier, _ = _drift(backlog[BLOCKS // 4 - 1 : BLOCKS // 2], width)
    if growth > 4 * error and growth > 0.8 * earlier and backlog[-1] > stock:
        return Judgement("unstable", "the backlog grows steadily")
    if growth <= 2 * error and growth <= 0.02 * arrivals / slots:
        return Judgement("stable", "the backlog has levelled off")
    return Judgement("undecided", "the backlog is still growing")


def _drift(levels: Sequence[float], width: int) -> tuple[float, float]:
    steps = [(after - before) / width for before, after in pairwise(levels)]
    return fmean(steps), stdev(steps) / sqrt(len(steps))
