"""What every stream must meet."""

from dataclasses import dataclass
from pathlib import Path

from headrace.core import limits
from headrace.runs.summary import MUCH_LOST
from headrace.scenario import Scenario
from headrace.scenario.document import Origin, from_python
from headrace.scenario.fields import Field
from headrace.scenario.loading import quantities_of
from headrace.scenario.quantities import chance, number_and_unit

LATE = 0.01
"""The share of the queries that may take longer than the 99th percentile."""


@dataclass(frozen=True)
class Goal:
    """Times are in slots. Whatever else is asked, the queues must not keep growing."""

    p99: float | None = None
    """A query that is lost counts as later than this."""
    mean: float | None = None
    """Of the queries that are delivered."""
    loss: float = MUCH_LOST
    """The share that may be refused, dropped or never delivered, of those that pass the filters."""

    @classmethod
    def read(cls, scenario: Scenario, p99: object, mean: object, loss: object) -> "Goal":
        times = (_time(scenario, *pair) for pair in (("p99", p99), ("mean", mean)))
        return cls(next(times), next(times), MUCH_LOST if loss is None else _share(loss))

    @property
    def longest(self) -> float:
        """0 if it sets no limit to the delay."""
        return max(self.p99 or 0, self.mean or 0)

    @property
    def limits_loss(self) -> bool:
        """Whether `loss` asks for more than the percentile does."""
        return self.p99 is None or self.loss < LATE


def _field(name: str, written: object) -> Field:
    return Field(from_python(written, Origin(name, Path.cwd(), overrides=True)))


def _time(scenario: Scenario, name: str, written: object) -> float | None:
    if written is None:
        return None
    field = _field(name, written)
    slots, entry = quantities_of(scenario).span(field, 0, limits.SLOTS), field.entry
    is_bare = (number_and_unit(field) or (0, ""))[1] == ""
    if scenario.model.units.slot and is_bare and entry.origin.author == "flag":
        choice = f"{entry.text}ms or {entry.text}slots?"
        raise field.error(f"the scenario has a `slot`, so a time needs its unit: {choice}")
    if not slots:
        raise field.expected("a time above 0")
    return slots


def _share(written: object) -> float:
    if not 0 < (share := chance(field := _field("loss", written))) < 1:
        raise field.expected("a share above 0 and below 100%, such as 1% or 0.01")
    return float(share)
