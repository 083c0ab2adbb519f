"""Replays a run's node logs against the model's rules, with logic of its own.

It shares the model and the run's input data with the engines, and nothing that decides or moves a
packet, so a fault in the core or in a policy cannot hide by being made twice. It keeps only the
packets that are in the network.

It does not check:

- The choices, splits and radio bids of any policy but the paper's, the weights of `round-robin` and
  `rendezvous`, and the draws for arrivals, ties and the regulator.
- That a `max-weight` schedule is the heaviest. It need only leave out no link that would fit.
- Values from plug-in operations or from a data file that has changed, nor a filter's `when` on
  them. Data are read, formulas evaluated, and sizes and costs drawn by the same code as in the run.
- Where sizes vary, how many packets backpressure sends. It must still serve the steepest class.
- What the logs leave open. A `one_of` query passes if any tree fits. H, and the slot in which a
  partner is cancelled, are held between bounds while a stage's site is unknown. Of the jobs that
  reach a CPU's buffer in one slot, any may be the one dropped. A plug-in may rest a CPU. Without
  `begun`, the order of jobs on several cores is unknown.
- What came before the slots that `live.keep` has left.
"""

from collections.abc import Iterable
from os import PathLike

from headrace.core.errors import InputError
from headrace.core.model import GREEDY
from headrace.runs.check.context import Context, Records
from headrace.runs.check.findings import RULES, Findings, Violation
from headrace.runs.check.outputs import Files
from headrace.runs.check.replay import Replay
from headrace.runs.log_format import DamagedLogError, LogRecord
from headrace.runs.migration import has_todays_routing
from headrace.runs.reader import Run
from headrace.runs.wording import removal_note

__all__ = ["RULES", "Findings", "Violation", "check"]


def check(run: Run | str | PathLike[str]) -> Findings:
    """Raises `InputError` for a run without node logs. A damaged file is a violation."""
    run = run if isinstance(run, Run) else Run(run)
    with run.so_far() as written:
        if (findings := _check(written)).ok or written.manifest.ending:
            return findings
    with run.so_far() as written:  # it may have gone back to its checkpoint while it was read
        return _check(written)


def _check(run: Run) -> Findings:
    slots = run.records()
    model = run.model_at(run.first_slot)
    context = Context(model, has_todays_routing(model, run.manifest), run.first_slot)
    findings, replay = context.findings, Replay(context)
    files = Files(run, context, replay)
    finished = run.finished
    try:
        _replay(run, slots, context, replay, files)
        if run.manifest.ending and not findings.violations:
            files.check_ending()
        findings.violations += [] if findings.violations else files.meters.faults
        if finished:
            files.check_summary()
    except InputError as error:
        findings.report(
            "format", error.node if isinstance(error, DamagedLogError) else None, str(error)
        )
    if removal := removal_note(run):
        findings.notes.append(
            f"{removal} The replay begins there, with the packets that the run had recorded."
        )
    if run.first_slot and context.uses["lateness"]:
        findings.notes.append("Public adverts from before the replay were taken as logged.")
    if not finished:
        findings.notes.append("The run has not finished. What it has written so far was checked.")
    policy, totals = context.model.policy, files.totals
    if not context.is_paper:
        findings.notes.append(f"The choices of {policy.name} were held to the general rules only.")
    elif context.model.cores and not context.uses["work"]:
        findings.notes.append("The order of jobs was not checked on CPUs with several cores.")
    if context.is_paper and not context.knows_routing:
        findings.notes.append(
            "An earlier release began this run, so how it shared links among sizes was not checked."
        )
    if context.is_paper and context.drawn_sizes:
        findings.notes.append(
            "Where sizes vary, the class that a link served first was checked, but not how many"
            " packets each class sent."
        )
    if "work" in context.ever_uses and not context.is_built_in:
        findings.notes.append("A plug-in may rest a CPU, so whether one idled was not checked.")
    if any(channel.scheduler != GREEDY for channel in context.model.channels.values()):
        findings.notes.append("Whether a central schedule was the heaviest was not checked.")
    values = totals["values"] + sum(stream.checked for stream in files.values.values())
    paper = ("backpressure", "fifo", "regulator")
    applies = dict.fromkeys(paper, context.is_paper)
    applies |= {rule: rule in context.ever_uses for rule in context.uses}
    applies |= {
        "threshold": context.is_paper and policy.threshold is not None,
        "oldest-first": context.is_paper or (context.is_built_in and applies["work"]),
        "shortest-sum": replay.balance is not None,
        "reload": bool(run.scenario.earlier),
        "stranded": run.manifest.ending == "stranded",
        "meters": files.meters.applies,
        "summary": finished,
        "values": values > 0,
    }
    return Findings(
        violations=tuple(findings.violations),
        rules=tuple(rule for rule in RULES if applies.get(rule, True)),
        slots=totals["slots"],
        queries=totals["created"],
        hops=totals["hops"],
        values=values,
        notes=tuple(dict.fromkeys(findings.notes)),
    )


def _replay(
    run: Run, slots: Iterable[list[LogRecord]], context: Context, replay: Replay, files: Files
) -> None:
    findings, first = context.findings, run.first_part
    turns = {slot for slot in run.scenario.turns if slot > first.slot}
    reloads = {edition.until for edition in run.scenario.earlier}
    findings.slot = first.slot
    if first.slot:
        replay.open_at(first)
    files.meters.read(run.meters(), first.slot)
    for slot, (row, lines) in enumerate(zip(run.slots(), slots, strict=False), first.slot):
        if slot in turns:
            replay.turn(run.model_at(slot), slot, slot in reloads)
            if findings.violations:
                return
            if slot in reloads:
                files.take_streams(slot, replay.created)
        records = {record["node"]: record for record in lines}
        context.network.advance(slot, _is_draining(run, context, slot, records))
        outcome = replay.step(slot, records, row)
        if not findings.violations:
            files.check_slot(slot, records, row, outcome)
        if findings.violations:
            return
        findings.slot = slot + 1


def _is_draining(run: Run, context: Context, slot: int, records: Records) -> bool:
    """A run that has ended says when its drain began. Of another, the logs must agree on it."""
    says = {node: record.get("draining", False) for node, record in records.items()}
    if run.manifest.slots is not None:
        draining = slot >= run.manifest.slots
    else:
        draining = context.network.draining or 2 * sum(says.values()) > len(says)
    for node in says:
        if says[node] != draining:
            cause = "did not drain with the others" if draining else "drained before the others"
            context.report("drain", node, cause)
    return draining
