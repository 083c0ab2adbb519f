"""`headrace plot`: one figure or key of a study against another."""

import argparse
from pathlib import Path

from headrace.api.study import read_study
from headrace.cli.options import run_folder
from headrace.plots.charts import FORMATS
from headrace.studies.quantities import FIGURES
from headrace.text import harmless


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study",
        type=run_folder,
        metavar="STUDY",
        help="the folder of a sweep or a comparison, or its name in ./runs, such as latest-study",
    )
    names = f"{', '.join(FIGURES)}, policy, a varied key, streams.NAME.FIGURE or counters.NAME"
    parser.add_argument("y", metavar="Y", help=f"what to draw upwards: {names}")
    parser.add_argument("x", metavar="X", help="what to draw across, of the same")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="where to write (default: STUDY/Y-against-X.png)"
    )
    add_format_argument(parser)


def add_format_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=FORMATS, help="of that plot")


def execute(args: argparse.Namespace) -> int:
    print(harmless(str(read_study(args.study).plot(args.y, args.x, args.out, format=args.format))))
    return 0
