"""The closing summary of a run, for someone who has not read the paper."""

import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice

from headrace.runs import files
from headrace.runs.live_figures import figure_rows
from headrace.runs.reader import Run
from headrace.runs.summary import StreamFigures, Summary
from headrace.runs.wording import MISLEADING, caveat, drain_ending, proportions_note, stream_rows
from headrace.text import counted, figure, harmless, table

MOST_ROWS = 12
MOST_PLACES = 5


def summary_text(run: Run) -> str:
    """Several lines, without a line end after the last."""
    summary = run.summary
    parts = [_heading(run), table(list(_figures(run)), "<<", "  ")]
    if len(streams := summary.get("streams", {})) > 1:
        parts.append(_streams(streams))
    if len(summary["periods"]) > 1:
        parts.append(_periods(summary))
    return "\n\n".join([*parts, _next_steps(run)])


def _heading(run: Run) -> str:
    summary = run.summary
    drain = f" and {summary['drain']:,} to drain" if summary["drain"] else ""
    heading = (
        f"{harmless(run.manifest.name)}: {counted(summary['slots'], 'slot')}{drain}, with policy"
        f" {harmless(summary['policy'])} on the {summary['engine']} engine,"
        f" in {summary['seconds']:.1f} s."
    )
    if summary["warmup"]:
        heading += f"\nRates, delay and backlog are measured from slot {summary['warmup']:,} on."
    return heading


def _figures(run: Run) -> Iterator[tuple[str, str]]:
    summary = run.summary
    yield "Queries", _queries(summary)
    if "live" in summary:
        yield from figure_rows(summary["live"])
    if failed := summary["queries"]["failed"]:
        first = next(result for result in run.results() if "error" in result)
        cause = f"{first['stream']} {first['tag']}: {first['error']}"
        yield "Failed", f"{counted(failed, 'result')} with an error for a value, first {cause}"
    if summary["queries"]["stranded"]:
        yield "Stranded", _stranded(run)
    if summary["ending"] == "drain-limit":
        yield "Drain", drain_ending(summary, run.scenario)
    yield "Throughput", _throughput(summary)
    yield "Delay", _delay(summary)
    if warning := caveat(summary.get("under_way"), summary["verdict"]):
        yield "", warning
    backlog = summary["backlog"]
    trend = f"{round(backlog['growth'], 2) or 0:+.2f} per slot"
    yield "Backlog", f"{figure(backlog['mean'])} packets wait on average, changing by {trend}"
    if 1 < len(summary["shares"]) <= MOST_ROWS:
        shares = (f"{share:.0%} at {site}" for site, share in summary["shares"].items())
        yield "Computed", ", ".join(shares)
    yield "Verdict", f"{summary['verdict']}: {summary['reason']}"


def _queries(summary: Summary) -> str:
    created, delivered = summary["queries"]["created"], summary["queries"]["delivered"]
    if not created:
        return "none arrived"
    stop = "; the run stopped at the backlog limit" if summary["ending"] == "backlog-limit" else ""
    return f"{delivered:,} of {created:,} delivered{stop}"


def _stranded(run: Run) -> str:
    places: Counter[str] = Counter()
    for query in run.stranded():
        places.update({packet["node"] for packet in query["packets"]})
    where = ", ".join(f"{node} ({count:,})" for node, count in places.most_common(MOST_PLACES))
    if len(places) > MOST_PLACES:
        where += f" and {counted(len(places) - MOST_PLACES, 'other node')}"
    stranded = counted(run.summary["queries"]["stranded"], "query", "queries")
    return f"{stranded} cut off from a site or the destination, with packets at {where}"


def _throughput(summary: Summary) -> str:
    throughput, offered = figure(summary["throughput"]), figure(summary["offered"])
    text = f"{throughput} queries per slot, of {offered} offered"
    if len(summary["periods"]) > 1 or summary["capacity"] is None:
        return text
    return f"{text}; the network can carry {figure(summary['capacity'])}{proportions_note(summary)}"


def _delay(summary: Summary) -> str:
    delay, floor = summary["delay"], summary["floor"]
    if delay["mean"] is None:
        return "unknown: no query was delivered in the measured slots"
    text = f"{figure(delay['mean'])} slots on average, 99% within {figure(delay['p99'])}"
    return (
        text if floor is None else f"{text}; an empty network would take at least {figure(floor)}"
    )


def _streams(streams: Mapping[str, StreamFigures]) -> str:
    lines = [table(stream_rows(streams)[: 1 + MOST_ROWS], "<>>>><", "  ")]
    if len(streams) > MOST_ROWS:
        lines.append(f"and {counted(len(streams) - MOST_ROWS, 'more stream')} in {files.SUMMARY}")
    if any(own["under_way"]["misleading"] for own in streams.values()):
        lines.append(MISLEADING)
    return "\n  ".join(lines)


def _periods(summary: Summary) -> str:
    periods = summary["periods"]
    rows: list[tuple[str, ...]] = [("Slots", "Capacity", "Offered", "Throughput")]
    rows += (
        (
            f"{period['start']:,} to {period['end'] - 1:,}",
            *map(figure, (period["capacity"], period["offered"], period["throughput"])),
        )
        for period in islice(periods, MOST_ROWS)
    )
    text = table(rows, "<>>>", "  ")
    if len(periods) > MOST_ROWS:
        text += f"\n  and {counted(len(periods) - MOST_ROWS, 'more period')} in {files.SUMMARY}"
    return text


def _next_steps(run: Run) -> str:
    folder = shlex.quote(str(run.path))
    saved = [f"results in {files.RESULTS}"]
    steps = [(f"headrace report {folder}", "a page with plots")]
    if run.summary["queries"]["stranded"]:
        saved.append(f"stranded queries in {files.STRANDED}")
    if run.manifest.logs:
        saved.append(f"a log for each node in {files.NODES}/")
        steps.append((f"headrace logs {folder}", "what each node did, slot by slot"))
        steps.append((f"headrace check {folder}", "verify the run against the model's rules"))
    commands = table([(command, f"# {purpose}") for command, purpose in steps], "<<", "  ")
    return f"Saved in {harmless(str(run.path))}: {', '.join(saved)}. Next:\n{commands}"
