"""The fields of `sweep.json` and `compare.json`, how runs become a point, and points in words."""

from collections.abc import Iterable, Sequence
from math import sqrt
from statistics import fmean, stdev
from typing import Literal, NamedTuple, NotRequired, TypedDict

from headrace.bound.doubts import Doubts
from headrace.runs.summary import StreamFigures, UnderWay, Verdict
from headrace.runs.wording import starred, verdict_words
from headrace.text import figure
from headrace.units import Units

Measure = Literal["throughput", "backlog", "delay", "p99", "hops"]


FORMAT = 1
CONFIDENCE = 0.95


class Trial(NamedTuple):
    """What tells one run of a study from the others."""

    policy: str
    rate: float
    seed: int

    def __str__(self) -> str:
        return f"{self.policy} at rate {self.rate:g} with seed {self.seed}"


class Measurement(TypedDict):
    """One run's figures, as in its summary. The first release wrote none of the optional ones."""

    policy: str
    rate: float
    seed: int
    throughput: float
    backlog: float
    delay: float | None
    p99: float | None
    hops: float | None
    stranded: int
    verdict: Verdict
    digest: str
    under_way: NotRequired[UnderWay]
    streams: NotRequired[dict[str, StreamFigures]]
    refused: NotRequired[float]
    price: NotRequired[float]


class Estimate(TypedDict):
    """The mean over the seeds, and its 95% confidence interval if there were several."""

    mean: float | None
    low: float | None
    high: float | None


class StreamPoint(TypedDict):
    """One stream of a point."""

    throughput: Estimate
    delay: Estimate
    p99: Estimate
    little: Estimate
    misleading: bool
    verdict: Verdict
    refused: NotRequired[Estimate]


class Point(TypedDict):
    """One policy at one rate."""

    policy: str
    rate: float
    load: float | None
    """The rate as a fraction of the capacity."""
    throughput: Estimate
    backlog: Estimate
    delay: Estimate
    p99: Estimate
    hops: Estimate
    verdict: Verdict
    """That of every seed, and `undecided` if they differ."""
    little: NotRequired[Estimate]
    """The mean delay by Little's law."""
    misleading: NotRequired[bool]
    """Whether `delay` is, on any seed."""
    streams: NotRequired[dict[str, StreamPoint]]
    refused: NotRequired[Estimate]
    """The share of the queries."""
    price: NotRequired[Estimate]


class StudyFigures(Doubts):
    """A whole file. A comparison has the fields of a sweep, and a single rate."""

    format: int
    name: str
    fingerprint: str
    """A hash of the scenario, the plug-ins and the list of runs."""
    capacity: float | None
    floor: float | None
    policies: list[str]
    skipped: dict[str, str]
    """The policies that refused the scenario, with their reasons."""
    rates: list[float]
    seeds: list[int]
    points: list[Point]
    """By policy, then rate."""
    runs: list[Measurement]
    """By policy, then rate, then seed."""
    slot_seconds: NotRequired[float]
    """The length of a slot, if the scenario gives one. All other figures stay in slots."""


def trial_of(measurement: Measurement) -> Trial:
    return Trial(measurement["policy"], measurement["rate"], measurement["seed"])


def ratio(value: float | None, unit: float | None) -> float | None:
    return value / unit if value is not None and unit else None


def point(runs: Sequence[Measurement], capacity: float | None) -> Point:
    """Sums up runs that differ only in their seeds."""
    return {
        "policy": runs[0]["policy"],
        "rate": runs[0]["rate"],
        "load": ratio(runs[0]["rate"], capacity),
        "throughput": estimate(run["throughput"] for run in runs),
        "backlog": estimate(run["backlog"] for run in runs),
        "delay": estimate(run["delay"] for run in runs),
        "p99": estimate(run["p99"] for run in runs),
        "hops": estimate(run["hops"] for run in runs),
        "verdict": _agreed(run["verdict"] for run in runs),
        "little": estimate(run["under_way"]["delay"] for run in runs),
        "misleading": any(run["under_way"]["misleading"] for run in runs),
        "refused": estimate(run.get("refused", 0) for run in runs),
        "price": estimate(run.get("price", 0) for run in runs),
        "streams": {
            name: _stream_point([run["streams"][name] for run in runs])
            for name in runs[0]["streams"]
        },
    }


def _stream_point(runs: Sequence[StreamFigures]) -> StreamPoint:
    return {
        "throughput": estimate(run["throughput"] for run in runs),
        "delay": estimate(run["delay"]["mean"] for run in runs),
        "p99": estimate(run["delay"]["p99"] for run in runs),
        "little": estimate(run["under_way"]["delay"] for run in runs),
        "misleading": any(run["under_way"]["misleading"] for run in runs),
        "verdict": _agreed(run["verdict"] for run in runs),
        "refused": estimate(run.get("refused", 0) for run in runs),
    }


def point_verdict(point: Point | StreamPoint) -> str:
    return verdict_words(point["verdict"], point["refused"]["mean"] if "refused" in point else 0)


def kept_up(point: Point) -> bool:
    """Whether it was stable without refusing much."""
    return point_verdict(point) == "stable"


def _agreed(verdicts: Iterable[Verdict]) -> Verdict:
    first, *others = set(verdicts)
    return "undecided" if others else first


def estimate(samples: Iterable[float | None]) -> Estimate:
    """Student's interval over independent runs. A run without the figure is left out."""
    values = [sample for sample in samples if sample is not None]
    if len(values) < 2:
        return {"mean": float(values[0]) if values else None, "low": None, "high": None}
    from scipy.special import stdtrit

    quantile = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    mean, reach = fmean(values), quantile * stdev(values) / sqrt(len(values))
    return {"mean": mean, "low": max(0.0, mean - reach), "high": mean + reach}


def with_interval(estimate: Estimate, factor: float = 1) -> str:
    mean, high = estimate["mean"], estimate["high"]
    if mean is None or high is None:
        return figure(mean and mean * factor)
    return f"{figure(mean * factor)} ± {figure((high - mean) * factor, 2)}"


def rate_with_interval(estimate: Estimate, units: Units) -> str:
    return with_interval(estimate, units.rate_factor) + "/s" * bool(units.slot)


def point_delay(
    point: StreamPoint | Point, units: Units, measure: Literal["delay", "p99"] = "delay"
) -> str:
    little = point["little"]["mean"] if measure == "delay" and "little" in point else None
    unit, factor = units.time_unit((mean := point[measure]["mean"]) or 0)
    delay = with_interval(point[measure], factor) + f" {unit}" * bool(
        units.slot and mean is not None
    )
    return starred(delay, point.get("misleading", False), little, units)


def scale_of(figures: StudyFigures, measure: Measure) -> tuple[str, float]:
    """The unit in which a chart shows a measure, and the factor to it."""
    units = Units.of(figures)
    if measure in ("delay", "p99"):
        return units.time_unit(figures["floor"] or 1)
    if measure == "throughput":
        return f"queries {units.per}", units.rate_factor
    return "packets", 1


def stream_point_rows(figures: StudyFigures) -> list[list[str]]:
    """With their headings, or nothing for a study of one stream."""
    points, units = figures["points"], Units.of(figures)
    rows = [
        [
            *(point["policy"], units.rate_cell(point["rate"], 4), name),
            *(
                rate_with_interval(own["throughput"], units),
                point_delay(own, units),
                point_verdict(own),
            ),
        ]
        for point in points
        if len(streams := point.get("streams", {})) > 1
        for name, own in streams.items()
    ]
    return rows and [["Policy", "Rate", "Stream", "Throughput", "Mean delay", "Verdict"], *rows]


def misleads(points: Iterable[Point]) -> bool:
    """Whether a table of these, or of their streams, needs `MISLEADING`."""
    return any(
        point.get("misleading")
        or any(own["misleading"] for own in point.get("streams", {}).values())
        for point in points
    )
