"""The argument of every command that may need a user's own policies and operations."""

import argparse
from pathlib import Path

from headrace.policies import load_plugin


def add_plugin_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a Python file with policies or operations of your own; may be repeated",
    )


def load_plugins(args: argparse.Namespace) -> None:
    for path in args.plugin:
        load_plugin(path)
