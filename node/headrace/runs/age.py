"""The age of information: at the end of slot t, t minus the newest birth that has been delivered.

Until its first result, a destination knows nothing later than the run's start, so the age counts
from slot 0. A stream that starves thus looks old, and is not left out. One that a reload adds
counts from there, and one that it retires has no age from then on.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from headrace.core.model import Model
from headrace.runs.files import Result


@dataclass
class Freshness:
    """Of one stream, while its number of copies stays. Each copy has an age of its own."""

    newest: list[int]
    """By copy: the latest birth among its results. There is none while the stream does not run."""
    moment: int = 0
    """Each rise of `newest`, times the measured slots that came before it."""
    start: int = 0
    then: Freshness | None = None
    """From the reload that added the stream, retired it or changed its copies."""

    def follow(self, slot: int, copies: int) -> None:
        """The stream has so many copies from that slot on."""
        if self.then:
            self.then.follow(slot, copies)
        elif slot > self.start and copies != len(self.newest):
            self.then = Freshness([slot] * copies, start=slot)

    def lives(self, slots: range) -> Iterator[tuple[Freshness, range]]:
        """Those of these slots in which the stream ran."""
        stop = min(self.then.start, slots.stop) if self.then else slots.stop
        if self.newest and (span := range(max(self.start, slots.start), stop)):
            yield self, span
        if self.then:
            yield from self.then.lives(slots)

    def add(self, deliveries: Iterable[tuple[int, int, int]], warmup: int) -> None:
        """Each has its slot, birth and copy. They come in order, and none is of the drain."""
        if then := self.then:
            listed: Sequence[tuple[int, int, int]] = list(deliveries)
            then.add((own for own in listed if own[0] >= then.start), warmup)
            deliveries = (own for own in listed if own[0] < then.start)
        newest, moment, warmup = self.newest, 0, max(warmup, self.start)
        for slot, born, copy in deliveries:
            if born > newest[copy]:
                if slot > warmup:
                    moment += (born - newest[copy]) * (slot - warmup)
                newest[copy] = born
        self.moment += moment


class AgeGauge:
    """The age of each stream as a run goes on, counted from its start until its first result."""

    def __init__(self) -> None:
        self._newest: dict[str, list[int]] = {}

    def follow(self, model: Model, start: int) -> None:
        """From that slot on, these are the streams."""
        known, self._newest = self._newest, {s.name: [start] * s.copies for s in model.streams}
        self._newest |= {
            n: own for n, own in known.items() if len(own) == len(self._newest.get(n, ()))
        }

    def ages(self, results: Iterable[Result], slot: int) -> dict[str, float]:
        """At the end of that slot, given the results since the last call."""
        for result in results:
            newest, copy = self._newest[result["stream"]], result.get("copy", 0)
            if result["born"] > newest[copy]:
                newest[copy] = result["born"]
        return {stream: slot - fmean(newest) for stream, newest in self._newest.items()}


def mean_age(streams: Iterable[Freshness], measured: range) -> float | None:
    """Over those slots, and over all copies of those streams."""
    total = count = doubled_slots = 0
    for life, span in (life for stream in streams for life in stream.lives(measured)):
        count += len(life.newest) * len(span)
        doubled_slots += len(life.newest) * len(span) * (span.start + span.stop - 1)
        total += life.moment - sum(life.newest) * len(span)
    return doubled_slots / (2 * count) + total / count if count else None
