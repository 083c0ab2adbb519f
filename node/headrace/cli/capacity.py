"""`headrace capacity`: the bound, and what limits it."""

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from math import inf

from headrace.bound.bottlenecks import Bottleneck
from headrace.bound.capacity import Capacity, capacity
from headrace.bound.doubts import bound_text
from headrace.bound.periods import Period
from headrace.cli.scenario_options import add_scenario_arguments, scenario_from
from headrace.cli.searching import Searched, add_search_arguments
from headrace.runs.what_if_tables import Upgrades, basis, failure_rows
from headrace.runs.wording import BOUND_DIGITS, RANGES, capacity_cell, doubts_in_words, period_rows
from headrace.scenario import Scenario
from headrace.text import counted, figure, harmless, listed, percent, table
from headrace.units import Units

MOST_BOTTLENECKS = 20
MOST_PERIODS = 30
MOST_LINKS = MOST_FLOORS = 12


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument(
        "--failures", action="store_true", help="rank every single link and node failure"
    )
    parser.add_argument(
        "--upgrades",
        action="store_true",
        help="rank links and CPUs by what doubling them adds to the bound, or to --search",
    )
    add_search_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    scenario = scenario_from(args)
    bound, units = capacity(scenario), scenario.model.units
    searched = Searched.of(scenario, bound, args)
    outages = bound.failures(progress=True) if args.failures else None
    ranks_by_bound = args.upgrades and (args.json or not searched.plans)
    upgrades = Upgrades.of(bound, progress=True) if ranks_by_bound else None
    if args.json:
        figures = bound.as_json()
        if args.failures or args.upgrades:
            figures["baseline"] = asdict(bound.baseline)
        if outages is not None:
            figures["failures"] = list(map(asdict, outages))
        if upgrades:
            figures["upgrades"] = list(map(asdict, upgrades.singles))
            figures["smallest_upgrade"] = upgrades.together and asdict(upgrades.together)
        print(json.dumps(figures | searched.as_json(), indent=2))
        return 0
    parts = [] if searched.plans else _bound_parts(bound, scenario)
    if args.failures or upgrades:
        parts.append(basis(bound, units))
    if outages is not None:
        parts.append(table(failure_rows(outages, bound.baseline.offered, units), "<>>><"))
    if upgrades:
        rows = upgrades.rows(units)
        parts += table(rows, "<>>") if rows else "", harmless(upgrades.advice(units))
    print("\n\n".join(filter(None, [*parts, *searched.paragraphs()])))
    return 0


def _bound_parts(bound: Capacity, scenario: Scenario) -> list[str]:
    units = scenario.model.units
    overview = table(list(_overview(bound, scenario)), "<<")
    parts = [overview, *(part(bound, units) for part in (_fair, _shares, _bottlenecks, _airtime))]
    if len(bound.periods) > 1:
        lead = "With the settings that hold" if scenario.model.has_traces else "At the start,"
        parts[0] = f"{lead} until {units.moment(bound.periods[1].start)}:\n{overview}"
        parts = [_whole_run(bound, units), _periods(bound, units), *parts]
    if bound.periods[0].start:
        parts.insert(
            0, f"The run is taken from its last reload, at {units.moment(bound.periods[0].start)}."
        )
    return parts


def _whole_run(bound: Capacity, units: Units) -> str:
    course, last = bound.course, bound.periods[-1]
    if last.end is None:
        return f"After the last event:\nCapacity  {capacity_cell(last, units, BOUND_DIGITS)}"
    capacity = "unlimited at times"
    if course.mean is not None:
        most = f" to {units.rate(course.mean_at_most, 4)}" if course.mean_at_most else ""
        capacity = f"{units.rate(course.mean, 4)}{most} queries {units.per} on average"
    if course.lowest != course.mean and not course.mean_at_most:
        capacity += f", and {units.rate(course.lowest, 4)} at worst"
    offered = f"{units.rate_cell(course.offered, 4)} on average"
    if course.overloaded:
        share = "at least " * bool(course.mean_at_most) + percent(course.overloaded)
        offered += f": too much for {share} of the time"
    return "Over the whole run:\n" + table([("Capacity", capacity), ("Offered", offered)], "<<")


def _overview(bound: Capacity, scenario: Scenario) -> Iterator[tuple[str, str]]:
    model, units = scenario.model, scenario.model.units
    if bound.capacity is None:
        yield "Capacity", "unlimited: every query starts at its destination, and needs no CPU"
    else:
        note = "" if bound.capacity else f": {bound.diagnoses[0]}"
        digits = 3 if bound.doubts else BOUND_DIGITS
        rate = bound_text(bound.capacity, bound.doubts, lambda amount: units.rate(amount, digits))
        yield "Capacity", f"{rate} queries {units.per}{note}"
        yield from (("", note) for note in doubts_in_words(bound.capacity, bound.doubts, units))
        yield from (("", note) for note in _assumptions(scenario))
    if bound.headroom:
        load = f"{percent(1 / bound.headroom)} of the capacity"
        offered = units.rate_cell(bound.offered, BOUND_DIGITS)
        yield "Offered", f"{offered}: {load}, headroom {figure(bound.headroom)}"
    if bound.guaranteed:
        policies = f"{listed(bound.guaranteed_by)} with epsilon {model.policy.epsilon:g}"
        yield "Guaranteed", f"{units.rate_cell(bound.guaranteed, 4)} by {policies}"
    if model.is_priced:
        least = "none, as the offered rates cannot be carried"
        if bound.least_price is not None or not bound.overloaded:
            least = f"{units.price(bound.least_price)}, at the offered rates"
        yield "Least price", least
    if bound.floor is not None:
        floors = [f"{name} {units.time_cell(floor)}" for name, floor in bound.floors.items()]
        each = ", ".join(floors[:MOST_FLOORS]) + ", …" * (len(floors) > MOST_FLOORS)
        streams = f" ({each})" if len(bound.floors) > 1 else ""
        yield "Delay floor", f"at least {units.time(bound.floor)}, in an empty network{streams}"


def _assumptions(scenario: Scenario) -> Iterator[str]:
    """What the bound makes of a workload."""
    model = scenario.model
    if model.may_filter:
        yield "Rates count all queries, also those that a filter stops"
    if assumed := [s.name for s in model.streams if s.has_when]:
        yield f"`when` is taken to pass its stated share, in {listed(assumed)}"
    if model.has_batches:
        yield "Every batch is taken to be full"
    if model.has_traces:
        time = "the whole run" if scenario.slots else "all of its rows"
        yield f"A trace counts with its mean over {time}"
    limits = ["buffers"] * model.has_buffers + ["deadlines"] * model.may_expire
    if limits:
        yield f"The bound ignores {listed(limits)}, which may drop queries at any rate"


def _fair(bound: Capacity, units: Units) -> str:
    if len(bound.floors) < 2 or not bound.overloaded or not bound.fair:
        return ""
    rows = [(name, units.rate_cell(rate, 4)) for name, rate in bound.fair.items()]
    return table([("Stream", "Fair rate"), *rows[:MOST_FLOORS]], "<>") + _others(rows[MOST_FLOORS:])


def _others(left_out: Sequence[object]) -> str:
    """To follow a table."""
    return f"\nand {counted(len(left_out), 'other')}, which --json lists" if left_out else ""


def _shares(bound: Capacity, units: Units) -> str:
    rows = [
        (site, percent(share), units.rate(share * (bound.capacity or 0), 4))
        for site, share in bound.shares.items()
        if share
    ]
    return table([("Site", "Share", f"Queries {units.per}"), *rows], "<>>") if rows else ""


def _bottlenecks(bound: Capacity, units: Units) -> str:
    shown, rest = bound.bottlenecks[:MOST_BOTTLENECKS], bound.bottlenecks[MOST_BOTTLENECKS:]
    if not shown:
        return ""
    rows: list[tuple[str, ...]] = [
        ("Bottleneck", "Capacity", "So much more", "adds"),
        *(_row(b, units) for b in shown),
    ]
    if not (units.bits or units.timed):
        rows = [(*row[:2], row[3]) for row in [(*rows[0][:3], "One more adds"), *rows[1:]]]
    lines = [table(rows, "<>>>"[: len(rows[0])]) + _others(rest)]
    if any(bottleneck.kind == "air" for bottleneck in shown):
        lines.append("Where airtime runs out, that is more capacity on each link which uses it.")
    if unknown := sum(bottleneck.gain is None for bottleneck in bound.bottlenecks):
        gains = counted(unknown, "gain")
        lines.append(f"The effort ran out before {gains}. To try one, raise it with --set.")
    if all(bottleneck.gain == 0 for bottleneck in bound.bottlenecks):
        lines.append("No single upgrade helps: several limits are equally tight.")
    return "\n".join(lines)


def _row(bottleneck: Bottleneck, units: Units) -> tuple[str, ...]:
    kind, shown = ("CPU", units.speed) if bottleneck.kind == "cpu" else ("link", units.capacity)
    gain = "not worked out" if bottleneck.gain is None else units.rate_cell(bottleneck.gain, 4)
    if bottleneck.kind == "air":
        return f"channel {bottleneck.name}", "all airtime", shown(bottleneck.step), gain
    return f"{kind} {bottleneck.name}", shown(bottleneck.capacity), shown(bottleneck.step), gain


def _airtime(bound: Capacity, units: Units) -> str:
    shown, rest = bound.airtime[:MOST_LINKS], bound.airtime[MOST_LINKS:]
    rows = [(" – ".join(link.nodes), link.channel, percent(link.share)) for link in shown]
    text = table([("Radio link", "Channel", "Airtime"), *rows], "<<>") if rows else ""
    return text + _others(rest)


def _periods(bound: Capacity, units: Units) -> str:
    """Of many, the first and those that are nearest to overload."""
    periods, notes = bound.periods, []
    by_load = sorted(range(1, len(periods)), key=lambda number: -_least_load(periods[number]))
    shown = [0, *sorted(by_load[: MOST_PERIODS - 1])]
    if len(periods) > len(shown):
        overloaded = sum(period.overloaded for period in periods)
        notes.append(
            f"These are the first and the most loaded of {len(periods):,} periods, which --json "
            f"lists. Known to be overloaded: {overloaded:,}."
        )
    if ranges := sum(period.at_most is not None for period in periods):
        notes.append(f"{RANGES} That was in {counted(ranges, 'period')}.")
    headings, *rows = period_rows([periods[number] for number in shown], units, BOUND_DIGITS)
    for row, number in zip(rows, shown, strict=True):
        limit = bound.diagnoses[number] or "not worked out"
        row += "overloaded" * periods[number].overloaded, str(limit)
    return "\n".join([table([[*headings, "", "Limit"], *rows], "<>><<"), *notes])


def _least_load(period: Period) -> float:
    most = period.at_most or period.capacity
    return 0 if most is None else period.offered / most if most else inf
