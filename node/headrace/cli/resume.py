"""`headrace resume`."""

import argparse

from headrace.api.running import resume
from headrace.cli.engine_options import add_engine_arguments, conclude, engine_options
from headrace.cli.options import add_plugin_argument, add_run_argument, load_plugins
from headrace.runs.reader import Run


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    add_plugin_argument(parser)
    add_engine_arguments(parser, default=None)


def execute(args: argparse.Namespace) -> int:
    load_plugins(args)
    interrupted = Run(args.run)
    with engine_options(args, interrupted.scenario) as options:
        run = resume(interrupted.path, **options)
    return conclude(run, args)
