"""The protocol's one timer: when to probe the workers, and when to give the run up.

A run that moves needs no probes, however slowly it moves, and on a thin line they would crowd out
its data. So each sign of progress puts the next probe off, by as long as the window has taken so
far. Probes come quickly only while nothing moves, and after a loss was found.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    timeout: float = 10.0
    """Seconds without progress that end the run. Workers get three times that to start."""
    probe: float = 0.2
    """The fewest seconds between probes."""
    longest_quiet: float = 1.0
    """The most seconds between probes while nothing moves."""
    longest_respite: float = 3.0
    """The most seconds by which progress puts a probe off."""
    window: int = 20
    open_windows: int = 2
    """With two windows open, no worker idles while the clock commits the earlier one."""
    snapshot_every: int = 200


class Watchdog:
    def __init__(self, timing: Timing) -> None:
        self._shortest = timing.probe
        self._longest = max(timing.probe, min(timing.longest_quiet, timing.timeout / 10))
        self._respite = min(timing.longest_respite, timing.timeout / 3)
        self._polled: float | None = None
        self._next_probe = self._began = self._moved = 0.0
        self.awake = 0.0
        """Seconds so far, less those in which the runner was itself held up."""

    @property
    def waited(self) -> float:
        """Seconds awake since the last sign of progress."""
        return self.awake - self._moved

    def is_due(self, now: float, idle: bool) -> bool:
        """To be called often. Tells whether to probe now. An idle run waits for no worker."""
        if self._polled is None:
            self._polled = self._began = now
        self.awake += min(now - self._polled, self._shortest)
        self._polled = now
        if idle:
            self._moved = self.awake
        if now < self._next_probe:
            return False
        pause = self._longest if idle else min(self.waited, now - self._began) / 4
        self._next_probe = now + self._bounded(pause)
        return True

    def begin_window(self, now: float) -> None:
        """The first probe waits for twice the time that the last window took."""
        self._next_probe = now + self._bounded(2 * (now - self._began))
        self._began, self._moved = now, self.awake

    def end_idling(self, now: float) -> None:
        """The time in which no window was open says nothing about the line."""
        if now > self._began:
            self.begin_window(now)

    def note_progress(self, now: float) -> None:
        self._moved = self.awake
        self._put_off(now, now - self._began)

    def excuse(self) -> None:
        """The wait so far does not count."""
        self._moved = self.awake

    def note_answer(self, now: float, stamp: float) -> None:
        """Probes come no faster than the line brings their answers."""
        if stamp:
            self._put_off(now, min(now - stamp, self._longest))

    def note_loss(self, now: float) -> None:
        self._began = now
        self._next_probe = min(self._next_probe, now + self._shortest)

    def _bounded(self, pause: float) -> float:
        return max(self._shortest, min(pause, self._longest))

    def _put_off(self, now: float, seconds: float) -> None:
        self._next_probe = max(self._next_probe, now + min(seconds, self._respite))
