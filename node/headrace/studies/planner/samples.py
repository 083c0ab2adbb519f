"""One run of the planner, and what became of the queries that were born after its warm-up.

A summary has the delays of the queries that were delivered in those slots. It would miss the
slowest ones, and those that never came.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from headrace.bound.bottlenecks import Component
from headrace.engine.simulation import Simulation
from headrace.runs.recounting import recount
from headrace.runs.sinks import MemorySink, Progress
from headrace.runs.statistics import summary_of
from headrace.runs.summary import Verdict
from headrace.scenario import Scenario
from headrace.studies.planner.doubling import doubled
from headrace.studies.points import Trial
from headrace.studies.trials import blaming

RUN_WORK, QUERY_WORK, JOB_WORK, HOP_WORK = 8_000, 10, 8, 0.5
"""In idle slots, each of which takes a microsecond or two. Work is counted and not timed, so that
every machine gives the same answer."""


@dataclass(frozen=True)
class StreamSample:
    owed: int
    """The queries that no filter stopped."""
    delays: Mapping[int, int]
    """Of those that were delivered: a count for each delay."""
    is_stable: bool


@dataclass(frozen=True)
class Sample:
    seed: int
    streams: Mapping[str, StreamSample]
    """Of those that are offered queries which may pass their filters."""
    verdict: Verdict
    slots: int
    """Those after the warm-up."""
    busy: Mapping[Component, float]
    """Of a duplex link, the share of its busier direction."""
    work: int


def sample(upgrade: Collection[Component], scenario: Scenario, trial: Trial) -> Sample:
    scenario, delays = doubled(scenario, upgrade), defaultdict[str, Counter[int]](Counter)
    work = float(RUN_WORK)

    def observe(progress: Progress) -> None:
        nonlocal work
        busy = [row for row in progress.rows if row.hops or row.computed]
        work += sum(HOP_WORK * row.hops + JOB_WORK * row.computed for row in busy)
        for result in progress.results:
            if result["born"] >= scenario.warmup:
                delays[result["stream"]][result["delivered"] - result["born"]] += 1

    with blaming(trial):
        Simulation.of(scenario, sink := MemorySink(scenario), [observe]).run()
        summary = summary_of(sink, sums := recount(sink), "")
    streams, measured = {}, sums.measured
    for stream in scenario.model.streams:
        own, figures = sums.streams[stream.name], summary["streams"][stream.name]
        if figures["offered"] and stream.passing:
            owed = own.census.born(measured.start, measured.stop) - own.filtered
            is_stable = figures["verdict"] == "stable"
            streams[stream.name] = StreamSample(owed, delays[stream.name], is_stable)
    ends = {frozenset((link.a, link.b)): (link.a, link.b) for link in scenario.model.links}
    busy = {
        Component(use["kind"], ends.get(frozenset(use["nodes"]), (use["nodes"][0],))): use["share"]
        for use in reversed(summary.get("busy", []))
    }
    work += sums.written + QUERY_WORK * sums.created
    return Sample(trial.seed, streams, summary["verdict"], len(measured), busy, int(work))
