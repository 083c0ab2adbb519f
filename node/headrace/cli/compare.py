"""`headrace compare`: the policies side by side on the same arrivals."""

import argparse
from typing import Literal

from headrace.api.studies import compare
from headrace.cli.scenario_options import (
    add_rate_arguments,
    add_scenario_arguments,
    at_chosen_rate,
    scenario_from,
)
from headrace.cli.study_options import add_study_arguments, present, study_arguments
from headrace.runs.wording import starred
from headrace.studies.points import (
    Point,
    StudyFigures,
    point_delay,
    point_verdict,
    rate_with_interval,
    ratio,
    with_interval,
)
from headrace.text import figure, harmless, percent, table
from headrace.units import Units

HEADER = (
    *("Policy", "Throughput", "of bound", "Mean delay", "× floor", "p99 delay", "× floor"),
    *("Backlog", "Hops/query", "Verdict"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    add_rate_arguments(parser)
    add_study_arguments(parser, "all that can run the scenario", seeds=1)


def execute(args: argparse.Namespace) -> int:
    scenario = at_chosen_rate(scenario_from(args), args)
    study = compare(scenario, **study_arguments(args))
    present(study, _text(study.figures), args.json)
    return 0


def _text(figures: StudyFigures) -> str:
    bound, floor, units = figures["capacity"], figures["floor"], Units.of(figures)
    rows: list[tuple[str, ...]] = [HEADER]
    rows += (
        (
            point["policy"],
            rate_with_interval(point["throughput"], units),
            percent(ratio(point["throughput"]["mean"], bound)),
            *_against(point, "delay", floor, units),
            *_against(point, "p99", floor, units),
            with_interval(point["backlog"]),
            with_interval(point["hops"]),
            point_verdict(point),
        )
        for point in figures["points"]
    )
    heading = (
        f"{harmless(figures['name'])}: offered {units.queries(figures['rates'][0], 4)}."
        f" The bound is {units.rate(bound, 4)}, and a query takes at least {units.time(floor)}."
    )
    return f"{heading}\n\n{table(rows, '<>>>>>>>><')}"


def _against(
    point: Point, measure: Literal["delay", "p99"], floor: float | None, units: Units
) -> tuple[str, str]:
    times = figure(ratio(point[measure]["mean"], floor))
    return point_delay(point, units, measure), starred(times, point["misleading"])
