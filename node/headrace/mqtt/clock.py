"""The slot clock of one term: it grants windows, and commits each when every worker has reported.

Inside a window a worker waits only for the peers that it needs. When nothing moves for a while the
clock probes all workers, and each answer shows what was lost. It does no I/O of its own, and time
is passed in.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from headrace.core.errors import OutageError, PeerError, PolicyError, RunError
from headrace.core.network import Network
from headrace.core.window import Batch, Report, Window
from headrace.engine.conductor import Conductor
from headrace.mqtt.placement import Placement
from headrace.mqtt.protocol import (
    CLOCK,
    PACKET_BYTES,
    Absent,
    Again,
    Done,
    Failed,
    Hello,
    Message,
    Missed,
    PackedModel,
    Probe,
    Setup,
    Status,
    Stop,
    Tick,
    Working,
    call_topic,
    worker_topic,
)
from headrace.mqtt.repeats import Key, Repeats
from headrace.mqtt.watchdog import Timing, Watchdog
from headrace.mqtt.wire import PART_BYTES, Outlet, Transport
from headrace.policies.code_hashes import hashes
from headrace.policies.registry import node_code
from headrace.text import first_few, harmless

__all__ = ["Clock", "LostLogError", "StalledError", "StuckError", "Timing", "describe"]

SETUP, TICK, REPORT = range(3)
"""The messages that the clock may have to have repeated."""

SIGN_BYTES_PER_WORKER = 4096
"""A sign of life goes to all workers, so the more there are, the fewer the clock sends."""


class LostLogError(OutageError):
    """A worker cannot go on in this term, and could in a new one."""


class StalledError(OutageError):
    """Nothing has moved for the length of the timeout."""


class StuckError(StalledError):
    """Nothing has moved, though every worker answers."""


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
        name: str = "",
        packet_bytes: int = PACKET_BYTES,
        again: Sequence[Window] = (),
    ) -> None:
        """`again` are the windows since the conductor's `origin` that earlier terms granted."""
        self.run, self.network, self._name = run, conductor.network, harmless(name)
        self._origin, self._again = conductor.origin, deque(again)
        self._played: deque[Window] = deque()
        """Of a live run: those that were committed since the conductor's `origin`."""
        self._conductor, self._placement, self._timing = conductor, placement, timing
        self._outlet = Outlet(
            transport,
            run,
            CLOCK,
            call_topic(run),
            max(PART_BYTES, SIGN_BYTES_PER_WORKER * len(placement)),
            packet_bytes,
        )
        self._watchdog, self._repeats = Watchdog(timing), Repeats()
        self._code = hashes(node_code(conductor.network.model))
        self._committed = conductor.origin.slot
        self._open: deque[Grant] = deque()
        self._reached: dict[str, int] = {}
        """The furthest slot that each worker has told of. A worker is ready once it is here."""
        self._heard = dict.fromkeys(placement, 0.0)
        self._next_sign = 0.0

    @property
    def is_ready(self) -> bool:
        return len(self._reached) == len(self._placement)

    def since_checkpoint(self) -> list[Window]:
        """What the next term must play again."""
        return [*self._played, *(grant.window for grant in self._open), *self._again]

    def set_up_all(self, now: float) -> None:
        """Spares workers that are known to listen the probe that would find them absent."""
        for worker in self._placement:
            self._repeats.note((worker, self._committed, SETUP), now)
            self.send(worker, self._setup(worker))

    def receive(self, worker: str, message: Message, now: float) -> None:
        """Raises `PeerError` for a message that makes no sense."""
        self._handle(worker, message, now)
        self._grant(now)

    def note_data(self, worker: str | None, now: float) -> None:
        """Data have moved: at that worker, or as a part of a report."""
        if worker:
            self._heard[worker] = self._watchdog.awake
        self._watchdog.note_progress(now)

    def poll(self, now: float, is_excused: bool = False) -> None:
        """To be called often. Raises `StalledError` when the timeout has passed without excuse."""
        if self._conductor.helm:
            self._conductor.helm.heed()
        self._grant(now)
        if self._conductor.finished:
            return
        is_due = self._watchdog.is_due(now, idle=self.is_ready and not self._open)
        if is_excused:
            self._watchdog.excuse()
        timeout = self._timing.timeout * (1 if self.is_ready else 3)
        if self._watchdog.waited > timeout:
            raise self._diagnosis(timeout)
        if is_due:
            for worker in self._placement:
                self.send(worker, Probe(self._committed, now))
        elif now >= self._next_sign:
            self._outlet.show_life()  # to workers that wait while the data of others move
        else:
            return
        self._next_sign = now + self._timing.timeout / 2

    def stop(self) -> None:
        self._outlet.send(call_topic(self.run), Stop())

    def _handle(self, worker: str, message: Message, now: float) -> None:
        if isinstance(message, Hello):
            return  # an answer to the roll call
        if worker not in self._placement:
            raise PeerError(f"{worker!r:.100} is not a worker of this run")
        self._heard[worker] = self._watchdog.awake
        match message:
            case Working():
                self._conductor.holdups.note(*message)
                self._watchdog.note_progress(now)
            case Missed():
                self._watchdog.note_loss(now)
            case Absent(stamp):
                self._watchdog.note_answer(now, stamp)
                self._set_up(worker, stamp, now)
            case Status():
                self._watchdog.note_answer(now, message.stamp)
                self._catch_up(worker, message, now)
            case Done(start, report):
                self._file(worker, start, report, now)
                self._commit(now)
            case Failed(reason, by_policy, is_outage):
                raise (PolicyError if by_policy else LostLogError if is_outage else RunError)(
                    f"{self._describe(worker)}: {reason}"
                )
            case _:
                raise PeerError(f"a {type(message).__name__} is not for the clock")

    def _grant(self, now: float) -> None:
        timing, conductor = self._timing, self._conductor
        while len(self._open) < timing.open_windows and self.is_ready and not conductor.finished:
            if (window := self._next_window()) is None:
                return
            if not self._open:
                self._watchdog.end_idling(now)
            self._open.append(Grant(window))
            for worker in self._placement:
                self._repeats.note((worker, window.start, TICK), now)
                self._tick(worker, window)

    def _next_window(self) -> Window | None:
        if self._again:
            return self._again.popleft()
        if self._conductor.network is not self.network:
            return None
        return self._conductor.grant(self._timing.window, self._timing.snapshot_every)

    def _set_up(self, worker: str, stamp: float, now: float) -> None:
        if self._is_lost((worker, self._committed, SETUP), stamp, now):
            if worker in self._reached:
                self._reached[worker] = self._committed  # to catch up is to make progress
            for grant in self._open:
                self._repeats.drop((worker, grant.window.start, TICK))
            self.send(worker, self._setup(worker))

    def _catch_up(self, worker: str, status: Status, now: float) -> None:
        """Repeats each tick that was lost, and asks again for each report that was.

        A worker that has lost its log may lack the tick of a window that it has reported.
        """
        if status.slot > self._reached.get(worker, -1):
            self._reached[worker] = status.slot
            self._watchdog.note_progress(now)
        for window, reports in ((grant.window, grant.reports) for grant in self._open):
            if status.slot >= window.end:
                key = worker, window.start, REPORT
                if worker not in reports and self._is_lost(key, status.stamp, now):
                    self.send(worker, Again(window.start))
            elif status.granted < window.end and self._is_lost(
                (worker, window.start, TICK), status.stamp, now
            ):
                self._tick(worker, window)

    def _is_lost(self, key: Key, stamp: float, now: float) -> bool:
        if is_lost := self._repeats.allow(key, stamp, now):
            self._watchdog.note_loss(now)
        return is_lost

    def _file(self, worker: str, start: int, report: Report, now: float) -> None:
        for grant in self._open:
            if grant.window.start == start:
                nodes = set(self._placement[worker])
                if (
                    len(report.tallies) != len(grant.window.arrivals)
                    or report.logs.keys() != (nodes if self._conductor.logs else set())
                    or report.snapshots.keys() != (nodes if grant.window.snapshot else set())
                ):
                    raise PeerError("the report does not fit its window and its worker's nodes")
                if worker not in grant.reports:
                    grant.reports[worker] = report
                    self._watchdog.note_progress(now)

    def _commit(self, now: float) -> None:
        while self._open and len(self._open[0].reports) == len(self._placement):
            grant = self._open.popleft()
            if grant.window.start == self._conductor.committed:
                self._conductor.commit(grant.window, [grant.reports[w] for w in self._placement])
            if self._conductor.scenario.live:
                self._played.append(grant.window)
                while self._played and self._played[0].start < self._conductor.origin.slot:
                    self._played.popleft()
            self._committed = grant.window.end
            self._repeats.forget(self._committed)
            self._watchdog.begin_window(now)
            if self._conductor.finished:
                self._open.clear()

    def _setup(self, worker: str) -> Setup:
        origin = self._origin
        return Setup(
            PackedModel.of(self.network.model),
            self._placement,
            origin.slot,
            {node: origin.snapshots[node] for node in self._placement[worker] if origin.slot},
            self._conductor.logs,
            patience=3 * self._timing.timeout,
            only_busy=self._conductor.only_busy,
            name=self._name,
            packet_bytes=self._outlet.packet_bytes,
            code=self._code,
        )

    def _tick(self, worker: str, window: Window) -> None:
        """A worker is sent the data of its own sources only."""
        nodes = self._placement[worker]
        wanted_sources = [
            [source for source, homes in recipe.sources if any(node in nodes for node in homes)]
            for recipe in self.network.recipes
        ]
        slots = [
            arrivals
            and tuple(
                Batch(
                    batch.count,
                    {s: batch.values[s] for s in sources if s in batch.values},
                    is_overdue=batch.is_overdue,
                )
                for batch, sources in zip(arrivals, wanted_sources, strict=True)
            )
            for arrivals in window.arrivals
        ]
        self.send(worker, Tick(self._committed, replace(window, arrivals=slots)))

    def send(self, worker: str, message: Message) -> None:
        self._outlet.send(worker_topic(self.run, worker), message)

    def _diagnosis(self, timeout: float) -> StalledError:
        since = self._watchdog.awake - timeout / 2
        silent = [worker for worker, heard in self._heard.items() if heard < since]
        if silent:
            names = first_few(list(map(self._describe, silent)))
            return StalledError(
                f"{names}: no answer for {timeout:g} s, at slot {self._committed:,}"
            )
        last = min(self._placement, key=lambda worker: self._reached.get(worker, -1))
        slot = self._reached.get(last, self._committed)
        return StuckError(
            f"{self._describe(last)}: it answers, but is stuck in slot {slot:,} for {timeout:g} s"
        )

    def _describe(self, worker: str) -> str:
        return describe(worker, self._placement, self.network)


def describe(worker: str, placement: Placement, network: Network) -> str:
    names = [network.names[node] for node in placement.get(worker, ())]
    if names == [worker]:
        return f"node {worker}"
    nodes = f" (node{'s' * (len(names) > 1)} {first_few(names, 8)})" if names else ""
    return f"worker {worker}{nodes}"
