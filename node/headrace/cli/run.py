"""`headrace run`."""

import argparse
from pathlib import Path

from headrace import api
from headrace.analysis.capacity import at_load
from headrace.cli.running import add_engine_arguments, conclude, engine_options
from headrace.cli.scenario_options import add_scenario_arguments, scenario_from


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    offered = parser.add_mutually_exclusive_group()
    offered.add_argument(
        "--rate", type=float, metavar="R", help="queries per slot; streams keep their proportions"
    )
    offered.add_argument(
        "--load", type=float, metavar="L", help="the rate as a fraction of the capacity, as in 0.95"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder (default: runs/NAME-TIME)"
    )
    parser.add_argument("--no-logs", action="store_true", help="write no node logs")
    add_engine_arguments(parser, default="mqtt")


def execute(args: argparse.Namespace) -> int:
    scenario = scenario_from(args)
    if args.rate is not None:
        scenario = scenario.change(rate=args.rate)
    elif args.load is not None:
        scenario = at_load(scenario, args.load)
    with engine_options(args, scenario) as options:
        run = api.run(scenario, out=args.out, logs=not args.no_logs, **options)
    return conclude(run, args)
