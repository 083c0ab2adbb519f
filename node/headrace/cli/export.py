"""`headrace export`: a run's results or time series as CSV."""

import argparse
import sys
from pathlib import Path

from headrace.cli.options import add_run_argument
from headrace.core.errors import RunError
from headrace.runs.reader import Run
from headrace.runs.tables import TABLES, Table, save_csv, write_csv
from headrace.runs.wording import removal_note


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    parser.add_argument(
        "table",
        choices=TABLES,
        help="a row per result, slot, link and slot, node and slot, refused query, dropped or"
        " filtered query, paid slot, or slot and counter of a plug-in",
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="a new file to write it to")


def execute(args: argparse.Namespace) -> int:
    run = Run(args.run)
    with run.kept():
        if removal := removal_note(run):
            print(removal, file=sys.stderr)
        if args.out:
            save_csv(run.table(args.table), args.out)
        else:
            _print(run.table(args.table))
    return 0


def _print(chosen: Table) -> None:
    try:
        write_csv(chosen, sys.stdout)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(f"standard output: cannot write: {error.strerror}") from None
