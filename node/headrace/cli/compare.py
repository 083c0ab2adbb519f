"""`headrace compare`: the policies side by side on the same arrivals."""

import argparse
from collections.abc import Sequence
from typing import Literal

from headrace.api.studies import compare
from headrace.cli.scenario_options import add_rate_arguments, add_scenario_arguments, scenario_from
from headrace.cli.study_options import add_study_arguments, present, study_arguments
from headrace.runs.wording import starred
from headrace.studies.points import Point, at_the_start, mean_bound, ratio
from headrace.studies.wording import (
    BACKLOG,
    BOUND,
    DELAY,
    HOPS,
    P99,
    RATE,
    THROUGHPUT,
    StudyColumn,
    agree,
    course_in_words,
    point_bound,
)
from headrace.text import figure, harmless, percent
from headrace.units import Units


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    add_rate_arguments(parser)
    add_study_arguments(parser, "all that can run the scenario", seeds=1)


def execute(args: argparse.Namespace) -> int:
    scenario = scenario_from(args)
    study = compare(scenario, rate=args.rate, load=args.load, **study_arguments(args, scenario))
    points = study.figures["points"]
    share = "of mean bound" if any("course" in point for point in points) else "of bound"
    columns = [
        *[RATE] * (not agree(points, RATE.cell)),
        THROUGHPUT,
        StudyColumn(
            share, lambda point: percent(ratio(point["throughput"]["mean"], mean_bound(point)))
        ),
        *(DELAY, _times_floor("delay"), P99, _times_floor("p99"), BACKLOG, HOPS),
    ]
    present(study, columns, args, _heading(study.figures["name"], points))
    return 0


def _heading(name: str, points: Sequence[Point]) -> str:
    """What all rows have in common."""
    first, units = points[0], Units.of(points[0])
    when = at_the_start(points)
    heading = harmless(name)
    heading += (
        f": offered {units.queries(first['rate'], 4)}{when}." if agree(points, RATE.cell) else "."
    )
    if agree(points, BOUND.cell) and agree(points, lambda point: point["floor"]):
        floor = f"a query takes at least {units.time(first['floor'])}{when}"
        heading += f" The bound is {point_bound(first)}{' over time' * bool(when)}, and {floor}."
    if when and agree(points, lambda point: "course" in point and course_in_words(point)):
        heading += f"\n{course_in_words(first)}"
    return heading


def _times_floor(measure: Literal["delay", "p99"]) -> StudyColumn:
    def cell(point: Point) -> str:
        return starred(figure(ratio(point[measure]["mean"], point["floor"])), point["misleading"])

    return StudyColumn("× floor", cell)
