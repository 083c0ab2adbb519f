"""Tells which workers of a live run have fallen silent, and which are back. Time is passed in.

Any message is a sign of life. A worker that gives none for a *gap* is called, so a run that moves
needs no calls, and a thin line is not filled with answers. Time counts against a worker only while
others are heard, since otherwise the fault may be the broker's or the runner's own. To take a live
worker for a silent one costs time, and changes no result.
"""

from collections.abc import Iterable
from dataclasses import dataclass

GAPS, LONGEST_GAP = 8, 1.0
"""So many make up the patience, unless each would then be longer than this."""
LAPSE = 3
"""A worker that lives is heard within so many gaps."""


@dataclass
class _Presence:
    heard: float = 0.0
    steady_since: float = 0.0
    """Both are in the time that counts."""
    contacted: float = 0.0
    """When it was last heard or called."""


class Attendance:
    def __init__(
        self, workers: Iterable[str], patience: float, silent: frozenset[str] = frozenset()
    ) -> None:
        self.patience = patience
        """The seconds after which a worker counts as silent."""
        self.silent = silent
        """One of these is back once it has been heard steadily for a while."""
        self._workers = {worker: _Presence() for worker in workers}
        self._counted = self._latest = 0.0
        """The time that counts, and when anyone was last heard."""

    @property
    def _gap(self) -> float:
        return min(self.patience / GAPS, LONGEST_GAP)

    def hear(self, worker: str | None, now: float) -> None:
        """None stands for a part of a long message, behind which any answer may be waiting."""
        lapse = LAPSE * self._gap
        self._counted += min(now - self._latest, lapse / 2)
        self._latest = now
        for name in self._workers.keys() - self.silent if worker is None else [worker]:
            if own := self._workers.get(name):
                if self._counted - own.heard > lapse:
                    own.steady_since = self._counted
                own.heard, own.contacted = self._counted, now

    def take(self, now: float) -> list[str]:
        """To be called often. Brings `silent` up to date, and gives the workers to call."""
        for name, own in self._workers.items():
            if self._counted - own.heard >= self.patience:
                self.silent, own.steady_since = self.silent | {name}, own.heard
            elif name in self.silent and own.heard - own.steady_since >= LAPSE * self._gap:
                self.silent -= {name}
        due = [name for name, own in self._workers.items() if now >= own.contacted + self._gap]
        for name in due:
            self._workers[name].contacted = now
        return due

    def has_doubts(self, now: float) -> bool:
        """Whether a worker is on its way to being silent."""
        lapse, present = LAPSE * self._gap, self._workers.keys() - self.silent
        unheard = (self._counted - self._workers[name].heard for name in present)
        return now - self._latest < lapse < max(unheard, default=0)
