"""`headrace report`."""

import argparse
from pathlib import Path

from headrace.cli.options import add_run_argument
from headrace.runs.slot_ranges import SPELLING
from headrace.text import harmless
from headrace.web.report import REPORT, write_report


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    parser.add_argument(
        "--trace",
        type=int,
        action="append",
        default=[],
        metavar="TAG",
        help="include this query's journey; may be repeated",
    )
    parser.add_argument("--stream", metavar="NAME", help="the stream of those tags (default: all)")
    parser.add_argument("--slots", metavar="A:B", help=f"show each of these on the map: {SPELLING}")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help=f"where to write (default: RUN/{REPORT})"
    )


def execute(args: argparse.Namespace) -> int:
    written = write_report(
        args.run, args.trace, stream=args.stream, slots=args.slots, out=args.out, progress=True
    )
    print(harmless(str(written)))
    return 0
