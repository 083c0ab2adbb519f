"""A real Mosquitto for tests: broker/mosquitto.conf, with only its listener moved.

Ask for the fixture `broker`, or use `with Mosquitto(mosquitto, folder) as broker` for another
scope or other settings.
"""

import getpass
import re
import subprocess

import psutil
import pytest

from headrace.testbed.private_broker import free_address
from tests.support import ROOT, eventually

LOOPBACK = "127.0.0.1"


def free_port():
    return free_address().port


class Mosquitto:
    """It has its `url` before it is started, and keeps it when it is started again.

    `settings` are further lines of configuration.
    """

    def __init__(self, program, folder, settings=(), *, host=LOOPBACK, scheme="mqtt"):
        self.host, self.port = host, free_port()
        self.url = f"{scheme}://{host}:{self.port}"
        self.process = None
        self._log = folder / f"mosquitto-{self.port}.log"
        text = (ROOT / "broker" / "mosquitto.conf").read_text()
        text = re.sub(r"(?m)^listener .*$", f"listener {self.port} {host}", text)
        if settings:  # as root it would become another user, who cannot read a test's files
            text += "".join(f"{line}\n" for line in [f"user {getpass.getuser()}", *settings])
        configuration = self._log.with_suffix(".conf")
        configuration.write_text(text)
        self.command = [program, "-c", str(configuration)]

    def start(self):
        """Returns once it listens."""
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        eventually(self._listens)
        return self

    @property
    def output(self):
        return self._log.read_text()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def _listens(self):
        """Asks about our own process: to connect might be to find a stranger on the port."""
        assert self.process.poll() is None, self.output
        sockets = psutil.Process(self.process.pid).net_connections("tcp")
        return any(found.status == psutil.CONN_LISTEN for found in sockets)


@pytest.fixture
def broker(mosquitto, tmp_path_factory):
    """A running broker: `url`, `host`, `port`, `kill()`, and `start()` to bring it back."""
    with Mosquitto(mosquitto, tmp_path_factory.mktemp("broker")) as running:
        yield running
