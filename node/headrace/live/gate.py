"""All that a live run knows of its readings, as a function of the events that it has logged.

At most `max_waiting` queries are open: matched, and not yet refused, dropped, filtered or passed on
as results. They wait here for a slot, or are in the network. A backlog of the run's own making
comes on top of that, up to `max_backlog`. There is no I/O here: time comes with the events.
"""

from collections import Counter, OrderedDict, deque
from collections.abc import Mapping
from itertools import chain
from math import inf
from typing import NamedTuple

from msgspec import convert

from headrace.live.events import (
    Answered,
    CaughtUp,
    Elapsed,
    GateEvent,
    Heard,
    Leaving,
    NewSession,
    Passed,
)
from headrace.live.receipts import Numbering, Receipts
from headrace.live.stopwatch import Stopwatch
from headrace.runs import files
from headrace.runs.live_figures import FATES, SENSOR_FATES, LiveFigures
from headrace.runs.parts import PartStart
from headrace.scenario import Scenario
from headrace.scenario.live_keys import Live
from headrace.scenario.sensors.matching import MatchedQuery, Matcher, SavedMatcher
from headrace.scenario.sensors.partners import Limits
from headrace.scenario.sensors.readings import Arrival, Fate

GRACE_SECONDS = 2.0
"""How long a window stays open after its end, if no later reading closes it."""


class SavedGate(NamedTuple):
    """It shares what can change with its gate, and so is to be encoded at once."""

    now: float
    matchers: dict[str, SavedMatcher]
    ready: list[MatchedQuery]
    admitted: int | dict[str, int]
    """By stream. It is read through `migration`."""
    passed: Passed
    receipts: dict[int, int]
    retained: Mapping[str, int] = {}
    numbering: Numbering | None = None
    stopwatch: Stopwatch | None = None
    excused: int = 0
    has_left: bool = False


class Gate:
    def __init__(self, scenario: Scenario, live: Live) -> None:
        self._max_waiting, self._max_backlog = live.max_waiting, scenario.max_backlog
        limits = Limits(live.expire, live.max_waiting, scenario.max_backlog)
        workloads = {
            name: workload for name, workload in scenario.workloads.items() if workload.topics
        }
        self.matchers = {
            name: Matcher(name, workload, limits, GRACE_SECONDS)
            for name, workload in workloads.items()
        }
        is_timed = any(workload.is_timed for workload in workloads.values())
        has_where = any(
            source.where for workload in workloads.values() for source in workload.data.values()
        )
        self._fates = (*FATES, *SENSOR_FATES) if is_timed or has_where else FATES
        self.now = 0.0
        self.ready = {stream: deque[MatchedQuery]() for stream in workloads}
        self.admitted = dict.fromkeys(workloads, 0)
        self.passed = Passed()
        self.retained: dict[str, int] = {}
        """By topic: the checksum of the message that the broker was last known to retain."""
        self.receipts, self.stopwatch = Receipts(), Stopwatch()
        self.has_left = False
        self._made = 0
        self._excused = 0
        """So many open queries are a backlog, or stand in its place, and take no room."""

    @property
    def open(self) -> int:
        return self._made - self.passed.closed

    @property
    def due(self) -> float:
        """When an `Elapsed` would next decide something."""
        return min((matcher.due for matcher in self.matchers.values()), default=inf)

    def begin(self, admitted: Mapping[str, int], oldest: PartStart) -> None:
        """For a run without a log of events. What `live.keep` has removed had been passed on."""
        closed = (oldest.created.get(s, 0) - oldest.under_way.get(s, 0) for s in self.matchers)
        results, refusals, drops = (oldest.offsets.get(name, 0) for name in files.ENDS)
        self.admitted, self._made = dict(admitted), sum(admitted.values())
        self.passed = Passed(
            results, closed=sum(closed), refused_offset=refusals, dropped_offset=drops
        )

    def apply(self, event: GateEvent) -> list[MatchedQuery]:
        """Gives the queries that it made."""
        made: list[MatchedQuery] = []
        match event:
            case Heard():
                made = self._hear(event)
            case Elapsed(at, is_last, arrival):
                self._note_time(at, arrival)
                for matcher in self.matchers.values():
                    made += self._keep(matcher.advance(at, self._room(arrival), is_last), arrival)
            case Passed():
                self.passed = event
                self._excused = min(self._excused, self.open)
            case Answered():
                self.stopwatch.stop(event)
            case NewSession(wall):
                self.receipts.begin_session()
                self.retained.clear()
                if not (self.stopwatch.began or self._made):
                    self.stopwatch.began = wall
            case CaughtUp(messages):
                self.receipts.end_backlog(messages)
            case Leaving():
                self.has_left = True
        return made

    def admit(self, counts: Mapping[str, int]) -> None:
        """Each stream's oldest queries enter the network. This changes no later event's effect."""
        for stream, count in counts.items():
            for _ in range(count):
                self.ready[stream].popleft()
            self.admitted[stream] += count

    def figures(self, now: float) -> LiveFigures:
        """The counts, if the run ends now."""
        sources: dict[str, dict[Fate, int]] = {}
        total, offered = Counter[Fate](), {}
        for stream, matcher in self.matchers.items():
            matcher.partners.expire(now)
            offered[stream] = matcher.waits.queries + matcher.refused
            for source, counted in matcher.tally.fates.items():
                unused = len(self.ready[stream]) * (source in matcher.starters)
                fates = counted.copy()
                fates["used"] -= unused
                fates["leftover"] = unused + matcher.waiting(source)
                sources[f"{stream}/{source}"] = {fate: fates[fate] for fate in self._fates}
                total += fates
        counts: dict[str, object] = {"readings": total.total()}
        counts |= {fate: total[fate] for fate in self._fates}
        counts |= {"sources": sources, "admitted": sum(self.admitted.values())}
        waits = [matcher.waits for matcher in self.matchers.values()]
        if queries := sum(wait.queries for wait in waits):
            mean = sum(wait.total for wait in waits) / queries
            most = max(wait.most for wait in waits)
            counts["waited"] = {"mean": round(mean, 6), "max": round(most, 6)}
        numbering = self.receipts.numbering
        doubts = {
            "unconfirmed": self.passed.unconfirmed,
            "missed": numbering.missed,
            "queue_was_full": numbering.was_full,
        }
        counts |= {name: count for name, count in doubts.items() if count}
        counts |= self.stopwatch.figures(offered)
        return convert({**counts, "published": self.passed.published}, LiveFigures)

    def save(self) -> SavedGate:
        return SavedGate(
            self.now,
            {stream: matcher.save() for stream, matcher in self.matchers.items()},
            list(chain.from_iterable(self.ready.values())),
            self.admitted,
            self.passed,
            dict(self.receipts.checksums),
            self.retained,
            self.receipts.numbering,
            self.stopwatch,
            self._excused,
            self.has_left,
        )

    def restore(self, saved: SavedGate, admitted: Mapping[str, int]) -> None:
        """Into a gate that is new."""
        for stream, matcher in self.matchers.items():
            matcher.restore(saved.matchers[stream])
        for query in saved.ready:
            self.ready[query.stream].append(query)
        self.admitted = {stream: admitted[stream] for stream in self.matchers}
        self.now, self.passed, self.retained = saved.now, saved.passed, dict(saved.retained)
        self._made, self._excused = sum(admitted.values()) + len(saved.ready), saved.excused
        self.receipts.checksums = OrderedDict(saved.receipts)
        self.receipts.numbering = saved.numbering or Numbering()
        self.stopwatch, self.has_left = saved.stopwatch or Stopwatch(), saved.has_left

    def _hear(self, heard: Heard) -> list[MatchedQuery]:
        now, arrival, made = heard.at, heard.arrival, []
        self._note_time(now, arrival)
        self.retained.update([heard.retained] if heard.retained else [])
        if heard.receipt:
            self.receipts.add(heard.receipt)
        for stream, source, reading in heard.readings:
            matcher, room = self.matchers[stream], self._room(arrival)
            if not isinstance(reading, str):
                made += self._keep(matcher.offer(source, reading, now, room, arrival), arrival)
            elif reading == "missing" or reading == "unreadable":
                matcher.tally.fates[source]["invalid"] += 1
                is_missing = reading == "missing"
                made += self._keep(matcher.skip(source, is_missing, now, room, arrival), arrival)
            else:
                matcher.tally.fates[source][reading] += 1
        return made

    def _note_time(self, now: float, arrival: Arrival) -> None:
        self.now = now
        self.stopwatch.note(arrival)

    def _room(self, arrival: Arrival) -> int:
        excused = self._max_backlog if arrival.is_backlog else self._excused
        return self._max_waiting + excused - self.open

    def _keep(self, queries: list[MatchedQuery], arrival: Arrival) -> list[MatchedQuery]:
        for query in queries:
            ready = self.ready[query.stream]
            self.stopwatch.start(
                query.stream, self.admitted[query.stream] + len(ready), query.heard
            )
            ready.append(query)
        self._made += len(queries)
        self._excused += len(queries) * arrival.is_backlog
        return queries
