"""`headrace trace`: one query's journey."""

import argparse
import json

from headrace.cli.run_options import add_run_argument
from headrace.core.errors import InputError, suggestion
from headrace.runs.itinerary import as_json, describe
from headrace.runs.reader import Run
from headrace.runs.story import harmless
from headrace.runs.tracking import journeys


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    parser.add_argument("tag", type=int, metavar="TAG", help="the query's number, from 0")
    parser.add_argument("--stream", metavar="NAME", help="its stream, if the run has several")
    parser.add_argument("--json", action="store_true", help="print the journey as JSON")


def execute(args: argparse.Namespace) -> int:
    run = Run(args.run)
    query = _stream(run, args.stream), args.tag
    journey = journeys(run, [query]).get(query)
    if journey is None:
        raise InputError(harmless(f'{args.run}: "{query[0]}" has no query with tag {args.tag}'))
    stranded = journey.delivered is None and run.manifest.ending == "stranded"
    if args.json:
        print(json.dumps(as_json(journey) | {"stranded": stranded}, indent=2))
    else:
        print(describe(journey, stranded))
    return 0


def _stream(run: Run, name: str | None) -> str:
    names = [stream.name for stream in run.scenario.model.streams]
    if name is None and len(names) > 1:
        raise InputError(harmless(f"{run.path}: choose one with --stream: {', '.join(names)}"))
    if name is not None and name not in names:
        raise InputError(harmless(f'{run.path}: no stream "{name}".{suggestion(name, names)}'))
    return name or names[0]
