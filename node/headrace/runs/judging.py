"""Gathers what `verdict` needs to know of a run, and judges it and each of its streams."""

from collections.abc import Mapping, Sequence

from headrace.bound.periods import Period
from headrace.core.network import Network
from headrace.runs import verdict
from headrace.runs.meters import uses
from headrace.runs.overload import is_overloaded, mean_rates, periods_of
from headrace.runs.recounting import Recording
from headrace.runs.stock import Scale, is_routed
from headrace.runs.summary import MUCH_REFUSED
from headrace.runs.sums import Sums
from headrace.runs.verdict import BLOCKS, Judgement, Strain
from headrace.scenario.arrivals import FileCounts

FULL = 0.995
"""What is busier than this counts as never idle."""


def judge_run(
    run: Recording,
    sums: Sums,
    network: Network,
    rates: Mapping[str, float],
    periods: Sequence[Period],
) -> tuple[Judgement, dict[str, Judgement]]:
    """The streams are judged only if their births are known. `rates` are before any event."""
    scenario, manifest, slots = run.scenario, run.manifest, sums.measured.stop
    scale, strain = Scale.of(network), _strain(run, sums, network, rates, periods)
    if stopped := manifest.ending == "backlog-limit":
        total = verdict.judge_stop(scenario.max_backlog, manifest.unborn, scale, strain)
    else:
        total = verdict.judge(sums.backlog_blocks(), slots, scale, strain)
    is_stranded = manifest.ending == "stranded"
    if len(scenario.workloads) == 1:
        total = verdict.unless_stranded(total, is_stranded)
        return total, dict.fromkeys(scenario.workloads, total)
    if not sums.knows_births:
        return Judgement("undecided", verdict.NO_DATA) if total.verdict == "stable" else total, {}
    streams = {}
    for number, (name, own) in enumerate(sums.streams.items()):
        scale = Scale.of_stream(network, number, strain.is_overloaded)
        trend = verdict.judge_stream(sums.stream_blocks(name), slots, scale, strain)
        streams[name] = verdict.unless_stranded(trend, is_stranded and own.census.left() > 0)
    return total if stopped else verdict.overall(total, streams), streams


def _strain(
    run: Recording,
    sums: Sums,
    network: Network,
    rates: Mapping[str, float],
    periods: Sequence[Period],
) -> Strain:
    """A run that refuses queries is meant to be full. So are links that packets may cross back and
    forth, at any load."""
    measured = sums.measured
    half = range(measured.stop // 2, measured.stop)
    refuses = any(
        own.refusals >= MUCH_REFUSED * max(1, own.census.born(measured.start, measured.stop))
        for own in sums.streams.values()
    )
    if refuses or not half:
        return Strain()
    offered = mean_rates(network.model, rates, half) | _counted_rates(run, sums)
    telling = ("link", "cpu") if is_routed(network) else ("cpu",)
    used = uses(network, run.meters(), half) or ()
    if not is_overloaded(network, periods, offered, half):
        return Strain(any(u.busy["kind"] in telling and u.busy["share"] > FULL for u in used))
    if network.model.admission == "fair":
        return Strain(is_full=True)
    return Strain(True, True, all(period.overloaded for period in periods_of(periods, half)))


def _counted_rates(run: Recording, sums: Sums) -> dict[str, float]:
    """Of the streams whose arrivals in the second half were not drawn at the scenario's rate: they
    are live, or come from a file of counts, or their data ran out."""
    rates = {}
    for name, workload in run.scenario.workloads.items() if sums.knows_births else ():
        came = sums.stream_blocks(name).arrivals[BLOCKS // 2 :]
        has_run_out = workload.files and not any(came[-BLOCKS // 10 :])
        if has_run_out or workload.arrivals is None or isinstance(workload.arrivals, FileCounts):
            rates[name] = 2 * sum(came) / sums.measured.stop
    return rates
