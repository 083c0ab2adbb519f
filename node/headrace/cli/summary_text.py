"""The closing summary of a run, for someone who has not read the paper."""

import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from headrace.bound.doubts import bound_text
from headrace.core.model import Model
from headrace.runs import files
from headrace.runs.live_figures import (
    fault_rows,
    figure_rows,
    wall_clock_rows,
    wall_clock_stream_rows,
)
from headrace.runs.operation_times import operation_lines
from headrace.runs.reader import Run
from headrace.runs.statistics import bound_of_run, passing_share_of_run
from headrace.runs.stretches import condensed
from headrace.runs.summary import StreamFigures, Summary
from headrace.runs.wording import (
    ABOVE_BOUND,
    BEFORE_FILTERS,
    MISLEADING,
    adverts_words,
    batch_note,
    busy_name,
    busy_note,
    caveat_of,
    counters_in_words,
    drain_ending,
    dropped_words,
    growth_note,
    loss_words,
    on_time_note,
    price_words,
    proportions_note,
    reload_words,
    removal_note,
    rounding_note,
    stream_rows,
    stretch_notes,
    stretch_rows,
    work_words,
)
from headrace.text import counted, figure, harmless, percent, table
from headrace.units import Units

MOST_ROWS = 12
MOST_PLACES = 5
MOST_BUSY = 4


def summary_text(run: Run) -> str:
    """Several lines, without a line end after the last."""
    summary = run.summary
    parts = [_heading(run), table(list(_figures(run)), "<<", "  ")]
    live = summary["live"].get("streams", {}) if "live" in summary else {}
    if len(streams := summary.get("streams", {})) > 1:
        if live:
            parts.append(_stream_table(wall_clock_stream_rows(live)))
        if scripted := {name: stream for name, stream in streams.items() if name not in live}:
            parts.append(_streams(scripted, Units.of(summary)))
    if len(summary["periods"]) > 1:
        parts.append(_periods(summary))
    return "\n\n".join([*parts, _next_steps(run)])


def _heading(run: Run) -> str:
    summary = run.summary
    units = Units.of(summary)
    drain = f" and {units.time_cell(summary['drain'])} to drain" if summary["drain"] else ""
    heading = (
        f"{harmless(run.manifest.name)}: {units.time(summary['slots'], 6)}{drain}, with policy"
        f" {harmless(summary['policy'])} on the {summary['engine']} engine,"
        f" in {summary['seconds']:.1f} s."
    )
    if summary["warmup"]:
        heading += (
            f"\nRates, delay and backlog are measured from {units.moment(summary['warmup'])} on."
        )
    return heading


def _figures(run: Run) -> Iterator[tuple[str, str]]:
    summary = run.summary
    yield "Queries", _queries(summary)
    if "live" in summary:
        yield from figure_rows(summary["live"])
        yield from _faults(list(fault_rows(summary["live"])))
    if failed := summary["queries"]["failed"]:
        first = summary.get("first_failure") or next(r for r in run.results() if "error" in r)
        cause = f"{first['stream']} {first['tag']}: {first['error']}"
        yield "Failed", f"{counted(failed, 'result')} with an error for a value, first {cause}"
    if losses := summary.get("losses"):
        yield "Dropped", f"{dropped_words(summary)}: {loss_words(losses)}"
    if run.model.has_when:
        yield "Filtered", _filtered(run)
    if summary["queries"]["stranded"]:
        yield "Stranded", _stranded(run)
    if summary["ending"] == "drain-limit":
        yield "Drain", drain_ending(summary, run.scenario)
    by_the_clock = list(wall_clock_rows(summary["live"])) if "live" in summary else []
    yield from by_the_clock
    yield "In the model" if by_the_clock else "Throughput", _throughput(summary)
    if "above_bound" in summary:
        yield "", f"it is above that because {ABOVE_BOUND[summary['above_bound']]}"
    if len(summary["periods"]) == 1 and summary["capacity"]:
        yield "Limit", f"at that rate {bound_of_run(run, summary).limit}"
    yield "Its delay" if by_the_clock else "Delay", _delay(summary)
    yield from (("", note) for note in (caveat_of(summary), rounding_note(summary)) if note)
    if (age := summary.get("age")) is not None and run.model.may_lose:
        yield "Age", _age(age, run.model)
    if on_time := summary.get("on_time"):
        yield "On time", f"{percent(on_time['share'])} {on_time_note(on_time)}"
    if run.model.has_late_adverts:
        yield "Adverts", adverts_words(run.model)
    if run.scenario.model.is_priced:
        yield "Price", price_words(summary, bound_of_run(run, summary))
    if "counters" in summary:
        yield "Counted", counters_in_words(summary["counters"])
    backlog, trend = summary["backlog"], growth_note(summary)
    yield "Backlog", f"{figure(backlog['mean'])} packets wait on average, changing by {trend}"
    if busiest := [part for part in summary.get("busy", [])[:MOST_BUSY] if part["share"]]:
        shares = (f"{busy_name(part)} {percent(part['share'])}" for part in busiest)
        yield "Busiest", ", ".join(shares)
        notes = busy_note(summary), batch_note(run.model, busiest)
        yield from (("", note) for note in notes if note)
    if 1 < len(work := summary.get("work", {})) <= MOST_ROWS:
        yield "Computed", f"{work_words(work)}, by work"
    yield from _operations(summary)
    if "editions" in summary:
        yield "Reloaded", reload_words(summary)
    yield "Verdict", f"{summary['verdict']}: {summary['reason']}"


def _faults(rows: Sequence[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    yield from rows[:MOST_ROWS]
    if more := len(rows[MOST_ROWS:]):
        yield "", f"and {more:,} more in {files.SUMMARY}"


def _operations(summary: Summary) -> Iterator[tuple[str, str]]:
    lines = list(operation_lines(summary))
    if more := len(lines[MOST_ROWS:]):
        lines[MOST_ROWS:] = [f"and {more:,} more in {files.SUMMARY}"]
    return (("" if place else "Operations", line) for place, line in enumerate(lines))


def _queries(summary: Summary) -> str:
    """A result that is an error does not count as delivered."""
    queries = summary["queries"]
    created, delivered = queries["created"], queries["delivered"] - queries["failed"]
    if not created:
        return "none arrived"
    stop = "; the run stopped at the backlog limit" if summary["ending"] == "backlog-limit" else ""
    ends = {end: queries.get(end) for end in ("failed", "refused", "filtered", "dropped")}
    others = "".join(f", {count:,} {end}" for end, count in ends.items() if count)
    return f"{delivered:,} of {created:,} delivered{others}{stop}"


def _filtered(run: Run) -> str:
    """A condition may pass another share than the scenario says."""
    filtered, assumed = run.summary["filtered"], 1 - passing_share_of_run(run, run.summary)
    return f"{percent(filtered)} of the measured queries; the bound assumes {percent(assumed)}"


def _age(slots: float, model: Model) -> str:
    whose = "a copy's" if model.has_copies else "a stream's" if model.streams[1:] else "the"
    return f"{whose} newest result is {model.units.time(slots)} old on average"


def _stranded(run: Run) -> str:
    places: Counter[str] = Counter()
    for query in run.stranded():
        places.update({packet["node"] for packet in query["packets"]})
    where = ", ".join(f"{node} ({count:,})" for node, count in places.most_common(MOST_PLACES))
    if len(places) > MOST_PLACES:
        where += f" and {counted(len(places) - MOST_PLACES, 'other node')}"
    stranded = counted(run.summary["queries"]["stranded"], "query", "queries")
    return f"{stranded} cut off from a site or a destination, with packets at {where}"


def _throughput(summary: Summary) -> str:
    units = Units.of(summary)
    throughput, offered = units.rate(summary["throughput"]), units.rate(summary["offered"])
    after, before = (" after filters", " before filters") if summary.get("filtered") else ("", "")
    text = f"{throughput} queries {units.per}{after}, of {offered} offered"
    if len(summary["periods"]) > 1 or summary["capacity"] is None:
        return text
    bound = bound_text(summary["capacity"], summary, units.rate)
    return f"{text}; the network can carry {bound}{before}{proportions_note(summary)}"


def _delay(summary: Summary) -> str:
    delay, floor, units = summary["delay"], summary["floor"], Units.of(summary)
    if delay["mean"] is None:
        return "unknown: no query was delivered in the measured slots"
    text = f"{units.time(delay['mean'])} on average, 99% within {units.time_cell(delay['p99'])}"
    least = f"an empty network would take at least {units.time_cell(floor)}"
    least += " at the start" * (len(summary["periods"]) > 1)
    return text if floor is None else f"{text}; {least}"


def _streams(streams: Mapping[str, StreamFigures], units: Units) -> str:
    lines = [_stream_table(stream_rows(streams, units), last="<")]
    if any(stream["under_way"]["misleading"] for stream in streams.values()):
        lines.append(MISLEADING)
    return "\n  ".join(lines)


def _stream_table(rows: Sequence[Sequence[str]], last: str = ">") -> str:
    text = table(rows[: 1 + MOST_ROWS], f"<{'>' * (len(rows[0]) - 2)}{last}", "  ")
    if (more := len(rows) - 1 - MOST_ROWS) > 0:
        text += f"\n  and {counted(more, 'more stream')} in {files.SUMMARY}"
    return text


def _periods(summary: Summary) -> str:
    periods = condensed(summary["periods"], MOST_ROWS)
    rows = stretch_rows(periods, Units.of(summary))
    notes = [*stretch_notes(periods), *[BEFORE_FILTERS] * bool(summary.get("filtered"))]
    return "\n  ".join([table(rows, "<>>>", "  "), *notes])


def _next_steps(run: Run) -> str:
    folder = shlex.quote(str(run.path))
    saved = [f"results in {files.RESULTS}"]
    steps = [(f"headrace report {folder}", "a page with plots")]
    if run.summary["queries"]["stranded"]:
        saved.append(f"stranded queries in {files.STRANDED}")
    if run.summary["queries"].get("refused"):
        saved.append(f"refused queries in {files.REFUSED}")
    if ends := [end for end in ("dropped", "filtered") if run.summary["queries"].get(end)]:
        saved.append(f"{' and '.join(ends)} queries in {files.DROPPED}")
    if run.manifest.logs:
        saved.append(f"a log for each node in {files.NODES}/")
        steps.append((f"headrace logs {folder}", "what each node did, slot by slot"))
        steps.append((f"headrace check {folder}", "verify the run against the model's rules"))
    commands = table([(command, f"# {purpose}") for command, purpose in steps], "<<", "  ")
    home = harmless(str(run.path / files.PARTS / "*" if run.manifest.is_parted else run.path))
    removal = f"{note}\n" if (note := removal_note(run)) else ""
    return f"{removal}Saved in {home}: {', '.join(saved)}. Next:\n{commands}"
