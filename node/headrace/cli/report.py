"""`headrace report`."""

import argparse
from pathlib import Path

from headrace.cli.options import run_folder
from headrace.runs.files import RUNS
from headrace.runs.folder import LATEST, newest_folder
from headrace.runs.slot_ranges import SPELLING
from headrace.text import harmless
from headrace.web.report import REPORT, write_report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run",
        nargs="?",
        metavar="RUN",
        type=run_folder,
        help="the folder of a run or a study, or its name in ./runs (default: the newest there)",
    )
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
    if (folder := args.run) is None:
        folder = RUNS / LATEST if args.trace or args.slots else newest_folder()
    written = write_report(
        folder, args.trace, stream=args.stream, slots=args.slots, out=args.out, progress=True
    )
    print(harmless(str(written)))
    return 0
