"""What the commands `sweep` and `compare` have in common."""

import argparse
import json
import shlex
import sys
from pathlib import Path
from typing import Any

from headrace.runs.wording import MISLEADING
from headrace.studies.points import misleads, stream_point_rows
from headrace.studies.study import Study
from headrace.text import counted, harmless, table

MOST_STREAM_ROWS = 40


def add_study_arguments(parser: argparse.ArgumentParser, policies: str, seeds: int) -> None:
    parser.add_argument(
        "--policy",
        type=_names,
        action="extend",
        metavar="A,B",
        help=f"the policies (default: {policies})",
    )
    parser.add_argument(
        "--seeds",
        type=int,
        default=seeds,
        metavar="N",
        help="how many seeds, counting up from the scenario's (default: %(default)s)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder (default: a new one under runs/)"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="runs at once (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--json", action="store_true", help="print all figures as JSON")


def study_arguments(args: argparse.Namespace) -> dict[str, Any]:
    shared = {name: getattr(args, name) for name in ("seeds", "out", "jobs", "scheduler")}
    return {**shared, "policies": args.policy, "progress": True}


def present(study: Study, text: str, as_json: bool) -> None:
    figures = study.figures
    for policy, reason in figures["skipped"].items():
        print(harmless(f"Skipped {policy}: {reason}"), file=sys.stderr)
    if stranding := sum(run["stranded"] > 0 for run in figures["runs"]):
        print(f"Warning: {counted(stranding, 'run')} left queries stranded.", file=sys.stderr)
    if as_json:
        print(json.dumps({"folder": str(study.path), **figures}, indent=2))
        return
    if by_stream := stream_point_rows(figures):
        text += "\n\n" + table(by_stream[: 1 + MOST_STREAM_ROWS], "<><>><")
        if (more := len(by_stream) - 1 - MOST_STREAM_ROWS) > 0:
            text += f"\nand {counted(more, 'more row')}: see streams.csv"
    if misleads(figures["points"]):
        text += f"\n\n{MISLEADING}"
    if (seeds := len(figures["seeds"])) > 1:
        text += f"\n\nMeans of {seeds:,} seeds, ± their 95% confidence intervals."
    folder = harmless(str(study.path))
    print(f"{text}\n\nSaved in {folder}, as CSV, JSON and plots. For one page with all of it:")
    print(f"  headrace report {shlex.quote(folder)}")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
