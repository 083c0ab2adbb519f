"""A run's summary, from the sums of its slots and results."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import fsum

from headrace.bound.capacity import Capacity, capacity
from headrace.bound.periods import Period
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.runs.delay import delay_figures, under_way
from headrace.runs.judging import judge_run
from headrace.runs.live_figures import read_figures
from headrace.runs.meters import Use, uses
from headrace.runs.overload import mean_rates
from headrace.runs.reader import Run
from headrace.runs.recounting import Recording, recount
from headrace.runs.stretches import condensed
from headrace.runs.summary import (
    FORMAT,
    MOST_PERIODS,
    Backlog,
    Excess,
    OnTime,
    PeriodFigures,
    StreamFigures,
    Summary,
)
from headrace.runs.sums import StreamSums, Sums
from headrace.runs.verdict import Judgement, with_refusals


def summarize(run: Recording) -> Summary:
    """The figures of a run. For one that has not ended, those of the slots written so far."""
    return summary_of(run, recount(run), run.digest())


def current_summary(run: Run) -> Summary:
    """The stored one, unless there is none yet, or it lacks what an earlier release left out."""
    if not run.finished:
        return summarize(run)
    stored = run.summary
    is_whole = "busy" in stored and ("cause" in stored or stored["verdict"] != "undecided")
    return stored if is_whole else summarize(run)


def summary_of(run: Recording, sums: Sums, digest: str) -> Summary:
    """It reads none of the files that grow."""
    scenario, manifest, measured = run.scenario, run.manifest, sums.measured
    slots, span = measured.stop, len(measured) or 1
    arrived, rates = sums.census.born(measured.start, slots), _rates(run, sums)
    bound, offers = capacity(scenario, rates), mean_rates(scenario.model, rates, measured)
    network, is_settled = Network(scenario.model), manifest.ending in ("drained", "stranded")
    judgement, judgements = judge_run(run, sums, network, rates, bound)
    refused = sums.refusals / (arrived or 1)
    judgement = with_refusals(judgement, refused)
    delays = sum((Counter(stream.delays) for stream in sums.streams.values()), Counter[int]())
    delay, computed = delay_figures(delays), sum(sums.sites.values())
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
            site: sums.sites[site] / computed
            for site in scenario.model.compute
            if site in sums.sites
        },
        "verdict": judgement.verdict,
        "reason": judgement.reason,
        "dummies": sums.dummies,
        "seconds": manifest.seconds,
        "digest": digest,
    }
    if judgement.cause:
        summary["cause"] = judgement.cause
    if slot := scenario.model.units.slot:
        summary["slot_seconds"], summary["rounding"] = slot, _rounding(scenario.model, summary)
    if counters := sums.counters:
        summary["counters"] = {name: counters[name] / span for name in sorted(counters)}
    if sums.knows_births:
        summary["streams"] = {
            name: _stream_figures(stream, offers[name], judgements[name], measured, is_settled)
            for name, stream in sums.streams.items()
        }
        if timed := [stream for stream in sums.streams.values() if stream.deadline is not None]:
            summary["on_time"] = _on_time(timed, measured, is_settled)
    if (used := uses(network, run.meters(), measured)) is not None:
        summary["work"], summary["busy"] = _work(used, scenario.model), [use.busy for use in used]
    if excess := _excess(summary, used or (), scenario.model):
        summary["above_bound"] = excess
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
    live = {n: stream["offered"] for n, stream in streams.items() if n in live_names}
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


def _stream_figures(
    stream: StreamSums, offered: float, judgement: Judgement, measured: range, is_settled: bool
) -> StreamFigures:
    delivered = sum(stream.delays.values())
    throughput, delay = delivered / (len(measured) or 1), delay_figures(stream.delays)
    waiting = stream.census.mean(measured.start, measured.stop)
    refused = stream.refusals / (stream.census.born(measured.start, measured.stop) or 1)
    on_time = None if stream.deadline is None else _on_time([stream], measured, is_settled)["share"]
    figures: StreamFigures = {
        "offered": offered,
        "throughput": throughput,
        "delay": delay,
        "under_way": under_way(waiting, throughput, delay["mean"], judgement.verdict),
        "verdict": judgement.verdict,
        "reason": with_refusals(judgement, refused).reason,
        "refused": refused,
        "on_time": on_time,
    }
    if judgement.cause:
        figures["cause"] = judgement.cause
    return figures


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


def _on_time(streams: Iterable[StreamSums], measured: range, is_settled: bool) -> OnTime:
    """Once a run `is_settled`, no query that it has left will be delivered."""
    born = punctual = refused = pending = 0
    for stream in streams:
        born += stream.census.born(measured.start, measured.stop)
        punctual, refused = punctual + stream.punctual, refused + stream.refusals
        pending += 0 if is_settled else sum(stream.pending.values())
    judged = born - refused - pending
    return {"share": punctual / judged if judged else None, "refused": refused / (born or 1)}


def _work(used: Sequence[Use], model: Model) -> dict[str, float]:
    done = {use.busy["nodes"][0]: use.used for use in used if use.busy["kind"] == "cpu"}
    total = fsum(done.values())
    return {site: done[site] / total for site in model.nodes if done.get(site)}


def _excess(summary: Summary, used: Sequence[Use], model: Model) -> Excess | None:
    """The bound is for the long run, and for the streams in their offered proportions. The cause
    is the mix of streams if that accounts for most of the excess."""
    bound = summary.get("capacity_at_most", summary["capacity"])
    if bound is None or len(summary["periods"]) > 1 or summary["throughput"] <= bound * (1 + 1e-9):
        return None
    streams = [stream for stream in summary.get("streams", {}).values() if stream["offered"]]
    in_proportion = [
        stream["throughput"] / stream["offered"] * summary["offered"] for stream in streams
    ]
    if in_proportion and min(in_proportion) < (bound + summary["throughput"]) / 2:
        return "mix"
    if any(use.is_lucky and use.used for use in used):
        return "fading"
    return "loss" if any(link.has_loss for link in model.links) else "backlog"
