"""`headrace capacity`: the bound, and what limits it."""

import argparse
import json
from collections.abc import Iterator

from headrace.bound.bottlenecks import Bottleneck
from headrace.bound.capacity import Capacity, capacity
from headrace.cli.scenario_options import add_scenario_arguments, scenario_from
from headrace.text import counted, figure, percent, table

DIGITS = 6
MOST_BOTTLENECKS = 20


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def execute(args: argparse.Namespace) -> int:
    scenario = scenario_from(args)
    bound = capacity(scenario)
    if args.json:
        print(json.dumps(bound.as_json(), indent=2))
    else:
        overview = table(list(_overview(bound, scenario.model.policy.epsilon)), "<<")
        parts = [overview, _shares(bound), _bottlenecks(bound), _periods(bound)]
        print("\n\n".join(filter(None, parts)))
    return 0


def _overview(bound: Capacity, epsilon: float) -> Iterator[tuple[str, str]]:
    if bound.capacity is None:
        yield "Capacity", "unlimited: every query starts at its destination, and needs no CPU"
    else:
        note = "" if bound.capacity else f": {bound.diagnoses[0]}"
        when = " before the first event" if len(bound.periods) > 1 else ""
        yield "Capacity", f"{figure(bound.capacity, DIGITS)} queries per slot{when}{note}"
    if bound.headroom:
        load = f"{percent(1 / bound.headroom)} of the capacity"
        yield (
            "Offered",
            f"{figure(bound.offered, DIGITS)}: {load}, headroom {figure(bound.headroom)}",
        )
    if bound.guaranteed:
        policies = f"the regulated policies (pi2, pi3) with epsilon {epsilon:g}"
        yield "Guaranteed", f"{figure(bound.guaranteed, 4)} by {policies}"
    if bound.floor is not None:
        each = ", ".join(f"{name} {figure(floor)}" for name, floor in bound.floors.items())
        streams = f" ({each})" if len(bound.floors) > 1 else ""
        yield "Delay floor", f"at least {figure(bound.floor)} slots, in an empty network{streams}"


def _shares(bound: Capacity) -> str:
    rows = [
        (site, percent(share), figure(share * (bound.capacity or 0), 4))
        for site, share in bound.shares.items()
        if share
    ]
    return table([("Site", "Share", "Queries per slot"), *rows], "<>>") if rows else ""


def _bottlenecks(bound: Capacity) -> str:
    shown, rest = bound.bottlenecks[:MOST_BOTTLENECKS], bound.bottlenecks[MOST_BOTTLENECKS:]
    if not shown:
        return ""
    lines = [table([("Bottleneck", "Capacity", "One more adds"), *map(_row, shown)], "<>>")]
    if rest:
        lines.append(f"and {counted(len(rest), 'other')}, which --json lists")
    if all(bottleneck.gain == 0 for bottleneck in bound.bottlenecks):
        lines.append("No single upgrade helps: several limits are equally tight.")
    return "\n".join(lines)


def _row(bottleneck: Bottleneck) -> tuple[str, str, str]:
    kind = "link" if bottleneck.kind == "link" else "CPU"
    gain = "not worked out" if bottleneck.gain is None else figure(bottleneck.gain, 4)
    return f"{kind} {' – '.join(bottleneck.nodes)}", f"{bottleneck.capacity:,}", gain


def _periods(bound: Capacity) -> str:
    rows = [
        (
            f"{period.start:,}",
            "unlimited" if period.capacity is None else figure(period.capacity, DIGITS),
            figure(period.offered, DIGITS),
            "overloaded" if period.overloaded else "",
            str(diagnosis or "not worked out"),
        )
        for period, diagnosis in zip(bound.periods, bound.diagnoses, strict=True)
    ]
    headings = ("From slot", "Capacity", "Offered", "", "Limit")
    return table([headings, *rows], ">>><<") if rows[1:] else ""
