"""Where a run's arrivals come from."""

from collections.abc import Iterator
from itertools import islice
from typing import Protocol

from headrace.core.arrivals import Arrivals
from headrace.scenario import Scenario
from headrace.scenario.feed import arrivals


class Feed(Protocol):
    """Gives each slot's arrivals once, in order, and the same ones again to a resumed run."""

    def seek(self, slot: int) -> None:
        """Called once, first: `slot` is the first that `take` will be asked for."""

    def due(self) -> bool:
        """Whether the next slot may begin. Only a feed that is paced in real time says no."""

    def take(self) -> Arrivals | None:
        """The next slot's arrivals; None once they have ended."""


class ScriptedFeed:
    """Arrivals and data that follow from the scenario alone."""

    def __init__(self, scenario: Scenario) -> None:
        self._slots: Iterator[Arrivals] = arrivals(scenario)

    def seek(self, slot: int) -> None:
        self._slots = islice(self._slots, slot, None)

    def due(self) -> bool:
        return True

    def take(self) -> Arrivals | None:
        return next(self._slots, None)
