"""The fields of `summary.json`. Figures cover the slots from `warmup` to `slots`."""

from typing import Literal, NotRequired, TypedDict

from headrace.bound.doubts import Doubts
from headrace.runs.files import Ending, Result
from headrace.runs.live_figures import LiveFigures

FORMAT = 1

Verdict = Literal["stable", "unstable", "undecided"]

Cause = Literal[
    "short", "few", "unclear", "filling", "full", "stranded", "stopped", "no-data", "retired"
]
"""Why a run is undecided."""

Excess = Literal["mix", "fading", "draws", "loss", "backlog"]

MUCH_LOST = 0.01
"""A run that refuses or drops this share of its queries, or more, has not simply kept up."""
MOST_PERIODS = 200
"""More than these are joined into so many stretches."""


def loss_share(dropped: float, filtered: float) -> float:
    """From shares of all queries: the dropped ones among those that no filter stopped."""
    return dropped / (1 - filtered) if dropped else 0.0


class Queries(TypedDict):
    """Over the whole run, the drain included."""

    created: int
    delivered: int
    stranded: int
    failed: int
    """Delivered with an `error` in place of a value."""
    refused: NotRequired[int]
    """The first release wrote no figure on refusals, deadlines or prices."""
    dropped: NotRequired[int]
    filtered: NotRequired[int]
    """Earlier releases wrote none on drops, filters or age."""


class Delay(TypedDict):
    """In slots, of the queries delivered in the measured slots, whenever they were born.

    Each is None if there is no such query.
    """

    mean: float | None
    p50: int | None
    p99: int | None
    max: int | None


class UnderWay(TypedDict):
    """The queries that were born and have not yet ended, and what they say of the delay."""

    mean: float
    delay: float | None
    """By Little's law: `mean`, without those that went on to be dropped or filtered, over the
    throughput. None if nothing was delivered."""
    misleading: bool
    """Whether the delay of the delivered queries understates what a query has to expect."""


class StreamFigures(TypedDict):
    offered: float
    throughput: float
    delay: Delay
    under_way: UnderWay
    verdict: Verdict
    reason: str
    cause: NotRequired[Cause]
    refused: NotRequired[float]
    dropped: NotRequired[float]
    filtered: NotRequired[float]
    """These three are shares of its new queries."""
    age: NotRequired[float | None]
    """The mean age of information, and of its copies their mean. None if it had no query."""
    on_time: NotRequired[float | None]
    """As `OnTime.share`, if it has a deadline."""
    added: NotRequired[int]
    retired: NotRequired[int]
    """The slots of the reloads that did so. Its means are over the slots in which it ran."""


class EditionFigures(TypedDict):
    """The slots from the run's start, or from a reload, to the next reload."""

    start: int
    rates: dict[str, float]
    """By stream, before any event. For a live one, the rate that was admitted in those slots."""


class Busy(TypedDict):
    kind: Literal["link", "cpu"]
    nodes: list[str]
    share: float
    """Of all that it could carry or do."""
    directed: NotRequired[bool]
    """Only for one direction of a duplex link: from the first node to the second."""


class OnTime(TypedDict):
    """Of the new queries of all streams that have a deadline."""

    share: float | None
    """Of those that were neither refused nor filtered. One that is under way counts once its
    deadline has passed."""
    refused: float
    filtered: NotRequired[float]
    """Only if any were."""


class LossFigures(TypedDict):
    """The new queries that were dropped at one node, for one reason."""

    node: str
    reason: str
    queries: int


class Backlog(TypedDict):
    mean: float
    growth: float
    """Packets per slot."""


class Removed(TypedDict):
    """The run's first slots, and the results that were delivered in them."""

    slots: int
    results: int


class PeriodFigures(Doubts):
    """The slots between two events, measured whole: the warm-up is not left out."""

    start: int
    end: int
    periods: NotRequired[int]
    """Only in a stretch that stands for so many periods. Its other figures are their means."""
    capacity: float | None
    offered: float
    throughput: float


class OperationFigures(TypedDict):
    """A plug-in's operation in one stage, over the whole run."""

    operation: str
    stream: str
    stage: str
    calls: int
    mean_seconds: float
    max_seconds: float
    """These two are of one call, by the wall clock."""
    cost: float
    """That of a job on its own, or its mean."""
    cost_seconds: NotRequired[float]
    """The same, if the scenario gives it as a time."""
    model_seconds: NotRequired[float]
    """With `slot`: a job's mean time in the model, at its site's speed and in its batch."""
    slow: NotRequired[bool]
    """With `slot`: whether `mean_seconds` is well above that."""


class Summary(Doubts):
    format: int
    engine: str
    policy: str
    slots: int
    warmup: int
    """The scenario's, or half of the slots if the run ended before its warm-up did."""
    ending: Ending | None
    drain: int
    """The slots after `slots`."""
    capacity: float | None
    """The bound in the first period; None if no rate is too high."""
    offered: float
    """The mean rate that the scenario sets. For a live stream, the rate that was admitted."""
    arrived: float
    """The queries per slot that really came."""
    throughput: float
    refused: NotRequired[float]
    dropped: NotRequired[float]
    filtered: NotRequired[float]
    """These three are shares of the queries that came."""
    losses: NotRequired[list[LossFigures]]
    """Most first. A filtered query is no loss."""
    age: NotRequired[float | None]
    """The mean over all copies of the streams that had a query."""
    price: NotRequired[float]
    """Per slot."""
    counters: NotRequired[dict[str, float]]
    """A plug-in's own, if it has any: each summed over the nodes, per slot."""
    periods: list[PeriodFigures]
    editions: NotRequired[list[EditionFigures]]
    """Only if the run was reloaded. Each period has the bound of its own edition, and the verdict
    is on the last one."""
    queries: Queries
    delay: Delay
    under_way: NotRequired[UnderWay]
    """The first release wrote none, and left the slowest queries out of `delay`."""
    streams: NotRequired[dict[str, StreamFigures]]
    """The first release wrote none."""
    floor: float | None
    """The least possible mean delay in the first period."""
    backlog: Backlog
    hops: float | None
    """Packet hops, those of dummies included, per query that was delivered or filtered."""
    shares: dict[str, float]
    """By site: the fraction of the delivered results that it finished."""
    work: NotRequired[dict[str, float]]
    """By site: the fraction of all work that it did, inner stages included."""
    busy: NotRequired[list[Busy]]
    """Each link and CPU that had any capacity, busiest first. Both need two readings of meters."""
    on_time: NotRequired[OnTime]
    """Only if a stream has a deadline."""
    above_bound: NotRequired[Excess]
    """Only if the throughput is above the bound of a run without events: why it is."""
    verdict: Verdict
    reason: str
    """Why that verdict, in words."""
    cause: NotRequired[Cause]
    """Only if it is undecided."""
    dummies: int
    """Over the whole run."""
    seconds: float
    digest: str
    slot_seconds: NotRequired[float]
    """The length of a slot, if the scenario gives one. All other figures stay in slots."""
    rounding: NotRequired[float | None]
    """With it: the most by which whole slots can have put the mean delay off, either way."""
    operations: NotRequired[list[OperationFigures]]
    """Only once a run that called a plug-in's operation has ended."""
    first_failure: NotRequired[Result]
    """Only in a live run: the first result that has an `error`, if there is one."""
    live: NotRequired[LiveFigures]
    """Only in a run that read or published topics."""
    removed: NotRequired[Removed]
    """Only if `live.keep` has removed anything. The other figures still cover it."""
