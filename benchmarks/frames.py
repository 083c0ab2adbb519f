"""Whether a live run keeps its pace with a camera, and in how much memory."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from paho.mqtt.client import Client

from benchmarks.command import HEADRACE, Underway, mosquitto, plain_client
from benchmarks.figures import Figure
from headrace.mqtt.address import Broker

PACE, RATE, SECONDS = 0.05, 10, 30
FRAME, LARGEST = 100_000, 2**20
PILED_UP = 4_000
"""The frames that come at once where none can go on: more than a process may take."""
MOST_MB = 300


class Filmed(NamedTuple):
    pace: float
    """Slots per second, over those that the scenario asks for."""
    megabytes: float
    """Of the largest process."""
    summary: Any


def scenario(case: str) -> dict[str, Any]:
    """A frame crosses two links, and is published as it came."""
    sources = {"frame": {"node": "camera", "topic": "frames", "type": "bytes"}}
    if case == "partner":
        sources["door"] = {"node": "edge", "topic": "door"}
    operation = {"formula": "frame", "of": list(sources)}
    return {
        "topology": {"links": [["camera", "edge"], ["edge", "office"]], "capacity": 10},
        "compute": {"edge": 10},
        "streams": {"seen": {"sources": sources, "operation": operation, "destination": "office"}},
        "events": [{"at": 1, "link": ["edge", "office"], "down": True}] * (case == "cut"),
        "live": {"pace": PACE, "expire": 3600, "results": "seen"},
    }


@contextmanager
def _listening(case: str, engine: str, broker: Broker) -> Iterator[Underway]:
    with tempfile.TemporaryDirectory() as scratch:
        (file := Path(scratch, "camera.yaml")).write_text(json.dumps(scenario(case)))
        words = ["run", file, "--json", "--engine", engine, "--broker", broker.url, "--out"]
        command = [*HEADRACE, *map(str, words), f"{scratch}/run"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            try:
                run = Underway(process, Path(scratch, "run"))
                run.until(lambda: run.slots() > 1 / PACE)
                yield run
            finally:
                process.terminate()


def _send(camera: Client, size: int) -> None:
    camera.publish("frames", os.urandom(size), qos=1).wait_for_publish()


def film(case: str, engine: str, size: int = FRAME) -> Filmed:
    with (
        mosquitto() as (broker, _),
        _listening(case, engine, broker) as run,
        plain_client(broker) as camera,
    ):
        runner = psutil.Process(run.process.pid)
        processes, most = [runner, *runner.children(recursive=True)], 0
        for _ in range(PILED_UP * (case != "flowing")):
            _send(camera, size)
            time.sleep(0.005)
        began, first = time.monotonic(), run.slots()
        for number in range(1, RATE * SECONDS + 1):
            _send(camera, size)
            most = max(most, *(process.memory_info().rss for process in processes))
            time.sleep(max(0, began + number / RATE - time.monotonic()))
        pace = (run.slots() - first) * PACE / (time.monotonic() - began)
        run.process.terminate()
        summary = json.loads(run.process.communicate()[0])
    if case == "flowing" and summary["live"]["published"] != RATE * SECONDS:
        raise SystemExit(f"only {summary['live']['published']} frames were published")
    return Filmed(pace, most / 1e6, summary)


def measure() -> Iterator[Figure]:
    cases = [
        ("flowing", FRAME, "Ten 100 kB frames a second"),
        ("partner", FRAME, f"The same behind {PILED_UP:,} whose partner never comes"),
        ("cut", FRAME, f"The same behind {PILED_UP:,} in a network that is cut"),
        ("flowing", LARGEST, "Ten 1 MiB frames a second"),
    ]
    for engine in ("sim", "mqtt"):
        for case, size, what in cases:
            pace, megabytes, summary = film(case, engine, size)
            delay = summary["live"]["delay"]["p99"] if case == "flowing" else None
            detail = f"99% published within {delay:g} s" if delay else ""
            yield Figure(f"{what}, {engine}: pace kept", pace, "×", ("≥", 0.98), detail)
            yield Figure("Its largest process", megabytes, " MB", ("≤", MOST_MB))
