"""`headrace run`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from headrace.api import running
from headrace.cli.engine_options import add_engine_arguments, engine_options
from headrace.cli.live_view import add_view_arguments, play_and_conclude
from headrace.cli.scenario_options import (
    add_rate_arguments,
    add_scenario_arguments,
    at_chosen_rate,
    scenario_from,
)
from headrace.engine.conductor import Observer
from headrace.runs.reader import Run
from headrace.scenario import Scenario


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    add_rate_arguments(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder (default: runs/NAME-TIME)"
    )
    logs = parser.add_mutually_exclusive_group()
    logs.add_argument(
        "--logs",
        choices=running.LOGS,
        help="busy leaves out each node's idle slots (default: busy if `slot` is set, else all)",
    )
    logs.add_argument("--no-logs", action="store_true", help="write no node logs")
    add_view_arguments(parser)
    add_engine_arguments(parser, default="mqtt")


def execute(args: argparse.Namespace) -> int:
    def play(observers: Sequence[Observer]) -> Run:
        with engine_options(args, scenario) as options:
            options["observers"] += observers
            options["reread"] = lambda: _scenario(args)
            logs = args.logs or not args.no_logs
            return running.run(scenario, out=args.out, logs=logs, **options)

    scenario = _scenario(args)
    return play_and_conclude(args, play, scenario, engine=args.engine, logs=not args.no_logs)


def _scenario(args: argparse.Namespace) -> Scenario:
    return at_chosen_rate(scenario_from(args), args)
