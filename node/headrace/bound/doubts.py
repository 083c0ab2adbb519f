"""A bound may be a range, or with radio an estimate. This is how every output says so."""

from collections.abc import Callable
from typing import NamedTuple, TypedDict


class Doubts(TypedDict, total=False):
    """What the JSON of a bound, a run and a study has beside a `capacity` that is not exact."""

    capacity_at_most: float
    capacity_samples: int


def bound_text(rate: float | None, doubts: Doubts, shown: Callable[[float | None], str]) -> str:
    """As in `8`, `about 8` or `7.5 to 8`."""
    text = "about " * ("capacity_samples" in doubts) + shown(rate)
    return f"{text} to {shown(most)}" if (most := doubts.get("capacity_at_most")) else text


class Bound(NamedTuple):
    rate: float | None
    """None if no rate is too high."""
    at_most: float | None = None
    """If the effort ran out, the bound is between `rate` and this."""
    samples: int | None = None
    """If it is an estimate: from so many states of a fading channel."""
    effort: float = 0
    """What it cost: see `Effort`."""

    @property
    def doubts(self) -> Doubts:
        doubts: Doubts = {"capacity_at_most": self.at_most} if self.at_most else {}
        return doubts | {"capacity_samples": self.samples} if self.samples else doubts
