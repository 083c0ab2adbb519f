"""The fields of `sweep.json` and `compare.json`, and how runs become a point with its interval."""

from collections.abc import Iterable, Sequence
from math import sqrt
from statistics import fmean, stdev
from typing import NamedTuple, TypedDict

from headrace.runs.summary import Verdict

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
    """One run's figures, as in its summary."""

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


class Estimate(TypedDict):
    """The mean over the seeds, and its 95% confidence interval if there were several."""

    mean: float | None
    low: float | None
    high: float | None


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


class Figures(TypedDict):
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


def trial_of(measurement: Measurement) -> Trial:
    return Trial(measurement["policy"], measurement["rate"], measurement["seed"])


def ratio(value: float | None, unit: float | None) -> float | None:
    return value / unit if value is not None and unit else None


def point(runs: Sequence[Measurement], capacity: float | None) -> Point:
    """Sums up runs that differ only in their seeds."""
    verdicts = {run["verdict"] for run in runs}
    return {
        "policy": runs[0]["policy"],
        "rate": runs[0]["rate"],
        "load": ratio(runs[0]["rate"], capacity),
        "throughput": estimate(run["throughput"] for run in runs),
        "backlog": estimate(run["backlog"] for run in runs),
        "delay": estimate(run["delay"] for run in runs),
        "p99": estimate(run["p99"] for run in runs),
        "hops": estimate(run["hops"] for run in runs),
        "verdict": verdicts.pop() if len(verdicts) == 1 else "undecided",
    }


def estimate(samples: Iterable[float | None]) -> Estimate:
    """Student's interval over independent runs. A run without the figure is left out."""
    values = [sample for sample in samples if sample is not None]
    if len(values) < 2:
        return {"mean": float(values[0]) if values else None, "low": None, "high": None}
    from scipy.special import stdtrit

    quantile = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    mean, reach = fmean(values), quantile * stdev(values) / sqrt(len(values))
    return {"mean": mean, "low": max(0.0, mean - reach), "high": mean + reach}
