"""One worker's share of one run: its nodes, stepped as their inputs arrive. No I/O and no timers.

Two rules make a crash harmless:

* A window is reported, which acknowledges its inputs, only after they are in the recovery log.
* Frames and reports are kept, in the log's snapshot too, until the clock has committed them.

So each input of a restarted host is in its log or still with its sender. Nodes are
deterministic, so whatever it then sends again is what it sent before.

The value of a plug-in's operation is one more input. The host never waits for it, so it answers
messages in the middle of a slot, and also of its replay.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from headrace.core.errors import OutageError, PeerError
from headrace.core.group import Group
from headrace.core.messages import SILENCE, Parcel
from headrace.core.network import Network
from headrace.core.reporting import Reporter
from headrace.core.rounds import rounds
from headrace.core.values import pack
from headrace.core.window import Arrivals, RawRecord, Report, Window
from headrace.mqtt.contacts import contacts
from headrace.mqtt.inbox import HORIZON, Inbox
from headrace.mqtt.protocol import (
    Again,
    Done,
    Frame,
    Message,
    Missed,
    Need,
    Probe,
    Reached,
    Setup,
    Status,
    Tick,
    Working,
    clock_topic,
    frame_topic,
    worker_topic,
)
from headrace.mqtt.recovery_log import RecoveryLog, SavedHost, WindowInputs
from headrace.mqtt.repeats import Repeats
from headrace.mqtt.wire import Outlet
from headrace.policies.code_hashes import require_same
from headrace.policies.registry import build_group, node_code
from headrace.text import harmless

if TYPE_CHECKING:
    from headrace.core.workshop import Workshop

Narrator = Callable[[str, Group, Sequence[RawRecord]], None]
"""Is told of each slot as it ends: the run's name, the group and its log records."""

_LONGEST_NAME = 255
_WORTH_TELLING = 0.1
"""The clock hears of a call that a slot had to wait for, if it took so many seconds."""


def run_name(run: str, setup: Setup) -> str:
    """Fit for a terminal, whatever the setup holds."""
    return harmless(setup.name[:_LONGEST_NAME]) or run


class Host:
    def __init__(
        self,
        setup: Setup,
        outlet: Outlet,
        log: RecoveryLog,
        narrator: Narrator | None,
        wake: Callable[[], None],
    ) -> None:
        """Starts from the log if it has anything, and else from the setup. Sends nothing.

        An operation's thread calls `wake` when it is time to `advance`.
        """
        network, run, me = Network(setup.model.unpack()), outlet.run, outlet.name
        require_same(node_code(network.model), setup.code)
        self._outlet, self._log, self._narrator = outlet, log, narrator
        self._name = run_name(run, setup)
        self._group = build_group(network, setup.placement[me])
        self._workshop = self._group.workshop
        if self._workshop:
            self._workshop.wake, self._workshop.may_inline = wake, False
        self._reporter = Reporter(self._group, setup.logs, setup.only_busy)
        steps = rounds(network, self._group.relocates)
        self._contacts = [contacts(network, setup.placement, me, step) for step in steps]
        self.inbox = Inbox(network, self._contacts, me)
        self._peers = frozenset().union(*(circle.readers for circle in self._contacts))
        self._worker_of = {node: peer for peer in self._peers for node in setup.placement[peer]}
        self._topics = [frame_topic(run, circle.round.name, me) for circle in self._contacts]
        self.senders = {
            frame_topic(run, circle.round.name, peer): peer
            for circle in self._contacts
            for peer in circle.senders
        }
        """The topics to subscribe to, each with the peer that publishes its frames there."""

        saved, logged = log.recover(SavedHost(setup.slot, setup.snapshots, [], []))
        if saved.slot:
            self._group.restore(saved.slot, saved.snapshots)
        self.inbox.open(saved.slot, 0)
        self._sent = deque(saved.frames)
        self._reports = {done.start: done for done in saved.reports}
        self._start = saved.slot  # of the window under way, or else of the next
        self._windows = {window.start: window for window, _ in logged}
        self._logged_end = logged[-1].window.end if logged else saved.slot
        self._replaying = bool(logged)
        self._received: list[tuple[str, Frame]] = []
        self._repeats = Repeats()
        self._stamp = 0.0  # of the latest probe
        self._probed_at = self.inbox.place
        self.advance = self._run(deque(logged)).__next__
        """Steps the nodes as far as their inputs reach. To be called when `inbox` fills a round."""
        try:
            self.advance()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._group.close()

    def receive(self, sender: str, message: Message) -> None:
        """Takes any message but a frame, which is for `inbox`."""
        match message:
            case Tick(committed, window):
                self._forget(committed)
                if self._known <= window.start < window.end <= self._known + HORIZON:
                    self._windows.setdefault(window.start, window)
            case Probe(committed, stamp):
                self._forget(committed)
                self._answer_probe(stamp)
            case Again(start):
                if start in self._reports:
                    self._tell_clock(self._reports[start])
            case Reached(slot, number, stamp):
                if not self._replaying and (gap := self.inbox.first_gap(sender, (slot, number))):
                    self._tell_peer(sender, Need(*gap, stamp))
                    self._tell_clock(Missed())
            case Need() if sender in self._peers:
                self._repeat_frames(sender, message)
            case _:
                raise PeerError(f"a {type(message).__name__} is not for a worker")
        self.advance()

    def send_status(self, stamp: float = 0.0) -> None:
        granted = self._start
        while granted in self._windows:
            granted = self._windows[granted].end
        self._tell_clock(Status(self._group.slot, granted, stamp))

    @property
    def _known(self) -> int:
        """It has had all inputs before this slot."""
        return max(self._start, self._logged_end)

    def _answer_probe(self, stamp: float) -> None:
        """If we have not moved since the last probe, a peer may lack one of our frames."""
        self._stamp = max(self._stamp, stamp)
        self.send_status(stamp)
        if self._workshop and (holdup := self._workshop.holdup(self._workshop.awaited)):
            self._tell_clock(Working(*holdup))
        if self._sent and self._probed_at == self.inbox.place:
            last = self._sent[-1]
            for peer in sorted(self._peers):
                self._tell_peer(peer, Reached(last.slot, last.round, stamp))
        self._probed_at = self.inbox.place

    def _repeat_frames(self, peer: str, need: Need) -> None:
        wanted = [
            frame
            for frame in self._sent
            if (frame.slot, frame.round) >= (need.slot, need.round)
            and peer in self._contacts[frame.round].readers
        ]
        if wanted and self._repeats.allow(
            (peer, wanted[0].slot, wanted[0].round), need.stamp, self._stamp
        ):
            for frame in wanted:
                self._tell_peer(peer, frame)

    def _run(self, logged: deque[WindowInputs]) -> Iterator[None]:
        """The host's life. It yields whenever it lacks an input."""
        while True:
            self._replaying = bool(logged)
            for sender, frame in logged.popleft().frames if logged else ():
                self.inbox.put(sender, frame)
            while self._start not in self._windows:
                yield
            window = self._windows[self._start]
            self._reporter.open(window)
            for arrivals in window.arrivals:
                yield from self._slot(arrivals)
            self._close(window, self._reporter.close(window))

    def _slot(self, arrivals: Arrivals | None) -> Iterator[None]:
        group, heard = self._group, SILENCE
        self._reporter.before_slot()
        group.begin(arrivals)
        for number, circle in enumerate(self._contacts):
            step = circle.round
            if not step.is_due(group.slot):
                continue
            step.play(group, heard)
            mail = self.inbox.open(group.slot, number)
            if circle.readers:
                self._publish(number, step.said(group))
            while mail.lacking:
                yield
            self._received += mail.frames.items()
            parcels = mail.parcels
            heard = (
                Parcel.joined(parcels) if len(parcels) > 1 else parcels[0] if parcels else SILENCE
            )
        group.work(heard)
        if self._workshop:
            yield from self._await_calls(self._workshop)
        self._reporter.after_slot(group.conclude())
        if self._narrator and not self._replaying:
            records = self._reporter.writer.records() if self._reporter.writer else []
            self._narrator(self._name, group, list(filter(None, records)))

    def _await_calls(self, workshop: "Workshop") -> Iterator[None]:
        """No probe comes during a short wait, so it tells the clock of one unasked."""
        awaited = None
        while not workshop.is_ready():
            awaited = workshop.awaited
            yield
        holdup = workshop.holdup(awaited)
        if holdup and holdup.seconds > _WORTH_TELLING and not self._replaying:
            self._tell_clock(Working(*holdup))

    def _publish(self, number: int, said: Parcel) -> None:
        common = said.common(self._contacts[number].speakers)
        parcels = {peer: pack(own) for peer, own in said.addressed(self._worker_of).items()}
        frame = Frame(self._group.slot, number, pack(common) if common else b"", parcels)
        self._sent.append(frame)
        if not self._replaying:
            self._outlet.send_frame(self._topics[number], frame)

    def _close(self, window: Window, report: Report) -> None:
        done = self._reports[window.start] = Done(window.start, report)
        inputs, self._received = WindowInputs(window, self._received), []
        self._start = self._windows.pop(window.start).end
        if not self._replaying:
            self._commit(inputs, done)

    def _commit(self, inputs: WindowInputs, done: Done) -> None:
        """Logs first and acknowledges second. A snapshot stands in for all inputs before it."""
        if inputs.window.snapshot:
            kept = list(self._sent), list(self._reports.values())
            self._log.restart(SavedHost(self._start, done.report.snapshots, *kept))
        else:
            self._log.append(inputs)
        self._tell_clock(done)

    def _forget(self, committed: int) -> None:
        if committed > self._known:
            raise OutageError(f"it came back without its recovery log of slots before {committed}")
        while self._sent and self._sent[0].slot < committed:
            self._sent.popleft()
        self._reports = {start: d for start, d in self._reports.items() if start >= committed}
        self._repeats.forget(committed)

    def _tell_peer(self, peer: str, message: Message) -> None:
        self._outlet.send(worker_topic(self._outlet.run, peer), message)

    def _tell_clock(self, message: Message) -> None:
        self._outlet.send(clock_topic(self._outlet.run), message)
