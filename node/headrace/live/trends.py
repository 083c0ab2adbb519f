"""Each stream's latest results, by the wall clock, in a size that does not grow with their rate.

The results of one half second make one point. Nothing here changes once it is made, so a viewer's
thread may keep it.
"""

from collections.abc import Mapping
from functools import reduce
from math import floor
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from headrace.live.glimpses import LONGEST_CAUSE, Glimpse, cut, glimpse

POINT_SECONDS = 0.5
MOST_POINTS, FEWEST_POINTS, ALL_POINTS = 120, 24, 6000
"""Of a stream. Many streams share the last figure."""


class TrendPoint(Struct, frozen=True, array_like=True):
    wall: float
    """The Unix time at which its last result was passed on."""
    results: int
    errors: int
    alarms: int
    numbers: tuple[float, float, float] | None
    """The least, the last and the greatest of the values that are numbers or flags."""
    timed: int
    delay: float
    """The sum of so many delays, in seconds."""

    def joined(self, later: "TrendPoint") -> "TrendPoint":
        numbers = later.numbers or self.numbers
        if (old := self.numbers) and (new := later.numbers):
            numbers = min(old[0], new[0]), new[1], max(old[2], new[2])
        return TrendPoint(
            later.wall,
            self.results + later.results,
            self.errors + later.errors,
            self.alarms + later.alarms,
            numbers,
            self.timed + later.timed,
            self.delay + later.delay,
        )


class TrendTally(Struct, frozen=True, array_like=True):
    """The results of one kind, and the last of them."""

    count: int = 0
    wall: float = 0
    last: Glimpse | None = None
    key: Glimpse | None = None

    def joined(self, later: "TrendTally") -> "TrendTally":
        return replace(later, count=self.count + later.count) if later.count else self


class Trend(Struct, frozen=True, omit_defaults=True):
    points: list[TrendPoint] = []
    values: TrendTally = TrendTally()
    errors: TrendTally = TrendTally()
    """The results that have no value. `last` is the error."""
    alarms: TrendTally = TrendTally()
    """The values for which the stream's `publish.when` held."""
    known_since: float = 0
    """The Unix time before which points have been forgotten."""

    def joined(self, later: "Trend", streams: int) -> "Trend":
        points, since = list(self.points), self.known_since
        for point in later.points:
            if points and _beginning(points[-1].wall) == _beginning(point.wall):
                point = points.pop().joined(point)
            points.append(point)
        most = max(FEWEST_POINTS, min(MOST_POINTS, ALL_POINTS // streams))
        if forgotten := points[:-most]:
            since = _beginning(forgotten[-1].wall) + POINT_SECONDS
        return Trend(
            points[-most:],
            self.values.joined(later.values),
            self.errors.joined(later.errors),
            self.alarms.joined(later.alarms),
            since,
        )

    def is_alarmed(self, pause: float) -> bool:
        """Whether an alarm is among its latest values, of which many devices give one each."""
        lead = self.values.wall - self.alarms.wall
        return self.alarms.count > 0 and lead <= max(POINT_SECONDS, pause) / 2

    def between(self, start: float, end: float) -> tuple[float, TrendPoint]:
        """The seconds of the whole points between two Unix times, and all of those as one."""
        start, end = max(_beginning(start), self.known_since), _beginning(end)
        points = (point for point in self.points if start <= point.wall < end)
        return end - start, reduce(TrendPoint.joined, points, TrendPoint(0, 0, 0, 0, None, 0, 0))


def trend_of(
    results: list[tuple[Mapping[str, Any], bool]], heard: Mapping[int, float], wall: float
) -> Trend:
    """Of one stream's results that are passed on together, each with whether it is an alarm.

    `heard` has the Unix time of each query's last reading, by its tag.
    """
    errors = [result for result, _ in results if "error" in result]
    good = [result for result, _ in results if "error" not in result]
    alarms = [result for result, is_alarm in results if is_alarm]
    numbers = [float(own["value"]) for own in good if isinstance(own["value"], int | float)]
    delays = [max(0, wall - heard[own["tag"]]) for own, _ in results if own["tag"] in heard]
    spread = (min(numbers), numbers[-1], max(numbers)) if numbers else None
    point = TrendPoint(
        wall, len(results), len(errors), len(alarms), spread, len(delays), sum(delays)
    )
    return Trend([point], _tally(good, wall), _tally(errors, wall), _tally(alarms, wall))


def _tally(results: list[Mapping[str, Any]], wall: float) -> TrendTally:
    if not results:
        return TrendTally()
    last = results[-1]
    said = cut(last["error"], LONGEST_CAUSE) if "error" in last else glimpse(last["value"])
    return TrendTally(len(results), wall, said, glimpse(last["key"]) if "key" in last else None)


def _beginning(wall: float) -> float:
    """That of the point which has this time."""
    return floor(wall / POINT_SECONDS) * POINT_SECONDS
