"""A worker: it answers calls, and hosts its share of any number of runs. No I/O and no timers.

Nothing that arrives can end it. A message that makes no sense is logged and dropped; a run that
fails is reported to its clock and forgotten. A word from the clock in a later term of a run ends
the term that it hosts, so a worker that was away can do no harm.
"""

import logging
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from headrace.core.errors import HeadraceError, OutageError, PeerError, PolicyError
from headrace.mqtt.host import Host, Narrator, run_name
from headrace.mqtt.protocol import (
    CLOCK,
    Absent,
    Again,
    Alive,
    Call,
    Failed,
    Frame,
    Hello,
    Message,
    Probe,
    Setup,
    Stop,
    Tick,
    call_topic,
    clock_topic,
    term_of,
    worker_topic,
)
from headrace.mqtt.recovery_log import RecoveryLog, Storage
from headrace.mqtt.wire import (
    LetterDecoder,
    OtherProtocolError,
    Outlet,
    Transport,
    frame_envelope,
    read_frame,
    run_of,
)

log = logging.getLogger(__name__)


@dataclass
class HostedRun:
    name: str
    outlet: Outlet
    host: Host | Failed
    """A failure is kept in the host's place, to be told again if the clock did not hear it."""
    patience: float
    heard: float
    subscriptions: list[str]


class Worker:
    def __init__(
        self,
        name: str,
        transport: Transport,
        storage: Storage,
        narrator: Narrator | None = None,
        only_run: str | None = None,
        wake: Callable[[], None] = lambda: None,
    ) -> None:
        """An operation's thread calls `wake` to have `resume` called on the worker's own."""
        self.name, self._wake = name, wake
        self.runs: dict[str, HostedRun] = {}
        self._transport, self._storage, self._narrator = transport, storage, narrator
        self._decoder = LetterDecoder()
        self._peers: dict[str, tuple[HostedRun, str, bytes]] = {}
        """By the topic of a peer's frames: the run, the peer, and the envelope of its frames."""
        self._instance = secrets.token_hex(8)
        transport.subscribe([call_topic(only_run or "+"), worker_topic(only_run or "+", name)])

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        try:
            if peer := self._peers.get(topic):
                hosted, sender, envelope = peer
                if frame := read_frame(envelope, payload):
                    self._take_frame(hosted, sender, frame, len(payload), now)
                    return
            if letter := self._decoder.decode(topic, payload):
                self._handle(*letter, len(payload), now)
            elif run := run_of(topic):
                self._note_part(run, now)
        except PeerError as error:
            log.warning("Dropped a message on %.200r: %s", topic, error)
            run = run_of(topic)
            if run and topic == call_topic(run) and isinstance(error, OtherProtocolError):
                self._tell_clock(run, Hello(self._instance))  # so that the caller can name us

    def resume(self) -> None:
        """Goes on with the runs whose operations have returned."""
        for hosted in self.runs.values():
            if isinstance(hosted.host, Host):
                try:
                    hosted.host.advance()
                except Exception as error:
                    self._give_up(hosted, error)

    def expire(self, now: float) -> None:
        """Forgets the runs whose runner has vanished."""
        for run, hosted in list(self.runs.items()):
            if now - hosted.heard > hosted.patience:
                log.warning("Run %s: no word from its runner; cleaned up", hosted.name)
                self._end(run)

    def _note_part(self, run: str, now: float) -> None:
        """The clock's probes wait behind a long message, so we answer without being asked."""
        self._tell_clock(run, Alive())
        for term in self._terms(run):
            self.runs[term].heard = now

    def _terms(self, run: str) -> list[str]:
        """Those of that run which it hosts: at most one."""
        return [own for own in self.runs if term_of(own)[0] == term_of(run)[0]]

    def _handle(self, run: str, sender: str, message: Message, size: int, now: float) -> None:
        hosted = self.runs.get(run)
        if isinstance(message, Call | Setup | Tick | Probe | Again | Alive | Stop):
            if sender != CLOCK:
                raise PeerError(f"{sender!r:.100} is not the clock")
            if hosted:
                hosted.heard = now
            for other in () if hosted else self._terms(run):
                if term_of(other) > term_of(run):
                    return
                self._end(other)
        match message:
            case Call():
                self._tell_clock(run, Hello(self._instance))
            case Stop():
                self._end(run)
            case Setup() if not hosted:
                self._begin(run, message, now)
            case Probe(_, stamp) if not hosted:
                self._tell_clock(run, Absent(stamp))
            case Setup() | Alive():
                pass  # after a repeated setup, the clock's next probe will find us
            case Frame() if hosted:
                self._take_frame(hosted, sender, message, size, now)
            case _ if hosted:
                self._pass_on(run, hosted, sender, message)

    def _begin(self, run: str, setup: Setup, now: float) -> None:
        name = run_name(run, setup)
        outlet = Outlet(self._transport, run, self.name, packet_bytes=setup.packet_bytes)
        recovery_log = RecoveryLog(self._storage.file(run))
        try:
            host = Host(setup, outlet, recovery_log, self._narrator, self._wake)
        except Exception as error:
            failed = self._fail(run, name, error)
            self.runs[run] = HostedRun(name, outlet, failed, setup.patience, now, [])
            return
        hosted = HostedRun(name, outlet, host, setup.patience, now, [*host.senders])
        self.runs[run] = hosted
        for topic, peer in host.senders.items():
            self._peers[topic] = hosted, peer, frame_envelope(run, peer)
        log.info("Run %s: hosting %d of its nodes", name, len(setup.placement[self.name]))
        self._transport.subscribe(hosted.subscriptions, partial(self._give_up, hosted))
        host.send_status()

    def _take_frame(
        self, hosted: HostedRun, sender: str, frame: Frame, size: int, now: float
    ) -> None:
        if isinstance(host := hosted.host, Host):
            try:
                if host.inbox.put(sender, frame):
                    host.advance()
            except PeerError:
                raise
            except Exception as error:
                self._give_up(hosted, error)
            hosted.heard = now
            hosted.outlet.count(size)

    def _pass_on(self, run: str, hosted: HostedRun, sender: str, message: Message) -> None:
        if isinstance(hosted.host, Failed):
            if isinstance(message, Probe):
                self._tell_clock(run, hosted.host)
            return
        try:
            hosted.host.receive(sender, message)
        except PeerError:
            raise
        except Exception as error:
            self._give_up(hosted, error)

    def _give_up(self, hosted: HostedRun, error: Exception) -> None:
        if isinstance(hosted.host, Host):
            hosted.host.close()
            hosted.host = self._fail(hosted.outlet.run, hosted.name, error)

    def _fail(self, run: str, name: str, error: Exception) -> Failed:
        reason = str(error) if isinstance(error, HeadraceError) else repr(error)
        failed = Failed(reason, isinstance(error, PolicyError), isinstance(error, OutageError))
        log.info("Run %s failed: %s", name, failed.reason)
        self._tell_clock(run, failed)
        return failed

    def _end(self, run: str) -> None:
        self._storage.discard(run)
        if hosted := self.runs.pop(run, None):
            if isinstance(hosted.host, Host):
                hosted.host.close()
            for topic in hosted.subscriptions:
                del self._peers[topic]
            self._transport.unsubscribe(hosted.subscriptions)
            log.info("Run %s: its nodes have left", hosted.name)

    def _tell_clock(self, run: str, message: Message) -> None:
        Outlet(self._transport, run, self.name).send(clock_topic(run), message)
