"""Tells which workers of a live run have fallen silent, and which are back. Time is passed in.

The roll is called several times within the patience. A call that nobody answers does not count,
since the fault may be the broker's or the runner's own. So a worker is silent only while others are
heard. To take a live worker for a silent one costs time, and changes no result.
"""

from collections.abc import Iterable

CALLS = 8
"""In one length of the patience, unless those would be further apart than `LONGEST_GAP`."""
LONGEST_GAP = 1.0
PROBATION = 4
"""A worker is back once it has answered so many calls in a row."""


class Attendance:
    def __init__(self, workers: Iterable[str]) -> None:
        self._missed = dict.fromkeys(workers, 0.0)
        """The seconds of calls since each was last heard."""
        self._answered = dict.fromkeys(self._missed, 0)
        self._heard: set[str] = set()
        self._next_call = 0.0
        self.silent: frozenset[str] = frozenset()
        self.has_doubts = False
        """Whether a worker that is not yet silent is on its way to that."""

    def hear(self, worker: str | None) -> None:
        """None stands for a part of a long message, behind which any answer may be waiting."""
        self._heard |= self._missed.keys() - self.silent if worker is None else {worker}

    def call_is_due(self, now: float, patience: float) -> bool:
        """To be called often. Before each new call, it takes stock of the last."""
        if now < self._next_call:
            return False
        gap = min(patience / CALLS, LONGEST_GAP)
        heard, self._heard, self._next_call = self._heard & self._missed.keys(), set(), now + gap
        for worker in self._missed if heard else ():
            self._missed[worker] = 0 if worker in heard else self._missed[worker] + gap
            self._answered[worker] = self._answered[worker] + 1 if worker in heard else 0
        gone = {worker for worker, seconds in self._missed.items() if seconds >= patience}
        self.silent = frozenset(w for w in self.silent | gone if self._answered[w] < PROBATION)
        missed = (self._missed[worker] for worker in self._missed.keys() - self.silent)
        self.has_doubts = bool(heard) and max(missed, default=0) > gap
        return True
