"""`headrace watch`."""

import argparse
import logging
import signal
from contextlib import suppress

from headrace.cli.options import add_broker_arguments, broker_from
from headrace.mqtt.address import LOOPBACK
from headrace.mqtt.background import Background
from headrace.web.server import listen, url_of
from headrace.web.watcher import Watcher


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--host",
        default=LOOPBACK,
        metavar="ADDRESS",
        help="where to listen; the view has no password (default: %(default)s)",
    )
    parser.add_argument(
        "--port", type=int, default=8080, help="0 takes any free one (default: %(default)s)"
    )
    add_broker_arguments(parser, "whose runs to show (default: HEADRACE_BROKER, or this machine)")


def execute(args: argparse.Namespace) -> int:
    watcher = Watcher(broker_from(args))
    logging.getLogger("headrace").setLevel(logging.INFO)
    logging.basicConfig(format="%(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with listen(args.host, args.port) as listener, suppress(KeyboardInterrupt):
        print(f"Live view: {url_of(listener)}", flush=True)
        Background(watcher.serve(listener)).result()
    return 0
