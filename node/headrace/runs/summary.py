"""The fields of `summary.json`. Figures cover the slots from `warmup` to `slots`."""

from typing import Literal, TypedDict

Verdict = Literal["stable", "unstable", "undecided"]


class Queries(TypedDict):
    """Over the whole run, the drain included."""

    created: int
    delivered: int
    stranded: int
    failed: int
    """Delivered with an `error` in place of a value."""


class Delay(TypedDict):
    """In slots; None if no query was both born and delivered in the measured slots."""

    mean: float | None
    p50: int | None
    p99: int | None
    max: int | None


class Backlog(TypedDict):
    mean: float
    growth: float
    """Packets per slot."""


class Summary(TypedDict):
    format: int
    engine: str
    policy: str
    slots: int
    warmup: int
    capacity: float | None
    offered: float
    throughput: float
    queries: Queries
    delay: Delay
    backlog: Backlog
    verdict: Verdict
    dummies: int
    seconds: float
    digest: str
