"""What a runner counts for the metrics of `headrace watch`. Its size does not grow with the run."""

from collections.abc import Iterable
from typing import Annotated

from msgspec import Meta, Struct, field

from headrace.core.messages import Loss
from headrace.runs.files import Drop, Result
from headrace.runs.live_figures import SourceCounts
from headrace.runs.log_format import Count
from headrace.runs.wall_clock import WallDelays

DELAY_BOUNDS = [2**power for power in range(17)]
"""In slots. A last bucket has the delays beyond them."""
_BUCKETS = len(DELAY_BOUNDS) + 1


class StreamCounts(Struct):
    """The ends of a stream's queries since its runner started."""

    buckets: Annotated[list[Count], Meta(min_length=_BUCKETS, max_length=_BUCKETS)] = field(
        default_factory=lambda: [0] * _BUCKETS
    )
    delay: Count = 0
    """The sum, in slots."""
    failed: Count = 0
    drops: dict[Loss, Count] = {}
    age: float | None = None
    """In slots, at the end of the last one: the mean of its copies."""


class RunCounts(Struct, frozen=True):
    slots: Count
    created: Count
    delivered: Count
    refused: Count
    under_way: Count
    backlog: Count
    streams: dict[str, StreamCounts]
    sources: list[SourceCounts]
    wall_delays: dict[str, WallDelays] = {}
    """By live stream."""
    missed: Count = 0
    per_second: float | None = None
    """Of a run in real time: the queries delivered lately, by the wall clock."""


def count_results(results: Iterable[Result], streams: dict[str, StreamCounts]) -> None:
    for result in results:
        counts, delay = streams[result["stream"]], result["delivered"] - result["born"]
        counts.buckets[min(max(delay - 1, 0).bit_length(), _BUCKETS - 1)] += 1
        counts.delay += delay
        counts.failed += "error" in result


def count_drops(drops: Iterable[Drop], streams: dict[str, StreamCounts]) -> None:
    for drop in drops:
        counts = streams[drop["stream"]].drops
        counts[drop["reason"]] = counts.get(drop["reason"], 0) + 1
