"""A worker: it answers calls, and hosts its share of any number of runs. No I/O and no timers.

Nothing that arrives can end it. A message that makes no sense is logged and dropped; a run that
fails is reported to its clock and forgotten.
"""

import logging
import secrets
from dataclasses import dataclass

from headrace.core.errors import HeadraceError, PeerError
from headrace.mqtt.host import Host, Narrator
from headrace.mqtt.journal import Journal
from headrace.mqtt.messages import (
    CLOCK,
    Absent,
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
    worker_topic,
)
from headrace.mqtt.storage import Storage
from headrace.mqtt.transport import Outlet, Transport
from headrace.mqtt.wire import RUN_ID, Decoder, OtherProtocolError

log = logging.getLogger(__name__)


@dataclass
class Tenancy:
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
    ) -> None:
        self.name = name
        self.runs: dict[str, Tenancy] = {}
        self._transport, self._storage, self._narrator = transport, storage, narrator
        self._decoder = Decoder()
        self._instance = secrets.token_hex(8)
        transport.subscribe([call_topic(only_run or "+"), worker_topic(only_run or "+", name)])

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        try:
            if letter := self._decoder.decode(topic, payload):
                self._handle(*letter, now)
        except PeerError as error:
            log.warning("Dropped a message on %.200r: %s", topic, error)
            run = topic.split("/")[1] if "/" in topic else ""
            is_call = RUN_ID.fullmatch(run) and topic == call_topic(run)
            if is_call and isinstance(error, OtherProtocolError):
                self._tell_clock(run, Hello(self._instance))  # so that the caller can name us

    def expire(self, now: float) -> None:
        """Forgets the runs whose runner has vanished."""
        for run, tenancy in list(self.runs.items()):
            if now - tenancy.heard > tenancy.patience:
                log.warning("Run %s: no word from its runner; cleaned up", run)
                self._end(run)

    def _handle(self, run: str, sender: str, message: Message, now: float) -> None:
        tenancy = self.runs.get(run)
        if tenancy and type(message) is Frame:  # nearly every message
            self._pass_on(run, tenancy, sender, message)
            return
        if isinstance(message, Call | Setup | Tick | Probe | Stop):
            if sender != CLOCK:
                raise PeerError(f"{sender!r:.100} is not the clock")
            if tenancy:
                tenancy.heard = now
        match message:
            case Call():
                self._tell_clock(run, Hello(self._instance))
            case Stop():
                self._end(run)
            case Setup() if not tenancy:
                self._begin(run, message, now)
            case Probe() if not tenancy:
                self._tell_clock(run, Absent())
            case Setup():
                pass  # a repeat; the clock's next probe will find us
            case _ if tenancy:
                self._pass_on(run, tenancy, sender, message)

    def _begin(self, run: str, setup: Setup, now: float) -> None:
        outlet, journal = Outlet(self._transport, run, self.name), Journal(self._storage.file(run))
        try:
            host = Host(setup, outlet, journal, self._narrator)
        except Exception as error:
            self.runs[run] = Tenancy(self._fail(run, error), setup.patience, now, [])
            return
        self.runs[run] = Tenancy(host, setup.patience, now, host.subscriptions)
        log.info("Run %s: hosting %d of its nodes", run, len(setup.placement[self.name]))
        self._transport.subscribe(host.subscriptions)
        host.send_status()

    def _pass_on(self, run: str, tenancy: Tenancy, sender: str, message: Message) -> None:
        if isinstance(tenancy.host, Failed):
            if isinstance(message, Probe):
                self._tell_clock(run, tenancy.host)
            return
        try:
            tenancy.host.receive(sender, message)
        except PeerError:
            raise
        except Exception as error:
            tenancy.host = self._fail(run, error)

    def _fail(self, run: str, error: Exception) -> Failed:
        failed = Failed(str(error) if isinstance(error, HeadraceError) else repr(error))
        log.info("Run %s failed: %s", run, failed.reason)
        self._tell_clock(run, failed)
        return failed

    def _end(self, run: str) -> None:
        self._storage.discard(run)
        if tenancy := self.runs.pop(run, None):
            self._transport.unsubscribe(tenancy.subscriptions)
            log.info("Run %s: ended", run)

    def _tell_clock(self, run: str, message: Message) -> None:
        Outlet(self._transport, run, self.name).send(clock_topic(run), message)
