"""How to get an answer from a run that was undecided. It depends on why the run was."""

from decimal import Decimal
from math import ceil, floor, log10

from headrace.core import limits
from headrace.core.network import Network
from headrace.runs import verdict
from headrace.runs.stock import Scale
from headrace.runs.summary import Summary
from headrace.scenario import Scenario
from headrace.units import Units

LONGER = 4
"""A run this many times as long is judged only by slots that the first one did not reach."""
MARGIN = 1.5
"""Over the least that a verdict needs, since arrivals are random."""


def advice(summary: Summary, scenario: Scenario) -> str:
    """Empty if the run has a verdict."""
    if summary["verdict"] != "undecided":
        return ""
    cause, slots, units = summary.get("cause"), summary["slots"], scenario.model.units
    if cause == "no-data":
        return "To get an answer, put the data files back and make the report again."
    if summary["ending"] is None and slots < (scenario.slots or 0):
        return "To get an answer, first let the run finish."
    if "editions" in summary and cause not in ("stopped", "stranded"):
        return "To get an answer, let it run for longer after its last reload."
    if cause == "stopped":
        return "To get an answer, raise max_backlog."
    if cause == "stranded":
        return (
            "To get an answer, end the failure with a later event, or see what it does to the "
            f"backlog with {_flag(2 * slots, units)}."
        )
    needed: float = max(MARGIN * verdict.LEAST_SLOTS, LONGER * slots)
    is_short = slots < verdict.LEAST_SLOTS
    if is_short or cause == "few":
        rate = _rate(summary, is_short)
        if not rate and slots:
            return (
                "To get an answer, the run needs arrivals up to its end: raise --rate, or end it "
                "with --slots where its data or its rates do."
            )
        for_queries = 2 * verdict.LEAST_QUERIES / rate if rate else 0
        needed = MARGIN * max(verdict.LEAST_SLOTS, slots, for_queries)
    if needed > limits.SLOTS:
        return "No run is long enough for an answer at this rate: raise --rate."
    text = f"To get an answer, run it again with {_flag(needed, units)}"
    if any(workload.files for workload in scenario.workloads.values()):
        text += ", and with data files that last as long"
    if cause == "filling" and (full := _slots_to_fill(summary, scenario)) > needed:
        text += f". If the backlog goes on growing at this pace, it takes {_flag(full, units)}"
    return f"{text}."


def longer_runs(slots: int, rate: float, units: Units) -> str:
    """The flag for a study, whose runs may be undecided for any reason. `rate` is the least."""
    for_queries = 2 * verdict.LEAST_QUERIES / rate if rate else 0
    return _flag(max(LONGER * slots, MARGIN * max(verdict.LEAST_SLOTS, for_queries)), units)


def _rate(summary: Summary, is_short: bool) -> float:
    """That of the queries which are too few. A run that is too short may not have seen any yet."""
    if is_short:
        return summary["offered"]
    streams = summary.get("streams", {})
    rare = [stream["offered"] for stream in streams.values() if stream.get("cause") == "few"]
    arrived = summary["arrived"] and summary["periods"][-1]["offered"]
    return arrived and min(filter(None, rare), default=arrived)


def _slots_to_fill(summary: Summary, scenario: Scenario) -> float:
    """Until the backlog is more than a network that only fills could hold. 0 if it never is."""
    stock = verdict.STOCK_MARGIN * Scale.of(Network(scenario.model)).stock
    growth = summary["backlog"]["growth"]
    return MARGIN * stock / growth if MARGIN * stock < growth * limits.SLOTS else 0


def _flag(slots: float, units: Units) -> str:
    """Rounded up to one digit, and as a time if the scenario has one."""
    amount = slots * (units.slot or 1)
    power = floor(log10(amount))
    rounded = Decimal(ceil(round(amount / 10**power, 9))).scaleb(power)
    return f"“--slots {rounded:f}{'s' * bool(units.slot)}”"
