"""The runs that `headrace watch` knows, as Prometheus metrics.

Times and rates are in seconds and sizes in bytes where the scenario has units. Without them a
metric has another name, so that no series mixes slots with seconds.
"""

from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import NamedTuple, get_args

from prometheus_client import Metric, generate_latest

from headrace.core.messages import Loss
from headrace.core.outcomes import OUTCOME_OF
from headrace.runs.live_figures import LOSSES, SourceCounts
from headrace.runs.summary import Verdict
from headrace.runs.wall_clock import WallDelays
from headrace.web.counts import DELAY_BOUNDS, RunCounts, StreamCounts
from headrace.web.page_data import State
from headrace.web.scene_data import MapFrame, Scene

CONTENT_TYPE = "text/plain; version=0.0.4"
STATES = ("running", "waiting", "silent", "interrupted", "finished")
WALL_BOUNDS = [step * 10**power for power in range(6) for step in (1, 2, 5)]
"""In milliseconds."""
_DROPPING = [reason for reason in get_args(Loss) if OUTCOME_OF[reason] == "dropped"]

_GAUGES = {
    "broker_connected": "1 while the watcher is connected to its broker.",
    "run_state": "1 for the state that the run is in.",
    "slot_seconds": "The modelled length of a slot.",
    "backlog_packets": "Packets in all queues and on links.",
    "queue_packets": "Packets in a node's network queues (Q), operands (X) and results (Y).",
    "queue_bytes": "The size of the packets in a node's network queues.",
    "queries_under_way": "Queries that have not ended.",
    "age_seconds": "Modelled time since the birth of a stream's newest result.",
    "age_slots": "Slots since the birth of a stream's newest result.",
    "throughput_per_second": "Queries delivered lately, per second: real if live, else modelled.",
    "throughput_per_slot": "Queries delivered lately, per slot.",
    "readings_waiting": "Readings that wait for their partners.",
}
_COUNTERS = {
    "slots": "Slots that were run.",
    "queries_created": "Queries that arrived.",
    "queries_delivered": "Queries whose result was delivered.",
    "queries_refused": "Queries that admission refused.",
    "queries_dropped": "Queries that were lost, by reason, since the runner started.",
    "queries_filtered": "Queries that a filter stopped, since the runner started.",
    "queries_failed": "Results with an error, since the runner started.",
    "readings_used": "Readings that made a query.",
    "readings_dropped": "Readings that were lost, by cause.",
    "messages_missed": "Messages that the broker dropped, as far as its numbers show.",
}
_HISTOGRAMS = {
    "delay_seconds": "Modelled time from a query's birth to its delivery.",
    "delay_slots": "Slots from a query's birth to its delivery.",
    "live_delay_seconds": "Wall-clock time from a query's last reading to its result.",
}


class MeteredRun(NamedTuple):
    status: str
    scene: Scene | None
    state: State | None
    counts: RunCounts | None


def exposition(is_connected: bool, runs: Mapping[str, MeteredRun]) -> bytes:
    """`runs` is by name."""
    families = _Families()
    families.add("broker_connected", is_connected)
    for name, run in runs.items():
        families.add_run(name, run)
    return generate_latest(families)


class _Families:
    def __init__(self) -> None:
        kinds = {"gauge": _GAUGES, "counter": _COUNTERS, "histogram": _HISTOGRAMS}
        self._metrics = {
            name: Metric(f"headrace_{name}", meaning, kind)
            for kind, meanings in kinds.items()
            for name, meaning in meanings.items()
        }

    def collect(self) -> Iterable[Metric]:
        return (metric for metric in self._metrics.values() if metric.samples)

    def add(self, name: str, value: float, suffix: str = "", **labels: str) -> None:
        metric = self._metrics[name]
        metric.add_sample(metric.name + ("_total" if name in _COUNTERS else suffix), labels, value)

    def add_run(self, run: str, metered: MeteredRun) -> None:
        status, scene, state, counts = metered
        status = "finished" if status in get_args(Verdict) else status
        for name in STATES:
            self.add("run_state", name == status, run=run, state=name)
        if not (scene and state and counts):
            return
        self._add_totals(run, counts)
        if seconds := scene.units.slot:
            self.add("slot_seconds", seconds, run=run)
        for stream, results in counts.streams.items():
            self._add_stream(results, seconds, run=run, stream=stream)
        for source in counts.sources:
            self._add_source(source, run=run, stream=source.stream, source=source.source)
        for stream, delays in counts.wall_delays.items():
            self._add_wall_delays(delays, run=run, stream=stream)
        if counts.sources:
            self.add("messages_missed", counts.missed, run=run)
        if status == "finished":  # its page shows the time before the drain
            return
        for stream, own in counts.streams.items():
            if own.age is not None:
                name = "age_seconds" if seconds else "age_slots"
                self.add(name, own.age * (seconds or 1), run=run, stream=stream)
        if status == "running" and counts.per_second is not None:
            self.add("throughput_per_second", counts.per_second, run=run)
        elif status == "running" and state.curves.slots:
            lately = (state.curves.delivered[state.curves.lately] or 0) * scene.units.rate_factor
            self.add(f"throughput_per_{'second' if seconds else 'slot'}", lately, run=run)
        if state.frame:
            self._add_queues(run, scene, state.frame)

    def _add_totals(self, run: str, counts: RunCounts) -> None:
        self.add("slots", counts.slots, run=run)
        self.add("backlog_packets", counts.backlog, run=run)
        self.add("queries_created", counts.created, run=run)
        self.add("queries_delivered", counts.delivered, run=run)
        self.add("queries_refused", counts.refused, run=run)
        self.add("queries_under_way", counts.under_way, run=run)

    def _add_stream(self, counts: StreamCounts, seconds: float | None, **labels: str) -> None:
        name, factor = ("delay_seconds", seconds) if seconds else ("delay_slots", 1)
        bounds, totals = [bound * factor for bound in DELAY_BOUNDS], accumulate(counts.buckets)
        self._add_histogram(name, bounds, list(totals), counts.delay * factor, labels)
        self.add("queries_failed", counts.failed, **labels)
        self.add("queries_filtered", counts.drops.get("filter", 0), **labels)
        for reason in _DROPPING:
            self.add("queries_dropped", counts.drops.get(reason, 0), **labels, reason=reason)

    def _add_wall_delays(self, delays: WallDelays, **labels: str) -> None:
        bounds = [bound / 1000 for bound in WALL_BOUNDS]
        totals = [*map(delays.within, WALL_BOUNDS), delays.count]
        self._add_histogram("live_delay_seconds", bounds, totals, delays.total, labels)

    def _add_histogram(
        self, name: str, bounds: list[float], totals: list[int], sum_: float, labels: dict[str, str]
    ) -> None:
        """`totals` has the count within each bound, and then the whole count."""
        for bound, total in zip([*map(repr, map(float, bounds)), "+Inf"], totals, strict=True):
            self.add(name, total, "_bucket", **labels, le=bound)
        self.add(name, totals[-1], "_count", **labels)
        self.add(name, sum_, "_sum", **labels)

    def _add_source(self, counts: SourceCounts, **labels: str) -> None:
        self.add("readings_waiting", counts.waiting, **labels)
        self.add("readings_used", counts.fates.get("used", 0), **labels)
        for fate in LOSSES:
            self.add("readings_dropped", counts.fates.get(fate, 0), **labels, cause=fate)

    def _add_queues(self, run: str, scene: Scene, frame: MapFrame) -> None:
        sizes = dict(enumerate(scene.sizes))
        for place, node in zip(scene.nodes, frame.nodes, strict=True):
            held = {"Q": sum(packets for _, packets in node.queues)}
            if node.site:
                held |= {"X": sum(node.site.x.values()), "Y": sum(node.site.y.values())}
            for queue, packets in held.items():
                self.add("queue_packets", packets, run=run, node=place.name, queue=queue)
            if scene.units.bits:
                bits = sum(sizes.get(kind, 0) * packets for kind, packets in node.queues)
                self.add("queue_bytes", bits / 8, run=run, node=place.name)
