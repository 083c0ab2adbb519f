"""`headrace resume`."""

import argparse

from headrace import api
from headrace.cli.plugin_options import add_plugin_argument, load_plugins
from headrace.cli.run_options import add_run_argument
from headrace.cli.running import add_engine_arguments, conclude, engine_options
from headrace.runs.reader import Run


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    add_plugin_argument(parser)
    add_engine_arguments(parser, default=None)


def execute(args: argparse.Namespace) -> int:
    load_plugins(args)
    interrupted = Run(args.run)
    with engine_options(args, interrupted.scenario) as options:
        run = api.resume(interrupted.path, **options)
    return conclude(run, args)
