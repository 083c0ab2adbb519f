"""The argument of every command that reads a run."""

import argparse

from headrace.runs.folder import RUNS


def add_run_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run",
        nargs="?",
        default=RUNS / "latest",
        metavar="RUN",
        help="a run folder (default: %(default)s)",
    )
