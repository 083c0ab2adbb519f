"""A run's summary, from its results and slots alone, in a folder or in memory.

They are read as streams. What is kept is a few sums, and a count for each distinct delay.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, islice, pairwise, repeat, takewhile
from math import fsum
from operator import itemgetter

from headrace.bound.capacity import Capacity, Period, capacity, rate_spans
from headrace.core.errors import InputError
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.core.outcomes import Outcomes
from headrace.runs.delay import Census, delay_figures, under_way
from headrace.runs.live_figures import admitted_counts, read_figures
from headrace.runs.reader import Run
from headrace.runs.sinks import MemorySink
from headrace.runs.summary import FORMAT, Backlog, PeriodFigures, StreamFigures, Summary
from headrace.runs.verdict import (
    NO_DATA,
    Blocks,
    Judgement,
    Scale,
    block_edges,
    judge,
    judge_stream,
    overall,
    unless_stranded,
    with_refusals,
)
from headrace.scenario.arrivals import arrivals

Recording = Run | MemorySink


@dataclass
class _SlotSums:
    outcomes: Outcomes = field(default_factory=Outcomes)
    dummies: int = 0
    # Of the measured slots:
    arrivals: int = 0
    deliveries: int = 0
    refusals: int = 0
    hops: int = 0
    backlog: int = 0
    backlog_moment: int = 0
    under_way: int = 0


@dataclass
class _StreamCounts:
    census: Census
    delays: Counter[int] = field(default_factory=Counter)
    refusals: int = 0
    """Both are of the measured slots."""


@dataclass
class _ResultCounts:
    streams: dict[str, _StreamCounts]
    failed: int = 0
    sites: Counter[str | None] = field(default_factory=Counter)
    """Of the measured slots."""


def summarize(run: Recording) -> Summary:
    """The figures of a run. For one that has not ended, those of the slots written so far."""
    scenario, manifest = run.scenario, run.manifest
    written = sum(1 for _ in run.slots())
    slots = min(n for n in (written, manifest.slots, scenario.slots) if n is not None)
    measured = range(scenario.warmup if scenario.warmup < slots else slots // 2, slots)
    span = len(measured) or 1
    sums = _sum_slots(run, measured, written)
    is_drained = not sums.outcomes.under_way
    counts = _count_results(run, measured, written, with_births=is_drained)
    _count_refusals(run, counts, measured, written, with_births=is_drained)
    knows_births = is_drained or _count_births(run, counts, slots)
    rates = _rates(run, counts, slots)
    bound, offers = capacity(scenario, rates), _stream_offers(run, rates, measured)
    periods = _measure_periods(run, bound.periods, slots)
    judgement, judgements = _judge(run, counts if knows_births else None, slots)
    refused = sums.refusals / (sums.arrivals or 1)
    judgement = with_refusals(judgement, refused)
    delay = delay_figures(sum((own.delays for own in counts.streams.values()), Counter()))
    summary: Summary = {
        "format": FORMAT,
        "engine": manifest.engine,
        "policy": scenario.model.policy.name,
        "slots": slots,
        "warmup": measured.start,
        "ending": manifest.ending,
        "drain": written - slots,
        "capacity": bound.capacity,
        **bound.doubts,  # type: ignore[typeddict-item]
        "offered": sum(offers.values()) if measured else bound.offered,
        "arrived": sums.arrivals / span,
        "throughput": sums.deliveries / span,
        "refused": refused,
        "price": fsum(row.links + row.cpus for row in run.prices() if row.slot in measured) / span,
        "periods": periods,
        "queries": {
            "created": sums.outcomes.created,
            "delivered": sums.outcomes.delivered,
            "stranded": sums.outcomes.under_way if manifest.ending == "stranded" else 0,
            "failed": counts.failed,
            "refused": sums.outcomes.refused,
        },
        "delay": delay,
        "under_way": under_way(
            sums.under_way / span, sums.deliveries / span, delay["mean"], judgement.verdict
        ),
        "floor": bound.floor,
        "backlog": _backlog(sums, span),
        "hops": sums.hops / sums.deliveries if sums.deliveries else None,
        "shares": {
            site: counts.sites[site] / counts.sites.total()
            for site in scenario.model.compute
            if counts.sites[site]
        },
        "verdict": judgement.verdict,
        "reason": judgement.reason,
        "dummies": sums.dummies,
        "seconds": manifest.seconds,
        "digest": run.digest(),
    }
    if slot := scenario.model.units.slot:
        summary["slot_seconds"], summary["rounding"] = slot, _rounding(scenario.model, summary)
    if counters := _counter_sums(run, measured):
        summary["counters"] = {name: counters[name] / span for name in sorted(counters)}
    if knows_births:
        summary["streams"] = {
            name: _stream_figures(own, offers[name], judgements[name], measured, stream.deadline)
            for stream, (name, own) in zip(
                scenario.model.streams, counts.streams.items(), strict=True
            )
        }
    if isinstance(run, Run) and (live := read_figures(run.path)):
        summary["live"] = live
    return summary


def bound_of_run(run: Run, summary: Summary) -> Capacity:
    """For the slots that the run had, and with live streams at the rates that were measured."""
    scenario, streams = run.scenario, summary.get("streams", {})
    live_names = {name for name, workload in scenario.workloads.items() if not workload.arrivals}
    live = {n: own["offered"] for n, own in streams.items() if n in live_names}
    return capacity(replace(scenario, slots=summary["slots"] or 1), scenario.rates | live)


def _rounding(model: Model, summary: Summary) -> float | None:
    """Each hop and each operation ends with a slot, and each latency is cut to whole ones.

    The logs are not read, so the hops of all of a query's packets stand for those of its slowest.
    """
    if summary["hops"] is None or summary["delay"]["mean"] is None:
        return None
    operations = max((len(tree) for stream in model.streams for tree in stream.trees), default=0)
    return min(summary["hops"] + operations, summary["delay"]["mean"])


def _sum_slots(run: Recording, measured: range, written: int) -> _SlotSums:
    sums = _SlotSums()
    for row, refused in zip(islice(run.slots(), written), _refusals_by_slot(run), strict=False):
        sums.outcomes = sums.outcomes.plus(Outcomes(row.arrivals, row.delivered, refused))
        sums.dummies += row.dummies
        if row.slot in measured:
            sums.arrivals += row.arrivals
            sums.deliveries += row.delivered
            sums.refusals += refused
            sums.hops += row.hops
            sums.under_way += sums.outcomes.under_way
            sums.backlog += row.backlog
            sums.backlog_moment += row.backlog * (row.slot - measured.start)
    return sums


def _counter_sums(run: Recording, measured: range) -> dict[str, float]:
    sums: dict[str, float] = defaultdict(float)
    for line in run.counters():
        sums[line["counter"]] += line["sum"] if line["slot"] in measured else 0
    return sums


def _refusals_by_slot(run: Recording) -> Iterator[int]:
    slot = 0
    for born, lines in groupby(run.refusals(), itemgetter("born")):
        yield from repeat(0, born - slot)
        yield sum(1 for _ in lines)
        slot = born + 1
    yield from repeat(0)


def _count_refusals(
    run: Recording, counts: _ResultCounts, measured: range, written: int, with_births: bool
) -> None:
    """A refused query is born, and ends in the same slot."""
    for line in takewhile(lambda line: line["born"] < written, run.refusals()):
        own = _counts_of(run, counts, line["stream"])
        own.refusals += line["born"] in measured
        own.census.add(line["born"], -1)
        if with_births:
            own.census.add(line["born"], 1)


def _counts_of(run: Recording, counts: _ResultCounts, stream: str) -> _StreamCounts:
    if stream not in counts.streams:
        place = run.path if isinstance(run, Run) else run.scenario.name
        raise InputError(f"{place}: a result is of a stream that the scenario does not have")
    return counts.streams[stream]


def _count_results(
    run: Recording, measured: range, written: int, with_births: bool
) -> _ResultCounts:
    edges = [0, measured.start, *block_edges(measured.stop)]
    counts = _ResultCounts({name: _StreamCounts(Census(edges)) for name in run.scenario.workloads})
    for result in run.results():
        born, delivered = result["born"], result["delivered"]
        if delivered >= written:
            break
        own = _counts_of(run, counts, result["stream"])
        counts.failed += "error" in result
        own.census.add(delivered, -1)
        if with_births:
            own.census.add(born, 1)
        if delivered in measured:
            counts.sites[result["at"]] += 1
            own.delays[delivered - born] += 1
    return counts


def _count_births(run: Recording, counts: _ResultCounts, slots: int) -> bool:
    """For a run with undelivered queries, which no result tells of. False if it cannot be done."""
    try:
        for row, born in zip(islice(run.slots(), slots), _births(run), strict=False):
            if sum(born) != row.arrivals:
                return False
            for own, count in zip(counts.streams.values(), born, strict=True):
                own.census.add(row.slot, count)
    except InputError:  # a data file is gone
        return False
    return True


def _births(run: Recording) -> Iterator[Sequence[int]]:
    """Each slot's new queries by stream. `slots.csv` has only their sum, so they are redrawn."""
    workloads = run.scenario.workloads
    if len(workloads) == 1:
        return ([row.arrivals] for row in run.slots())
    is_live = not all(workload.arrivals for workload in workloads.values())
    admitted: Iterator[Counter[str]] = repeat(Counter())
    if is_live and isinstance(run, Run):
        admitted = admitted_counts(run.path)
    return (
        [batch.count + live[name] for name, batch in zip(workloads, batches, strict=True)]
        for batches, live in zip(arrivals(run.scenario), admitted, strict=False)
    )


def _rates(run: Recording, counts: _ResultCounts, slots: int) -> dict[str, float]:
    """The scenario's rates, and for a live stream what was admitted."""
    rates = run.scenario.rates
    for name, workload in run.scenario.workloads.items():
        if not workload.arrivals:
            rates[name] = counts.streams[name].census.born(0, slots) / (slots or 1)
    return rates


def _stream_offers(run: Recording, rates: Mapping[str, float], measured: range) -> dict[str, float]:
    spans = list(rate_spans(run.scenario.model, rates, measured.stop))
    ends = [*(start for start, _ in spans[1:]), measured.stop]
    offers = dict.fromkeys(rates, 0.0)
    for (start, held), end in zip(spans, ends, strict=True):
        if (overlap := end - max(start, measured.start)) > 0:
            for name, rate in held.items():
                offers[name] += overlap / len(measured) * rate
    return offers


def _stream_figures(
    own: _StreamCounts, offered: float, judgement: Judgement, measured: range, deadline: int | None
) -> StreamFigures:
    throughput, delay = own.delays.total() / (len(measured) or 1), delay_figures(own.delays)
    waiting = own.census.mean(measured.start, measured.stop)
    refused = own.refusals / (own.census.born(measured.start, measured.stop) or 1)
    on_time = None
    if deadline is not None and own.delays:
        on_time = (
            sum(n for slots, n in own.delays.items() if slots <= deadline) / own.delays.total()
        )
    return {
        "offered": offered,
        "throughput": throughput,
        "delay": delay,
        "under_way": under_way(waiting, throughput, delay["mean"], judgement.verdict),
        "verdict": judgement.verdict,
        "reason": with_refusals(judgement, refused).reason,
        "refused": refused,
        "on_time": on_time,
    }


def _measure_periods(run: Recording, periods: Sequence[Period], slots: int) -> list[PeriodFigures]:
    starts = [period.start for period in periods if period.start < slots]
    delivered = [0] * len(starts)
    for row in islice(run.slots(), slots):
        delivered[bisect_right(starts, row.slot) - 1] += row.delivered
    return [
        {
            "start": period.start,
            "end": end,
            "capacity": period.capacity,
            **period.doubts,
            "offered": period.offered,
            "throughput": count / (end - period.start),
        }
        for period, end, count in zip(periods, [*starts[1:], slots], delivered, strict=False)
    ]


def _backlog(sums: _SlotSums, n: int) -> Backlog:
    """The growth is the slope of the least-squares line, from sums that are exact integers."""
    covariance = 12 * sums.backlog_moment - 6 * (n - 1) * sums.backlog
    return {"mean": sums.backlog / n, "growth": covariance / (n**3 - n) if n > 1 else 0.0}


def _judge(
    run: Recording, counts: _ResultCounts | None, slots: int
) -> tuple[Judgement, dict[str, Judgement]]:
    """The run, and each of its streams if their `counts` are known."""
    scenario, network = run.scenario, Network(run.scenario.model)
    if stopped := run.manifest.ending == "backlog-limit":
        limit = f"{scenario.max_backlog:,} packets"
        total = Judgement("unstable", f"the backlog passed its limit (max_backlog) of {limit}")
    else:
        total = judge(run.slots(), slots, Scale.of(network))
    is_stranded = run.manifest.ending == "stranded"
    if len(scenario.workloads) == 1:
        total = unless_stranded(total, is_stranded)
        return total, dict.fromkeys(scenario.workloads, total)
    if counts is None:
        unknown = Judgement("undecided", NO_DATA)
        return unknown if total.verdict == "stable" else total, {}
    blocks, streams = list(pairwise(block_edges(slots))), {}
    for number, (name, own) in enumerate(counts.streams.items()):
        census = own.census
        series = Blocks([census.mean(*b) for b in blocks], [census.born(*b) for b in blocks])
        trend = judge_stream(series, slots, Scale.of_stream(network, number))
        streams[name] = unless_stranded(trend, is_stranded and census.left() > 0)
    return total if stopped else overall(total, streams), streams
