"""`headrace trace`: one query's journey."""

import argparse
import json

from headrace.cli.options import add_run_argument
from headrace.runs.trace.tracking import trace


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    parser.add_argument("tag", type=int, metavar="TAG", help="the query's number, from 0")
    parser.add_argument("--stream", metavar="NAME", help="its stream, if the run has several")
    parser.add_argument("--json", action="store_true", help="print the journey as JSON")


def execute(args: argparse.Namespace) -> int:
    journey = trace(args.run, args.tag, stream=args.stream)
    print(json.dumps(journey.as_json(), indent=2) if args.json else journey)
    return 0
