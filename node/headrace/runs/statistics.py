"""A run's summary, from the sums of its slots and results."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import fsum

from headrace.bound.capacity import Capacity, capacity
from headrace.bound.periods import Period, rate_spans
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.runs.delay import delay_figures, under_way
from headrace.runs.live_figures import read_figures
from headrace.runs.reader import Run
from headrace.runs.recounting import Recording, recount
from headrace.runs.stretches import condensed
from headrace.runs.summary import (
    FORMAT,
    MOST_PERIODS,
    Backlog,
    PeriodFigures,
    StreamFigures,
    Summary,
)
from headrace.runs.sums import StreamSums, Sums
from headrace.runs.verdict import (
    NO_DATA,
    Judgement,
    Scale,
    judge,
    judge_stream,
    overall,
    unless_stranded,
    with_refusals,
)


def summarize(run: Recording) -> Summary:
    """The figures of a run. For one that has not ended, those of the slots written so far."""
    return summary_of(run, recount(run), run.digest())


def summary_of(run: Recording, sums: Sums, digest: str) -> Summary:
    """It reads none of the files that grow."""
    scenario, manifest, measured = run.scenario, run.manifest, sums.measured
    slots, span = measured.stop, len(measured) or 1
    arrived, rates = sums.census.born(measured.start, slots), _rates(run, sums)
    bound, offers = capacity(scenario, rates), _stream_offers(run, rates, measured)
    judgement, judgements = _judge(run, sums)
    refused = sums.refusals / (arrived or 1)
    judgement = with_refusals(judgement, refused)
    delays = sum((Counter(own.delays) for own in sums.streams.values()), Counter[int]())
    delay = delay_figures(delays)
    summary: Summary = {
        "format": FORMAT,
        "engine": manifest.engine,
        "policy": scenario.model.policy.name,
        "slots": slots,
        "warmup": measured.start,
        "ending": manifest.ending,
        "drain": sums.written - slots,
        "capacity": bound.capacity,
        **bound.doubts,  # type: ignore[typeddict-item]
        "offered": sum(offers.values()) if measured else bound.offered,
        "arrived": arrived / span,
        "throughput": sums.deliveries / span,
        "refused": refused,
        "price": fsum(sums.prices) / span,
        "periods": condensed(_measure_periods(sums, bound.periods), MOST_PERIODS),
        "queries": {
            "created": sums.outcomes.created,
            "delivered": sums.outcomes.delivered,
            "stranded": sums.outcomes.under_way if manifest.ending == "stranded" else 0,
            "failed": sums.failed,
            "refused": sums.outcomes.refused,
        },
        "delay": delay,
        "under_way": under_way(
            sums.census.mean(measured.start, slots),
            sums.deliveries / span,
            delay["mean"],
            judgement.verdict,
        ),
        "floor": bound.floor,
        "backlog": _backlog(sums, span),
        "hops": sums.hops / sums.deliveries if sums.deliveries else None,
        "shares": {
            site: sums.sites[site] / delays.total()
            for site in scenario.model.compute
            if site in sums.sites
        },
        "verdict": judgement.verdict,
        "reason": judgement.reason,
        "dummies": sums.dummies,
        "seconds": manifest.seconds,
        "digest": digest,
    }
    if slot := scenario.model.units.slot:
        summary["slot_seconds"], summary["rounding"] = slot, _rounding(scenario.model, summary)
    if counters := sums.counters:
        summary["counters"] = {name: counters[name] / span for name in sorted(counters)}
    if sums.knows_births:
        summary["streams"] = {
            name: _stream_figures(own, offers[name], judgements[name], measured, stream.deadline)
            for stream, (name, own) in zip(
                scenario.model.streams, sums.streams.items(), strict=True
            )
        }
    if scenario.is_live and sums.first_failure:
        summary["first_failure"] = sums.first_failure
    if isinstance(run, Run) and (live := read_figures(run.path)):
        summary["live"] = live
    if isinstance(run, Run) and (oldest := run.first_part).slot:
        summary["removed"] = {"slots": oldest.slot, "results": oldest.start.delivered}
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


def _rates(run: Recording, sums: Sums) -> dict[str, float]:
    """The scenario's rates, and for a live stream what was admitted."""
    rates, slots = run.scenario.rates, sums.measured.stop
    for name, workload in run.scenario.workloads.items():
        if not workload.arrivals:
            rates[name] = sums.streams[name].census.born(0, slots) / (slots or 1)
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
    own: StreamSums, offered: float, judgement: Judgement, measured: range, deadline: int | None
) -> StreamFigures:
    delivered = sum(own.delays.values())
    throughput, delay = delivered / (len(measured) or 1), delay_figures(own.delays)
    waiting = own.census.mean(measured.start, measured.stop)
    refused = own.refusals / (own.census.born(measured.start, measured.stop) or 1)
    on_time = None
    if deadline is not None and own.delays:
        on_time = sum(n for slots, n in own.delays.items() if slots <= deadline) / delivered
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


def _measure_periods(sums: Sums, periods: Sequence[Period]) -> list[PeriodFigures]:
    slots = sums.measured.stop
    starts = [period.start for period in periods if period.start < slots]
    delivered = [sums.periods.at(start)[0] for start in starts]
    return [
        {
            "start": period.start,
            "end": end,
            "capacity": period.capacity,
            **period.doubts,  # type: ignore[typeddict-item]
            "offered": period.offered,
            "throughput": count / (end - period.start),
        }
        for period, end, count in zip(periods, [*starts[1:], slots], delivered, strict=False)
    ]


def _backlog(sums: Sums, n: int) -> Backlog:
    """The growth is the slope of the least-squares line, from sums that are exact integers."""
    total = sums.backlogs.between(sums.measured.start, sums.measured.stop)
    covariance = 12 * sums.backlog_moment - 6 * (n - 1) * total
    return {"mean": total / n, "growth": covariance / (n**3 - n) if n > 1 else 0.0}


def _judge(run: Recording, sums: Sums) -> tuple[Judgement, dict[str, Judgement]]:
    """The run, and each of its streams if their births are known."""
    scenario, network, slots = run.scenario, Network(run.scenario.model), sums.measured.stop
    if stopped := run.manifest.ending == "backlog-limit":
        limit = f"{scenario.max_backlog:,} packets"
        total = Judgement("unstable", f"the backlog passed its limit (max_backlog) of {limit}")
    else:
        total = judge(sums.backlog_blocks(), slots, Scale.of(network))
    is_stranded = run.manifest.ending == "stranded"
    if len(scenario.workloads) == 1:
        total = unless_stranded(total, is_stranded)
        return total, dict.fromkeys(scenario.workloads, total)
    if not sums.knows_births:
        unknown = Judgement("undecided", NO_DATA)
        return unknown if total.verdict == "stable" else total, {}
    streams = {}
    for number, (name, own) in enumerate(sums.streams.items()):
        trend = judge_stream(sums.stream_blocks(name), slots, Scale.of_stream(network, number))
        streams[name] = unless_stranded(trend, is_stranded and own.census.left() > 0)
    return total if stopped else overall(total, streams), streams
