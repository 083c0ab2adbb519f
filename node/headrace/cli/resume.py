"""`headrace resume`."""

import argparse
from collections.abc import Sequence

from headrace.api.running import resume
from headrace.cli.engine_options import add_engine_arguments, engine_options
from headrace.cli.live_view import add_view_arguments, play_and_conclude
from headrace.cli.options import add_plugin_argument, add_run_argument, load_plugins
from headrace.engine.conductor import Observer
from headrace.runs.reader import Run


def configure(parser: argparse.ArgumentParser) -> None:
    add_run_argument(parser)
    add_plugin_argument(parser)
    add_view_arguments(parser)
    add_engine_arguments(parser, default=None)


def execute(args: argparse.Namespace) -> int:
    def play(observers: Sequence[Observer]) -> Run:
        with engine_options(args, found.scenario) as options:
            options["observers"] += observers
            return resume(found.path, **options)

    load_plugins(args)
    found = Run(args.run)
    engine, logs = args.engine or found.manifest.engine, found.manifest.logs
    return play_and_conclude(args, play, found.scenario, engine=engine, logs=logs)
