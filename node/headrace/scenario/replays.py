"""Arrivals as a file has them: a count for each slot, or a time for each query.

Both begin again at the file's end, so their mean rate holds for a run of any length.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import cycle, groupby
from math import ceil, inf
from typing import ClassVar

from headrace.core.randomness import Dice
from headrace.scenario.counting import accumulated
from headrace.scenario.data.columns import read_counts
from headrace.scenario.data.times import read_times
from headrace.scenario.sources import FileSource

_TICKS = 10**12
"""In a microsecond. A replay's clock counts these, so that it never drifts."""


@dataclass(frozen=True)
class FileArrivals:
    RATE_KEYS: ClassVar[tuple[str, ...]] = ("rate",)

    rate: float
    source: FileSource
    rows: int = field(default=0, compare=False)
    """It is 0 if the file was not read, as are the other fields that are not compared."""

    @property
    def length(self) -> float:
        """The slots of the file at `rate`."""
        return self.rows


@dataclass(frozen=True)
class FileCounts(FileArrivals):
    """A row a slot, scaled to a mean of `rate`."""

    crest: float = field(default=0.0, compare=False)
    """The largest count over the mean."""

    @classmethod
    def read(cls, source: FileSource, notes: list[str]) -> "FileCounts":
        found = read_counts(source)
        notes += found.notes
        return cls(found.mean, source, len(found.counts), found.most / found.mean)

    def peak(self, rate: float, copies: int) -> int:
        return copies * ceil(round(rate * self.crest, 6))

    def counts(self, dice: Dice, rates: Iterable[float]) -> Iterator[int]:
        found = read_counts(self.source)
        return accumulated(cycle(found.counts), rates, found.mean)


@dataclass(frozen=True)
class FileTimes(FileArrivals):
    """A query at each row's time. At another `rate` than its own, the file plays faster or slower.

    A lap has whole slots, and ends about one mean gap after its last row.
    """

    slot: float = 1.0
    """In seconds."""
    lap: int = field(default=0, compare=False)
    """Its slots at its own rate."""
    most: int = field(default=0, compare=False)
    """The queries of the busiest of those."""

    @classmethod
    def read(cls, source: FileSource, slot: float, notes: list[str]) -> "FileTimes":
        found, ticks = read_times(source, slot), _ticks(slot)
        notes += found.notes
        rows, last = len(found.offsets), found.offsets[-1] * _TICKS
        lap = max(last // ticks + 1, (last + last // max(1, rows - 1)) // ticks)
        most = max(Counter(offset * _TICKS // ticks for offset in found.offsets).values())
        return cls(rows / lap, source, rows, slot, lap, most)

    @property
    def length(self) -> float:
        return round(self.rows / self.rate, 6) if self.rate else inf

    def peak(self, rate: float, copies: int) -> int:
        speed = round(rate * self.lap / (self.rows or 1), 6)
        return copies * min(self.most * ceil(speed), self.rows * ceil(rate / (self.rows or 1)))

    def counts(self, dice: Dice, rates: Iterable[float]) -> Iterator[int]:
        own = self if self.rows else self.read(self.source, self.slot, [])
        return own._played(read_times(self.source, self.slot).offsets, rates)

    def _played(self, offsets: Sequence[int], rates: Iterable[float]) -> Iterator[int]:
        period, clock, played, due = self.lap * _ticks(self.slot), 0, 0, 0
        for rate, slots in groupby(rates):
            step = _ticks(self.slot * rate * self.lap / self.rows)
            for _ in slots:
                clock, before = clock + step, played
                if clock > due:
                    laps, time = divmod(clock, period)
                    played = laps * self.rows + bisect_left(offsets, -(-time // _TICKS))
                    laps, row = divmod(played, self.rows)
                    due = laps * period + offsets[row] * _TICKS
                yield played - before


def _ticks(seconds: float) -> int:
    """Twelve digits leave out what arithmetic in floats has added."""
    return round(Fraction(f"{seconds:.12g}") * 10**6 * _TICKS)
