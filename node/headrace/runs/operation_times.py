"""What a run's plug-in operations took by the wall clock: the sums, their figures and their words.

They go from reports to checkpoints and the manifest, and into no file that the engines write alike.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from headrace.core.queries import RESULT
from headrace.core.window import OperationTime, Report
from headrace.runs.summary import OperationFigures, Summary
from headrace.text import counted, figure
from headrace.units import SECONDS, Units

WELL_ABOVE, LEAST_EXCESS = 1.25, 0.001
"""A call is slow if it takes so many times its time in the model, and so many seconds more."""


def with_times(
    earlier: Sequence[OperationTime], reports: Iterable[Report]
) -> Sequence[OperationTime]:
    """One for each stage. If a reload changes its operation or its cost, it has another."""
    if not (news := [time for report in reports for time in report.operations]):
        return earlier
    sums: dict[tuple[str, str, str, float], OperationTime] = {}
    for time in (*earlier, *news):
        if old := sums.get(key := (time.stream, time.stage, time.operation, time.cost)):
            time = replace(
                time,
                calls=old.calls + time.calls,
                seconds=old.seconds + time.seconds,
                longest=max(old.longest, time.longest),
                slots=old.slots + time.slots,
            )
        sums[key] = time
    return [sums[key] for key in sorted(sums)]


def operation_figures(time: OperationTime, units: Units) -> OperationFigures:
    mean = time.seconds / time.calls
    figures: OperationFigures = {
        "operation": time.operation,
        "stream": time.stream,
        "stage": time.stage,
        "calls": time.calls,
        "mean_seconds": mean,
        "max_seconds": time.longest,
        "cost": time.cost,
    }
    if units.slot:
        if units.timed:
            figures["cost_seconds"] = time.cost * units.slot
        figures["model_seconds"] = allowed = time.slots / time.calls * units.slot
        figures["slow"] = mean > max(WELL_ABOVE * allowed, allowed + LEAST_EXCESS)
    return figures


def operation_lines(summary: Summary) -> Iterator[str]:
    """A sentence for each, the slow ones first. They hold users' names, which need escaping."""
    for own in sorted(summary.get("operations", ()), key=lambda own: not own.get("slow")):
        stage = own["stream"] + f"/{own['stage']}" * (own["stage"] != RESULT)
        cost = SECONDS.time(own["cost_seconds"]) if "cost_seconds" in own else figure(own["cost"])
        line = (
            f"{own['operation']} in {stage} took {SECONDS.time(own['mean_seconds'])} for a cost of "
            f"{cost}"
        )
        if "model_seconds" in own and (modelled := SECONDS.time(own["model_seconds"])) != cost:
            line += f", or {modelled} in the model"
        line += f" ({counted(own['calls'], 'call')}, at most {SECONDS.time(own['max_seconds'])})"
        yield line + ": well above its cost, so raise that" * own.get("slow", False)
