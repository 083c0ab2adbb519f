"""The gate behind its write-ahead log, for the relay's thread and the conductor's to share.

An event is logged before it takes effect, and a query leaves the gate only after its admission is
recorded. Time stands still while the runner is away, so a reading does not expire, nor a window
close, while others wait at the broker.

During a reload, messages are *put by*: logged and acknowledged, but not read. The gate's time waits
for them, and they are let in with their own times under whichever scenario is then in force. Only
the retained value of a held source that is new goes first, since they will need it.

A retained message is handed over at each reconnection. For a held source it is news only if the
broker has changed it and has sent nothing else on its topic. Otherwise it would undo a later value
that was not retained. MQTT 3 does not tell a subscriber which messages are retained, so after each
held value we ask.
"""

import logging
import threading
import time
import zlib
from collections import Counter
from itertools import islice

from msgspec.structs import replace

from headrace.live.admissions import Admission, Admissions
from headrace.live.byte_budget import ByteBudget
from headrace.live.catching_up import CatchUp, Phase
from headrace.live.events import (
    CaughtUp,
    Elapsed,
    GateEvent,
    Heard,
    NewSession,
    Primed,
    PutBy,
    Readings,
    TopicReader,
)
from headrace.live.gate_log import GateLog
from headrace.live.hold_ups import HoldUps
from headrace.live.notices import BrokerNotices, Tenfold, tell_of_leftovers
from headrace.live.readers import Readers
from headrace.live.receipts import Receipt
from headrace.live.reception import Envelope
from headrace.live.vitals import Vitals
from headrace.runs.folder import Folder
from headrace.runs.live_figures import LiveCounts, LiveFigures
from headrace.scenario import Scenario
from headrace.scenario.editions import every_edition, topics_of
from headrace.scenario.sensors.readings import Arrival

log = logging.getLogger(__name__)

NOTICE_SECONDS = 0.5
PUT_BY_BYTES = 2**26
"""The memory that the messages which are put by may take. Further ones are refused."""
LET_IN = 200
"""So many are read in one go, so that the broker's connection does not wait for them."""


class Intake:
    def __init__(self, scenario: Scenario, folder: Folder) -> None:
        """Goes on from what the folder holds, if anything."""
        self._folder, self.admissions = folder, Admissions(scenario, folder)
        self._log = GateLog(scenario, folder, self.admissions)
        self.gate, self.session = self._log.gate, self._log.session
        self.messages = 0
        """How many this process has heard."""
        self._to_ask: set[str] = set()
        self._asked: set[str] = set()
        """The topics whose retained messages, on this connection, are answers and no readings."""

        self._lock = threading.Lock()
        """For the gate and the files."""
        self._hearing = threading.Lock()
        """Is taken first, and kept while a message is read, so that no reload comes in between."""
        self._is_held = self._is_promised = self._has_stopped_holding = False
        self._had_session = self._log.is_recovered
        if self.gate.has_left and not self.admissions.ended:
            log.warning("Warning: the run was being stopped, and has missed the readings since.")
        self.gate.has_left = False
        self._epoch: float | None = None
        """What `time.monotonic` was at the gate's time 0, once time runs."""
        self._ended_at = 0.0
        """The Unix time at which it stopped listening for good."""
        self._away_since = self.admissions.last_written()
        """The Unix time since which the broker has kept our messages, or 0 while it does not."""

        self._losses, self._broker_notices = Tenfold(), BrokerNotices(self.gate.receipts)
        self._next_notice = 0.0
        self._fresh = Counter[str]()
        """By stream: the queries since the last slot that are no backlog."""
        self._scenario, self._catch_up = scenario, CatchUp(scenario)
        self._take_up(scenario)

    def receive(self, envelope: Envelope) -> None:
        with self._hearing:
            if not (self._readers_of(topic := envelope.topic) or topic in self.dropped_topics):
                return  # amqtt sends every retained message to every client
            self.messages += 1
            checksum = zlib.crc32(envelope.payload, zlib.crc32(topic.encode()))
            receipt = Receipt(envelope.number, checksum, envelope.resent)
            if self.gate.receipts.is_repeat(receipt):
                return  # logged already: it was the acknowledgement that got lost
            retained = (topic, checksum) if envelope.retained else None
            readers = self._news_to(topic, checksum) if retained else self._readers_of(topic)
            if not retained and topic in self._readers.held_topics:
                self._to_ask.add(topic)
            now, arrival = self._now(), self._arrival(envelope.queued)
            ours = receipt if receipt.number else None
            if self._is_putting_by():
                news_to = readers if retained else None
                self._put_by(PutBy(now, topic, envelope.payload, ours, retained, arrival, news_to))
            else:
                readings = self._readers.read(readers, envelope.payload, envelope.retained)
                self.commit(Heard(now, readings, ours, retained, arrival))
            self._broker_notices.note_wait(envelope.queued or 0)

    def sync(self) -> None:
        """What has been received may then be acknowledged."""
        with self._lock:
            self._log.sync()
        self._broker_notices.tell()
        with self._hearing:
            self._readers.tell_news(self.gate.now)

    def sync_all(self) -> None:
        """The admissions too. Any thread may call it."""
        with self._lock:
            self.admissions.sync()
            self._log.sync()

    def to_ask(self) -> list[str]:
        """The topics to subscribe to again, so that the broker shows what it retains there.

        Call it only when all that the connection's subscriptions have brought has come.
        """
        with self._hearing:
            unprimed = (self._readers.sources[reader].topic for reader in self.gate.unprimed)
            topics = list(self._to_ask.union(unprimed) & self._readers.held_topics)
            self._to_ask = set()
            self._asked.update(topics)
            return topics

    def tick(self) -> None:
        """Call it often while the broker is there."""
        with self._hearing:
            if self._is_putting_by():
                return
            if self.gate.due <= (now := self._now()):
                self.commit(Elapsed(now, False, self._arrival()))
            if now >= self._next_notice:
                self._next_notice = now + NOTICE_SECONDS
                self._readers.tell_all(now)

    def end_listening(self) -> None:
        """If slots are still to come, the readings that wait make do with what came."""
        is_last = not self.admissions.ended
        self.commit(Elapsed(now := self._now(), is_last, self._arrival()))
        self._ended_at = time.time()
        self._readers.tell_all(now, is_last=True)

    def pause(self) -> None:
        """The broker is away. Time stands still from the last event until it is next needed."""
        self._epoch, self._next_notice = None, 0
        self._away_since = self._away_since or time.time()
        self._asked.clear()

    def begin_session(self) -> None:
        if self._had_session and self.topics and not self.admissions.ended:
            log.warning("Warning: the broker lost our session, and any readings that it held.")
        self._had_session = True
        self.commit(NewSession(time.time()))

    def end_backlog(self, messages: int) -> None:
        self._away_since = 0
        self.commit(CaughtUp(messages))
        self._broker_notices.tell()

    def hold(self, is_held: bool) -> None:
        """While it is held, messages are put by. A restart ends that."""
        with self._hearing:
            self._is_held, self._is_promised = is_held and not self._has_stopped_holding, False

    def settle(self, is_passed: bool) -> bool:
        """Whether it is held with no query open, and all that was written `is_passed`.

        If so, it promises to make none until this or `hold` is called again.
        """
        with self._hearing:
            is_empty = is_passed and not (self.gate.open or self.gate.unprimed)
            self._is_promised = self._is_held and is_empty
            if self._is_promised:
                self.sync_all()
            return self._is_promised

    def stop_holding(self, breaks_promise: bool = False) -> bool:
        """For a run that ends: lets all in, unless that would break the promise of `settle`."""
        with self._hearing:
            if breaks_promise or not self._is_promised:
                self._is_held, self._has_stopped_holding = False, True
                self._let_in_all()
            return self._has_stopped_holding

    def end_priming(self, edition: int) -> None:
        """The broker has sent all that it retains for that edition's sources."""
        with self._hearing:
            if self.gate.unprimed and edition == self.gate.edition:
                self.commit(Primed())

    def let_in(self) -> bool:
        """Reads some of the messages that were put by, if it is time. Tells whether it did."""
        with self._hearing:
            count = 0 if self._is_held or self.gate.unprimed else min(LET_IN, len(self.gate.put_by))
            self._let_in(count)
            return count > 0

    def amend(self, scenario: Scenario) -> None:
        """With the run's whole scenario. For a new edition, it must be settled."""
        with self._hearing, self._lock:
            if scenario is not self._scenario:
                self._scenario, self._catch_up = scenario, CatchUp(scenario)
            if len(scenario.earlier) > self.gate.edition:
                self.admissions.follow(scenario)
                self._take_up(scenario)

    def commit(self, event: GateEvent) -> None:
        with self._lock:
            event = self._log.append(event)
            self._budget.note(event)
            made = self.gate.apply(event)
            is_kept = isinstance(event, Heard) and (
                event.was_put_by or event.arrival.queued is None
            )
            if made and not (is_kept or self.hold_ups.is_stalled(time.monotonic())):
                self._fresh.update(query.stream for query in made)
            self._log.compact_if_due()

    def admit(self, phase: Phase = "open") -> Admission | None:
        """Gives the next slot its queries. None if the run is closing, and they never get in."""
        with self._lock:
            if phase == "closing" and self._budget.gives_up(self.gate):
                return None
            ready = {} if self.lags_reload() else self.gate.ready
            lines = {stream: len(line) for stream, line in ready.items()}
            fresh, self._fresh = self._fresh, Counter()
            counts, overdue = self._catch_up.release(self.admissions.slots, lines, fresh, phase)
            if self._log.spool.is_used:
                counts = self._budget.grant(self.gate, counts)
            queries = [query for s, count in counts.items() for query in islice(ready[s], count)]
            if queries:
                self._log.sync()
            admission = self.admissions.record(queries, overdue, self._log.spool.store)
            self.gate.admit(counts)
            self.hold_ups.note_slot(time.monotonic())
            return admission

    def lags_reload(self) -> bool:
        """Whether the next slot is before the last reload, as a power cut took empty ones."""
        return any(self.admissions.slots < last.until for last in self._scenario.earlier[-1:])

    def end_admissions(self) -> None:
        with self._lock:
            self.admissions.end()

    def figures(self) -> LiveFigures:
        with self._lock:
            return self.gate.figures(self._now())

    def counts(self) -> LiveCounts:
        """Unlike `figures`, it changes nothing, so any thread may ask at any time."""
        with self._lock:
            return self.gate.counts()

    def vitals(self) -> Vitals:
        """As `counts`."""
        with self._lock:
            gate, epoch = self.gate, self._epoch
            stands_still = epoch is None or self._is_held or gate.put_by or self._ended_at
            now = gate.now if stands_still else max(gate.now, time.monotonic() - (epoch or 0))
            return Vitals(
                self._ended_at or time.time(),
                gate.stopwatch.began,
                list(gate.pulses.states(now)),
                dict(gate.trends),
                {stream: gate.pulses.usual_pause(stream) for stream in gate.matchers},
                len(gate.put_by),
                [*self._broker_notices.complaints(), *self._readers.complaints(now)],
                gate.stopwatch.running(),
            )

    def _take_up(self, scenario: Scenario) -> None:
        """Brings the gate to the last edition. The snapshot makes that one step on the disk."""
        editions = every_edition(scenario)
        for edition in editions[self.gate.edition + 1 :]:
            tell_of_leftovers(self.gate.switch(edition, time.time()))
        self._log.compact()
        self._readers = Readers(self.gate, self._losses)
        self.topics = list(self._readers.by_topic)
        ever = {topic for edition in editions for topic in topics_of(edition)}
        self.dropped_topics = ever.difference(self.topics)
        """The last messages on these are numbered like any others, and so get their receipts."""
        self._budget = ByteBudget(self.gate, self._folder)
        self.hold_ups = HoldUps(self.gate.live.pace)

    def _readers_of(self, topic: str) -> list[TopicReader]:
        return self._readers.by_topic.get(topic, [])

    def _news_to(self, topic: str, checksum: int) -> list[TopicReader]:
        """The readers that a retained message is no repeat to."""
        if topic in self._asked or topic in self._to_ask:
            return []
        is_known, sources = self.gate.retained.get(topic) == checksum, self._readers.sources
        return [own for own in self._readers_of(topic) if not (is_known and sources[own].hold)]

    def _is_putting_by(self) -> bool:
        """Where only a retained value is awaited, that is given up before any message is."""
        if self.gate.put_by_bytes >= PUT_BY_BYTES and not self._is_held:
            self._let_in_all()
        return self._is_held or bool(self.gate.put_by or self.gate.unprimed)

    def _put_by(self, message: PutBy) -> None:
        gate, readers, news_to = self.gate, self._readers_of(message.topic), message.news_to
        primed = [own for own in readers if message.retained and own in gate.unprimed]
        if news_to is not None:
            readers = [own for own in news_to if own not in primed]
            message = replace(message, news_to=readers)
        if readers and gate.put_by_bytes < PUT_BY_BYTES:
            self.commit(message)
        else:
            refused: Readings = [(*reader, "refused") for reader in readers]
            self.commit(Heard(gate.now, refused, message.receipt, message.retained))
        if primed:
            readings = self._readers.read(primed, message.payload, True)
            self.commit(Heard(gate.now, readings, arrival=message.arrival))

    def _let_in_all(self) -> None:
        if self.gate.unprimed:
            self.commit(Primed())
        self._let_in(len(self.gate.put_by))

    def _let_in(self, count: int) -> None:
        """They are a backlog, since they are late through no fault of their own."""
        for _ in range(count):
            first = self.gate.put_by[0]
            readers = filter(first.is_for, self._readers_of(first.topic))
            payload, arrival = self._log.payload_of(first), first.arrival._replace(is_backlog=True)
            readings = self._readers.read(readers, payload, bool(first.retained))
            self.commit(Heard(first.at, readings, arrival=arrival, was_put_by=True))

    def _arrival(self, queued: float | None = 0) -> Arrival:
        now = round(time.time(), 6)
        if queued is None:
            return Arrival(now, None, True, self._away_since or now)
        return Arrival(now, round(queued, 3), self.hold_ups.is_held_up(time.monotonic()))

    def _now(self) -> float:
        latest = self.gate.put_by[-1].at if self.gate.put_by else self.gate.now
        if self._epoch is None:
            self._epoch = time.monotonic() - latest
        return max(latest, time.monotonic() - self._epoch)
