"""Tells a run that is held up from one that is overloaded. Time is passed in.

What comes while no slot begins is late through no fault of its own. But if slots keep overrunning,
that is the work of the queries themselves, and to excuse it from `max_waiting` would make each slot
longer than the last.
"""

from math import inf

STALL_SECONDS, STALL_SLOTS = 0.25, 3
"""The run has stalled when no slot has begun for this long."""
CALM_SECONDS = 5.0
"""A stall that follows another within this time is overload."""


class HoldUps:
    def __init__(self, pace: float) -> None:
        self._longest_slot = max(STALL_SECONDS, STALL_SLOTS * pace)
        self._stalls_at = self._calm_from = -inf

    def is_stalled(self, now: float) -> bool:
        return now > self._stalls_at

    def is_held_up(self, now: float) -> bool:
        return now > self._stalls_at >= self._calm_from

    def note_slot(self, now: float) -> None:
        if -inf < self._stalls_at < now:
            self._calm_from = now + CALM_SECONDS
        self._stalls_at = now + self._longest_slot

    def note_outage(self) -> None:
        """It lasts until the next slot, as does the run's start."""
        self._stalls_at = self._calm_from = -inf
