"""The top of a run's page: its verdict, a headline and a few figures."""

from collections.abc import Iterator

from headrace.bound.doubts import bound_text
from headrace.core.outcomes import Outcomes
from headrace.runs.live_figures import LiveFigures, fault_rows
from headrace.runs.summary import MUCH_LOST, Summary, loss_share
from headrace.runs.verdict import RUN_MORE
from headrace.runs.wording import caveat_of, growth_note, on_time_note
from headrace.scenario import Scenario
from headrace.text import counted, figure, listed, percent, shortened
from headrace.units import SECONDS, Units
from headrace.web.advice import advice
from headrace.web.conclusions import (
    has_several_bounds,
    measured_period,
    refusing_streams,
    starved_streams,
)
from headrace.web.page_data import Conclusion, Tile, few_troubles


def conclusion(summary: Summary, scenario: Scenario | None = None) -> Conclusion:
    """With the scenario, one that is undecided says how to get an answer."""
    how = advice(summary, scenario) if scenario else ""
    failing = summary["queries"]["failed"] / (summary["queries"]["delivered"] or 1)
    return Conclusion(
        summary["verdict"],
        _headline(summary),
        _lead(summary),
        list(_tiles(summary)),
        how,
        loss_words(summary.get("dropped", 0), failing),
        troubles=few_troubles(list(_troubles(summary))),
    )


def loss_words(dropped: float, failed: float) -> str:
    """From shares of the queries, and of the results."""
    shares = {"dropped": dropped, "errors": failed}
    return ", ".join(f"{percent(share)} {end}" for end, share in shares.items() if share)


def bound_note(units: Units, has_filter: bool) -> str:
    return f"queries {units.per}" + " before filters" * has_filter


def outcome_tiles(outcomes: Outcomes, filtered: float, failed: int) -> Iterator[Tile]:
    """`filtered` is a share, which may cover fewer slots than the counts do. A result that is an
    error does not count as delivered."""
    others = {"failed": failed, "refused": outcomes.refused, "dropped": outcomes.dropped}
    note = "".join(f"; {count:,} {end}" for end, count in others.items() if count)
    delivered = max(0, outcomes.delivered - failed)
    yield Tile("Delivered", f"{delivered:,}", f"of {outcomes.created:,} queries{note}")
    if outcomes.filtered:
        yield Tile("Filtered", percent(filtered), f"{outcomes.filtered:,} in all")


def _headline(summary: Summary) -> str:
    units = Units.of(summary)
    offered, throughput = units.queries(summary["offered"]), units.rate(summary["throughput"])
    if not summary["queries"]["created"]:
        return "No query has arrived."
    if stranded := summary["queries"]["stranded"]:
        return f"{counted(stranded, 'query was', 'queries were')} cut off, and never delivered."
    refused, dropped = summary.get("refused", 0), summary.get("dropped", 0)
    ends = {"filtered": summary.get("filtered", 0), "dropped": dropped}
    lost = loss_share(dropped, ends["filtered"])
    others = [f"refused {percent(refused)}"] * (refused >= MUCH_LOST)
    others += (f"{end} {percent(share)}" for end, share in ends.items() if share)
    fates = f"delivered {throughput} of {offered}"
    fates += f", {'and ' * (len(others) == 1)}{listed(others)}" if others else ""
    match summary["verdict"]:
        case "stable" | "undecided" if max(refused, lost) >= MUCH_LOST:
            return f"The network {fates}."
        case "stable" if refusing := refusing_streams(summary):
            return f"The network kept up, but refused queries of {listed(refusing)}."
        case "stable" if dropping := _dropping_streams(summary):
            return f"The network kept up, but dropped queries of {listed(dropping)}."
        case "stable":
            return f"The network kept up with {offered}."
        case "unstable" if failing := starved_streams(summary):
            return f"The network fell behind with {listed(failing)}."
        case "unstable" if any(ends.values()):
            return f"The network fell behind: it {fates}."
        case "unstable":
            return f"The network fell behind: it delivered {throughput} of {offered}."
        case "undecided":
            return f"It is too early to tell whether the network keeps up with {offered}."


def _dropping_streams(summary: Summary) -> list[str]:
    return [
        name
        for name, stream in summary.get("streams", {}).items()
        if loss_share(stream.get("dropped", 0), stream.get("filtered", 0)) >= MUCH_LOST
    ]


def _lead(summary: Summary) -> str:
    reason = summary["reason"].removesuffix(RUN_MORE)
    lead = f"{reason[:1].upper()}{reason[1:]}."
    if (units := Units.of(summary)).slot:
        start, end = units.moment(summary["warmup"]), units.moment(summary["slots"])
        lead += f" The figures cover the time from {start} to {end}."
    elif summary["slots"]:
        lead += f" The figures cover slots {summary['warmup']:,} to {summary['slots'] - 1:,}."
    return lead


def _troubles(summary: Summary) -> Iterator[str]:
    if failed := summary["queries"]["failed"]:
        words = f"{counted(failed, 'result has', 'results have')} an error in place of a value."
        if first := summary.get("first_failure"):
            words += f" The first, of {first['stream']}: {shortened(first['error'])}."
        yield words
    if "live" in summary:
        yield from (f"{words}." for _, words in fault_rows(summary["live"]))


def _tiles(summary: Summary) -> Iterator[Tile]:
    queries, delay, backlog = summary["queries"], summary["delay"], summary["backlog"]
    units, has_moved = Units.of(summary), has_several_bounds(summary)
    real = list(_wall_clock_tiles(summary["live"])) if "live" in summary else []
    throughput = Tile("Throughput", units.rate(summary["throughput"]), f"queries {units.per}")
    yield from real or [throughput]
    bound = measured_period(summary) if has_moved else summary
    yield Tile(
        "Bound",
        "∞" if bound["capacity"] is None else bound_text(bound["capacity"], bound, units.rate),
        bound_note(units, bool(queries.get("filtered"))) + " on average" * has_moved,
    )
    note = caveat_of(summary) or f"99% within {units.time_cell(delay['p99'])}"
    yield _time_tile("Modelled delay" if real else "Mean delay", delay["mean"], units, f"; {note}")
    if (age := summary.get("age")) is not None:
        yield _time_tile("Mean age", age, units, " since the newest result's birth")
    yield Tile("Mean backlog", figure(backlog["mean"]), f"packets; {growth_note(summary)}")
    outcomes = Outcomes._make(queries.get(name, 0) for name in Outcomes._fields)
    yield from outcome_tiles(outcomes, summary.get("filtered", 0), queries["failed"])
    if (on_time := summary.get("on_time")) is not None:
        yield Tile("On time", percent(on_time["share"]), on_time_note(on_time))


def _time_tile(label: str, slots: float | None, units: Units, note: str) -> Tile:
    unit, factor = units.time_unit(slots or 0)
    return Tile(label, figure(slots and slots * factor), unit + note)


def _wall_clock_tiles(figures: LiveFigures) -> Iterator[Tile]:
    if "seconds" in figures:
        yield Tile("Throughput", figure(figures["throughput"]), "live queries per second")
    if delay := figures.get("delay"):
        unit, factor = SECONDS.time_unit(delay["mean"])
        note = f"{unit} by the wall clock; 99% within {SECONDS.time(delay['p99'])}"
        yield Tile("Mean delay", figure(delay["mean"] * factor), note)
