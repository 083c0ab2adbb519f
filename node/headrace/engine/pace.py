"""Keeps slots in step with the wall clock, and says so when it cannot."""

import logging
import time
from math import inf

from headrace.text import counted
from headrace.units import SECONDS

log = logging.getLogger(__name__)

CATCH_UP_SECONDS = 1.0
ON_TIME_SECONDS = 0.05
QUIET_SECONDS = 60.0
"""The least time between two warnings."""
BUSY = 0.7
"""A process that computes for this part of the time is what holds the slots up."""


class Pace:
    """A slot every so many seconds, without drift. After a stall it makes up one second at most."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._next: float | None = None
        self._on_time: tuple[float, float] | None = None
        """The time and the CPU time of the last slot that began on time, until a warning."""
        self._slots = 0
        """Those since then."""
        self._warned = -inf

    def due(self, now: float) -> bool:
        return self._next is None or now >= self._next

    def step(self, now: float) -> None:
        behind = 0 if self._next is None else now - self._next
        self._next = now - min(behind, CATCH_UP_SECONDS) + self.seconds
        self._slots += 1
        if behind < ON_TIME_SECONDS:
            self._on_time, self._slots = (now, time.process_time()), 0
        elif behind > CATCH_UP_SECONDS and self.seconds and now > self._warned + QUIET_SECONDS:
            self._warn(now)

    def _warn(self, now: float) -> None:
        if not self._on_time:
            return
        wall, cpu = now - self._on_time[0], time.process_time() - self._on_time[1]
        is_computing, is_one = cpu > BUSY * wall, self._slots == 1
        log.warning(
            "Warning: slots fall behind the clock: %s took %s, and should take %s. %s. Results "
            "come later than the model says.%s",
            "the last one" if is_one else f"the last {counted(self._slots, 'slot')}",
            SECONDS.time(wall, 2),
            SECONDS.time(self._slots * self.seconds, 2),
            "The runner was computing all that time"
            if is_computing
            else "The runner mostly waited: for workers and their broker, an operation or the disk",
            " If it lasts, make `slot` or `live.pace` longer." * (is_computing or not is_one),
        )
        self._on_time, self._warned = None, now
