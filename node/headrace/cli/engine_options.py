"""What `run` and `resume` share: the engine's arguments, the progress bar and the summary."""

import argparse
import json
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from headrace.api.attempts import ENGINES
from headrace.cli.options import add_broker_arguments, broker_from
from headrace.cli.summary_text import summary_text
from headrace.mqtt.clock import Timing
from headrace.runs.reader import Run
from headrace.runs.sinks import Progress
from headrace.scenario import Scenario


def add_engine_arguments(parser: argparse.ArgumentParser, default: str | None) -> None:
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    group = parser.add_argument_group("engine")
    group.add_argument(
        "--engine",
        choices=ENGINES,
        default=default,
        help="mqtt: real processes and a broker. sim: the same nodes in one process "
        f"(default: {default or 'as before'})",
    )
    group.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="host the nodes on N processes, not one each; with --testbed, wait for N workers",
    )
    group.add_argument(
        "--testbed", action="store_true", help="use the workers that stand by at the broker"
    )
    group.add_argument(
        "--timeout",
        type=float,
        default=Timing.timeout,
        metavar="SECONDS",
        help="how long a worker or the broker may be away (default: %(default)g)",
    )
    group.add_argument(
        "--auto-resume",
        action="store_true",
        help="wait for a worker or the broker that stays away, and go on from the checkpoint"
        + "; take up an interrupted run of this scenario, if there is one" * bool(default),
    )
    group.add_argument(
        "--accept-changed-plugins",
        action="store_true",
        help="go on with an interrupted run although a plug-in has changed since it began",
    )
    add_broker_arguments(parser, "use this broker, and start no private one")


@contextmanager
def engine_options(args: argparse.Namespace, scenario: Scenario) -> Iterator[dict[str, Any]]:
    """The keyword arguments for `headrace.run` or `resume`, with a progress bar while they last."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    shape = "{desc} {n:,}" + ("/{total:,} |{bar}|" if scenario.slots else "")
    bar = tqdm(
        desc="slot",
        total=scenario.slots,
        bar_format=shape + " {elapsed}{postfix}",
        leave=False,
        disable=None,  # no bar unless standard error is a terminal
    )

    def show(progress: Progress) -> None:
        for row in progress.rows[-1:]:
            state = "draining" if progress.draining else f"backlog {row.backlog:,}"
            lost = f"{count:,} dropped, " if (count := progress.outcomes.dropped) else ""
            bar.set_postfix_str(f"{progress.delivered:,} delivered, {lost}{state}", refresh=False)
            bar.update(min(row.slot + 1, scenario.slots or row.slot + 1) - bar.n)

    with bar, logging_redirect_tqdm(), redirect_stdout(sys.stderr):  # a plug-in may print
        yield {
            "engine": args.engine,
            "workers": args.workers,
            "broker": broker_from(args) if args.broker or args.testbed else None,
            "testbed": args.testbed,
            "timeout": args.timeout,
            "auto_resume": args.auto_resume,
            "accept_changed_plugins": args.accept_changed_plugins,
            "observers": [show],
        }


def conclude(run: Run, args: argparse.Namespace) -> int:
    """Prints the summary. A run that left queries unfinished has failed."""
    print(json.dumps(run.summary, indent=2) if args.json else summary_text(run))
    return 0 if run.manifest.ending == "drained" else 1
