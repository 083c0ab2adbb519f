"""The part of a run that no engine may do differently.

It cuts the feed into windows, writes the nodes' reports to a sink in slot order, and decides
which slot is the last. That follows from the reports alone, so an engine may run ahead: whatever
comes after the last slot is discarded.

Nodes never change their model. At each of the scenario's *turns* a window ends with a checkpoint,
and the engine has new nodes go on from it. A replay turns where the run did, and so equals it.
"""

import re
import time
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from headrace.core import limits
from headrace.core.network import Network
from headrace.core.window import Arrivals, Report, Snapshot, Tally, Window
from headrace.engine.books import SlotBooks
from headrace.engine.carrying_over import carried_over
from headrace.engine.feeds import Feed, WindowCutter
from headrace.engine.holdups import Holdups
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.files import Ending, Stranded
from headrace.runs.meters import meter_line, reading_slots
from headrace.runs.network_state import stranded_queries
from headrace.runs.operation_times import with_times
from headrace.runs.sinks import Progress, Sink
from headrace.scenario import Scenario

WINDOW_NODE_SLOTS = 4_000
"""A large network gets short windows, so that no report is huge or long in coming."""
RUN_AHEAD = 3 * WINDOW_NODE_SLOTS
"""No engine plays so many slots beyond the last: two open windows, and one for a snapshot."""
PACKETS_PER_SLOT_SAVED = 10
"""Snapshots grow with the backlog. They are spaced so as to cost this many packets per slot."""


_EMPTY_LINES = re.compile(rb"^\n+", re.MULTILINE)

Observer = Callable[[Progress], None]


class Helm(Protocol):
    """What may stop or change a run from outside."""

    def heed(self) -> None:
        """Is called whenever an engine asks for a window or waits, and may raise."""

    def steer(self, conductor: "Conductor") -> None:
        """Is called as a window is granted, and may `amend` the slots after it."""


class Conductor:
    def __init__(
        self,
        scenario: Scenario,
        sink: Sink,
        feed: Feed,
        observers: Iterable[Observer] = (),
        helm: Helm | None = None,
    ) -> None:
        self.scenario = scenario
        """The whole run's."""
        self.origin = origin = sink.origin
        """The checkpoint that new nodes start from: of the last turn, or a live run's latest."""
        self.network = Network(scenario.at(origin.slot).model)
        """That of the slots from there on. When it changes, the nodes must be made anew."""
        self.logs, self.only_busy = sink.manifest.logs, sink.manifest.only_busy
        self.finished = False
        self.granted = self.committed = self._last_snapshot = origin.slot
        self.is_draining = origin.drain_start is not None
        """Whether a slot of the drain has been granted."""
        self.absent: frozenset[str] = frozenset()
        """Set by the engine: the nodes that are to be down, as their worker is silent."""
        self._sink, self._feed, self._observers = sink, feed, list(observers)
        self.helm, self.holdups = helm, Holdups(scenario)
        self._turns = self._turns_after(origin.slot)
        self._news: Scenario | None = None
        """A change that the observers have not been told of."""
        self._books = SlotBooks(self.network.model, origin)
        self._drain_start = origin.drain_start
        self._cutter = WindowCutter(feed, self.network, max(scenario.max_backlog, limits.BACKLOG))
        self._last_birth = -1
        """No query is born in a later slot that is granted."""
        self._unborn = 0
        """The cutter's `flood`, once the run has reached it."""
        self._readings = reading_slots(scenario) if origin.drain_start is None else []
        """The slots at whose start the meters are read. None are left once arrivals have ended."""
        self._backlog, self._operations = origin.backlog, origin.operations
        self._ending: Ending | None = None
        self._began: float | None = None
        self._seconds_before = origin.seconds
        feed.seek(origin.slot)
        sink.rewind()

    @property
    def is_empty(self) -> bool:
        """Whether nothing will be in the network after the slots that are granted."""
        is_known = self._last_birth < self.committed
        return is_known and not (self._backlog or self._books.outcomes().under_way)

    def grant(self, length: int, snapshot_every: int, nodes: int | None = None) -> Window | None:
        """The next window, of up to `length` slots; None while no slot is due.

        `nodes` is the number that will have work in it, if that is known to be less than all.
        """
        self._began = self._began or time.perf_counter()
        length = max(1, min(length, WINDOW_NODE_SLOTS // (nodes or len(self.network.names))))
        if self.helm:
            self.helm.heed()
        if self._turns:
            length = min(length, self._turns[0] - self.granted)
        if not (slots := self._cutter.cut(length)):
            return None
        start, self.granted = self.granted, self.granted + len(slots)
        self.is_draining = slots[-1] is None
        if self._cutter.packets:
            self._last_birth = self.granted - 1
        if self.helm:
            self.helm.steer(self)
        spacing = max(snapshot_every, self._backlog // PACKETS_PER_SLOT_SAVED)
        is_due = self._ending == "stranded" or self.granted >= self._last_snapshot + spacing
        if snapshot := self._sink.asks_for_checkpoint() or is_due or self._is_turn(self.granted):
            self._last_snapshot = self.granted
        return Window(start, slots, snapshot, self._readings_among(start, slots))

    def amend(self, scenario: Scenario) -> None:
        """Records a scenario that differs only in slots that are not yet granted."""
        self._sink.record(scenario)
        self.scenario = self._news = scenario
        self._turns = self._turns_after(self.origin.slot)

    def _turns_after(self, slot: int) -> deque[int]:
        return deque(turn for turn in self.scenario.turns if turn > slot)

    def _is_turn(self, slot: int) -> bool:
        return bool(self._turns) and self._turns[0] == slot

    def _readings_among(self, start: int, slots: Sequence[Arrivals | None]) -> list[int]:
        readings, end = self._readings, start + len(slots) - slots.count(None)
        due = readings[bisect_left(readings, start) : bisect_left(readings, end)]
        if readings and slots[-1] is None:
            self._readings = []
            due.append(end)
        return due

    def commit(self, window: Window, reports: Sequence[Report]) -> None:
        """Takes the reports of all nodes on the oldest window that is still open."""
        self.committed = window.end
        if not self._ending:
            self._write(window, reports)
        snapshots = {node: s for report in reports for node, s in report.snapshots.items()}
        if self._ending == "stranded":
            # Nothing moves any more, so any later snapshot shows where the packets are stuck.
            if window.snapshot:
                self._finish(stranded_queries(self.network, snapshots, self._books.has_ended))
        elif self._ending:
            self._finish()
        elif window.snapshot:
            self._checkpoint(window.end, snapshots)

    def _write(self, window: Window, reports: Sequence[Report]) -> None:
        books, tallies = self._books, reports[0].tallies
        if len(reports) > 1:
            tallies = list(map(Tally.total, zip(*(r.tallies for r in reports), strict=True)))
        if self._drain_start is None:
            books.enter_all(window.start, window.arrivals, tallies, self.scenario.max_backlog)
            self._end_arrivals(window)
        while len(books.rows) < len(tallies) and not self._ending:
            slot, tally = window.start + len(books.rows), tallies[len(books.rows)]
            books.enter(slot, (), tally)
            self._ending = self._ending_after(slot, tally)
        rows, self._operations = books.rows, with_times(self._operations, reports)
        self._backlog = rows[-1].backlog if rows else self._backlog

        names = self.network.names
        logs = {names[node]: lines for report in reports for node, lines in report.logs.items()}
        if len(rows) < len(window.arrivals):
            logs = {n: b"".join(lines.splitlines(True)[: len(rows)]) for n, lines in logs.items()}
        if self.only_busy:
            logs = {node: _EMPTY_LINES.sub(b"", lines) for node, lines in logs.items()}
        is_cut_short = self._ending == "backlog-limit" and not self._unborn
        meters = [
            meter_line(self.network, slot, [report.meters[slot] for report in reports])
            for slot in window.readings
            if slot <= window.start + len(rows) - is_cut_short
        ]
        progress = Progress(
            rows,
            books.results,
            logs,
            books.outcomes(),
            self._drain_start is not None,
            books.refusals,
            books.prices,
            books.counters,
            meters,
            books.drops,
            self._news,
        )
        self._news = None
        books.open()
        self._sink.write(progress)
        for observe in self._observers:
            observe(progress)

    def _end_arrivals(self, window: Window) -> None:
        """If the rows so far have reached the backlog's limit, or the drain."""
        rows = self._books.rows
        if rows and rows[-1].backlog > self.scenario.max_backlog:
            self._ending = "backlog-limit"
        elif len(rows) == len(window.arrivals):
            return
        elif self._cutter.flood:
            self._ending, self._unborn = "backlog-limit", self._cutter.flood
        elif self._is_drained(rows[-1].backlog if rows else self._backlog, may_move=True):
            self._ending = "drained"
        self._drain_start = window.start + len(rows)

    def _ending_after(self, slot: int, tally: Tally) -> Ending | None:
        """For a slot of the drain."""
        assert self._drain_start is not None
        spent = slot + 1 - self._drain_start
        left = self.scenario.drain_limit(self._drain_start) - spent
        if self._is_drained(tally.backlog, tally.progressed):
            return "drained"
        if not tally.progressed and not self._has_event(slot, left + RUN_AHEAD):
            return "stranded"
        is_hopeless = (
            spent >= limits.HOPELESS_DRAIN
            and tally.booked > left
            and not self._has_event(slot, left)
        )
        if left > 0 and not is_hopeless:
            return None
        return "drain-limit" if self._books.outcomes().under_way else "drained"

    def _is_drained(self, backlog: int, may_move: bool) -> bool:
        """What lost queries have left behind is waited for too, while it can get anywhere."""
        has_remnants = self._books.leaves_remnants and backlog and may_move
        return not (has_remnants or self._books.outcomes().under_way)

    def _has_event(self, slot: int, within: int) -> bool:
        """Whether the network changes in one of so many slots after that one."""
        slots = self.network.event_order
        return bisect_right(slots, slot) < bisect_right(slots, slot + within)

    def _checkpoint(self, slot: int, snapshots: Mapping[int, Snapshot]) -> None:
        books, outcomes = self._books, self._books.outcomes()
        checkpoint = Checkpoint(
            slot,
            snapshots,
            created=tuple(books.next_tags),
            delivered=outcomes.delivered,
            keys=books.keys,
            drain_start=self._drain_start,
            seconds=self._seconds(),
            refused=outcomes.refused,
            held_ages=books.held_ages,
            dropped=outcomes.dropped,
            filtered=outcomes.filtered,
            copies=books.copies,
            whole=sorted(books.whole),
            backlog=self._backlog,
            arrived=books.arrived,
            operations=self._operations,
        )
        if self._is_turn(slot):
            self._turn(checkpoint)
        else:
            self._sink.store(checkpoint)
            self.origin = checkpoint if self.scenario.live else self.origin

    def _turn(self, checkpoint: Checkpoint) -> None:
        """A checkpoint is always stored in the terms of the model that goes on from it."""
        old, slot = self.network, self._turns.popleft()
        self.network = new = Network(self.scenario.at(slot).model)
        is_reload = any(edition.until == slot for edition in self.scenario.earlier)
        if is_reload or (old.grains, old.sites) != (new.grains, new.sites):
            checkpoint = carried_over(checkpoint, old, new, is_reload)
            self._books = SlotBooks(new.model, checkpoint)
        self._sink.store(checkpoint)
        self.origin = checkpoint
        self._feed.amend(self.scenario, slot)
        self._cutter.follow(new)

    def _finish(self, stranded: Sequence[Stranded] = ()) -> None:
        ended = replace(
            self._sink.manifest,
            ending=self._ending,
            slots=self._drain_start,
            seconds=self._seconds(),
            unborn=self._unborn,
            operations=self._operations,
        )
        self._sink.end(ended, stranded)
        self.finished = True

    def _seconds(self) -> float:
        assert self._began, "a window was granted before any was committed"
        return self._seconds_before + time.perf_counter() - self._began
