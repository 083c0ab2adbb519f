"""Pairs readings without keys in order of arrival, and gets back in step when one was lost.

Only the times of arrival can show a loss, and a delay on the way looks much like one. So a reading
is given up only for a later one of its source that is plainly the better partner:

- Sensors that keep a *rhythm* have a usual lag. A reading that is over half a period late was
  delayed if the next is on its heels. If it is on a later beat, the one before it was lost.
- Without a rhythm, a reading is given up if its partner comes over `FAR` seconds after it, and over
  twice as long as after its source's newest.
"""

from collections.abc import Iterator
from itertools import islice
from math import inf
from typing import NamedTuple

from headrace.scenario.sensors.partners import Partnered, Partners
from headrace.scenario.sensors.readings import Waiting

FAR = 2.0
LEAST_PERIOD = 0.15
"""In seconds. A network's jitter would drown a quicker rhythm."""
NEAR = 0.2
"""In periods: a reading is on a beat if it is this close."""
BEATS = 2
"""So many rows in a row must repeat the one before them, to within a tenth of a period."""
MOST_BEATS, MISS = 6, 3
"""Each further row counts, up to so many, and one that is on no beat takes so many off."""


class Rhythm(NamedTuple):
    last: float
    """When the first source's reading of the last row came."""
    period: float
    lags: list[float]
    """Of each source behind the first."""
    beats: int


class InOrder(Partners):
    """A full source gives up the new reading, so that those that wait keep their partners."""

    rhythm: Rhythm | None = None

    @property
    def due(self) -> float:
        if not (all(self.waiting.values()) and self._is_out_of_step()):
            return inf
        assert self.rhythm
        return max(self._beats()) + max(self.rhythm.lags) + self.rhythm.period / 2

    def offer(self, source: str, new: Waiting) -> None:
        if (queued := self.arrival.queued) is None:
            self.rhythm = None  # The times of a backlog say nothing.
        elif not (self.rhythm and self.rhythm.beats >= BEATS):
            for other in self.waiting.keys() - {source}:
                self._give_up_far(other, new.since - queued)
        self._wait(source, new, keep_oldest=True)

    def settle(self, now: float) -> Iterator[Partnered]:
        while all(self.waiting.values()):
            if self._is_out_of_step() and not self._was_delayed():
                if now < self.due:
                    return
                self._get_in_step()
            row = {name: self._take(name, next(iter(own))) for name, own in self.waiting.items()}
            self._note_beat([part.since for part in row.values()])
            yield row

    def _give_up_far(self, source: str, now: float) -> None:
        if waiting := self.waiting[source]:
            reach = max(FAR, 2 * (now - next(reversed(waiting.values())).since))
            while now - next(iter(waiting.values())).since > reach:
                self._drop(source, next(iter(waiting)), "expired")
                self.rhythm = None

    def _beats(self) -> list[float]:
        """The time of each source's oldest reading, less its usual lag."""
        assert self.rhythm
        pairs = zip(self.waiting.values(), self.rhythm.lags, strict=True)
        return [next(iter(waiting.values())).since - lag for waiting, lag in pairs]

    def _is_out_of_step(self) -> bool:
        if not (self.rhythm and self.rhythm.beats >= BEATS):
            return False
        return max(beats := self._beats()) - min(beats) > self.rhythm.period / 2

    def _was_delayed(self) -> bool:
        assert self.rhythm
        beats = self._beats()
        latest = list(self.waiting.values())[beats.index(max(beats))]
        late, *after = islice(latest.values(), 2)
        return bool(after) and after[0].since - late.since < self.rhythm.period / 2

    def _get_in_step(self) -> None:
        """Only if every source has a reading close to the latest one's beat, as after a loss."""
        assert self.rhythm
        beat, near = max(self._beats()), NEAR * self.rhythm.period
        stale: list[tuple[str, str]] = []
        for (source, waiting), lag in zip(self.waiting.items(), self.rhythm.lags, strict=True):
            offsets = {name: own.since - lag - beat for name, own in waiting.items()}
            if min(map(abs, offsets.values())) > near:
                self.rhythm = self.rhythm._replace(beats=self.rhythm.beats - MISS)
                return
            stale += ((source, name) for name, offset in offsets.items() if offset < -near)
        for source, name in stale:
            self._drop(source, name, "expired")

    def _note_beat(self, times: list[float]) -> None:
        """A rhythm that is known keeps its lags, or it would follow sensors as they drift apart."""
        before, lags = self.rhythm, [time - times[0] for time in times]
        if len(times) < 2:
            return
        if before and before.beats >= BEATS:
            shift = max(abs(lag - usual) for lag, usual in zip(lags, before.lags, strict=True))
            beats = before.beats + (-MISS if NEAR < shift / before.period <= 1 / 2 else 1)
            self.rhythm = before._replace(last=times[0], beats=max(0, min(beats, MOST_BEATS)))
            return
        period, beats = times[0] - before.last if before else 0, 0
        if before and period >= LEAST_PERIOD:
            changes = (abs(lag - old) for lag, old in zip(lags, before.lags, strict=True))
            if max(abs(period - before.period) * bool(before.beats), *changes) < period / 10:
                beats = before.beats + 1
        if beats >= BEATS and max(lags) - min(lags) > max(FAR, 0.75 * period):
            lags = [0] * len(lags)  # They were out of step from the start.
        self.rhythm = Rhythm(times[0], period, lags, beats)
