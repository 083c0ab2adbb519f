"""`headrace run`."""

import argparse
import os
import shlex
import sys
from contextlib import suppress
from pathlib import Path

from headrace.api import running
from headrace.cli.engine_options import add_engine_arguments, conclude, engine_options
from headrace.cli.scenario_options import (
    add_rate_arguments,
    add_scenario_arguments,
    at_chosen_rate,
    scenario_from,
)
from headrace.core.errors import InputError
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
    parser.add_argument("--watch", action="store_true", help="serve a live view on loopback")
    parser.add_argument("--port", type=int, help="of the live view (default: any that is free)")
    add_engine_arguments(parser, default="mqtt")


def execute(args: argparse.Namespace) -> int:
    scenario = _scenario(args)
    if args.watch:
        return _run_watched(args, scenario)
    if args.port is not None:
        raise InputError("--port is that of the live view: add --watch")
    return conclude(_run(args, scenario), args)


def _scenario(args: argparse.Namespace) -> Scenario:
    return at_chosen_rate(scenario_from(args), args)


def _run(args: argparse.Namespace, scenario: Scenario, *observers: Observer) -> Run:
    with engine_options(args, scenario) as options:
        options["observers"] += observers
        options["reread"] = lambda: _scenario(args)
        return running.run(scenario, out=args.out, logs=args.logs or not args.no_logs, **options)


def _run_watched(args: argparse.Namespace, scenario: Scenario) -> int:
    from headrace.web.monitor import Monitor
    from headrace.web.report import write_report
    from headrace.web.server import local_view

    monitor = Monitor(scenario, engine=args.engine, logs=not args.no_logs)
    with local_view(monitor, args.port or 0) as view:
        print(f"Live view: {view.url}", file=sys.stderr, flush=True)
        run = _run(args, scenario, monitor)
        view.parting = f"“headrace report {shlex.quote(str(run.path))}” makes the run's report."
        if is_typed := _typed_at_a_prompt():
            view.notice = "The run has ended. Its report is being made…"
        monitor.end(run)
        status = conclude(run, args)
        if is_typed:
            with suppress(KeyboardInterrupt, EOFError):
                print("\nWriting the report…", file=sys.stderr)
                report = write_report(run.path)
                view.report, view.parting = report.read_bytes(), f"The report is in {report}."
                view.notice = "The report is served until you press Enter in the terminal."
                print(f"It is at {view.url}report until you press Enter.", file=sys.stderr)
                input()
    return status


def _typed_at_a_prompt() -> bool:
    """A shell gives its terminal to a command that was typed. A script keeps it for itself."""
    try:
        return sys.stdout.isatty() and os.tcgetpgrp(0) == os.getpid()
    except OSError:
        return False
