"""The age of information: at the end of slot t, t minus the newest birth that has been delivered.

Until its first result, a destination knows nothing later than the run's start, so the age counts
from slot 0. A stream that starves thus looks old, and is not left out.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from headrace.core.model import Model
from headrace.runs.files import Result


@dataclass
class Freshness:
    """Of one stream. Each of its copies has an age of its own."""

    newest: list[int]
    """By copy: the latest birth among its results."""
    moment: int = 0
    """Each rise of `newest`, times the measured slots that came before it."""

    def add(self, deliveries: Iterable[tuple[int, int, int]], warmup: int) -> None:
        """Each has its slot, birth and copy. They come in order, and none is of the drain."""
        newest, moment = self.newest, 0
        for slot, born, copy in deliveries:
            if born > newest[copy]:
                if slot > warmup:
                    moment += (born - newest[copy]) * (slot - warmup)
                newest[copy] = born
        self.moment += moment


class AgeGauge:
    """The age of each stream as a run goes on, counted from `start` until its first result."""

    def __init__(self, model: Model, start: int) -> None:
        self._newest = {stream.name: [start] * stream.copies for stream in model.streams}

    def ages(self, results: Iterable[Result], slot: int) -> dict[str, float]:
        """At the end of that slot, given the results since the last call."""
        for result in results:
            newest, copy = self._newest[result["stream"]], result.get("copy", 0)
            if result["born"] > newest[copy]:
                newest[copy] = result["born"]
        return {stream: slot - fmean(newest) for stream, newest in self._newest.items()}


def mean_age(streams: Iterable[Freshness], measured: range) -> float | None:
    """Over those slots, and over all copies of those streams."""
    total = copies = 0
    for stream in streams:
        copies += len(stream.newest)
        total += stream.moment - sum(stream.newest) * len(measured)
    if not (copies and measured):
        return None
    return (measured.start + measured.stop - 1) / 2 + total / (copies * len(measured))
