"""Times each live query by the wall clock, from its last reading to its result."""

from msgspec import Struct

from headrace.live.events import Answered
from headrace.runs.wall_clock import WallDelays, WallFigures
from headrace.scenario.sensors.readings import Arrival


class Stopwatch(Struct):
    """All times are Unix times, so that an outage counts."""

    heard: dict[str, dict[int, float]] = {}
    """By stream and tag, of the open queries."""
    delays: dict[str, WallDelays] = {}
    """By stream."""
    began: float = 0
    latest: float = 0
    """When the run first listened, and when it last did. `began` stays 0 if that is not known."""
    queued: float = 0
    """The most seconds that a reading may have waited at the broker while the run listened."""
    idle: dict[str, float] = {}
    retired: dict[str, float] = {}
    """By stream: the seconds for which the run went without it, and since when it has now."""

    def retire(self, stream: str, wall: float) -> None:
        self.retired[stream] = wall

    def add(self, stream: str, wall: float) -> None:
        self.idle[stream] = self.idle.get(stream, 0) + wall - self.retired.pop(stream, self.began)

    def note(self, arrival: Arrival) -> None:
        self.latest, self.queued = (
            max(self.latest, arrival.wall),
            max(self.queued, arrival.queued or 0),
        )

    def start(self, stream: str, tag: int, heard: float) -> None:
        if heard:
            self.heard.setdefault(stream, {})[tag] = heard

    def stop(self, answered: Answered) -> None:
        for stream, tag in answered.refusals:
            self.heard.get(stream, {}).pop(tag, None)
        for stream, tag in answered.results:
            if heard := self.heard.get(stream, {}).pop(tag, None):
                self.delays.setdefault(stream, WallDelays()).add(max(0, answered.wall - heard))

    def running(self) -> dict[str, tuple[int, float]]:
        """By stream, for how many queries, and since when for the first of them."""
        return {s: (len(own), next(iter(own.values()))) for s, own in self.heard.items() if own}

    def figures(self, queries: dict[str, int]) -> dict[str, object]:
        """`queries` has those that each stream was offered. It gives fields of `LiveFigures`."""
        if not (queries and 0 < self.began < self.latest):
            return {}
        seconds = self.latest - self.began
        streams: dict[str, WallFigures] = {
            stream: self.delays.get(stream, WallDelays()).figures(count, self._seconds_of(stream))
            for stream, count in queries.items()
        }
        together = WallDelays.joined(self.delays.values()).figures(sum(queries.values()), seconds)
        return {"seconds": round(seconds, 3), **together, "queued": self.queued, "streams": streams}

    def _seconds_of(self, stream: str) -> float:
        """One that has heard nothing since it was added has a rate of 0 over any time."""
        end = self.retired.get(stream, self.latest)
        return max(end - self.began - self.idle.get(stream, 0), 1e-3)
