"""How many readings a second a live run logs, syncs and acknowledges.

One sync covers at most the messages that the broker lets be under way, which is 20 by default in
Mosquitto 2.0.20.
"""

import asyncio
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from unittest.mock import patch

import uvloop

from benchmarks.figures import Figure, in_turns, ratio
from headrace import Broker, build_scenario
from headrace.live.durable_client import DurableClient
from headrace.live.intake import Intake
from headrace.runs.folder import Folder
from headrace.testbed.private_broker import find_mosquitto
from tests.brokers import Mosquitto

READINGS = 10_000
SLOW_SYNC = 0.001
SCENARIO = {
    "topology": {"links": [["a", "d"]], "capacity": 100},
    "streams": {"s": {"sources": {"a": {"node": "a", "topic": "a"}}, "destination": "d"}},
    "live": {"max_waiting": READINGS},
}


async def _rate(broker: Mosquitto, out: Path) -> float:
    """Of a backlog, so that the sensor's own speed does not count."""

    async def listen(until: int) -> None:
        client = DurableClient(Broker.at(broker.url), intake.session, intake.topics)
        listening = asyncio.create_task(client.listen(intake, 10))
        await client.connected.wait()
        while intake.messages < until:  # noqa: ASYNC110
            await asyncio.sleep(0.002)
        listening.cancel()
        with suppress(asyncio.CancelledError):
            await listening

    scenario = build_scenario(SCENARIO)
    with closing(Folder.create(scenario, out, engine="sim", logs=False)) as folder:
        intake = Intake(scenario, folder)
        await listen(0)
        command = ["mosquitto_pub", "-h", broker.host, "-p", str(broker.port), "-q", "1"]
        command += ["-t", "a", "-l"]
        await asyncio.to_thread(subprocess.run, command, input=b"21.5\n" * READINGS, check=True)
        began = time.perf_counter()
        await listen(READINGS)
        return READINGS / (time.perf_counter() - began)


def _with_sync(broker: Mosquitto, sync: object) -> float:
    with tempfile.TemporaryDirectory() as scratch, patch("os.fsync", sync):
        return uvloop.run(_rate(broker, Path(scratch)))


def measure() -> Iterator[Figure]:
    if not ((mosquitto := find_mosquitto()) and shutil.which("mosquitto_pub")):
        raise SystemExit("this benchmark needs Mosquitto and its clients")
    syncs = {"real": os.fsync, "slow": lambda _: time.sleep(SLOW_SYNC), "none": lambda _: None}
    with tempfile.TemporaryDirectory() as scratch, Mosquitto(mosquitto, Path(scratch)) as broker:
        rates = in_turns({name: partial(_with_sync, broker, own) for name, own in syncs.items()})
    what, of = "Live readings taken, against no syncing", "readings/s"
    yield ratio(what, rates["real"], rates["none"], of, ("≥", 0.5))
    yield ratio(
        f"The same if a sync takes {SLOW_SYNC * 1000:g} ms", rates["slow"], rates["none"], of
    )
