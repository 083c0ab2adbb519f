"""A broker of our own on a free loopback port: Mosquitto if it is installed, and else amqtt."""

import os
import re
import shutil
import socket
import sys
from pathlib import Path

from headrace.core.errors import InputError
from headrace.mqtt.address import LOOPBACK, Broker
from headrace.scenario.bundled import bundled

MOSQUITTO_FILES, AMQTT_FILES = 7, 14
"""The files that each has open beside its connections."""
_CHOICE = "HEADRACE_PRIVATE_BROKER"
_SYSTEM_FOLDERS = ["/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]


def free_address() -> Broker:
    """For a minute the system gives its port to nobody else, though a server may ask for it.

    The end of a connection that closes first lingers in TIME_WAIT, and that keeps the port.
    """
    with socket.create_server((LOOPBACK, 0)) as server:
        address = server.getsockname()
        with socket.create_connection(address):
            server.accept()[0].close()
        return Broker(LOOPBACK, address[1])


def listens(broker: Broker) -> bool:
    with socket.socket() as caller:
        caller.settimeout(1)
        return caller.connect_ex((broker.host, broker.port)) == 0


def may_fall_back() -> bool:
    return not os.environ.get(_CHOICE)


def find_mosquitto() -> str | None:
    """None if amqtt is to be used. `HEADRACE_PRIVATE_BROKER` can insist on either."""
    wanted = os.environ.get(_CHOICE, "")
    if wanted not in ("", "mosquitto", "amqtt"):
        raise InputError(f'{_CHOICE}: "{wanted}" is neither mosquitto nor amqtt')
    found = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), *_SYSTEM_FOLDERS]))
    if wanted == "mosquitto" and not found:
        raise InputError(f"{_CHOICE}: Mosquitto is not installed")
    return None if wanted == "amqtt" else found


def mosquitto_command(program: str, configuration: Path) -> list[str]:
    """`configuration` must hold what `mosquitto_settings` gives."""
    return [program, "-c", str(configuration)]


def amqtt_command(broker: Broker) -> list[str]:
    return [sys.executable, "-P", "-m", "headrace.testbed.amqtt_broker", str(broker.port)]


def mosquitto_settings(broker: Broker) -> str:
    """The testbed's settings, but listening on loopback, and with nothing to say but errors."""
    settings = bundled("broker/mosquitto.conf").read_text().replace("log_type warning\n", "")
    return re.sub(r"(?m)^listener .*$", f"listener {broker.port} {broker.host}", settings)
