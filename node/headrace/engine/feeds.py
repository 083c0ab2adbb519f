"""Where a run's arrivals come from."""

import time
from collections.abc import Iterator
from itertools import islice
from typing import Protocol

from headrace.core.window import Arrivals
from headrace.engine.pace import Pace
from headrace.scenario import Scenario
from headrace.scenario.arrivals import arrivals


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


class PacedFeed(ScriptedFeed):
    """Scripted arrivals in real time. The drain is not paced."""

    def __init__(self, scenario: Scenario, seconds: float) -> None:
        super().__init__(scenario)
        self._pace = Pace(seconds)
        self._ended = False

    def due(self) -> bool:
        return self._ended or self._pace.due(time.monotonic())

    def take(self) -> Arrivals | None:
        self._pace.step(time.monotonic())
        taken = super().take()
        self._ended = taken is None
        return taken
