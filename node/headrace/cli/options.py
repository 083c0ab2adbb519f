"""Arguments that several commands share. Node processes import this, so it must stay light."""

import argparse
import os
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
    group.add_argument(
        "--cert-file",
        type=Path,
        metavar="FILE",
        help="our own certificate, if the broker asks for one; or set HEADRACE_CERT_FILE",
    )
    group.add_argument(
        "--key-file",
        type=Path,
        metavar="FILE",
        help="its key, if that is in a file of its own; or set HEADRACE_KEY_FILE",
    )


def broker_from(args: argparse.Namespace) -> Broker:
    return Broker.at(
        args.broker,
        username=args.username,
        password_file=args.password_file,
        ca_file=args.ca_file,
        cert_file=args.cert_file,
        key_file=args.key_file,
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
        type=run_folder,
        help="a run's folder, or its name in ./runs (default: %(default)s)",
    )


def run_folder(given: str) -> str:
    """A bare name that is no folder here stands for that in `runs/`, if there is one."""
    from headrace.runs.files import RUNS

    is_name = bool(given) and os.sep not in given and not os.path.isdir(given)  # noqa: PTH112
    return str(RUNS / given) if is_name and os.path.isdir(RUNS / given) else given  # noqa: PTH112
