"""`headrace sweep`: policies × values of scenario keys × rates × seeds."""

import argparse

from headrace.api.studies import LOADS, SEEDS, sweep
from headrace.cli.scenario_options import add_scenario_arguments, amount, scenario_from
from headrace.cli.study_options import add_study_arguments, present, study_arguments
from headrace.studies.wording import BACKLOG, DELAY, LOAD, RATE, THROUGHPUT


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    axis = parser.add_mutually_exclusive_group()
    axis.add_argument(
        "--rate",
        type=_amounts,
        action="extend",
        metavar="R,R",
        help="total queries per slot; with `slot`, as in 30/s or 5/slot",
    )
    axis.add_argument(
        "--load",
        type=_numbers,
        action="extend",
        metavar="L,L",
        help=f"fractions of slot 0's capacity (default: {','.join(map(str, LOADS))}; with --vary,"
        " the scenario's own rate)",
    )
    add_study_arguments(parser, "the scenario's", SEEDS)


def execute(args: argparse.Namespace) -> int:
    scenario = scenario_from(args)
    study = sweep(scenario, rates=args.rate, loads=args.load, **study_arguments(args, scenario))
    present(study, [RATE, LOAD, THROUGHPUT, BACKLOG, DELAY], args)
    return 0


def _amounts(text: str) -> list[float | str]:
    return list(map(amount, text.split(",")))


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        cause = f"expected numbers with commas between them, as in 0.5,0.9, not {text!r}"
        raise argparse.ArgumentTypeError(cause) from None
