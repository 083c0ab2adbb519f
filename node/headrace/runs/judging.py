"""Gathers what `verdict` needs to know of a run, and judges it and each of its streams."""

from collections.abc import Mapping
from dataclasses import replace

from headrace.bound.capacity import Capacity
from headrace.core.network import Network
from headrace.runs import verdict
from headrace.runs.meters import may_batch, uses
from headrace.runs.overload import mean_period, mean_rates, periods_of, stays_overloaded
from headrace.runs.policy_traits import traits_of
from headrace.runs.recounting import Recording
from headrace.runs.stock import Scale
from headrace.runs.summary import MUCH_LOST, loss_share
from headrace.runs.sums import Sums
from headrace.runs.surges import surge
from headrace.runs.verdict import BLOCKS, Judgement, Strain
from headrace.scenario.replays import FileArrivals

FULL = 0.995
"""What is busier than this counts as never idle. A link tells only under a policy with routes, as
any other may send packets back and forth at any load."""


def judge_run(
    run: Recording, sums: Sums, network: Network, rates: Mapping[str, float], bound: Capacity
) -> tuple[Judgement, dict[str, Judgement]]:
    """The streams are judged only if their births are known. `rates` are before any event.

    They, the network and the bound are those of the last edition, which alone is judged.
    """
    total, streams = _judge_edition(run, sums, network, rates, bound)
    if not sums.judged.start:
        return total, streams
    streams = {name: verdict.since_reload(own) for name, own in streams.items()}
    return verdict.since_reload(total), dict.fromkeys(rates, verdict.RETIRED) | streams


def _judge_edition(
    run: Recording, sums: Sums, network: Network, rates: Mapping[str, float], bound: Capacity
) -> tuple[Judgement, dict[str, Judgement]]:
    manifest, start, end = run.manifest, sums.judged.start, sums.judged.stop
    scenario = run.scenario.at(start)
    edges = verdict.block_edges(end, since=start)
    slots = end - start if sums.has_blocks else 0
    strain = _strain(run, sums, network, rates, bound)
    excused = 0 if strain.is_overloaded else surge(network, edges, end)
    scale = replace(Scale.of(network), surge=excused)
    if stopped := manifest.ending == "backlog-limit":
        total = verdict.judge_stop(scenario.max_backlog, manifest.unborn, scale, strain)
    else:
        total = verdict.judge(sums.backlog_blocks(), slots, scale, strain)
    is_stranded = manifest.ending == "stranded"
    if len(scenario.workloads) == 1:
        total = verdict.unless_stranded(total, is_stranded)
        return total, dict.fromkeys(scenario.workloads, total)
    if not sums.knows_births:
        return verdict.NO_DATA if total.verdict == "stable" else total, {}
    streams = {}
    for number, (name, workload) in enumerate(scenario.workloads.items()):
        if workload.is_retired:
            continue
        stream = sums.streams[name]
        scale = replace(Scale.of_stream(network, number, strain.is_overloaded), surge=excused)
        blocks, floor = sums.stream_blocks(name), bound.floors[name] or 0
        has_waited = blocks.delay(slots) > scale.share * (floor + 1)
        felt = strain if has_waited else Strain()
        trend = verdict.judge_stream(blocks, slots, scale, felt)
        streams[name] = verdict.unless_stranded(trend, is_stranded and stream.census.left() > 0)
    return total if stopped else verdict.overall(total, streams), streams


def _strain(
    run: Recording, sums: Sums, network: Network, rates: Mapping[str, float], bound: Capacity
) -> Strain:
    """A run that refuses queries is meant to be full, and so is one that drops its excess."""
    model, measured, lost = network.model, sums.measured, _loss_shares(sums)
    half = sums.judged[len(sums.judged) // 2 :]
    refuses = any(
        stream.refusals >= MUCH_LOST * max(1, stream.census.born(measured.start, measured.stop))
        for stream in sums.streams.values()
    )
    if refuses or not half:
        return Strain()
    periods, counted = periods_of(bound.periods, half), _counted_rates(run, sums)
    if counted or any(period.may_be_overloaded for period in periods):
        offers = mean_rates(model, rates, half) | counted
        mean = mean_period(network, offers, half)
        if mean.overloaded or stays_overloaded(network, bound.periods, rates, sums.judged):
            is_steady = mean.overloaded and (bool(counted) or all(p.overloaded for p in periods))
            if lost and not mean_period(network, _relieved(offers, lost), half).overloaded:
                return Strain()
            # A filter with `when` may pass less than the bound assumes.
            is_unsure = model.admission == "fair" or model.has_when
            return Strain(is_full=True) if is_unsure else Strain(True, True, is_steady)
        if mean.may_be_overloaded:
            return Strain(is_full=True)
    traits = traits_of(model.policy.name)
    if traits.adapts or max(lost.values(), default=0) >= MUCH_LOST:
        return Strain()
    telling = ("link", "cpu") if traits.has_routes else ("cpu",)
    used = [use.busy for use in uses(network, run.meters(), half) or ()]
    full = (busy for busy in used if busy["kind"] in telling and busy["share"] > FULL)
    return Strain(any(not may_batch(model, busy) for busy in full))


def _loss_shares(sums: Sums) -> dict[str, float]:
    """Of the streams that had queries dropped."""
    return {
        name: loss_share(stream.dropped / born, stream.filtered / born)
        for name, stream in sums.streams.items()
        if sums.knows_births and stream.dropped
        for born in [stream.census.born(sums.measured.start, sums.measured.stop)]
    }


def _relieved(offers: Mapping[str, float], lost: Mapping[str, float]) -> dict[str, float]:
    """Less each stream's own drops. They count twice, as none come while a buffer fills."""
    return {name: rate * max(0, 1 - 2 * lost.get(name, 0)) for name, rate in offers.items()}


def _counted_rates(run: Recording, sums: Sums) -> dict[str, float]:
    """Of the streams whose arrivals in the second half were not drawn at the scenario's rate: they
    are live, or come from a file of counts, or their data ran out."""
    rates = {}
    workloads = run.scenario.at(sums.judged.start).workloads
    for name, workload in workloads.items() if sums.knows_births else ():
        came = sums.stream_blocks(name).arrivals[BLOCKS // 2 :]
        has_run_out = workload.files and not any(came[-BLOCKS // 10 :])
        if has_run_out or workload.arrivals is None or isinstance(workload.arrivals, FileArrivals):
            rates[name] = 2 * sum(came) / len(sums.judged)
    return rates
