"""`headrace worker`. Every node process runs this, so it imports nothing heavy."""

import argparse
import logging
import os
import re
from pathlib import Path

from headrace.cli.options import (
    add_broker_arguments,
    add_plugin_argument,
    broker_from,
    load_plugins,
)
from headrace.core import limits
from headrace.core.errors import InputError
from headrace.mqtt.host import Narrator
from headrace.testbed.worker_process import stand_by
from headrace.text import quoted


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
    parser.add_argument(
        "--tell",
        default="all",
        metavar="N|all",
        help="print a line for each node in every N slots, or all of each slot (default: all)",
    )
    parser.add_argument("--quiet", action="store_true", help="do not print the nodes' slots")
    parser.add_argument(
        "--health-file",
        type=Path,
        metavar="FILE",
        help="touch this file each second while connected to the broker",
    )
    parser.add_argument("--run", help=argparse.SUPPRESS)  # a launcher's workers serve one run only
    add_broker_arguments(parser, "where to stand by (default: HEADRACE_BROKER, or this machine)")


def execute(args: argparse.Namespace) -> int:
    if args.name is not None and not 0 < len(args.name) <= limits.NAME_LENGTH:
        raise InputError(f"--name: expected 1 to {limits.NAME_LENGTH} characters")
    if not re.fullmatch(r"all|[1-9][0-9]{0,17}", args.tell):
        raise InputError(f"--tell {quoted(args.tell)}: expected all, or a number of slots from 1")
    broker = broker_from(args)
    load_plugins(args)
    logging.getLogger("headrace").setLevel(logging.WARNING if args.run else logging.INFO)
    logging.basicConfig(format="%(message)s")
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    state = args.state or home / "headrace"
    narrator = None if args.quiet else _narrator(args.tell)
    stand_by(
        broker, args.name, state, narrator=narrator, only_run=args.run, health_file=args.health_file
    )
    return 0


def _narrator(tell: str) -> Narrator:
    from headrace.testbed import narration  # a launcher's many workers do without

    return narration.tell_slot if tell == "all" else narration.BriefNarrator(int(tell))
