"""A live run with `keep`, stopped after some slots and after ten times as many.

It is the dew-point example on a real broker, 200 times as fast: a slot takes 0.5 ms, the sensors
report once in 20 slots, and keys are remembered for 0.3 s in place of 60. Every result is
published. Even the shorter run fills its `keep`. A run without it shows what these slots take.
"""

import json
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from paho.mqtt.client import Client

from benchmarks.command import HEADRACE, Underway, mosquitto, plain_client
from benchmarks.figures import Figure, ratio
from headrace import InputError, Run, check
from headrace.mqtt.address import Broker
from headrace.runs.listing import described

SLOTS, ROUNDS = 20_000, 3
SLOTS_PER_READING = 20
KEEP = "1MB"
FLAT = ("≤", 1.2)


class Cost(NamedTuple):
    disk: float
    memory: float
    """The most of each that was seen, in MB."""
    stop: float
    """The seconds from SIGTERM until the process has ended."""


def measure() -> Iterator[Figure]:
    with mosquitto() as (broker, _):
        rounds = [[_cost(broker, n, KEEP) for n in (SLOTS, 10 * SLOTS)] for _ in range(ROUNDS)]
        whole = _cost(broker, 10 * SLOTS, "null")
    short, long = (Cost(*zip(*costs, strict=True)) for costs in zip(*rounds, strict=True))
    what = f"of a live run with `keep: {KEEP}`, {10 * SLOTS:,} slots against {SLOTS:,}"
    yield ratio(f"Disk {what}", long.disk, short.disk, "MB", FLAT)
    yield ratio(f"Memory {what}", long.memory, short.memory, "MB", FLAT)
    yield ratio(f"Stop time {what}", long.stop, short.stop, "s", FLAT)
    yield ratio("Disk of the longer run without `keep`", [whole.disk], [max(long.disk)], "MB")


def _cost(broker: Broker, slots: int, keep: str) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "run")
        command = [*HEADRACE, "run", "dew-point", "--engine", "sim", "--json", "--out", out]
        live = f"live={{pace: 0.5ms, expire: 0.3s, keep: {keep}}}"
        command += ["--broker", broker.url, "--set", live]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            try:
                run = Underway(process, out)
                run.until(out.exists)  # by then it has reached the broker
                with plain_client(broker) as sensors:
                    disk, memory = _feed(run, sensors, slots)
                began = time.perf_counter()
                process.send_signal(signal.SIGTERM)
                summary = run.summary()
                stop = time.perf_counter() - began
            finally:
                process.kill()
        if summary["live"]["published"] < slots / SLOTS_PER_READING / 2 or not check(out).ok:
            raise SystemExit("the run did not do its work")
        return Cost(disk / 1e6, memory / 1e6, stop)


def _feed(run: Underway, sensors: Client, slots: int) -> tuple[int, int]:
    """Sends readings until the run has so many slots. Gives the most disk and memory seen."""
    sensors.publish("cellar/wall", 14.5, qos=1, retain=True)
    disk = memory = slot = sent = 0
    while slot < slots:
        time.sleep(0.05)
        if run.process.poll() is not None:
            raise SystemExit(f"the run ended before the benchmark did: {run.summary()}")
        with suppress(InputError, FileNotFoundError):  # not yet begun, or a part has just gone
            slot = described(Run(run.out)).slot or 0
            disk = max(disk, sum(p.stat().st_size for p in run.out.rglob("*") if p.is_file()))
        memory = max(memory, psutil.Process(run.process.pid).memory_info().rss)
        while sent < slot // SLOTS_PER_READING:
            second, sent = 1_740_830_400 + sent, sent + 1
            air = {"time": second, "temperature": 20 + sent % 7 / 10}
            sensors.publish("cellar/air", json.dumps(air), qos=1)
            humidity = {"time": second + 0.137, "humidity": 70}
            sensors.publish("cellar/humidity", json.dumps(humidity), qos=1)
    return disk, memory
