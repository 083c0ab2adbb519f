"""A digest of many periods: neighbours are joined into stretches, which have their means."""

from collections.abc import Sequence
from itertools import pairwise
from math import fsum

from headrace.bound.doubts import Bound
from headrace.bound.periods import Period
from headrace.bound.solving import tidy
from headrace.runs.summary import PeriodFigures


def condensed(periods: Sequence[PeriodFigures], most: int) -> list[PeriodFigures]:
    """The periods themselves if there are at most so many, and else so many stretches."""
    if len(periods) <= most:
        return list(periods)
    cuts = (len(periods) * number // most for number in range(most + 1))
    return [joined(periods[first:last]) for first, last in pairwise(cuts)]


def period_count(periods: Sequence[PeriodFigures]) -> int:
    return sum(period.get("periods", 1) for period in periods)


def period_of(figures: PeriodFigures) -> Period:
    doubts = figures.get("capacity_at_most"), figures.get("capacity_samples")
    bound = Bound(figures["capacity"], *doubts)
    return Period.of(figures["start"], figures["end"], bound, figures["offered"])


def joined(parts: Sequence[PeriodFigures]) -> PeriodFigures:
    """Its mean bound is unlimited if that of any part is, and a range if that of any part is."""
    start, end = parts[0]["start"], parts[-1]["end"]

    def mean(amounts: Sequence[float]) -> float:
        pairs = zip(amounts, parts, strict=True)
        return tidy(fsum(amount * (p["end"] - p["start"]) for amount, p in pairs) / (end - start))

    bound = Bound(None)
    if len(least := [p["capacity"] for p in parts if p["capacity"] is not None]) == len(parts):
        most = [p.get("capacity_at_most", rate) for p, rate in zip(parts, least, strict=True)]
        samples = [p["capacity_samples"] for p in parts if "capacity_samples" in p]
        bound = Bound(mean(least), None if most == least else mean(most), min(samples, default=0))
    return {
        "start": start,
        "end": end,
        "periods": period_count(parts),
        "capacity": bound.rate,
        **bound.doubts,
        "offered": mean([part["offered"] for part in parts]),
        "throughput": mean([part["throughput"] for part in parts]),
    }
