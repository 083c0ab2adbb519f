"""`--watch`, which `run` and `resume` share."""

import argparse
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

from headrace.cli.engine_options import conclude
from headrace.core.errors import InputError
from headrace.engine.conductor import Observer
from headrace.runs.reader import Run
from headrace.scenario import Scenario

Play = Callable[[Sequence[Observer]], Run]


def add_view_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--watch", action="store_true", help="serve a live view on loopback")
    parser.add_argument("--port", type=int, help="of the live view (default: any that is free)")


def play_and_conclude(
    args: argparse.Namespace, play: Play, scenario: Scenario, *, engine: str, logs: bool
) -> int:
    """Gives the exit status."""
    if args.watch:
        return _watched(args, play, scenario, engine, logs)
    if args.port is not None:
        raise InputError("--port is that of the live view: add --watch")
    return conclude(play([]), args)


def _watched(
    args: argparse.Namespace, play: Play, scenario: Scenario, engine: str, logs: bool
) -> int:
    from headrace.web.monitor import Monitor
    from headrace.web.report import write_report
    from headrace.web.server import local_view

    monitor = Monitor(scenario, engine=engine, logs=logs)
    with local_view(monitor, args.port or 0) as view:
        print(f"Live view: {view.url}", file=sys.stderr, flush=True)
        run = play([monitor])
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
