"""Where a run's arrivals come from, and how they are cut into windows."""

import time
from collections.abc import Iterator
from typing import Protocol

from headrace.core.model import RateEvent
from headrace.core.network import Network
from headrace.core.values import pack
from headrace.core.window import NO_QUERIES, Arrivals
from headrace.engine.pace import Pace
from headrace.scenario import Scenario
from headrace.scenario.arrivals import OpenRows, arrivals

WINDOW_PACKETS = 40_000
"""A window ends early at this many births, so that a burst cannot outrun the backlog limit."""
WINDOW_BYTES = 2**21
"""Or at so much data, as several copies of a window may be in memory."""


class Feed(Protocol):
    """Gives each slot's arrivals once, in order, and the same ones again to a resumed run."""

    def seek(self, slot: int) -> None:
        """Called once, first: `slot` is the first that `take` will be asked for."""

    def amend(self, scenario: Scenario, slot: int) -> None:
        """Called at each turn, before that slot is taken, with the whole run's scenario."""

    def due(self) -> bool:
        """Whether the next slot may begin. Only a feed that is paced in real time says no."""

    def take(self) -> Arrivals | None:
        """The next slot's arrivals; None once they have ended."""


class WindowCutter:
    def __init__(self, feed: Feed, network: Network, most_born: int) -> None:
        self._due, self._take, self._most_born = feed.due, feed.take, most_born
        self.follow(network)
        self.packets = 0
        """Those that are born in the latest cut."""
        self.flood = 0
        """The packets of a slot that would bring more than `most_born`, once it has been met. It is
        given as a slot of the drain."""

    def follow(self, network: Network) -> None:
        is_fair = network.model.admission == "fair"
        self._births = [1 if is_fair else packets for packets in network.births]
        """By stream: the packets of a query. One that admission may refuse counts once."""

    def cut(self, length: int) -> list[Arrivals | None]:
        """Up to so many of the slots that are due."""
        slots: list[Arrivals | None] = []
        packets = size = 0
        while len(slots) < length and packets < WINDOW_PACKETS and size < WINDOW_BYTES:
            if not self._due():
                break
            batches, born = None if self.flood else self._take(), 0
            if batches is not None:
                for stream in range(len(batches)):
                    batch = batches[stream]
                    if batch is not NO_QUERIES:
                        born += batch.count * self._births[stream]
                        size += len(pack(batch.values)) if batch.values else 0
            if born > self._most_born:
                self.flood, batches = born, None
            packets += born
            slots.append(batches)
        self.packets = packets
        return slots


class ScriptedFeed:
    """Arrivals and data that follow from the scenario alone."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._slots: Iterator[Arrivals] = iter(())
        self._rows: OpenRows = {}
        self._causes: object = None
        """All that a turn can change, and that `_slots` follow from."""

    def seek(self, slot: int) -> None:
        self._causes, self._rows = None, {}
        self.amend(self._scenario, slot)

    def amend(self, scenario: Scenario, slot: int) -> None:
        """To begin anew takes drawing all earlier slots again, so most turns leave it as it is."""
        self._scenario, then = scenario, scenario.at(slot)
        rates = [event for event in then.model.events if isinstance(event, RateEvent)]
        if self._causes != (causes := (len(then.workloads), rates)):
            self._causes, self._slots = causes, arrivals(then, slot, self._rows)

    def due(self) -> bool:
        return True

    def take(self) -> Arrivals | None:
        return next(self._slots, None)


class PacedFeed(ScriptedFeed):
    """Scripted arrivals in real time. An earlier edition is played at the pace of the last, and
    the drain is not paced."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._pace = Pace(0)
        self._ended = False

    def amend(self, scenario: Scenario, slot: int) -> None:
        super().amend(scenario, slot)
        if scenario.live and scenario.live.pace != self._pace.seconds:
            self._pace = Pace(scenario.live.pace)

    def due(self) -> bool:
        return self._ended or self._pace.due(time.monotonic())

    def take(self) -> Arrivals | None:
        self._pace.step(time.monotonic())
        taken = super().take()
        self._ended = taken is None
        return taken
