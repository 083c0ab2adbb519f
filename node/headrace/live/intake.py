"""The gate behind its write-ahead log, for the relay's thread and the conductor's to share.

An event is logged before it takes effect, and so before its message is acknowledged. A query
leaves the gate only after its admission is recorded. The log is a snapshot and the events since,
and is replaced by a new snapshot when they outweigh it. Time stands still while the runner is
away, so a reading does not expire, nor a window close, while others wait at the broker.

A retained message is handed over at each reconnection. For a held source it is news only if the
broker has changed it meanwhile, or else it would undo a later value that was not retained. MQTT 3
does not tell a subscriber which messages are retained, so after each held value we ask.
"""

import logging
import threading
import time
import zlib
from collections import defaultdict
from functools import partial
from itertools import islice

from msgspec import Struct

from headrace.core import limits
from headrace.core.errors import CRASHES, InputError
from headrace.core.values import Value, plain
from headrace.live.admissions import Admission, Admissions
from headrace.live.durable_client import Envelope
from headrace.live.gate import Elapsed, Gate, GateEvent, Heard, NewSession, Receipt, SavedGate
from headrace.live.lines import Lines
from headrace.live.notices import Notices, Tenfold
from headrace.live.payloads import read_payload
from headrace.mqtt.client import fresh_identifier
from headrace.policies import registry
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.runs.live_figures import LiveFigures, SourceCounts
from headrace.scenario import Scenario
from headrace.scenario.sensors.readings import Fate, Reading
from headrace.scenario.spec import Live

log = logging.getLogger(__name__)

FORMAT = 2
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
        losses = Tenfold()
        self._notices = {
            stream: Notices(stream, scenario.workloads[stream], matcher, losses)
            for stream, matcher in self.gate.matchers.items()
        }
        self._readers: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for reader, source in self._sources.items():
            self._readers[source.topic].append(reader)
        self.topics = list(self._readers)
        self._held_topics = {source.topic for source in self._sources.values() if source.hold}
        self._to_ask: set[str] = set()
        self._asked: set[str] = set()
        """The topics whose retained messages, on this connection, are answers and no readings."""

        self._lock = threading.Lock()
        self._log = Lines[SavedIntake | GateEvent](folder, FILE, FORMAT, SavedIntake | GateEvent)
        self._had_session = self._log.path.exists()
        if self._had_session:
            self._recover()
        else:
            self.gate.begin(self.admissions.queries, folder.parts[0].start)
        self._room = self._compact()
        self._next_notice = 0.0
        self._epoch: float | None = None
        """What `time.monotonic` was at the gate's time 0, once time runs."""

    def receive(self, envelope: Envelope) -> None:
        readers = self._readers.get(envelope.topic)
        if not readers:
            return  # amqtt sends every retained message to every client
        self.messages += 1
        checksum = zlib.crc32(envelope.payload, zlib.crc32(envelope.topic.encode()))
        receipt = Receipt(envelope.number, checksum) if envelope.number else None
        if receipt and envelope.resent and self.gate.has_heard(receipt):
            return  # logged already: it was the acknowledgement that got lost
        retained = (envelope.topic, checksum) if envelope.retained else None
        if retained and envelope.topic in self._asked:
            self.commit(Heard(self._now(), [], receipt, retained))
            return
        if not retained and envelope.topic in self._held_topics:
            self._to_ask.add(envelope.topic)
        is_known = bool(retained) and self.gate.retained.get(envelope.topic) == checksum
        readings = [
            (*reader, self._read(reader, envelope))
            for reader in readers
            if not (is_known and self._sources[reader].hold)
        ]
        self.commit(Heard(now := self._now(), readings, receipt, retained))
        for stream in dict(readers):
            self._notices[stream].tell(now)

    def to_ask(self) -> list[str]:
        """The topics to subscribe to again, so that the broker shows what it retains there.

        Call it only when all that the connection's first subscription brought has come.
        """
        topics, self._to_ask = list(self._to_ask), set()
        self._asked.update(topics)
        return topics

    def tick(self, is_last: bool = False) -> None:
        """Call it often while the broker is there. `is_last`: no more readings will be taken."""
        if self.gate.due <= (now := self._now()) or is_last:
            self.commit(Elapsed(now, is_last))
        if now >= self._next_notice or is_last:
            self._next_notice = now + NOTICE_SECONDS
            for notices in self._notices.values():
                notices.tell(now, is_last)

    def pause(self) -> None:
        """The broker is away. Time stands still from the last event until it is next needed."""
        self._epoch, self._next_notice = None, 0
        self._asked.clear()

    def begin_session(self) -> None:
        if self._had_session and self.topics and not self.admissions.ended:
            log.warning("Warning: the broker lost our session, and any readings that it held.")
        self._had_session = True
        self.commit(NewSession())

    def commit(self, event: GateEvent) -> None:
        with self._lock:
            self._room -= self._log.append(event)
            self.gate.apply(event)
            if self._room < 0:
                self._room = self._compact()

    def admit(self) -> Admission:
        """Gives the next slot the queries that are ready."""
        with self._lock:
            admission = self.admissions.record(list(islice(self.gate.ready, limits.ARRIVALS)))
            self.gate.admit(len(admission.queries))
            return admission

    def figures(self) -> LiveFigures:
        with self._lock:
            return self.gate.figures(self._now())

    def counts(self) -> list[SourceCounts]:
        """Unlike `figures`, it changes nothing, so any thread may ask at any time."""
        with self._lock:
            return [
                SourceCounts(stream, source, matcher.waiting(source), dict(fates))
                for stream, matcher in self.gate.matchers.items()
                for source, fates in matcher.tally.fates.items()
            ]

    def _now(self) -> float:
        if self._epoch is None:
            self._epoch = time.monotonic() - self.gate.now
        return max(self.gate.now, time.monotonic() - self._epoch)

    def _read(self, reader: tuple[str, str], envelope: Envelope) -> Reading | Fate:
        (stream, name), source = reader, self._sources[reader]
        if envelope.retained and not source.hold:
            return "retained"  # of unknown age, and sent again at each subscription
        try:
            decode = partial(_decoded, source.decoder) if source.decoder else None
            if (reading := read_payload(envelope.payload, source, decode)) is None:
                return "filtered"
            if cause := self.gate.matchers[stream].unfit(name, reading):
                raise ValueError(cause)
        except ValueError as error:
            self._notices[stream].last_invalid[name] = f"{envelope.payload[:40]!r}: {error}"
            return "invalid"
        return reading

    def _compact(self) -> int:
        """Gives the bytes that may be added before the next time."""
        return self._log.restart(SavedIntake(self.session, self.gate.save())) + SLACK_BYTES

    def _recover(self) -> None:
        try:
            self._replay()
        except InputError as error:
            error.add_note("Delete that file to resume without the readings that were waiting.")
            raise

    def _replay(self) -> None:
        misfit = InputError(f"{self._log.path}: the log does not fit the run's admissions")
        try:
            for record in self._log.recover():
                if isinstance(record, SavedIntake):
                    self.session = record.session
                    self.gate.restore(record.gate)
                else:
                    self.gate.apply(record)
        except KeyError:  # a stream or source that the scenario does not have
            raise misfit from None
        since_snapshot = self.admissions.queries - self.gate.admitted
        if not 0 <= since_snapshot <= len(self.gate.ready):
            raise misfit
        self.gate.admit(since_snapshot)


def _decoded(decoder: str, payload: bytes) -> Value:
    try:
        return plain(registry.decoder(decoder)(payload))
    except CRASHES as error:  # one bad payload must not end the run, whatever it provokes
        raise ValueError(f"{decoder}: {type(error).__name__}: {str(error)!r:.200}") from None
