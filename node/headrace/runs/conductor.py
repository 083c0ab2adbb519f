"""The part of a run that no engine may do differently.

It cuts the feed into windows, writes the nodes' reports to the folder in slot order, and decides
which slot is the last. That follows from the reports alone, so an engine may run ahead: whatever
comes after the last slot is discarded.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import orjson

from headrace.core import limits
from headrace.core.arrivals import Arrivals
from headrace.core.effects import Tally
from headrace.core.messages import Delivery
from headrace.core.network import Network
from headrace.core.snapshot import Snapshot
from headrace.core.window import Report, Window
from headrace.runs import layout
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.feed import Feed
from headrace.runs.folder import Folder
from headrace.runs.layout import Ending, Result, SlotRow
from headrace.runs.stranded import stranded_queries
from headrace.scenario import Scenario

WINDOW_QUERIES = 20_000
"""A window ends early at this many queries, so that a burst cannot outrun the backlog limit."""
WINDOW_NODE_SLOTS = 4_000
"""A large network gets short windows, so that no report is huge or long in coming."""
PACKETS_PER_SLOT_SAVED = 10
"""Snapshots grow with the backlog. They are spaced so as to cost this many packets per slot."""


@dataclass(frozen=True)
class Progress:
    """The slots that have just been written to the folder, and the totals so far."""

    rows: Sequence[SlotRow]
    results: Sequence[Result]
    logs: Mapping[str, bytes]
    """By node: a JSON line for each row. Empty in a run without logs."""
    created: int
    delivered: int
    draining: bool


Observer = Callable[[Progress], None]


class Conductor:
    def __init__(self, scenario: Scenario, folder: Folder, feed: Feed) -> None:
        """Begins at the folder's checkpoint, or else at the first slot."""
        self.scenario = scenario
        self.folder = folder
        self.network = Network(scenario.model)
        self.logs = folder.manifest.logs
        self.observers: list[Observer] = []
        self.origin = origin = Checkpoint.load(folder)
        self.finished = False

        self._feed = feed
        self._log_files = list(layout.log_files(scenario.model.nodes).values()) if self.logs else []
        self._granted = self._last_snapshot = origin.slot
        self._created = list(origin.created or [0] * len(scenario.model.streams))
        self._delivered = origin.delivered
        self._keys = dict(origin.keys)
        self._drain_start = origin.drain_start
        self._backlog = 0
        self._ending: Ending | None = None
        self._began: float | None = None

        feed.seek(origin.slot)
        folder.cut({name: origin.sizes.get(name, 0) for name in self._growing_files()})
        if not origin.slot:
            folder.append(layout.SLOTS, ",".join(SlotRow._fields).encode() + b"\n")

    def grant(self, length: int, snapshot_every: int) -> Window | None:
        """The next window, of up to `length` slots; None while no slot is due."""
        self._began = self._began or time.perf_counter()
        length = max(1, min(length, WINDOW_NODE_SLOTS // len(self.network.names)))
        slots: list[Arrivals | None] = []
        queries = 0
        while len(slots) < length and queries < WINDOW_QUERIES and self._feed.due():
            slots.append(self._feed.take())
            queries += sum(batch.count for batch in slots[-1] or ())
        if not slots:
            return None
        start, self._granted = self._granted, self._granted + len(slots)
        spacing = max(snapshot_every, self._backlog // PACKETS_PER_SLOT_SAVED)
        snapshot = self._ending == "stranded" or self._granted >= self._last_snapshot + spacing
        if snapshot:
            self._last_snapshot = self._granted
        return Window(start, slots, snapshot)

    def commit(self, window: Window, reports: Sequence[Report]) -> None:
        """Takes the reports of all nodes on the oldest window that is still open."""
        if not self._ending:
            self._write(window, reports)
        snapshots = {node: s for report in reports for node, s in report.snapshots.items()}
        if self._ending == "stranded":
            # Nothing moves any more, so any later snapshot shows where the packets are stuck.
            if window.snapshot:
                queries = stranded_queries(self.network, snapshots)
                self.folder.replace(layout.STRANDED, _json_lines(queries))
                self._finish()
        elif self._ending:
            self._finish()
        elif window.snapshot:
            self._checkpoint(window.end, snapshots)

    def _write(self, window: Window, reports: Sequence[Report]) -> None:
        rows: list[SlotRow] = []
        results: list[Result] = []
        for offset, arrivals in enumerate(window.arrivals):
            slot = window.start + offset
            if arrivals is None and self._drain_start is None:
                self._drain_start = slot
                if self._delivered == sum(self._created):
                    self._ending = "drained"
                    break
            tally = Tally()
            for report in reports:
                tally.add(report.tallies[offset])
            rows.append(self._count(slot, arrivals or (), tally))
            results += (self._result(slot, delivery) for delivery in sorted(tally.deliveries))
            self._ending = self._ending_after(slot, tally)
            if self._ending:
                break

        logs = {node: lines for report in reports for node, lines in report.logs.items()}
        if len(rows) < len(window.arrivals):
            logs = {n: b"".join(lines.splitlines(True)[: len(rows)]) for n, lines in logs.items()}
        for node, lines in logs.items():
            self.folder.append(self._log_files[node], lines)
        self.folder.append(layout.RESULTS, _json_lines(results))
        # Last, so that a reader finds the logs and results of each slot that has a row.
        table = "".join(",".join(map(str, row)) + "\n" for row in rows)
        self.folder.append(layout.SLOTS, table.encode())

        named = {self.network.names[node]: lines for node, lines in logs.items()}
        draining = self._drain_start is not None
        for observe in self.observers:
            observe(Progress(rows, results, named, sum(self._created), self._delivered, draining))

    def _count(self, slot: int, arrivals: Arrivals, tally: Tally) -> SlotRow:
        for stream, batch in enumerate(arrivals):
            for tag, key in enumerate(batch.keys or (), self._created[stream]):
                self._keys[stream, tag] = key
            self._created[stream] += batch.count
        self._delivered += len(tally.deliveries)
        self._backlog = tally.backlog
        born, delivered = sum(batch.count for batch in arrivals), len(tally.deliveries)
        return SlotRow(
            slot, born, tally.computed, delivered, tally.backlog, tally.hops, tally.dummies
        )

    def _result(self, slot: int, delivery: Delivery) -> Result:
        stream, tag, site = delivery.stream, delivery.tag, delivery.site
        result: Result = {
            "stream": self.scenario.model.streams[stream].name,
            "tag": tag,
            "value": delivery.value,
            "born": delivery.born,
            "delivered": slot,
            "at": None if site is None else self.network.names[site],
        }
        if (stream, tag) in self._keys:
            result["key"] = self._keys.pop((stream, tag))
        if delivery.error is not None:
            result["error"] = delivery.error
        return result

    def _ending_after(self, slot: int, tally: Tally) -> Ending | None:
        if self._drain_start is None:
            if tally.backlog <= self.scenario.max_backlog:
                return None
            self._drain_start = slot + 1
            return "backlog-limit"
        if self._delivered == sum(self._created):
            return "drained"
        if not tally.progressed:
            return "stranded"
        spent = slot + 1 - self._drain_start
        left = self.scenario.drain_limit(self._drain_start) - spent
        is_hopeless = spent >= limits.HOPELESS_DRAIN and tally.booked > left
        return "drain-limit" if left <= 0 or is_hopeless else None

    def _checkpoint(self, slot: int, snapshots: Mapping[int, Snapshot]) -> None:
        Checkpoint(
            slot,
            snapshots,
            {name: self.folder.size(name) for name in self._growing_files()},
            tuple(self._created),
            self._delivered,
            self._keys,
            self._drain_start,
            self._seconds(),
        ).store(self.folder)

    def _finish(self) -> None:
        ended = replace(
            self.folder.manifest,
            ending=self._ending,
            slots=self._drain_start,
            seconds=self._seconds(),
        )
        self.folder.declare(ended)
        self.finished = True

    def _seconds(self) -> float:
        assert self._began, "a window was granted before any was committed"
        return self.origin.seconds + time.perf_counter() - self._began

    def _growing_files(self) -> list[str]:
        return [layout.RESULTS, layout.SLOTS, *self._log_files]


def _json_lines(records: Sequence[object]) -> bytes:
    return b"".join(orjson.dumps(record) + b"\n" for record in records)
