"""The fields of `sweep.json` and `compare.json`, and how runs become a point."""

import json
from collections.abc import Iterable, Mapping, Sequence
from math import sqrt
from statistics import fmean, stdev
from typing import Literal, NamedTuple, NotRequired, TypedDict

from headrace.bound.doubts import Doubts
from headrace.core.values import Value
from headrace.runs.summary import MUCH_LOST, StreamFigures, UnderWay, Verdict, loss_share
from headrace.runs.wording import verdict_words

FORMAT = 1
VARIED_FORMAT = 2
"""The same, but with varied keys: a policy and a rate no longer tell one point from another."""
CONFIDENCE = 0.95

Level = Literal["rate", "load"]


class Trial(NamedTuple):
    """What tells one run of a study from the others."""

    policy: str
    rate: float
    seed: int
    varied: str = "{}"
    """The values of the varied keys, as JSON."""

    def __str__(self) -> str:
        name = case_name(self.policy, json.loads(self.varied))
        return f"{name} at rate {self.rate:g} with seed {self.seed}"


class Measurement(TypedDict):
    """One run's figures, as in its summary. A stored run may lack the optional ones."""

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
    on_time: NotRequired[float | None]
    dropped: NotRequired[float]
    filtered: NotRequired[float]
    age: NotRequired[float | None]
    counters: NotRequired[dict[str, float]]
    varied: NotRequired[dict[str, Value]]


class Estimate(TypedDict):
    """The mean over the seeds, and its 95% confidence interval if there were several."""

    mean: float | None
    low: float | None
    high: float | None


UNKNOWN: Estimate = {"mean": None, "low": None, "high": None}


class StreamPoint(TypedDict):
    """One stream of a point."""

    throughput: Estimate
    delay: Estimate
    p99: Estimate
    little: Estimate
    misleading: bool
    verdict: Verdict
    refused: Estimate
    on_time: Estimate
    dropped: Estimate
    filtered: Estimate
    age: Estimate


class CourseFigures(TypedDict):
    """What events make of the bound and the rate. None stands for no limit."""

    lowest: float | None
    highest: float | None
    """These two are of the whole run, and the means are of the measured slots."""
    mean: float | None
    offered: float
    mean_at_most: NotRequired[float]
    """If some bounds are ranges, the mean is between `mean` and this."""


class PointBound(Doubts, total=False):
    """Of a point's own scenario. All but `course` is of its first slot."""

    capacity: float | None
    offered: float
    """Only if an event in that slot makes it differ from the rate."""
    floor: float | None
    least_price: float | None
    """Only where there are prices, and no `course`."""
    passing: float
    """Only where there are filters: the share of the offered queries that should pass them."""
    course: CourseFigures
    slots: int
    slot_seconds: float


class Point(PointBound):
    """One policy at one rate, with one value of each varied key."""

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
    little: Estimate
    """The mean delay by Little's law."""
    misleading: bool
    """Whether `delay` is, on any seed."""
    streams: dict[str, StreamPoint]
    refused: Estimate
    dropped: Estimate
    filtered: Estimate
    """These three are shares of the queries."""
    age: Estimate
    price: Estimate
    on_time: Estimate
    counters: NotRequired[dict[str, Estimate]]
    varied: NotRequired[dict[str, Value]]
    """It lacks a key that cannot change its policy."""
    settings: NotRequired[dict[str, Value]]
    """Its values of those that any label has, by their keys in a scenario."""


class StudyFigures(Doubts):
    """A whole file. A comparison has the fields of a sweep."""

    format: int
    name: str
    fingerprint: str
    """A hash of the scenarios, the plug-ins and the list of runs."""
    capacity: float | None
    floor: float | None
    """Each is None if the points differ in it."""
    policies: list[str]
    skipped: dict[str, str]
    """The policies that refused the scenario, with their reasons."""
    rates: list[float]
    seeds: list[int]
    points: list[Point]
    """By policy, then by each varied key, then by rate."""
    runs: list[Measurement]
    """In the same order, and then by seed."""
    slot_seconds: NotRequired[float]
    """The length of a slot, if the scenario gives one. All other figures stay in slots."""
    varied: NotRequired[dict[str, list[Value]]]
    level: NotRequired[Level | None]
    """What is the same for all values of the varied keys. None if each has its scenario's rate."""
    warnings: NotRequired[list[str]]
    """What was amiss with the scenario or the varied keys, if anything."""


def trial_of(run: Measurement) -> Trial:
    return Trial(run["policy"], run["rate"], run["seed"], json.dumps(run.get("varied", {})))


def value_text(value: Value) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def short_key(key: str) -> str:
    """For a label, where the policy goes without saying."""
    return key.removeprefix("policy.options.").removeprefix("policy.")


def case_name(policy: str, values: Mapping[str, Value]) -> str:
    """As in `dpp (V=2, slots=500)`."""
    pairs = ", ".join(f"{short_key(key)}={value_text(value)}" for key, value in values.items())
    return f"{policy} ({pairs})" if pairs else policy


def ratio(value: float | None, unit: float | None) -> float | None:
    return value / unit if value is not None and unit else None


def times(figure: Estimate, factor: float) -> Estimate:
    ends = figure["mean"], figure["low"], figure["high"]
    mean, low, high = (end and end * factor for end in ends)
    return {"mean": mean, "low": low, "high": high}


def at_the_start(points: Iterable[Point]) -> str:
    """What to add to a rate, a bound or a floor, if events change them."""
    return " at the start" * any("course" in point for point in points)


def mean_bound(point: Point) -> float | None:
    """That which its throughput can be held against: what the filters leave of the bound.

    A mean that is only a range will not do.
    """
    if "mean_at_most" in point.get("course", ()):
        return None
    bound = point["course"]["mean"] if "course" in point else point["capacity"]
    return bound and bound * point.get("passing", 1)


def mean_offer(point: Point) -> float:
    """What the filters leave of the rate, as events change it."""
    offered = point["course"]["offered"] if "course" in point else point["rate"]
    return offered * point.get("passing", 1)


def most_throughput(point: Point) -> float:
    bound = mean_bound(point)
    return mean_offer(point) if bound is None else min(mean_offer(point), bound)


def point(runs: Sequence[Measurement], bound: PointBound, counters: Iterable[str] = ()) -> Point:
    """Sums up runs that differ only in their seeds. A counter that a run lacks is 0 there."""
    first = runs[0]
    found: Point = {
        "policy": first["policy"],
        "rate": first["rate"],
        "load": ratio(bound.get("offered", first["rate"]), bound["capacity"]),
        **bound,  # type: ignore[typeddict-item]
        "throughput": estimate(run["throughput"] for run in runs),
        "backlog": estimate(run["backlog"] for run in runs),
        "delay": estimate(run["delay"] for run in runs),
        "p99": estimate(run["p99"] for run in runs),
        "hops": estimate(run["hops"] for run in runs),
        "verdict": agreed(run["verdict"] for run in runs),
        "little": estimate(run["under_way"]["delay"] for run in runs),
        "misleading": any(run["under_way"]["misleading"] for run in runs),
        "refused": estimate(run["refused"] for run in runs),
        "dropped": estimate(run.get("dropped") for run in runs),
        "filtered": estimate(run.get("filtered") for run in runs),
        "age": estimate(run.get("age") for run in runs),
        "price": estimate(run["price"] for run in runs),
        "on_time": estimate(run["on_time"] for run in runs),
        "streams": {
            name: _stream_point([run["streams"][name] for run in runs]) for name in first["streams"]
        },
    }
    for name in sorted(counters):
        sums = (run.get("counters", {}).get(name, 0) for run in runs)
        found.setdefault("counters", {})[name] = estimate(sums, signed=True)
    if "varied" in first:
        found["varied"] = first["varied"]
    return found


def _stream_point(runs: Sequence[StreamFigures]) -> StreamPoint:
    return {
        "throughput": estimate(run["throughput"] for run in runs),
        "delay": estimate(run["delay"]["mean"] for run in runs),
        "p99": estimate(run["delay"]["p99"] for run in runs),
        "little": estimate(run["under_way"]["delay"] for run in runs),
        "misleading": any(run["under_way"]["misleading"] for run in runs),
        "verdict": agreed(run["verdict"] for run in runs),
        "refused": estimate(run["refused"] for run in runs),
        "on_time": estimate(run["on_time"] for run in runs),
        "dropped": estimate(run.get("dropped") for run in runs),
        "filtered": estimate(run.get("filtered") for run in runs),
        "age": estimate(run.get("age") for run in runs),
    }


def point_verdict(point: Point | StreamPoint) -> str:
    return verdict_words(point["verdict"], point["refused"]["mean"], point["dropped"]["mean"])


def refused_much(point: Point | StreamPoint) -> bool:
    return (point["refused"]["mean"] or 0) >= MUCH_LOST


def dropped_much(point: Point) -> bool:
    """In any one stream, as a small one may lose all unseen beside a large one."""
    return any(
        loss_share(stream["dropped"]["mean"] or 0, stream["filtered"]["mean"] or 0) >= MUCH_LOST
        for stream in point["streams"].values()
    )


def kept_up(point: Point) -> bool:
    return point["verdict"] == "stable" and not fell_behind(point)


def fell_behind(point: Point) -> bool:
    return point["verdict"] == "unstable" or refused_much(point) or dropped_much(point)


def agreed(verdicts: Iterable[Verdict]) -> Verdict:
    first, *others = set(verdicts)
    return "undecided" if others else first


def estimate(samples: Iterable[float | None], signed: bool = False) -> Estimate:
    """Student's interval over independent runs. A run without the figure is left out."""
    values = [sample for sample in samples if sample is not None]
    if len(values) < 2:
        return {"mean": float(values[0]) if values else None, "low": None, "high": None}
    from scipy.special import stdtrit

    quantile = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    mean, reach = fmean(values), quantile * stdev(values) / sqrt(len(values))
    low = mean - reach
    return {"mean": mean, "low": low if signed else max(0.0, low), "high": mean + reach}
