"""The part of a run that no engine may do differently.

It cuts the feed into windows, writes the nodes' reports to a sink in slot order, and decides
which slot is the last. That follows from the reports alone, so an engine may run ahead: whatever
comes after the last slot is discarded.
"""

import re
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count, groupby
from math import fsum
from operator import attrgetter, itemgetter

from headrace.core import limits
from headrace.core.errors import PolicyError
from headrace.core.messages import Delivery
from headrace.core.network import Network
from headrace.core.outcomes import Outcomes
from headrace.core.values import pack
from headrace.core.window import Arrivals, Report, Snapshot, Tally, Window
from headrace.engine.feeds import Feed
from headrace.runs.checkpoint import Checkpoint
from headrace.runs.files import CounterLine, Ending, PriceRow, Refusal, Result, SlotRow, Stranded
from headrace.runs.meters import meter_line, reading_slots
from headrace.runs.network_state import stranded_queries
from headrace.runs.sinks import Progress, Sink
from headrace.scenario import Scenario

WINDOW_PACKETS = 40_000
"""A window ends early at this many births, so that a burst cannot outrun the backlog limit."""
WINDOW_BYTES = 2**21
"""Or at so much data, as several copies of a window may be in memory."""
WINDOW_NODE_SLOTS = 4_000
"""A large network gets short windows, so that no report is huge or long in coming."""
RUN_AHEAD = 3 * WINDOW_NODE_SLOTS
"""No engine plays so many slots beyond the last: two open windows, and one for a snapshot."""
PACKETS_PER_SLOT_SAVED = 10
"""Snapshots grow with the backlog. They are spaced so as to cost this many packets per slot."""


_queries = attrgetter("count")
_EMPTY_LINES = re.compile(rb"^\n+", re.MULTILINE)

Observer = Callable[[Progress], None]


class Conductor:
    def __init__(
        self, scenario: Scenario, sink: Sink, feed: Feed, observers: Iterable[Observer] = ()
    ) -> None:
        self.scenario = scenario
        self.network = Network(scenario.model)
        self.logs, self.only_busy = sink.manifest.logs, sink.manifest.only_busy
        self.origin = origin = sink.origin
        self.finished = False
        self._sink, self._feed, self._observers = sink, feed, list(observers)
        self._granted = self._last_snapshot = origin.slot
        self._next_tags = list(origin.created or [0] * len(scenario.model.streams))
        self._outcomes = Outcomes(sum(origin.created), origin.delivered, origin.refused)
        self._keys, self._held_ages = dict(origin.keys), dict(origin.held_ages)
        self._drain_start = origin.drain_start
        self._event_slots = sorted(self.network.event_slots)
        is_fair = scenario.model.admission == "fair"
        self._births = [1 if is_fair else len(sources) for sources in self.network.sources]
        """By stream: the packets of a query. One that admission may refuse counts once."""
        self._most_born = max(scenario.max_backlog, limits.BACKLOG)
        self._flood = self._unborn = 0
        """The packets of a slot that would bring more than that, once it has been met and once
        the run has reached it. It is granted as a slot of the drain."""
        self._readings = reading_slots(scenario) if origin.drain_start is None else []
        """The slots at whose start the meters are read. None are left once arrivals have ended."""
        self._backlog = 0
        self._counters: set[str] = set()
        self._ending: Ending | None = None
        self._began: float | None = None
        feed.seek(origin.slot)
        sink.rewind()

    def grant(self, length: int, snapshot_every: int, nodes: int | None = None) -> Window | None:
        """The next window, of up to `length` slots; None while no slot is due.

        `nodes` is the number that will have work in it, if that is known to be less than all.
        """
        self._began = self._began or time.perf_counter()
        length = max(1, min(length, WINDOW_NODE_SLOTS // (nodes or len(self.network.names))))
        slots: list[Arrivals | None] = []
        packets = size = 0
        due, take = self._feed.due, self._feed.take
        while len(slots) < length and packets < WINDOW_PACKETS and size < WINDOW_BYTES and due():
            arrivals, born = None if self._flood else take(), 0
            for stream, batch in enumerate(arrivals or ()):
                if batch.count:
                    born += batch.count * self._births[stream]
                    size += len(pack(batch.values)) if batch.values else 0
            if born > self._most_born:
                self._flood, arrivals = born, None
            packets += born
            slots.append(arrivals)
        if not slots:
            return None
        start, self._granted = self._granted, self._granted + len(slots)
        spacing = max(snapshot_every, self._backlog // PACKETS_PER_SLOT_SAVED)
        is_due = self._ending == "stranded" or self._granted >= self._last_snapshot + spacing
        if snapshot := self._sink.asks_for_checkpoint() or is_due:
            self._last_snapshot = self._granted
        return Window(start, slots, snapshot, self._readings_among(start, slots))

    def _readings_among(self, start: int, slots: Sequence[Arrivals | None]) -> list[int]:
        readings, end = self._readings, start + len(slots) - slots.count(None)
        due = readings[bisect_left(readings, start) : bisect_left(readings, end)]
        if readings and slots[-1] is None:
            self._readings = []
            due.append(end)
        return due

    def commit(self, window: Window, reports: Sequence[Report]) -> None:
        """Takes the reports of all nodes on the oldest window that is still open."""
        if not self._ending:
            self._write(window, reports)
        snapshots = {node: s for report in reports for node, s in report.snapshots.items()}
        if self._ending == "stranded":
            # Nothing moves any more, so any later snapshot shows where the packets are stuck.
            if window.snapshot:
                self._finish(stranded_queries(self.network, snapshots))
        elif self._ending:
            self._finish()
        elif window.snapshot:
            self._checkpoint(window.end, snapshots)

    def _write(self, window: Window, reports: Sequence[Report]) -> None:
        rows: list[SlotRow] = []
        results: list[Result] = []
        refusals: list[Refusal] = []
        prices: list[PriceRow] = []
        counters: list[CounterLine] = []
        tallies = zip(*(report.tallies for report in reports), strict=True)
        for slot, arrivals, (tally, *others) in zip(count(window.start), window.arrivals, tallies):
            if arrivals is None and self._drain_start is None:
                self._drain_start = slot
                if self._flood or not self._outcomes.under_way:
                    self._ending = "backlog-limit" if self._flood else "drained"
                    self._unborn = self._flood
                    break
            if others:
                tally = Tally.total([tally, *others])
            if arrivals and tally.is_idle() and not any(map(_queries, arrivals)):
                rows.append(SlotRow(slot, 0, 0, 0, tally.backlog, 0, 0))
                continue
            rows.append(self._count(slot, arrivals or (), tally))
            for delivery in sorted(tally.deliveries):
                results.append(self._result(slot, delivery))
            for own in tally.refusals:
                refusals += (self._refusal(slot, own.stream, tag) for tag in own.tags)
            if tally.link_prices or tally.cpu_prices:
                prices.append(PriceRow(slot, fsum(tally.link_prices), fsum(tally.cpu_prices)))
            if tally.counted:
                counters += self._counter_lines(slot, tally)
            self._ending = self._ending_after(slot, tally)
            if self._ending:
                break

        names = self.network.names
        logs = {names[node]: lines for report in reports for node, lines in report.logs.items()}
        if len(rows) < len(window.arrivals):
            logs = {n: b"".join(lines.splitlines(True)[: len(rows)]) for n, lines in logs.items()}
        if self.only_busy:
            logs = {node: _EMPTY_LINES.sub(b"", lines) for node, lines in logs.items()}
        meters = [
            meter_line(self.network, own, [report.meters[own] for report in reports])
            for own in window.readings
            if own <= slot
        ]
        outcomes, draining = self._outcomes, self._drain_start is not None
        progress = Progress(
            rows, results, logs, outcomes, draining, refusals, prices, counters, meters
        )
        self._sink.write(progress)
        for observe in self._observers:
            observe(progress)

    def _count(self, slot: int, arrivals: Arrivals, tally: Tally) -> SlotRow:
        born, delivered, refused = 0, len(tally.deliveries), 0
        for stream, batch in enumerate(arrivals):
            if batch.count:
                for tag, key in enumerate(batch.keys or (), self._next_tags[stream]):
                    self._keys[stream, tag] = key
                for tag, age in enumerate(batch.held_ages or (), self._next_tags[stream]):
                    self._held_ages[stream, tag] = age
                self._next_tags[stream] += batch.count
                born += batch.count
        for own in tally.refusals:
            refused += own.queries
        row = SlotRow(
            slot, born, tally.computed, delivered, tally.backlog, tally.hops, tally.dummies
        )
        if born or delivered:
            self._outcomes = self._outcomes.plus(Outcomes(born, delivered, refused))
        self._backlog = tally.backlog
        return row

    def _counter_lines(self, slot: int, tally: Tally) -> list[CounterLine]:
        lines = [
            CounterLine(slot=slot, counter=name, sum=fsum(amount for _, amount in parts))
            for name, parts in groupby(sorted(tally.counted), itemgetter(0))
        ]
        self._counters.update(line["counter"] for line in lines)
        if len(self._counters) > limits.COUNTERS:
            where = f'policy "{self.scenario.model.policy.name}", slot {slot}'
            raise PolicyError(f"{where}: refused more than {limits.COUNTERS:,} counters")
        return lines

    def _refusal(self, slot: int, stream: int, tag: int) -> Refusal:
        line: Refusal = {
            "stream": self.scenario.model.streams[stream].name,
            "tag": tag,
            "born": slot,
        }
        if (stream, tag) in self._keys:
            line["key"] = self._keys.pop((stream, tag))
        self._held_ages.pop((stream, tag), None)
        return line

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
        if self._keys and (stream, tag) in self._keys:
            result["key"] = self._keys.pop((stream, tag))
        if delivery.error is not None:
            result["error"] = delivery.error
        if self._held_ages and (age := self._held_ages.pop((stream, tag), None)) is not None:
            result["held_age"] = age
        return result

    def _ending_after(self, slot: int, tally: Tally) -> Ending | None:
        if self._drain_start is None:
            if tally.backlog <= self.scenario.max_backlog:
                return None
            self._drain_start = slot + 1
            return "backlog-limit"
        if not self._outcomes.under_way:
            return "drained"
        spent = slot + 1 - self._drain_start
        left = self.scenario.drain_limit(self._drain_start) - spent
        if not tally.progressed and not self._has_event(slot, left + RUN_AHEAD):
            return "stranded"
        is_hopeless = (
            spent >= limits.HOPELESS_DRAIN
            and tally.booked > left
            and not self._has_event(slot, left)
        )
        return "drain-limit" if left <= 0 or is_hopeless else None

    def _has_event(self, slot: int, within: int) -> bool:
        """Whether the network changes in one of so many slots after that one."""
        slots = self._event_slots
        return bisect_right(slots, slot) < bisect_right(slots, slot + within)

    def _checkpoint(self, slot: int, snapshots: Mapping[int, Snapshot]) -> None:
        checkpoint = Checkpoint(
            slot,
            snapshots,
            created=tuple(self._next_tags),
            delivered=self._outcomes.delivered,
            keys=self._keys,
            drain_start=self._drain_start,
            seconds=self._seconds(),
            refused=self._outcomes.refused,
            held_ages=self._held_ages,
        )
        self._sink.store(checkpoint)

    def _finish(self, stranded: Sequence[Stranded] = ()) -> None:
        ended = replace(
            self._sink.manifest,
            ending=self._ending,
            slots=self._drain_start,
            seconds=self._seconds(),
            unborn=self._unborn,
        )
        self._sink.end(ended, stranded)
        self.finished = True

    def _seconds(self) -> float:
        assert self._began, "a window was granted before any was committed"
        return self.origin.seconds + time.perf_counter() - self._began
