"""The gate behind its write-ahead log, for the relay's thread and the conductor's to share.

An event is logged before it takes effect, and a query leaves the gate only after its admission is
recorded. The log is a snapshot and the events since, and is replaced by a new snapshot when they
outweigh it. Time stands still while the runner is away, so a reading does not expire, nor a window
close, while others wait at the broker.

A power cut keeps any amount of each file beyond what was synced. So the log is synced before a
message is acknowledged and before its query is admitted. The admissions are synced before a
snapshot counts them, and before anything that follows from them is passed on.

A retained message is handed over at each reconnection. For a held source it is news only if the
broker has changed it and has sent nothing else on its topic. Otherwise it would undo a later value
that was not retained. MQTT 3 does not tell a subscriber which messages are retained, so after each
held value we ask.
"""

import logging
import threading
import time
import zlib
from collections import Counter, defaultdict
from functools import partial
from itertools import islice

from msgspec import Struct

from headrace.core.errors import CRASHES, InputError
from headrace.core.values import Value, plain
from headrace.live.admissions import Admission, Admissions
from headrace.live.byte_budget import ByteBudget
from headrace.live.catching_up import CatchUp, Phase
from headrace.live.events import CaughtUp, Elapsed, GateEvent, Heard, NewSession, NoValue
from headrace.live.gate import Gate, SavedGate
from headrace.live.hold_ups import HoldUps
from headrace.live.lines import Lines
from headrace.live.migration import admitted_by_stream, make_admitted, upgraded
from headrace.live.notices import BrokerNotices, Notices, Tenfold
from headrace.live.payloads import MissingValueError, NoFieldError, read_payload
from headrace.live.receipts import Receipt
from headrace.live.reception import Envelope
from headrace.live.spool import Spool
from headrace.mqtt.client import fresh_identifier
from headrace.policies import registry
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.runs.live_figures import LiveCounts, LiveFigures, SourceCounts
from headrace.runs.wall_clock import WallDelays
from headrace.scenario import Scenario
from headrace.scenario.live_keys import Live
from headrace.scenario.sensors.readings import Arrival, Fate, Reading

log = logging.getLogger(__name__)

FORMAT = 5
FILE = f"{files.RECOVERY}/readings"
NOTICE_SECONDS = 0.5
SLACK_BYTES = 2**18
"""The events may take this much more than the snapshot before them."""


class SavedIntake(Struct, frozen=True, tag="Saved"):
    session: str
    gate: SavedGate


class Intake:
    def __init__(self, scenario: Scenario, live: Live, folder: Folder) -> None:
        """Goes on from what the folder holds, if anything."""
        self.admissions = Admissions(scenario, folder)
        self.gate = Gate(scenario, live)
        self.session = fresh_identifier()
        self.messages = 0
        """How many this process has heard."""
        self._sources = {
            (stream, name): source
            for stream, workload in scenario.workloads.items()
            for name, source in workload.topics.items()
        }
        self._timed = {name for name, workload in scenario.workloads.items() if workload.is_timed}
        self._readers: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for reader, source in self._sources.items():
            self._readers[source.topic].append(reader)
        self.topics = list(self._readers)
        self._held_topics = {source.topic for source in self._sources.values() if source.hold}
        self._to_ask: set[str] = set()
        self._asked: set[str] = set()
        """The topics whose retained messages, on this connection, are answers and no readings."""

        self._lock = threading.Lock()
        self._spool = Spool(folder)
        self._log = Lines[SavedIntake | GateEvent](
            folder, FILE, FORMAT, SavedIntake | GateEvent, since=4
        )
        self._had_session = self._log.path.exists()
        if self._had_session:
            self._recover(scenario, Gate(scenario, live))
            if self.gate.has_left and not self.admissions.ended:
                log.warning(
                    "Warning: the run was being stopped, and has missed the readings since."
                )
            self.gate.has_left = False
        else:
            self.gate.begin(self.admissions.queries, folder.parts[0].start)
        self._room = self._compact()
        self._epoch: float | None = None
        """What `time.monotonic` was at the gate's time 0, once time runs."""

        self._catch_up, self._budget = CatchUp(scenario), ByteBudget(self.gate, folder)
        self.hold_ups = HoldUps(live.pace)
        self._away_since = self.admissions.last_written()
        """The Unix time since which the broker has kept our messages, or 0 while it does not."""
        self._fresh = Counter[str]()
        """By stream: the queries since the last slot that are no backlog."""

        losses = Tenfold()
        self._notices = {
            stream: Notices(stream, scenario.workloads[stream], matcher, losses, self.gate.now)
            for stream, matcher in self.gate.matchers.items()
        }
        self._broker_notices = BrokerNotices(self.gate.receipts)
        self._next_notice = 0.0
        self._to_tell: set[str] = set()
        """The streams that have had readings since the last sync."""

    def receive(self, envelope: Envelope) -> None:
        if not (readers := self._readers.get(topic := envelope.topic)):
            return  # amqtt sends every retained message to every client
        self.messages += 1
        checksum = zlib.crc32(envelope.payload, zlib.crc32(topic.encode()))
        receipt = Receipt(envelope.number, checksum, envelope.resent)
        if self.gate.receipts.is_repeat(receipt):
            return  # logged already: it was the acknowledgement that got lost
        now, arrival = self._now(), self._arrival(envelope.queued)
        retained = (topic, checksum) if envelope.retained else None
        if retained and (topic in self._asked or topic in self._to_ask):
            readers = []
        elif not retained and topic in self._held_topics:
            self._to_ask.add(topic)
        is_known = bool(retained) and self.gate.retained.get(topic) == checksum
        readings = [
            (*reader, self._read(reader, envelope))
            for reader in readers
            if not (is_known and self._sources[reader].hold)
        ]
        self.commit(Heard(now, readings, receipt if receipt.number else None, retained, arrival))
        for stream, source in readers:
            self._notices[stream].note_reading(source, now)
            self._to_tell.add(stream)
        self._broker_notices.note_wait(envelope.queued or 0)

    def sync(self) -> None:
        """What has been received may then be acknowledged."""
        with self._lock:
            self._log.sync()
        self._broker_notices.tell()
        while self._to_tell:
            self._notices[self._to_tell.pop()].tell(self.gate.now)

    def sync_all(self) -> None:
        """The admissions too. Any thread may call it."""
        with self._lock:
            self.admissions.sync()
            self._log.sync()

    def to_ask(self) -> list[str]:
        """The topics to subscribe to again, so that the broker shows what it retains there.

        Call it only when all that the connection's first subscription brought has come.
        """
        topics, self._to_ask = list(self._to_ask), set()
        self._asked.update(topics)
        return topics

    def tick(self) -> None:
        """Call it often while the broker is there."""
        if self.gate.due <= (now := self._now()):
            self.commit(Elapsed(now, False, self._arrival()))
        if now >= self._next_notice:
            self._next_notice = now + NOTICE_SECONDS
            for notices in self._notices.values():
                notices.tell(now)

    def end_listening(self) -> None:
        """If slots are still to come, the readings that wait make do with what came."""
        is_last = not self.admissions.ended
        self.commit(Elapsed(now := self._now(), is_last, self._arrival()))
        for notices in self._notices.values():
            notices.tell(now, is_last=True)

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

    def commit(self, event: GateEvent) -> None:
        with self._lock:
            event = self._spool.stow(event)
            self._room -= self._log.append(event) + self._spool.take_growth()
            self._budget.note(event)
            made = self.gate.apply(event)
            is_kept = isinstance(event, Heard) and event.arrival.queued is None
            if made and not (is_kept or self.hold_ups.is_stalled(time.monotonic())):
                self._fresh.update(query.stream for query in made)
            if self._room < 0:
                self._room = self._compact()

    def admit(self, phase: Phase = "open") -> Admission | None:
        """Gives the next slot its queries. None if the run is closing, and they never get in."""
        with self._lock:
            if phase == "closing" and self._budget.gives_up(self.gate):
                return None
            ready = self.gate.ready
            lines = {stream: len(line) for stream, line in ready.items()}
            fresh, self._fresh = self._fresh, Counter()
            counts, overdue = self._catch_up.release(self.admissions.slots, lines, fresh, phase)
            if self._spool.is_used:
                counts = self._budget.grant(self.gate, counts)
            queries = [query for s, count in counts.items() for query in islice(ready[s], count)]
            if queries:
                self._log.sync()
            admission = self.admissions.record(queries, overdue, self._spool.store)
            self.gate.admit(counts)
            self.hold_ups.note_slot(time.monotonic())
            return admission

    def end_admissions(self) -> None:
        with self._lock:
            self.admissions.end()

    def figures(self) -> LiveFigures:
        with self._lock:
            return self.gate.figures(self._now())

    def counts(self) -> LiveCounts:
        """Unlike `figures`, it changes nothing, so any thread may ask at any time."""
        with self._lock:
            gate, delays = self.gate, self.gate.stopwatch.delays
            return LiveCounts(
                [
                    SourceCounts(stream, source, matcher.waiting(source), dict(fates))
                    for stream, matcher in gate.matchers.items()
                    for source, fates in matcher.tally.fates.items()
                ],
                {s: WallDelays.joined([delays.get(s, WallDelays())]) for s in gate.matchers},
                gate.receipts.numbering.missed,
            )

    def _arrival(self, queued: float | None = 0) -> Arrival:
        now = round(time.time(), 6)
        if queued is None:
            return Arrival(now, None, True, self._away_since or now)
        return Arrival(now, round(queued, 3), self.hold_ups.is_held_up(time.monotonic()))

    def _now(self) -> float:
        if self._epoch is None:
            self._epoch = time.monotonic() - self.gate.now
        return max(self.gate.now, time.monotonic() - self._epoch)

    def _read(self, reader: tuple[str, str], envelope: Envelope) -> Reading | NoValue | Fate:
        (stream, name), source = reader, self._sources[reader]
        if envelope.retained and not source.hold:
            return "retained"  # of unknown age, and sent again at each subscription
        try:
            decode = partial(_decoded, source.decoder) if source.decoder else None
            reading = read_payload(envelope.payload, source, decode, stream in self._timed)
            if reading is None:
                return "filtered"
            if cause := self.gate.matchers[stream].unfit(name, reading):
                raise ValueError(cause)
        except ValueError as error:
            self._notices[stream].note_invalid(name, envelope.payload, str(error))
            if isinstance(error, NoFieldError):
                return "invalid"
            return "missing" if isinstance(error, MissingValueError) else "unreadable"
        self._notices[stream].note_key(name, reading)
        return reading

    def _compact(self) -> int:
        """Gives the bytes that may be added before the next time."""
        self.admissions.sync()
        size = self._log.restart(saved := SavedIntake(self.session, self.gate.save()))
        self._spool.sweep(saved)
        return size + SLACK_BYTES

    def _recover(self, scenario: Scenario, scratch: Gate) -> None:
        try:
            self._replay(scenario, scratch)
        except InputError as error:
            error.add_note("Delete that file to resume without the readings that were waiting.")
            raise

    def _replay(self, scenario: Scenario, scratch: Gate) -> None:
        gate, total = self.gate, self.admissions.queries
        misfit = InputError(f"{self._log.path}: the log does not fit the run's admissions")
        records = list(self._log.recover(partial(upgraded, scenario)))
        events = [record for record in records if not isinstance(record, SavedIntake)]
        try:
            if records and isinstance(saved := records[0], SavedIntake):
                self.session = saved.session
                gate.restore(saved.gate, admitted_by_stream(saved.gate, events, total, scratch))
            for event in events:
                gate.apply(event)
        except LookupError:  # such as a stream or source that the scenario does not have
            raise misfit from None
        if self._log.is_old:
            make_admitted(gate, total)
        since = {stream: total[stream] - before for stream, before in gate.admitted.items()}
        if not all(0 <= count <= len(gate.ready[stream]) for stream, count in since.items()):
            raise misfit
        gate.admit(since)


def _decoded(decoder: str, payload: bytes) -> Value:
    try:
        return plain(registry.decoder(decoder)(payload))
    except CRASHES as error:  # one bad payload must not end the run, whatever it provokes
        raise ValueError(f"{decoder}: {type(error).__name__}: {str(error)!r:.200}") from None
