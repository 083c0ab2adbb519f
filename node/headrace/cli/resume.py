"""`headrace resume`."""

import argparse
from pathlib import Path

from headrace import api
from headrace.cli.run_options import add_run_argument
from headrace.cli.running import add_engine_arguments, conclude, engine_options
from headrace.policies import registry
from headrace.runs.reader import Run


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a plug-in file that the run was started with; may be repeated",
    )
    add_engine_arguments(parser, default=None)


def execute(args: argparse.Namespace) -> int:
    for plugin in args.plugin:
        registry.load_plugin(plugin)
    interrupted = Run(args.run)
    with engine_options(args, interrupted.scenario) as options:
        run = api.resume(interrupted.path, **options)
    return conclude(run, args)
