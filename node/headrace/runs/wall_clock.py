"""A live run's rates and delays as its sensors and subscribers meet them: in real seconds."""

from collections import Counter
from collections.abc import Iterable
from math import ceil
from typing import TypedDict

from msgspec import Struct

from headrace.runs.log_format import Count
from headrace.runs.percentiles import percentiles

DIGITS = 3


class WallDelay(TypedDict):
    """In seconds, from a query's last reading until its result was passed on."""

    mean: float
    p50: float
    p99: float
    max: float


class WallFigures(TypedDict):
    """Of one live stream, or of all. The rates are queries per second."""

    offered: float
    throughput: float
    delay: WallDelay | None


class WallDelays(Struct):
    counts: dict[Count, Count] = {}
    """By milliseconds, rounded up to `DIGITS` digits. So its size does not grow with the run."""
    total: float = 0
    most: float = 0

    @classmethod
    def joined(cls, parts: Iterable["WallDelays"]) -> "WallDelays":
        counts, total, most = Counter[int](), 0.0, 0.0
        for part in parts:
            counts.update(part.counts)
            total, most = total + part.total, max(most, part.most)
        return cls(dict(counts), total, most)

    @property
    def count(self) -> int:
        return sum(self.counts.values())

    def add(self, seconds: float) -> None:
        milliseconds = ceil(seconds * 1000)
        step = 10 ** max(0, len(str(milliseconds)) - DIGITS)
        bucket = ceil(milliseconds / step) * step
        self.counts[bucket] = self.counts.get(bucket, 0) + 1
        self.total, self.most = self.total + seconds, max(self.most, seconds)

    def within(self, milliseconds: int) -> int:
        return sum(count for bucket, count in self.counts.items() if bucket <= milliseconds)

    def figures(self, queries: int, seconds: float) -> WallFigures:
        """Of so many queries that were made in so many seconds, these were delivered."""
        rates = round(queries / seconds, 6), round(self.count / seconds, 6)
        return WallFigures(offered=rates[0], throughput=rates[1], delay=self._delay())

    def _delay(self) -> WallDelay | None:
        if not self.counts:
            return None
        most = round(self.most, 6)
        p50, p99 = (min(bucket / 1000, most) for bucket in percentiles(self.counts, 50, 99))
        return WallDelay(mean=round(self.total / self.count, 6), p50=p50, p99=p99, max=most)
