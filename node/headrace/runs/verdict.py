"""Whether a run's queues are stable, judged from the backlog that was measured.

Each of `stable` and `unstable` needs evidence of its own, and what has neither is `undecided`. A
short run can hide an overload, so the bound and a link that is never idle can rule `stable` out.
But only measured growth makes a run `unstable`, so a verdict can still confirm the bound.

The run is cut into equal blocks, and the second half is judged. A queue that is always busy moves
as a random walk, so growth is tested on the steps between block means. A test on the means
themselves would find a trend in almost every such walk.

A small stream can starve unseen beside a large one. So each stream's queries under way are judged
in the same way, and a run is stable only if all of its streams are.

A run is *overloaded*, and so never stable, if its second half is offered more than the bound at its
mean capacities, or if it ends in an overload that has outlasted each earlier one and that no event
lifts (see `overload`). That does not hold where admission refuses the excess, or where a filter's
`when` may pass less than the bound assumes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import hypot, sqrt
from statistics import fmean, linear_regression, median, stdev
from typing import NamedTuple

from headrace.runs.stock import Scale
from headrace.runs.summary import MUCH_LOST, Cause, Verdict
from headrace.text import listed, percent

BLOCKS = 40
LEAST_SLOTS = 1_000
LEAST_QUERIES = 100
SIGNIFICANT = 3.5
"""In standard errors. A walk without drift gets this far in about one run of a thousand."""
STEADY = 0.85
"""Growth in the second half over growth in the quarter before: 1 for a line, 0.71 for √t."""
STOCK_MARGIN = 1.5
SLIGHTEST = 1.05
"""Where the network is full, `stable` must rule out an overload of this factor."""
MEDIAN_GAP = 0.954
"""The median distance between two normal samples, in standard deviations."""

OVERLOADED = "more is offered than the network can carry"
RUN_MORE = ". Run more slots"
_SURGE = "a long job or a weak stretch of a trace"


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    reason: str
    cause: Cause | None = None
    """Only if it is undecided."""


def _undecided(cause: Cause, reason: str) -> Judgement:
    return Judgement("undecided", reason, cause)


NO_DATA = _undecided("no-data", "without the data files, its streams cannot be judged")
RETIRED = _undecided("retired", "a reload has removed it")
_TOO_SHORT = _undecided("short", f"it takes at least {LEAST_SLOTS:,} slots to tell")


class Strain(NamedTuple):
    """What is known of the second half besides its backlog."""

    is_full: bool = False
    """Some link or CPU was never idle, or more was offered than the bound."""
    is_overloaded: bool = False
    """The latter, and nothing will refuse the excess."""
    is_steady: bool = False
    """And that held throughout, so it is no failure that the network is recovering from."""


class Blocks(NamedTuple):
    """For each block, the mean backlog and the new queries."""

    backlog: Sequence[float]
    arrivals: Sequence[int]

    def delay(self, slots: int) -> float:
        """In the second half of a run of that length, by Little's law."""
        half = BLOCKS // 2
        return sum(self.backlog[half:]) * slots / BLOCKS / max(1, sum(self.arrivals[half:]))


class _Drift(NamedTuple):
    """In packets per block."""

    mean: float
    error: float

    @property
    def is_significant(self) -> bool:
        return self.mean > SIGNIFICANT * self.error

    @property
    def most(self) -> float:
        return self.mean + SIGNIFICANT * self.error


def block_edges(slots: int, step: int = 1, since: int = 0) -> list[int]:
    """The first slot of each block, and the last one's end. All are multiples of `step`.

    Odd slots are left out at the start, and at the end those of an unfinished step.
    """
    last = slots // step
    width = max(0, last + -since // step) // BLOCKS
    return [(last - width * left) * step for left in range(BLOCKS, -1, -1)]


def judge(blocks: Blocks, slots: int, scale: Scale, strain: Strain) -> Judgement:
    """The packets of all streams together."""
    if slots < LEAST_SLOTS:
        return _TOO_SHORT
    if not strain.is_overloaded:
        return _unless_hidden(_judge(blocks, scale), blocks, scale, strain)
    found = _judge(blocks, replace(scale, stock=0))
    if found.verdict == "unstable" or found.cause == "few":
        return found
    if strain.is_steady and (whole := _drift(blocks.backlog)).mean > whole.error:
        return Judgement("unstable", f"{OVERLOADED}, and the backlog has grown")
    return _undecided("unclear", f"{OVERLOADED}, but the backlog has no clear trend{RUN_MORE}")


def judge_stop(limit: int, unborn: int, scale: Scale, strain: Strain) -> Judgement:
    """A run that passed its `max_backlog`. `unborn` is as in its manifest."""
    words = f"its limit (max_backlog) of {limit:,} packets"
    if unborn:
        return Judgement("unstable", f"one slot would add {unborn:,} to the backlog, over {words}")
    if strain.is_overloaded or limit >= STOCK_MARGIN * (scale.stock + scale.surge):
        return Judgement("unstable", f"the backlog passed {words}")
    if limit >= STOCK_MARGIN * scale.stock:
        reason = f"{_SURGE} may be why the backlog passed {words}"
    else:
        reason = f"the network may still have been filling when the backlog passed {words}"
    return _undecided("stopped", f"{reason}. Raise that")


def judge_stream(blocks: Blocks, slots: int, scale: Scale, strain: Strain) -> Judgement:
    """A rare stream has too few queries for a trend. It is stable if they do not linger."""
    if slots < LEAST_SLOTS:
        return _TOO_SHORT
    under_way, came = sum(blocks.backlog[BLOCKS // 2 :]), sum(blocks.arrivals[BLOCKS // 2 :])
    # By Little's law, a query stays for a block at most. The last ones must not be stuck either.
    if under_way <= came < LEAST_QUERIES and blocks.backlog[-1] <= sum(blocks.arrivals[-2:]):
        found = Judgement("stable", "its few queries do not linger" if came else "it is idle")
    else:
        found = _judge(blocks, scale)
    return _unless_hidden(found, blocks, scale, strain)


def unless_stranded(judgement: Judgement, stranded: bool) -> Judgement:
    """A cut in the last slots leaves no trend, but nothing would have arrived from then on."""
    if stranded and judgement.verdict != "unstable" and judgement != _TOO_SHORT:
        return _undecided("stranded", "a failure left queries stranded")
    return judgement


def since_reload(judgement: Judgement) -> Judgement:
    """A reload empties the network, so only the slots after the last one are judged."""
    if judgement == _TOO_SHORT:
        return _undecided("short", "too few slots have passed since the last reload to tell")
    return replace(judgement, reason=f"since the last reload, {judgement.reason}")


def with_losses(judgement: Judgement, refused: float, dropped: float) -> Judgement:
    """A verdict is on the queues. One that they may owe to refusals or drops must say so."""
    if refused >= MUCH_LOST:
        lost = f"{percent(refused)} of the queries were refused"
        lost += f" and {percent(dropped)} dropped" if dropped else ""
    elif dropped:
        lost = f"{percent(dropped)} of the queries were dropped"
    else:
        return judgement
    joint = "but" if judgement.verdict == "stable" else "and"
    reason, stop, advice = judgement.reason.partition(". ")
    return replace(judgement, reason=f"{reason}, {joint} {lost}{stop}{advice}")


def overall(total: Judgement, streams: Mapping[str, Judgement]) -> Judgement:
    def named(verdict: Verdict) -> list[str]:
        return [name for name, judgement in streams.items() if judgement.verdict == verdict]

    if (failing := named("unstable")) and (total.verdict != "unstable" or named("stable")):
        return Judgement("unstable", f"the backlog of {listed(failing)} grows steadily")
    if (doubtful := named("undecided")) and total.verdict == "stable":
        others = f" ({listed(doubtful[1:])} undecided too)" if doubtful[1:] else ""
        first = streams[doubtful[0]]
        return replace(first, reason=f"for {doubtful[0]}{others}, {first.reason}")
    return total


def _judge(blocks: Blocks, scale: Scale) -> Judgement:
    (backlog, arrivals), half = blocks, BLOCKS // 2
    if sum(arrivals[half:]) < LEAST_QUERIES:
        return _undecided("few", "too few queries came in the second half to tell")
    growth, earlier = _drift(backlog[half - 1 :]), _drift(backlog[half // 2 - 1 : half])

    if not growth.is_significant:
        rise = linear_regression(range(half), backlog[half:]).slope * half
        if rise <= scale.packets * sqrt(scale.share) * _chance_surplus(arrivals[half:]):
            return Judgement("stable", "the backlog has stopped growing")
        # A slight overload needs the whole run to show. The second half must have its part in it.
        whole = _drift(backlog)
        if not whole.is_significant or growth.mean < whole.mean / 2:
            return _undecided("unclear", f"the backlog rose, but not steadily{RUN_MORE}")
    if growth.mean + 2 * hypot(growth.error, earlier.error) < STEADY * earlier.mean:
        return _undecided("unclear", f"the backlog still grows, but more slowly{RUN_MORE}")
    if backlog[-1] < STOCK_MARGIN * scale.stock:
        reason = "the backlog grows, but a network this large may still be filling"
        return _undecided("filling", reason + RUN_MORE)
    if backlog[-1] < STOCK_MARGIN * (scale.stock + scale.surge):
        return _undecided("unclear", f"the backlog grows, but {_SURGE} may be why{RUN_MORE}")
    return Judgement("unstable", "the backlog grows steadily: the network does not keep up")


def _unless_hidden(found: Judgement, blocks: Blocks, scale: Scale, strain: Strain) -> Judgement:
    """Under strain, growth must be significantly below that of the slightest overload."""
    half = BLOCKS // 2
    growth, came = _drift(blocks.backlog[half - 1 :]), fmean(blocks.arrivals[half:])
    overload = (1 - 1 / SLIGHTEST) * came * scale.packets * scale.share
    if strain.is_full and found.verdict == "stable" and growth.most > overload:
        reason = "the network is full, and so short a run could hide an overload"
        return _undecided("full", reason + RUN_MORE)
    return found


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
