"""A run's summary, from the sums of its slots and results."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import fsum

from headrace.bound.capacity import Capacity, capacity
from headrace.bound.periods import Period
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.runs.age import mean_age
from headrace.runs.delay import delay_figures, under_way
from headrace.runs.editions import Reign, ever, reigns
from headrace.runs.judging import judge_run
from headrace.runs.live_figures import read_figures
from headrace.runs.meters import Use, uses
from headrace.runs.operation_times import operation_figures
from headrace.runs.overload import mean_rates, passing_share
from headrace.runs.reader import Run
from headrace.runs.recounting import Recording, recount
from headrace.runs.stream_sums import StreamSums
from headrace.runs.stretches import condensed
from headrace.runs.summary import (
    FORMAT,
    MOST_PERIODS,
    Backlog,
    Delay,
    Excess,
    LossFigures,
    OnTime,
    PeriodFigures,
    StreamFigures,
    Summary,
)
from headrace.runs.sums import Sums
from headrace.runs.verdict import Judgement, with_losses
from headrace.scenario import Scenario


def summarize(run: Recording) -> Summary:
    """The figures of a run. For one that has not ended, those of the slots written so far."""
    return summary_of(run, recount(run), run.digest())


def current_summary(run: Run) -> Summary:
    """The stored one, unless there is none yet, or it lacks what an earlier release left out."""
    if not run.finished:
        return summarize(run)
    stored = run.summary
    is_explained = "cause" in stored or stored["verdict"] != "undecided"
    is_whole = "busy" in stored and "age" in stored and is_explained
    return stored if is_whole else summarize(run)


def summary_of(run: Recording, sums: Sums, digest: str) -> Summary:
    """It reads none of the files that grow."""
    manifest, measured = run.manifest, sums.measured
    slots, span = measured.stop, len(measured) or 1
    editions = reigns(run.scenario, slots)
    rates = [_rates(reign.scenario, sums, reign.within(slots)) for reign in editions]
    bounds = [bound_of_reign(*pair, slots) for pair in zip(editions, rates, strict=True)]
    scenario, bound = editions[-1].scenario, bounds[0]
    arrived = sums.census.born(measured.start, slots)
    offers = mean_rates(scenario.model, _rates(scenario, sums, range(slots)), measured)
    periods = _as_offered(scenario, sums, [period for own in bounds for period in own.periods])
    network, is_settled = Network(scenario.model), manifest.ending in ("drained", "stranded")
    judgement, judgements = judge_run(run, sums, network, rates[-1], bounds[-1])
    refused = sums.refusals / (arrived or 1)
    streams = list(sums.streams.values())
    dropped = sum(stream.dropped for stream in streams) / (arrived or 1)
    judgement = with_losses(judgement, refused, dropped)
    served = sums.deliveries + sum(stream.filterings for stream in streams)
    delays = sum((Counter(stream.delays) for stream in streams), Counter[int]())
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
        "dropped": dropped,
        "filtered": sum(stream.filtered for stream in streams) / (arrived or 1),
        "losses": _losses(sums),
        "price": fsum(sums.prices) / span,
        "periods": condensed(_measure_periods(sums, periods), MOST_PERIODS),
        "queries": {
            "created": sums.outcomes.created,
            "delivered": sums.outcomes.delivered,
            "stranded": sums.outcomes.under_way if manifest.ending == "stranded" else 0,
            "failed": sums.failed,
            "refused": sums.outcomes.refused,
            "dropped": sums.outcomes.dropped,
            "filtered": sums.outcomes.filtered,
        },
        "delay": delay,
        "under_way": under_way(
            sums.census.mean(measured.start, slots),
            sums.deliveries / span,
            delay["mean"],
            judgement.verdict,
            sum(stream.in_vain for stream in streams) / span,
        ),
        "age": _age(streams, measured),
        "floor": bound.floor,
        "backlog": _backlog(sums, span),
        "hops": sums.hops / served if served else None,
        "shares": {
            site: sums.sites[site] / computed
            for site in (*scenario.model.compute, *scenario.model.nodes)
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
    if editions[1:]:
        pairs = zip(editions, rates, strict=True)
        summary["editions"] = [{"start": reign.start, "rates": own} for reign, own in pairs]
    if slot := scenario.model.units.slot:
        summary["slot_seconds"], summary["rounding"] = slot, _rounding(ever(scenario), sums, delay)
    if times := manifest.operations:
        summary["operations"] = [operation_figures(own, scenario.model.units) for own in times]
    if counters := sums.counters:
        summary["counters"] = {name: counters[name] / span for name in sorted(counters)}
    if sums.knows_births:
        summary["streams"] = {
            name: _stream_figures(sums.streams[name], rate, judgements[name], measured, is_settled)
            for name, rate in offers.items()
        }
        if timed := [stream for stream in streams if stream.is_timed]:
            summary["on_time"] = _on_time(timed, measured, is_settled)
    if (used := uses(network, run.meters(), measured)) is not None:
        summary["work"], summary["busy"] = _work(used, scenario.model), [use.busy for use in used]
    if excess := _excess(summary, offers, used or (), scenario.model):
        summary["above_bound"] = excess
    if scenario.is_live and sums.first_failure:
        summary["first_failure"] = sums.first_failure
    if isinstance(run, Run) and (live := read_figures(run.path)):
        summary["live"] = live
    if isinstance(run, Run) and (oldest := run.first_part).slot:
        summary["removed"] = {"slots": oldest.slot, "results": oldest.start.delivered}
    return summary


def bound_of_run(run: Run, summary: Summary) -> Capacity:
    """That of its last edition."""
    return bounds_of_run(run, summary)[-1]


def bounds_of_run(run: Run, summary: Summary) -> list[Capacity]:
    """By edition: for the slots that it had, with live streams at the rates that were measured."""
    slots, rates = summary["slots"], rates_of_run(run.scenario, summary)
    editions = (reign for reign in reigns(run.scenario, slots) if reign.start in rates)
    return [bound_of_reign(reign, rates[reign.start], slots) for reign in editions]


def rates_of_run(scenario: Scenario, summary: Summary) -> dict[int, dict[str, float]]:
    """By the first slot of each edition."""
    if editions := summary.get("editions"):
        return {own["start"]: own["rates"] for own in editions}
    first, streams = reigns(scenario)[0].scenario, summary.get("streams", {})
    live_names = {name for name, workload in first.workloads.items() if not workload.arrivals}
    return {0: first.rates | {n: own["offered"] for n, own in streams.items() if n in live_names}}


def bound_of_reign(reign: Reign, rates: Mapping[str, float], slots: int | None) -> Capacity:
    """In a run of that length, if it has one."""
    end = reign.end if slots is None else reign.within(slots).stop or 1
    return capacity(replace(reign.scenario, slots=end), rates)


def passing_share_of_run(run: Run, summary: Summary) -> float:
    offers = {name: stream["offered"] for name, stream in summary.get("streams", {}).items()}
    return passing_share(run.model, offers or run.scenario.rates)


def _rounding(model: Model, sums: Sums, delay: Delay) -> float | None:
    """Each hop and each operation ends with a slot, and each latency is cut to whole ones.

    The logs are not read, so the hops of all of a query's packets stand for those of its slowest.
    """
    if not sums.deliveries or delay["mean"] is None:
        return None
    operations = max((len(tree) for stream in model.streams for tree in stream.trees), default=0)
    return min(sums.hops / sums.deliveries + operations, delay["mean"])


def _rates(scenario: Scenario, sums: Sums, slots: range) -> dict[str, float]:
    """The scenario's rates, and for a live stream what was admitted in those slots."""
    rates = scenario.rates
    for name, workload in scenario.workloads.items():
        if not workload.arrivals:
            born = sums.streams[name].census.born(slots.start, slots.stop)
            rates[name] = born / (len(slots) or 1)
    return rates


def rates_so_far(scenario: Scenario, sums: Sums) -> dict[int, dict[str, float]]:
    """As `_rates`, in a run that goes on: by the first slot of each edition that has begun."""
    found = {}
    for start, end, edition in reigns(scenario, sums.written):
        found[start] = rates = edition.rates
        for name in (name for name, own in edition.workloads.items() if not own.arrivals):
            census = sums.streams[name].census
            born = census.born_since(start) - (census.born_since(end) if end else 0)
            rates[name] = born / (min(end or sums.written, sums.written) - start or 1)
    return found


def _stream_figures(
    stream: StreamSums, offered: float, judgement: Judgement, measured: range, is_settled: bool
) -> StreamFigures:
    """Its means are over the slots in which it ran. `offered` is still over all of them."""
    run = range(measured.stop)
    lives, span = stream.lives(run), sum(map(len, stream.lives(measured))) or 1
    throughput, delay = sum(stream.delays.values()) / span, delay_figures(stream.delays)
    waiting = stream.census.mean(measured.start, measured.stop) * (len(measured) / span)
    in_vain = stream.in_vain / span
    born = stream.census.born(measured.start, measured.stop) or 1
    refused, dropped = stream.refusals / born, stream.dropped / born
    on_time = _on_time([stream], measured, is_settled)["share"] if stream.is_timed else None
    figures: StreamFigures = {
        "offered": offered * (len(run) / (sum(map(len, lives)) or 1)),
        "throughput": throughput,
        "delay": delay,
        "under_way": under_way(waiting, throughput, delay["mean"], judgement.verdict, in_vain),
        "age": _age([stream], measured),
        "verdict": judgement.verdict,
        "reason": with_losses(judgement, refused, dropped).reason,
        "refused": refused,
        "dropped": dropped,
        "filtered": stream.filtered / born,
        "on_time": on_time,
    }
    if judgement.cause:
        figures["cause"] = judgement.cause
    if lives and lives[0].start:
        figures["added"] = lives[0].start
    if lives and lives[-1].stop < run.stop:
        figures["retired"] = lives[-1].stop
    return figures


def _age(streams: Iterable[StreamSums], measured: range) -> float | None:
    """An idle stream has nothing to tell, so what is known of it does not grow old."""
    active = (s for s in streams if s.delays or s.census.born(0, measured.stop))
    return mean_age((stream.freshness for stream in active if stream.freshness), measured)


def _losses(sums: Sums) -> list[LossFigures]:
    found = [
        LossFigures(node=node, reason=reason, queries=queries)
        for node, reasons in sums.losses.items()
        for reason, queries in reasons.items()
        if queries
    ]
    return sorted(found, key=lambda loss: (-loss["queries"], loss["node"], loss["reason"]))


def _as_offered(scenario: Scenario, sums: Sums, periods: list[Period]) -> list[Period]:
    """Readings come as they please, so with any live stream each period has what came in it."""
    births = sums.period_births
    if not (births and periods[1:]) or all(own.arrivals for own in scenario.workloads.values()):
        return periods
    lengths = (len(range(period.start, period.end or 0)) for period in periods)
    pairs = zip(periods, lengths, strict=True)
    return [replace(own, offered=births.at(own.start)[0] / length) for own, length in pairs]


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
    born = punctual = refused = filtered = exempt = 0
    for stream in streams:
        born += stream.census.born(measured.start, measured.stop)
        punctual, refused = punctual + stream.punctual, refused + stream.refusals
        filtered += stream.filtered
        exempt += stream.untimed + (0 if is_settled else sum(stream.pending.values()))
    judged = born - refused - filtered - exempt
    figures = OnTime(share=punctual / judged if judged else None, refused=refused / (born or 1))
    if filtered:
        figures["filtered"] = filtered / born
    return figures


def _work(used: Sequence[Use], model: Model) -> dict[str, float]:
    done = {use.busy["nodes"][0]: use.used for use in used if use.busy["kind"] == "cpu"}
    total = fsum(done.values())
    return {site: done[site] / total for site in model.nodes if done.get(site)}


def _excess(
    summary: Summary, offers: Mapping[str, float], used: Sequence[Use], model: Model
) -> Excess | None:
    """The bound is for the long run, and for the streams in their offered proportions. The cause
    is the mix of streams if that accounts for most of the excess."""
    bound = summary.get("capacity_at_most", summary["capacity"])
    carried = _carried(summary, passing_share(model, offers))
    if bound is None or len(summary["periods"]) > 1 or carried <= bound * (1 + 1e-9):
        return None
    in_proportion = [
        _carried(stream, passing_share(model, {name: 1})) / stream["offered"] * summary["offered"]
        for name, stream in summary.get("streams", {}).items()
        if stream["offered"]
    ]
    if in_proportion and min(in_proportion) < (bound + carried) / 2:
        return "mix"
    if any(use.is_lucky and use.used for use in used):
        return "fading"
    if model.may_filter or model.has_draws:
        return "draws"
    return "loss" if any(link.has_loss for link in model.links) else "backlog"


def _carried(figures: Summary | StreamFigures, passing: float) -> float:
    """The throughput as the bound counts it: with the filtered queries that go with the delivered.

    Those are no more than were filtered, and no more than the share that is `passing` implies.
    """
    throughput, filtered = figures["throughput"], figures["filtered"] * figures["offered"]
    return min(throughput + filtered, throughput / passing) if passing else filtered
