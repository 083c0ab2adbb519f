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

_SYSTEM_FOLDERS = ["/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]


def free_address() -> Broker:
    with socket.create_server((LOOPBACK, 0)) as server:
        return Broker(LOOPBACK, server.getsockname()[1])


def find_mosquitto() -> str | None:
    """None if amqtt is to be used. `HEADRACE_PRIVATE_BROKER` can insist on either."""
    wanted = os.environ.get("HEADRACE_PRIVATE_BROKER", "")
    if wanted not in ("", "mosquitto", "amqtt"):
        raise InputError(f'HEADRACE_PRIVATE_BROKER: "{wanted}" is neither mosquitto nor amqtt')
    found = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), *_SYSTEM_FOLDERS]))
    if wanted == "mosquitto" and not found:
        raise InputError("HEADRACE_PRIVATE_BROKER: Mosquitto is not installed")
    return None if wanted == "amqtt" else found


def broker_command(broker: Broker, mosquitto: str | None, configuration: Path) -> list[str]:
    """`configuration` must hold what `mosquitto_settings` gives."""
    if mosquitto:
        return [mosquitto, "-c", str(configuration)]
    return [sys.executable, "-P", "-m", "headrace.testbed.amqtt_broker", str(broker.port)]


def mosquitto_settings(broker: Broker) -> str:
    """The testbed's settings, but listening on loopback, and with nothing to say but errors."""
    settings = bundled("broker/mosquitto.conf").read_text().replace("log_type warning\n", "")
    return re.sub(r"(?m)^listener .*$", f"listener {broker.port} {broker.host}", settings)
