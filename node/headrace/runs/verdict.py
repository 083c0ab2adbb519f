"""Whether a run's queues are stable, judged from the backlog that was measured.

Neither the bound nor the offered rate is consulted, so a verdict can confirm or refute them. Each
of `stable` and `unstable` needs evidence of its own, and what has neither is `undecided`.

The run is cut into equal blocks, and the second half is judged. A queue that is always busy moves
as a random walk, so growth is tested on the steps between block means. A test on the means
themselves would find a trend in almost every such walk.

A small stream can starve unseen beside a large one. So each stream's queries under way are judged
in the same way, and a run is stable only if all of its streams are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import hypot, inf, sqrt
from statistics import fmean, linear_regression, median, stdev
from typing import NamedTuple

from headrace.core.features import is_real
from headrace.core.network import Network
from headrace.runs.summary import MUCH_REFUSED, Verdict
from headrace.text import listed, percent

ROUTED = ("planned", "static")
BLOCKS = 40
LEAST_SLOTS = 1_000
LEAST_QUERIES = 100
SIGNIFICANT = 3.5
"""In standard errors. A walk without drift gets this far in about one run of a thousand."""
STEADY = 0.85
"""Growth in the second half over growth in the quarter before: 1 for a line, 0.71 for √t."""
STOCK_MARGIN = 1.5
MOST_OUTBID = 10
MEDIAN_GAP = 0.954
"""The median distance between two normal samples, in standard deviations."""

TOO_FEW = "too few queries came in the second half to tell"
FILLING = "the backlog grows, but a network this large may still be filling"
LATE_CUT = "a cut near the end left queries stranded"
NO_DATA = "without the data files, its streams cannot be judged"
RUN_MORE = ". Run more slots"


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
        stock = sum(_slope(network, number) for number in range(len(network.sources)))
        return cls(max(map(len, network.sources)), stock + _held(network, *network.sites))

    @classmethod
    def of_stream(cls, network: Network, stream: int) -> "Scale":
        """For its queries under way, which are at most as many as its packets."""
        return cls(1, _slope(network, stream) + _held(network, network.sites[stream]))


def _slope(network: Network, stream: int) -> float:
    """About a link's packets for each hop, and no more than the stream could ever use.

    A link holds those of its latency too. Small packets wait in no greater numbers than large ones.
    A slow radio link needs a longer queue to outbid a quick one.
    """
    conditions = network.initial
    widths = conditions.widths(network.destinations[stream])
    ends = [*network.sources[stream].values(), *network.sites[stream]]
    usable = max((widths[end] for end in ends if widths[end] < inf), default=0) or inf
    size = max(network.recipes[stream].sizes.values())
    links = zip(conditions.goodput, conditions.lags, strict=True)
    packets = {
        pool: max(1, min(goodput, usable) / size * (1 + lag))
        for pool, (goodput, lag) in enumerate(links)
        if goodput
    }
    if _needs_no_slope(network):
        return sum(packets.values())
    for channel in network.channels:
        for link in packets.keys() & channel.ends:
            packets[link] *= min(
                MOST_OUTBID, network.quickest[channel.name] / conditions.goodput[link]
            )
    sinks = (kind.sink for kind in network.classes if kind.stream == stream)
    return fmean(packets.values() or [0]) * sum(
        h for sink in sinks for h in conditions.hops(sink) if h < inf
    )


@lru_cache(maxsize=1)  # it reads the whole model, and is asked for each stream
def _needs_no_slope(network: Network) -> bool:
    """Routes need none, and on a real network one would hide an overload for minutes."""
    return network.model.policy.name in ROUTED and is_real(network.model)


def _held(network: Network, *sites: Sequence[int]) -> int:
    return len(set().union(*sites)) * (network.model.policy.threshold or 0)


class Blocks(NamedTuple):
    """For each block, the mean backlog and the new queries."""

    backlog: Sequence[float]
    arrivals: Sequence[int]


class _Drift(NamedTuple):
    """In packets per block."""

    mean: float
    error: float

    @property
    def is_significant(self) -> bool:
        return self.mean > SIGNIFICANT * self.error


_TOO_SHORT = Judgement("undecided", f"it takes at least {LEAST_SLOTS:,} slots to tell")


def block_edges(slots: int, grain: int = 1) -> list[int]:
    """The first slot of each block, and the last one's end. All are multiples of `grain`.

    Odd slots are left out at the start, and at the end those of an unfinished grain.
    """
    width, odd = divmod(slots // grain, BLOCKS)
    return [(odd + width * block) * grain for block in range(BLOCKS + 1)]


def judge(blocks: Blocks, slots: int, scale: Scale) -> Judgement:
    """The packets of all streams together."""
    return _TOO_SHORT if slots < LEAST_SLOTS else _judge(blocks, scale)


def judge_stream(blocks: Blocks, slots: int, scale: Scale) -> Judgement:
    """A rare stream has too few queries for a trend. It is stable if they do not linger."""
    if slots < LEAST_SLOTS:
        return _TOO_SHORT
    under_way, came = sum(blocks.backlog[BLOCKS // 2 :]), sum(blocks.arrivals[BLOCKS // 2 :])
    # By Little's law, a query stays for a block at most. The last ones must not be stuck either.
    if under_way <= came < LEAST_QUERIES and blocks.backlog[-1] <= sum(blocks.arrivals[-2:]):
        return Judgement("stable", "its few queries do not linger" if came else "it is idle")
    return _judge(blocks, scale)


def unless_stranded(judgement: Judgement, stranded: bool) -> Judgement:
    """A cut in the last slots leaves no trend, but nothing would have arrived from then on."""
    if stranded and judgement.verdict == "stable":
        return Judgement("undecided", LATE_CUT)
    return judgement


def with_refusals(judgement: Judgement, refused: float) -> Judgement:
    """A verdict is on the queues. One that they owe to refusals must say so."""
    if refused < MUCH_REFUSED:
        return judgement
    joint = "but" if judgement.verdict == "stable" else "and"
    reason, stop, advice = judgement.reason.partition(". ")
    words = f"{reason}, {joint} {percent(refused)} of the queries were refused{stop}{advice}"
    return Judgement(judgement.verdict, words)


def overall(total: Judgement, streams: Mapping[str, Judgement]) -> Judgement:
    def named(verdict: Verdict) -> list[str]:
        return [name for name, judgement in streams.items() if judgement.verdict == verdict]

    if (failing := named("unstable")) and (total.verdict != "unstable" or named("stable")):
        return Judgement("unstable", f"the backlog of {listed(failing)} grows steadily")
    if (doubtful := named("undecided")) and total.verdict == "stable":
        others = f" ({listed(doubtful[1:])} undecided too)" if doubtful[1:] else ""
        return Judgement("undecided", f"for {doubtful[0]}{others}, {streams[doubtful[0]].reason}")
    return total


def _judge(blocks: Blocks, scale: Scale) -> Judgement:
    (backlog, arrivals), half = blocks, BLOCKS // 2
    if sum(arrivals[half:]) < LEAST_QUERIES:
        return Judgement("undecided", TOO_FEW)
    growth, earlier = _drift(backlog[half - 1 :]), _drift(backlog[half // 2 - 1 : half])

    if not growth.is_significant:
        rise = linear_regression(range(half), backlog[half:]).slope * half
        if rise <= scale.packets * _chance_surplus(arrivals[half:]):
            return Judgement("stable", "the backlog has stopped growing")
        # A slight overload needs the whole run to show. The second half must have its part in it.
        whole = _drift(backlog)
        if not whole.is_significant or growth.mean < whole.mean / 2:
            return Judgement("undecided", f"the backlog rose, but not steadily{RUN_MORE}")
    if growth.mean + 2 * hypot(growth.error, earlier.error) < STEADY * earlier.mean:
        return Judgement("undecided", f"the backlog still grows, but more slowly{RUN_MORE}")
    if backlog[-1] < STOCK_MARGIN * scale.stock:
        return Judgement("undecided", FILLING + RUN_MORE)
    return Judgement("unstable", "the backlog grows steadily: the network does not keep up")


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
