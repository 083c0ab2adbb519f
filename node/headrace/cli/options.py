"""Arguments that several commands share. Node processes import this, so it must stay light."""

import argparse
from pathlib import Path

from headrace.mqtt.address import Broker
from headrace.policies import load_plugin


def add_broker_arguments(parser: argparse.ArgumentParser, purpose: str) -> None:
    group = parser.add_argument_group("broker")
    group.add_argument("--broker", metavar="URL", help=f"mqtt://HOST:PORT or mqtts://…: {purpose}")
    group.add_argument("--username", metavar="NAME", help="or set HEADRACE_USERNAME")
    group.add_argument(
        "--password-file",
        type=Path,
        metavar="FILE",
        help="or set HEADRACE_PASSWORD or HEADRACE_PASSWORD_FILE",
    )
    group.add_argument(
        "--ca-file",
        type=Path,
        metavar="FILE",
        help="the authority that signed the broker's certificate; or set HEADRACE_CA_FILE",
    )


def broker_from(args: argparse.Namespace) -> Broker:
    return Broker.at(
        args.broker, username=args.username, password_file=args.password_file, ca_file=args.ca_file
    )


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


def add_run_argument(parser: argparse.ArgumentParser) -> None:
    from headrace.runs.files import RUNS

    parser.add_argument(
        "run",
        nargs="?",
        default=RUNS / "latest",
        metavar="RUN",
        help="a run folder (default: %(default)s)",
    )
