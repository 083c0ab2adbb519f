"""What the planner finds. These are the fields of `search` in `headrace capacity --json`."""

from dataclasses import dataclass

from headrace.bound.bottlenecks import Component
from headrace.bound.variations import Size
from headrace.studies.planner.goal import Goal
from headrace.studies.planner.lengths import Story
from headrace.studies.planner.probing import TriedValue


@dataclass(frozen=True)
class Reach:
    value: float | None
    """The hardest that meets the goal. None if even the easiest misses it."""
    low: float | None
    high: float | None
    """The 95% interval. An end is None if no value showed it beyond doubt."""
    is_precise: bool
    """Whether both ends are within 5% of the value, or the easiest misses beyond doubt."""
    is_last: bool
    """Whether no harder value is taken, by the key or by the search."""
    rate: float | None
    """At that value: the total with which arrivals begin, in queries per slot."""
    load: float | None
    """And the share of the bound that is offered."""
    attempts: tuple[TriedValue, ...]
    """From the easiest value to the hardest."""

    @property
    def nearest(self) -> TriedValue:
        """The attempt at the easy end of the interval, or else the nearest that meets the goal.
        Without an answer, it is the one that came nearest to the goal."""
        if (value := self.value) is None:
            return min(self.attempts, key=lambda own: own.badness)
        good = [own for own in self.attempts if own.meets]
        ends = (own for own in good if own.outcome == "met" and own.value in (self.low, self.high))
        return next(ends, min(good or self.attempts, key=lambda own: abs(own.value - value)))


@dataclass(frozen=True)
class UpgradePlan(Reach):
    parts: tuple[Component, ...]
    """The links and CPUs that are twice as fast."""
    sizes: tuple[Size, ...]
    """Theirs before that."""


@dataclass(frozen=True)
class CapacityPlan(Reach):
    """How far a rate or a key can go while every stream meets a goal."""

    policy: str
    goal: Goal
    over: str | None
    unit: str
    """That of the key's values, as the scenario writes it."""
    is_most: bool
    """Whether the answer is the most that will do, as of cameras, and not the least."""
    story: Story | None
    """Why the runs kept the scenario's length, if they did."""
    floor: float | None
    """The least mean delay in an empty network, at the `nearest` attempt."""
    upgrades: tuple[UpgradePlan, ...] | None = None
    """The best first."""
