"""`headrace worker`. Every node process runs this, so it imports nothing heavy."""

import argparse
import logging
import os
from pathlib import Path

from headrace.cli.options import (
    add_broker_arguments,
    add_plugin_argument,
    broker_from,
    load_plugins,
)
from headrace.core import limits
from headrace.core.errors import InputError
from headrace.testbed.worker_process import stand_by


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--name", help="a worker named after a node hosts that node (default: HOST-1)"
    )
    parser.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        help="where to keep recovery logs (default: ~/.local/state/headrace)",
    )
    add_plugin_argument(parser)
    parser.add_argument("--quiet", action="store_true", help="do not print the nodes' slots")
    parser.add_argument("--run", help=argparse.SUPPRESS)  # a launcher's workers serve one run only
    add_broker_arguments(parser, "where to stand by (default: HEADRACE_BROKER, or this machine)")


def execute(args: argparse.Namespace) -> int:
    if args.name is not None and not 0 < len(args.name) <= limits.NAME_LENGTH:
        raise InputError(f"--name: expected 1 to {limits.NAME_LENGTH} characters")
    broker = broker_from(args)
    load_plugins(args)
    logging.getLogger("headrace").setLevel(logging.WARNING if args.run else logging.INFO)
    logging.basicConfig(format="%(message)s")
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    state = args.state or home / "headrace"
    stand_by(broker, args.name, state, narrate=not args.quiet, only_run=args.run)
    return 0
