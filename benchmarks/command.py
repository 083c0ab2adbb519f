"""Runs `headrace` as a user does, with a scratch folder, and looks at it from outside."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from headrace.mqtt.address import Broker
from headrace.testbed.children import Child, Children
from headrace.testbed.private_broker import (
    find_mosquitto,
    free_address,
    mosquitto_command,
    mosquitto_settings,
)

HEADRACE = [sys.executable, "-m", "headrace"]
SHARED = Path(__file__).parent.parent.parent / "shared" / "scenarios"


@dataclass(frozen=True)
class Underway:
    process: "subprocess.Popen[bytes]"
    out: Path

    def slots(self) -> int:
        table = self.out / "slots.csv"
        return max(0, table.read_bytes().count(b"\n") - 1) if table.exists() else 0

    def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            if self.process.poll() is not None:
                self.summary()  # which says why, if it failed
                raise SystemExit("the run ended before the benchmark did")
            time.sleep(0.01)

    def workers(self) -> list[psutil.Process]:
        listed = json.loads((self.out / "processes.json").read_text())
        return [psutil.Process(worker["pid"]) for worker in listed["workers"]]

    def summary(self) -> Any:
        output, errors = self.process.communicate()
        if self.process.returncode:
            raise SystemExit(f"the run failed: {errors.decode()}")
        return json.loads(output)


@contextmanager
def grid_run(*words: object) -> Iterator[Underway]:
    with tempfile.TemporaryDirectory() as out:
        command = [*HEADRACE, "run", "paper-grid", "--json", "--out", out, *map(str, words)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            try:
                yield Underway(process, Path(out))
            finally:
                process.terminate()


@contextmanager
def mosquitto(*settings: str) -> Iterator[tuple[Broker, Child]]:
    """As `headrace run` would start it, with these further settings."""
    program, broker = find_mosquitto(), free_address()
    if not program:
        raise SystemExit("this benchmark needs Mosquitto")
    with tempfile.NamedTemporaryFile("w") as file, Children() as children:
        print(mosquitto_settings(broker), *settings, sep="\n", file=file, flush=True)
        yield broker, children.start("Mosquitto", mosquitto_command(program, Path(file.name)))


@contextmanager
def plain_client(broker: Broker) -> Iterator[Client]:
    """paho as it comes, like any other program on the broker."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect(broker.host, broker.port)
    client.loop_start()
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def peak_memory(*words: object) -> float:
    """In MB, of the largest process. A small one starts it: a peak begins at the parent's size."""
    code = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", code, *HEADRACE, *map(str, words)]
    return megabytes(int(subprocess.check_output(command)))


def megabytes(maxrss: int) -> float:
    return maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
