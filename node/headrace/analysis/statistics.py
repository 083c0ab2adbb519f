"""A run's summary, from the files of its folder alone.

The files are read as streams. What is kept is a few sums, and a count for each distinct delay.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, islice

from headrace.analysis.capacity import Period, capacity
from headrace.analysis.verdict import Judgement, Scale, judge
from headrace.core.network import Network
from headrace.runs.live import read_figures
from headrace.runs.reader import Run
from headrace.runs.summary import FORMAT, Backlog, Delay, PeriodFigures, Summary


@dataclass
class _SlotSums:
    created: int = 0
    delivered: int = 0
    dummies: int = 0
    # Of the measured slots:
    arrivals: int = 0
    deliveries: int = 0
    hops: int = 0
    backlog: int = 0
    backlog_moment: int = 0


@dataclass
class _ResultCounts:
    failed: int = 0
    streams: Counter[str] = field(default_factory=Counter)
    # Of the measured slots:
    delays: Counter[int] = field(default_factory=Counter)
    sites: Counter[str | None] = field(default_factory=Counter)


def summarize(run: Run) -> Summary:
    """The figures of a run. For one that has not ended, those of the slots written so far."""
    scenario, manifest = run.scenario, run.manifest
    written = sum(1 for _ in run.slots())
    slots = min(n for n in (written, manifest.slots, scenario.slots) if n is not None)
    measured = range(scenario.warmup if scenario.warmup < slots else slots // 2, slots)
    span = len(measured) or 1
    sums, counts = _sum_slots(run, measured, written), _count_results(run, measured, written)
    bound = capacity(scenario, _rates(run, counts.streams, sums.created, slots))
    periods = _measure_periods(run, bound.periods, slots)
    judgement = _judgement(run, slots)
    summary: Summary = {
        "format": FORMAT,
        "engine": manifest.engine,
        "policy": scenario.model.policy.name,
        "slots": slots,
        "warmup": measured.start,
        "ending": manifest.ending,
        "drain": written - slots,
        "capacity": bound.capacity,
        "offered": _offered(periods, measured) if measured else bound.offered,
        "arrived": sums.arrivals / span,
        "throughput": sums.deliveries / span,
        "periods": periods,
        "queries": {
            "created": sums.created,
            "delivered": sums.delivered,
            "stranded": sums.created - sums.delivered if manifest.ending == "stranded" else 0,
            "failed": counts.failed,
        },
        "delay": _delay(counts.delays),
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
    if live := read_figures(run.path):
        summary["live"] = live
    return summary


def _sum_slots(run: Run, measured: range, written: int) -> _SlotSums:
    sums = _SlotSums()
    for row in islice(run.slots(), written):
        sums.created += row.arrivals
        sums.delivered += row.delivered
        sums.dummies += row.dummies
        if row.slot in measured:
            sums.arrivals += row.arrivals
            sums.deliveries += row.delivered
            sums.hops += row.hops
            sums.backlog += row.backlog
            sums.backlog_moment += row.backlog * (row.slot - measured.start)
    return sums


def _count_results(run: Run, measured: range, written: int) -> _ResultCounts:
    counts = _ResultCounts()
    for result in run.results():
        born, delivered = result["born"], result["delivered"]
        if delivered >= written:
            break
        counts.failed += "error" in result
        counts.streams[result["stream"]] += 1
        if delivered in measured:
            counts.sites[result["at"]] += 1
            if born in measured:
                counts.delays[delivered - born] += 1
    return counts


def _rates(run: Run, delivered: Counter[str], created: int, slots: int) -> dict[str, float]:
    """The scenario's rates. Live streams share what was admitted as they share the results."""
    rates = run.scenario.rates
    live = [name for name, workload in run.scenario.workloads.items() if not workload.arrivals]
    for name in live:
        share = delivered[name] / delivered.total() if delivered else 1 / len(rates)
        rates[name] = share * created / (slots or 1)
    return rates


def _measure_periods(run: Run, periods: Sequence[Period], slots: int) -> list[PeriodFigures]:
    starts = [period.start for period in periods if period.start < slots]
    delivered = [0] * len(starts)
    for row in islice(run.slots(), slots):
        delivered[bisect_right(starts, row.slot) - 1] += row.delivered
    return [
        {
            "start": period.start,
            "end": end,
            "capacity": period.capacity,
            "offered": period.offered,
            "throughput": count / (end - period.start),
        }
        for period, end, count in zip(periods, [*starts[1:], slots], delivered, strict=False)
    ]


def _offered(periods: Sequence[PeriodFigures], measured: range) -> float:
    return sum(
        max(0, period["end"] - max(period["start"], measured.start))
        / len(measured)
        * period["offered"]
        for period in periods
    )


def _delay(counts: Mapping[int, int]) -> Delay:
    """A percentile is the least delay that so many of the queries did not exceed."""
    if not counts:
        return {"mean": None, "p50": None, "p99": None, "max": None}
    delays = sorted(counts)
    ranks = list(accumulate(counts[delay] for delay in delays))
    total = ranks[-1]
    return {
        "mean": sum(delay * count for delay, count in counts.items()) / total,
        "p50": delays[bisect_left(ranks, total * 50 / 100)],
        "p99": delays[bisect_left(ranks, total * 99 / 100)],
        "max": delays[-1],
    }


def _backlog(sums: _SlotSums, n: int) -> Backlog:
    """The growth is the slope of the least-squares line, from sums that are exact integers."""
    covariance = 12 * sums.backlog_moment - 6 * (n - 1) * sums.backlog
    return {"mean": sums.backlog / n, "growth": covariance / (n**3 - n) if n > 1 else 0.0}


def _judgement(run: Run, slots: int) -> Judgement:
    scenario = run.scenario
    if run.manifest.ending == "backlog-limit":
        limit = f"{scenario.max_backlog:,} packets"
        return Judgement("unstable", f"the backlog passed its limit (max_backlog) of {limit}")
    return judge(run.slots(), slots, Scale.of(Network(scenario.model)))
