"""All that a live run knows of its readings, as a function of the events that it has logged.

At most `max_waiting` queries are open: matched, and not yet refused, dropped, filtered or passed on
as results. They wait here for a slot, or are in the network. A backlog of the run's own making
comes on top of that, up to `max_backlog`. There is no I/O here: time comes with the events.
"""

from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Mapping, Sequence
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
    Invalid,
    Leaving,
    NewSession,
    Passed,
    Primed,
    Published,
    PutBy,
    TopicReader,
)
from headrace.live.pulses import Pulse, Pulses
from headrace.live.receipts import Numbering, Receipts
from headrace.live.rematching import (
    StreamTally,
    carry_over,
    closing_counts,
    go_on_counting,
    kept_sources,
)
from headrace.live.stopwatch import Stopwatch
from headrace.live.trends import Trend
from headrace.runs import files
from headrace.runs.live_figures import FATES, SENSOR_FATES, LiveCounts, LiveFigures, SourceCounts
from headrace.runs.parts import PartStart
from headrace.runs.wall_clock import WallDelays
from headrace.scenario import Scenario
from headrace.scenario.editions import every_edition
from headrace.scenario.live_keys import Live
from headrace.scenario.sensors.matching import MatchedQuery, Matcher, SavedMatcher
from headrace.scenario.sensors.partners import Limits
from headrace.scenario.sensors.readings import BACKLOG, Arrival, Fate

MESSAGE_BYTES = 512
"""What one that is put by takes in memory, beside its payload."""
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
    put_by: Sequence[PutBy] = ()
    unprimed: Sequence[TopicReader] = ()
    retired: Mapping[str, StreamTally] = {}
    pulses: Mapping[str, Pulse] = {}
    trends: Mapping[str, Trend] = {}


class Gate:
    def __init__(self, scenario: Scenario) -> None:
        self.now = 0.0
        self.admitted: dict[str, int] = {}
        """By live stream, also of those that are retired."""
        self.pulses = Pulses()
        self.trends: dict[str, Trend] = {}
        """By stream."""
        self._follow(scenario)
        self.put_by, self.put_by_bytes = deque[PutBy](), 0
        self.unprimed: list[TopicReader] = []
        """The held sources that a reload has added, while their retained values are awaited."""
        self._retired: dict[str, StreamTally] = {}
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
        closed = (oldest.created.get(s, 0) - oldest.under_way.get(s, 0) for s in admitted)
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
            case PutBy():
                self._note_message(event)
                self.put_by.append(event)
                self.put_by_bytes += _size(event)
            case Primed():
                self.unprimed = []
            case Elapsed(at, is_last, arrival):
                self._note_time(at, arrival)
                for matcher in self.matchers.values():
                    made += self._keep(matcher.advance(at, self._room(arrival), is_last), arrival)
            case Passed():
                self.passed = event
                self._excused = min(self._excused, self.open)
            case Published(passed, trends):
                self.apply(passed)
                for stream, trend in trends.items():
                    known = self.trends.get(stream, Trend())
                    self.trends[stream] = known.joined(trend, len(self.trends) or 1)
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

    def switch(self, scenario: Scenario, wall: float) -> Counter[TopicReader]:
        """To the next edition, while no query is ready. Gives the readings that are left over."""
        assert not any(self.ready.values()), "they were made for the streams of the old edition"
        old, leftovers = self.matchers, self._put_by_in_vain(scenario)
        for (stream, source), count in leftovers.items():
            old[stream].tally.fates[source]["leftover"] += count
        self._follow(scenario)
        self.unprimed = []
        for stream in old | self.matchers:
            before, after = old.get(stream), self.matchers.get(stream)
            kept = kept_sources(before, after)
            for source in before.workload.data if before else ():
                leftovers[stream, source] += 0 if source in kept else old[stream].waiting(source)
            if not after:
                self._retired[stream] = closing_counts(old[stream])
                self.stopwatch.retire(stream, wall)
                continue
            held = (name for name in after.workload.data if name not in after.starters)
            self.unprimed += [(stream, source) for source in held if source not in kept]
            if before:
                self._keep(carry_over(before, after, self._room(BACKLOG)), BACKLOG)
            else:
                go_on_counting(after, self._retired.pop(stream, StreamTally()))
                self.stopwatch.add(stream, wall)
        return +leftovers

    def counts(self) -> LiveCounts:
        """So far. Messages that are put by are waiting too."""
        delays, streams, held = self.stopwatch.delays, self._streams(), self._put_by_for()
        return LiveCounts(
            [
                SourceCounts(
                    stream,
                    source,
                    self._waiting(stream, source) + held[stream, source],
                    dict(fates),
                )
                for stream, counts in streams.items()
                for source, fates in counts.fates.items()
            ],
            {stream: WallDelays.joined([delays.get(stream, WallDelays())]) for stream in streams},
            self.receipts.numbering.missed,
        )

    def figures(self, now: float) -> LiveFigures:
        """The counts, if the run ends now."""
        sources: dict[str, dict[Fate, int]] = {}
        total, offered = Counter[Fate](), {}
        for matcher in self.matchers.values():
            matcher.partners.expire(now)
        for stream, own in (streams := self._streams()).items():
            offered[stream] = own.waits.queries + own.refused
            starters = self.matchers[stream].starters if stream in self.matchers else ()
            for source, counted in own.fates.items():
                unused = len(self.ready[stream]) if source in starters else 0
                fates = Counter(counted)
                fates["used"] -= unused
                fates["leftover"] += unused + self._waiting(stream, source)
                sources[f"{stream}/{source}"] = {fate: fates[fate] for fate in self._fates}
                total += fates
        counts: dict[str, object] = {"readings": total.total()}
        counts |= {fate: total[fate] for fate in self._fates}
        counts |= {"sources": sources, "admitted": sum(self.admitted.values())}
        waits = [own.waits for own in streams.values()]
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
        if faults := self.pulses.faults(self.now, self.stopwatch.latest):
            counts["faults"] = faults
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
            list(self.put_by),
            self.unprimed,
            self._retired,
            self.pulses.by_sensor,
            self.trends,
        )

    def restore(self, saved: SavedGate, admitted: Mapping[str, int]) -> None:
        """Into a gate that is new."""
        for stream, matcher in self.matchers.items():
            matcher.restore(saved.matchers[stream])
        for query in saved.ready:
            self.ready[query.stream].append(query)
        self.admitted = {stream: admitted[stream] for stream in self.admitted}
        self.now, self.passed, self.retained = saved.now, saved.passed, dict(saved.retained)
        self._made, self._excused = sum(admitted.values()) + len(saved.ready), saved.excused
        self.receipts.checksums = OrderedDict(saved.receipts)
        self.receipts.numbering = saved.numbering or Numbering()
        self.stopwatch, self.has_left = saved.stopwatch or Stopwatch(), saved.has_left
        self.put_by, self.put_by_bytes = deque(saved.put_by), sum(map(_size, saved.put_by))
        self.unprimed, self._retired = list(saved.unprimed), dict(saved.retired)
        self.pulses.by_sensor, self.trends = dict(saved.pulses), dict(saved.trends)
        self.pulses.follow(self.matchers, self.now)

    def _follow(self, scenario: Scenario) -> None:
        """Takes that edition's settings, with matchers that are new."""
        self.edition, self.live = len(scenario.earlier), scenario.live or Live()
        self._max_backlog = scenario.max_backlog
        limits = Limits(self.live.expire, self.live.max_waiting, scenario.max_backlog)
        self.matchers = {
            name: Matcher(name, workload, limits, GRACE_SECONDS)
            for name, workload in scenario.workloads.items()
            if workload.topics
        }
        self.pulses.follow(self.matchers, self.now)
        self.ready = {stream: deque[MatchedQuery]() for stream in self.matchers}
        live = (name for name, workload in scenario.workloads.items() if not workload.arrivals)
        self.admitted = {stream: self.admitted.get(stream, 0) for stream in live}
        has_sensor_keys = any(
            own.topics and (own.is_timed or any(source.where for source in own.data.values()))
            for edition in every_edition(scenario)
            for own in edition.workloads.values()
        )
        self._fates = (*FATES, *SENSOR_FATES) if has_sensor_keys else FATES

    def _put_by_in_vain(self, scenario: Scenario) -> Counter[TopicReader]:
        """The messages for each source that will not have their topic in that edition."""
        counts = self._put_by_for()
        for stream, name in list(counts):
            after = scenario.workloads[stream].topics.get(name)
            if after and after.topic == self.matchers[stream].workload.topics[name].topic:
                del counts[stream, name]
        return counts

    def _put_by_for(self) -> Counter[TopicReader]:
        readers = defaultdict[str, list[TopicReader]](list)
        for stream, matcher in self.matchers.items():
            for name, source in matcher.workload.topics.items():
                readers[source.topic].append((stream, name))
        return Counter(own for one in self.put_by for own in filter(one.is_for, readers[one.topic]))

    def _streams(self) -> dict[str, StreamTally]:
        own = {s: StreamTally(m.tally.fates, m.waits, m.refused) for s, m in self.matchers.items()}
        return {s: own.get(s) or self._retired.get(s, StreamTally()) for s in self.admitted}

    def _waiting(self, stream: str, source: str) -> int:
        return self.matchers[stream].waiting(source) if stream in self.matchers else 0

    def _note_message(self, message: Heard | PutBy) -> None:
        if message.retained:
            self.retained.update([message.retained])
        if message.receipt:
            self.receipts.add(message.receipt)

    def _hear(self, heard: Heard) -> list[MatchedQuery]:
        now, arrival, made = heard.at, heard.arrival, []
        self._note_time(now, arrival)
        self._note_message(heard)
        if heard.was_put_by:
            self.put_by_bytes -= _size(self.put_by.popleft())
        self.pulses.hear(heard)
        for stream, source, said in heard.readings:
            reading = said.kind if isinstance(said, Invalid) else said
            if self.unprimed and (stream, source) in self.unprimed:
                self.unprimed.remove((stream, source))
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
        return self.live.max_waiting + excused - self.open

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


def _size(message: PutBy) -> int:
    return MESSAGE_BYTES + len(message.payload)
