"""The slot clock: it grants windows of slots, and commits each when every worker has reported.

Inside a window a worker waits only for the peers that it needs. The clock has the protocol's one
timer: when nothing is committed for a while it probes all workers, and each answer shows what was
lost. It does no I/O of its own, and time is passed in.
"""

import logging
from collections import deque
from dataclasses import dataclass, field, replace

from headrace.core.errors import PeerError, PolicyError, RunError
from headrace.core.window import Batch, Report, Window
from headrace.engine.conductor import Conductor
from headrace.mqtt.placement import Placement
from headrace.mqtt.protocol import (
    CLOCK,
    Absent,
    Done,
    Failed,
    Hello,
    Message,
    PackedModel,
    Probe,
    Setup,
    Status,
    Stop,
    Tick,
    call_topic,
    clock_topic,
    worker_topic,
)
from headrace.mqtt.wire import Decoder, Outlet, Transport

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Timing:
    timeout: float = 10.0
    """Seconds without progress that end the run. Workers get three times that to start."""
    probe: float = 0.2
    """Seconds between probes."""
    longest_quiet: float = 1.0
    """The first probe waits for twice the time that the last window took, but at most this."""
    window: int = 20
    open_windows: int = 2
    """With two windows open, no worker idles while the clock commits the earlier one."""
    snapshot_every: int = 200


class StalledError(RunError):
    """Nothing has moved for the length of the timeout."""


@dataclass
class Grant:
    window: Window
    reports: dict[str, Report] = field(default_factory=dict)


class Clock:
    def __init__(
        self,
        run: str,
        conductor: Conductor,
        placement: Placement,
        transport: Transport,
        timing: Timing,
    ) -> None:
        self._conductor, self._placement, self._timing = conductor, placement, timing
        self._outlet = Outlet(transport, run, CLOCK)
        self._decoder = Decoder()
        self._committed = conductor.origin.slot
        self._open: deque[Grant] = deque()
        self._reached: dict[str, int] = {}
        """The furthest slot that each worker has told of. A worker is ready once it is here."""
        self._next_probe = self._last_commit = 0.0
        # Waiting is counted in probes, so that a runner that was itself held up blames nobody.
        self._probes_in_vain = 0
        self._unanswered = dict.fromkeys(placement, 0)
        transport.subscribe([clock_topic(run)])

    def receive(self, topic: str, payload: bytes, now: float) -> None:
        try:
            if letter := self._decoder.decode(topic, payload):
                _, sender, message = letter
                self._handle(sender, message, now)
        except PeerError as error:
            log.warning("Dropped a message on %.200r: %s", topic, error)
        self._grant()

    def poll(self, now: float) -> None:
        """To be called often. Raises `StalledError` when the timeout has passed."""
        self._grant()
        if now < self._next_probe or self._conductor.finished:
            return
        self._next_probe = now + self._timing.probe
        self._probes_in_vain = self._probes_in_vain + 1 if self._open or not self._ready() else 0
        timeout = self._timing.timeout * (1 if self._ready() else 3)
        if self._probes_in_vain * self._timing.probe > timeout:
            raise StalledError(self._diagnosis(timeout))
        for worker in self._placement:
            self._unanswered[worker] += 1
            self._send(worker, Probe(self._committed))

    def stop(self) -> None:
        self._outlet.send(call_topic(self._outlet.run), Stop())

    def _handle(self, worker: str, message: Message, now: float) -> None:
        if isinstance(message, Hello):
            return  # a late answer to the roll call
        if worker not in self._placement:
            raise PeerError(f"{worker!r:.100} is not a worker of this run")
        self._unanswered[worker] = 0
        match message:
            case Absent():
                self._send(worker, self._setup(worker))
            case Status():
                self._catch_up(worker, message)
            case Done(start, report):
                self._file(worker, start, report)
                self._commit(now)
            case Failed(reason, by_policy):
                raise (PolicyError if by_policy else RunError)(
                    f"{self._describe(worker)}: {reason}"
                )
            case _:
                raise PeerError(f"a {type(message).__name__} is not for the clock")

    def _ready(self) -> bool:
        return len(self._reached) == len(self._placement)

    def _grant(self) -> None:
        timing, conductor = self._timing, self._conductor
        while len(self._open) < timing.open_windows and self._ready() and not conductor.finished:
            window = conductor.grant(timing.window, timing.snapshot_every)
            if window is None:
                return
            self._open.append(Grant(window))
            for worker in self._placement:
                self._tick(worker, window)

    def _catch_up(self, worker: str, status: Status) -> None:
        """Repeats each tick that the worker lacks, or whose report it sent and we lack."""
        if status.slot > self._reached.get(worker, -1):
            self._reached[worker] = status.slot
            self._probes_in_vain = 0
        for grant in self._open:
            under_way = status.slot < grant.window.end <= status.granted
            if worker not in grant.reports and not under_way:
                self._tick(worker, grant.window)

    def _file(self, worker: str, start: int, report: Report) -> None:
        for grant in self._open:
            if grant.window.start == start:
                nodes = set(self._placement[worker])
                if (
                    len(report.tallies) != len(grant.window.arrivals)
                    or report.logs.keys() != (nodes if self._conductor.logs else set())
                    or report.snapshots.keys() != (nodes if grant.window.snapshot else set())
                ):
                    raise PeerError("the report does not fit its window and its worker's nodes")
                grant.reports.setdefault(worker, report)

    def _commit(self, now: float) -> None:
        while self._open and len(self._open[0].reports) == len(self._placement):
            grant = self._open.popleft()
            self._conductor.commit(grant.window, [grant.reports[w] for w in self._placement])
            self._committed = grant.window.end
            quiet = min(2 * (now - self._last_commit), self._timing.longest_quiet)
            self._next_probe = now + max(quiet, self._timing.probe)
            self._last_commit, self._probes_in_vain = now, 0
            if self._conductor.finished:
                self._open.clear()

    def _setup(self, worker: str) -> Setup:
        origin = self._conductor.origin
        return Setup(
            PackedModel.of(self._conductor.network.model),
            self._placement,
            origin.slot,
            {node: origin.snapshots[node] for node in self._placement[worker] if origin.slot},
            self._conductor.logs,
            patience=3 * self._timing.timeout,
            only_busy=self._conductor.only_busy,
        )

    def _tick(self, worker: str, window: Window) -> None:
        """A worker is sent the data of its own sources only."""
        nodes = self._placement[worker]
        own = [
            [source for source, node in sources.items() if node in nodes]
            for sources in self._conductor.network.sources
        ]
        slots = [
            arrivals
            and tuple(
                Batch(batch.count, {s: batch.values[s] for s in sources if s in batch.values})
                for batch, sources in zip(arrivals, own, strict=True)
            )
            for arrivals in window.arrivals
        ]
        self._send(worker, Tick(self._committed, replace(window, arrivals=slots)))

    def _send(self, worker: str, message: Message) -> None:
        self._outlet.send(worker_topic(self._outlet.run, worker), message)

    def _diagnosis(self, timeout: float) -> str:
        half = self._probes_in_vain // 2
        silent = [worker for worker, probes in self._unanswered.items() if probes > half]
        if silent:
            more = f" and {len(silent) - 5} more" if len(silent) > 5 else ""
            names = ", ".join(map(self._describe, silent[:5]))
            return f"{names}{more}: no answer for {timeout:g} s, at slot {self._committed}"
        last = min(self._placement, key=lambda worker: self._reached.get(worker, -1))
        slot = self._reached.get(last, self._committed)
        return f"{self._describe(last)}: it answers, but is stuck in slot {slot} for {timeout:g} s"

    def _describe(self, worker: str) -> str:
        names = [self._conductor.network.names[node] for node in self._placement[worker]]
        if names == [worker]:
            return f"node {worker}"
        shown = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
        return f"worker {worker} (node{'s' * (len(names) > 1)} {shown})"
