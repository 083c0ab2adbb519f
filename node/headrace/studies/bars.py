"""One figure of each point as a bar, as data. The image and the page both draw this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

from headrace.studies.points import Estimate, Point, fell_behind, kept_up, point_verdict
from headrace.studies.quantities import Quantity
from headrace.studies.ranking import HONOURS, Standing
from headrace.studies.wording import point_name

REACH = 2
"""A bar that is more than this many times the longest that matters is cut."""
OVERHANG = 1.2
"""A cut bar is this many times as long as the longest whole one."""
CUT = "A pointed bar goes off the scale, which a policy that fell behind would otherwise set."
_GROWING = ("backlog", "delay", "p99", "age")
"""Where a policy falls behind, these grow with the length of the run."""


@dataclass(frozen=True)
class Bar:
    name: str
    value: Estimate
    is_cut: bool
    misleading: bool
    kept_up: bool
    verdict: str
    is_winner: bool
    honour: str
    """What it won, if that is this chart's figure."""


@dataclass(frozen=True)
class BarChart:
    title: str
    unit: str
    end: float
    """The value of a bar that has the full length."""
    bars: Sequence[Bar]


def bar_chart(name: str, shown: Quantity, points: Sequence[Point], ranks: Standing) -> BarChart:
    longest = _longest_whole(name, shown.of, points, ranks)
    bars = [
        Bar(
            point_name(point),
            value := shown.of(point),
            _length(value) > longest,
            shown.misleads(point),
            kept_up(point),
            point_verdict(point),
            bool(merits := ranks.merits(point)),
            next((HONOURS[merit] for merit in merits if merit == name), ""),
        )
        for point in points
    ]
    whole = [bar.value for bar in bars if not bar.is_cut]
    end = max((max(_length(value), abs(value["high"] or 0)) for value in whole), default=0) or 1
    is_any_cut = len(whole) < len(bars)
    return BarChart(shown.title, shown.unit, end * (OVERHANG if is_any_cut else 1), bars)


def _longest_whole(
    name: str, value: Callable[[Point], Estimate], points: Sequence[Point], ranks: Standing
) -> float:
    """The points that did not fall behind set the scale, or else the winners."""
    sound = [point for point in points if not fell_behind(point)] or ranks.winners
    longest = max((_length(value(point)) for point in sound), default=0)
    return REACH * longest if longest and name in _GROWING else inf


def _length(value: Estimate) -> float:
    return abs(value["mean"] or 0)
