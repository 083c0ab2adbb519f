"""What the commands `sweep` and `compare` have in common."""

import argparse
import json
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from headrace.api.study import Study
from headrace.cli.plot import add_format_argument
from headrace.cli.scenario_options import flag_value
from headrace.core.errors import InputError
from headrace.runs.wording import MISLEADING
from headrace.scenario import Scenario
from headrace.scenario.document import Entry
from headrace.scenario.tuning import split_at_commas, tunings
from headrace.studies.points import dropped_much
from headrace.studies.quantities import COUNTER, counter_names, plottable, unplottable
from headrace.studies.wording import (
    DROPPING,
    MOST_COUNTERS,
    StudyColumn,
    misleads,
    point_rows,
    stranding_words,
    stream_point_rows,
)
from headrace.text import counted, harmless, quoted, table

MOST_STREAM_ROWS = 40


def add_policy_arguments(parser: argparse._ActionsContainer, policies: str, seeds: int) -> None:
    """Those of any command that makes many runs."""
    parser.add_argument(
        "--policy",
        action="append",
        metavar="A,B",
        help=f"the policies, perhaps with settings as in 'dpp(V=2),pi3' (default: {policies})",
    )
    parser.add_argument(
        "--seeds",
        type=int,
        metavar="N",
        help=f"how many seeds, counting up from the scenario's (default: {seeds})",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="runs at once (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def add_study_arguments(parser: argparse.ArgumentParser, policies: str, seeds: int) -> None:
    add_policy_arguments(parser, policies, seeds)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="try these values of a scenario key, as in topology.capacity=3,5; may be repeated",
    )
    parser.add_argument(
        "--plot",
        action="append",
        nargs=2,
        default=[],
        metavar=("Y", "X"),
        help="also draw a figure or key against another, as in price delay; may be repeated",
    )
    add_format_argument(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder (default: a new one under runs/)"
    )
    parser.add_argument("--json", action="store_true", help="print all figures as JSON")


def running_arguments(args: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in ("seeds", "jobs", "scheduler")}
    return {"progress": True} | {name: value for name, value in given.items() if value is not None}


def study_arguments(args: argparse.Namespace, scenario: Scenario) -> dict[str, Any]:
    vary = _variations(args.vary)
    if args.format and not args.plot:
        raise InputError("--format is that of --plot Y X, which is missing")
    if "seed" in vary and args.seeds is not None:
        raise InputError("give --seeds or --vary seed, not both")
    keys = [
        *(vary.keys() - {"seed", "policy.name"}),
        *(key for tuning in tunings(args.policy or ()) for key in tuning.settings),
    ]
    known = plottable(keys, scenario.workloads)
    for name in (name for pair in args.plot for name in pair):
        if name not in known and not name.startswith(COUNTER):
            raise unplottable(name, known)
    return {**running_arguments(args), "out": args.out, "policies": args.policy, "vary": vary}


def present(
    study: Study, columns: Sequence[StudyColumn], args: argparse.Namespace, heading: str = ""
) -> None:
    figures = study.figures
    for policy, reason in figures["skipped"].items():
        print(harmless(f"Skipped {policy}: {reason}"), file=sys.stderr)
    if stranding := stranding_words(figures):
        print(f"Warning: {stranding}", file=sys.stderr)
    said, mistakes = [], []
    for y, x in args.plot:  # a counter's name can be wrong, which must cost nothing else
        try:
            said.append(harmless(f"Drew {study.plot(y, x, format=args.format)}"))
        except InputError as error:
            mistakes.append(str(error))
    if args.json:
        print(json.dumps({"folder": str(study.path), **figures}, indent=2))
    else:
        print(f"{heading}\n\n" * bool(heading) + _text(study, columns))
    for line in said:
        print(line, file=sys.stderr if args.json else sys.stdout)
    if mistakes:
        raise InputError("\n".join(mistakes))


def _text(study: Study, columns: Sequence[StudyColumn]) -> str:
    figures = study.figures
    parts = [_table(point_rows(figures, columns))]
    if by_stream := stream_point_rows(figures):
        parts.append(_table(by_stream[: 1 + MOST_STREAM_ROWS]))
        if (more := len(by_stream) - 1 - MOST_STREAM_ROWS) > 0:
            parts[-1] += f"\nand {counted(more, 'more row')}: see streams.csv"
    if (more := len(counter_names(figures["points"])) - MOST_COUNTERS) > 0:
        parts.append(f"The CSV file has {counted(more, 'more counter')}.")
    if misleads(figures["points"]):
        parts.append(MISLEADING)
    if any(map(dropped_much, figures["points"])):
        parts.append(DROPPING)
    if (seeds := len(figures["seeds"])) > 1:
        parts.append(f"Means of {seeds:,} seeds, ± their 95% confidence intervals.")
    folder = harmless(str(study.path))
    parts.append(
        f"Saved in {folder}, as CSV, JSON and plots. For one page with all of it:\n"
        f"  headrace report {shlex.quote(folder)}"
    )
    return "\n\n".join(parts)


def _table(rows: Sequence[Sequence[str]]) -> str:
    words = ("Policy", "Stream", "Verdict")
    return table(rows, "".join("<" if heading in words else ">" for heading in rows[0]))


def _variations(flags: Sequence[str]) -> dict[str, list[Entry]]:
    """A key that is given again gains values."""
    vary: dict[str, list[Entry]] = {}
    for flag in flags:
        key, _, text = map(str.strip, flag.partition("="))
        if not (key and (values := split_at_commas(text))):
            raise InputError(f"--vary {quoted(flag)}: expected KEY=A,B, as in policy.epsilon=0,0.1")
        vary.setdefault(key, []).extend(flag_value(text, f"--vary {key}={text}") for text in values)
    return vary
