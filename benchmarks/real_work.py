"""What a plug-in's operation does to the clock if it is slow, and to the simulator if it is not."""

import tempfile
import threading
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

import headrace
from benchmarks.figures import Figure, in_turns, ratio
from headrace.engine.simulation import Simulation
from headrace.runs.sinks import MemorySink, Progress
from headrace.testbed.private_broker import find_mosquitto
from tests.brokers import Mosquitto
from tests.support import GRID

SECONDS, ROUNDS = 10, 3
RATES = {"camera": 12, "door": 7.3}
"""Readings a second. Those of the door fall on all parts of a slot alike."""
PLUGIN = """\
import time

from headrace.policies import Operation


class Detect(Operation):
    name = "bench-detect"

    def __call__(self, inputs):
        time.sleep(0.25)
        return inputs["frame"]


class Add(Operation):
    name = "bench-add"

    def __call__(self, inputs):
        return sum(inputs.values())
"""


def _scenario(operation: str) -> headrace.Scenario:
    """The two streams share no link and no site."""
    camera = {"sources": {"frame": {"node": "camera", "topic": "camera"}}, "destination": "office"}
    door = {"sources": {"open": {"node": "door", "topic": "door"}}, "destination": "office"}
    links = [["camera", "edge"], ["edge", "office"], ["door", "office"]]
    return headrace.build_scenario(
        {
            "slot": "50ms",
            "topology": {"links": links, "capacity": 10},
            "compute": {"edge": {"speed": "1x", "cores": 4}},
            "streams": {
                "camera": camera | {"operation": {"op": operation, "cost": "275ms"}},
                "door": door,
            },
        }
    )


def _play(sensor: Client, topic: str) -> None:
    began = time.monotonic()
    for number in range(round(SECONDS * RATES[topic])):
        time.sleep(max(0, began + number / RATES[topic] - time.monotonic()))
        sensor.publish(topic, b"1", qos=1)


def _live(broker: Mosquitto, engine: str, operation: str) -> tuple[float, float]:
    """The slots a second while the sensors play, and the door's mean delay in milliseconds."""
    sensor = Client(CallbackAPIVersion.VERSION2)
    sensor.connect(broker.host, broker.port)
    sensor.loop_start()
    players = [threading.Thread(target=_play, args=(sensor, topic)) for topic in RATES]
    seen: list[tuple[float, int]] = []
    stopped = threading.Event()

    def observe(progress: Progress) -> None:
        if not progress.rows or progress.draining or (slot := progress.rows[-1].slot) < 20:
            return
        if not seen:
            for player in players:
                player.start()
        if any(player.is_alive() for player in players):
            seen.append((time.monotonic(), slot))
        elif not stopped.is_set():
            stopped.set()
            raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as scratch:
        out, scenario = Path(scratch, "run"), _scenario(operation)
        run = headrace.run(scenario, engine=engine, broker=broker.url, out=out, observers=[observe])
        delay = run.summary["live"]["streams"]["door"]["delay"]
    sensor.disconnect()
    sensor.loop_stop()
    assert delay, "the door's readings were delivered"
    (first, first_slot), (last, last_slot) = seen[0], seen[-1]
    return (last_slot - first_slot) / (last - first), 1000 * delay["mean"]


def _slow(broker: Mosquitto, engine: str) -> Iterator[Figure]:
    runs = [[_live(broker, engine, op) for op in ("bench-detect", "max")] for _ in range(ROUNDS)]
    what = f"Slots with an operation of 250 ms on 4 cores, 12 queries/s, {engine}"
    pace = median(round(slow[0], 1) for slow, _ in runs)
    yield Figure(what, pace, "/s", ("≥", 20), "to a tenth")
    delays = [slow[1] for slow, _ in runs], [plain[1] for _, plain in runs]
    what = "The other stream's wall-clock delay, against that without the operation"
    yield ratio(what, *delays, "ms", ("<", 1.2))


def _milliseconds(operation: str) -> float:
    scenario = headrace.load_scenario(GRID, {"streams.total.operation": operation, "slots": 5000})
    began = time.process_time()
    Simulation.of(scenario, MemorySink(scenario)).run()
    return 1000 * (time.process_time() - began)


def measure() -> Iterator[Figure]:
    if not (mosquitto := find_mosquitto()):
        raise SystemExit("this benchmark needs Mosquitto")
    with tempfile.TemporaryDirectory() as scratch, Mosquitto(mosquitto, Path(scratch)) as broker:
        (plugin := Path(scratch, "operations.py")).write_text(PLUGIN)
        headrace.load_plugin(plugin)
        for engine in ("sim", "mqtt"):
            yield from _slow(broker, engine)
        times = in_turns({name: partial(_milliseconds, name) for name in ("bench-add", "sum")})
        what = "The grid in a sweep with a cheap plug-in operation, against a built-in one"
        yield ratio(what, times["bench-add"], times["sum"], "ms of CPU", ("≤", 2))
