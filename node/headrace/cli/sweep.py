"""`headrace sweep`: rates × policies × seeds."""

import argparse

from headrace.api.studies import LOADS, SEEDS, sweep
from headrace.cli.scenario_options import add_scenario_arguments, amount, scenario_from
from headrace.cli.study_options import add_study_arguments, present, study_arguments
from headrace.studies.points import (
    StudyFigures,
    point_delay,
    point_verdict,
    rate_with_interval,
    with_interval,
)
from headrace.text import percent, table
from headrace.units import Units


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    axis = parser.add_mutually_exclusive_group()
    axis.add_argument(
        "--rate",
        type=_amounts,
        action="extend",
        metavar="R,R",
        help="total queries per slot, or as in 30/s",
    )
    axis.add_argument(
        "--load",
        type=_numbers,
        action="extend",
        metavar="L,L",
        help=f"fractions of the capacity (default: {','.join(map(str, LOADS))})",
    )
    add_study_arguments(parser, "the scenario's", SEEDS)


def execute(args: argparse.Namespace) -> int:
    study = sweep(scenario_from(args), rates=args.rate, loads=args.load, **study_arguments(args))
    present(study, _table(study.figures), args.json)
    return 0


def _table(figures: StudyFigures) -> str:
    units = Units.of(figures)
    rows = [("Policy", "Rate", "Load", "Throughput", "Backlog", "Delay", "Verdict")]
    rows += (
        (
            point["policy"],
            units.rate_cell(point["rate"], 4),
            percent(point["load"]),
            rate_with_interval(point["throughput"], units),
            with_interval(point["backlog"]),
            point_delay(point, units),
            point_verdict(point),
        )
        for point in figures["points"]
    )
    return table(rows, "<>>>>><")


def _amounts(text: str) -> list[float | str]:
    return list(map(amount, text.split(",")))


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        cause = f"expected numbers with commas between them, as in 0.5,0.9, not {text!r}"
        raise argparse.ArgumentTypeError(cause) from None
