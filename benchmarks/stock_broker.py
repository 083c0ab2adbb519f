"""Mosquitto as it comes, with Nagle's algorithm, against Mosquitto as docs/brokers.md sets it."""

import json
import queue
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.command import HEADRACE, Underway, grid_run, mosquitto, plain_client
from benchmarks.figures import Figure, in_turns, ratio
from headrace import load_scenario
from headrace.mqtt.address import Broker
from headrace.testbed.private_broker import listens

STOCK = ["set_tcp_nodelay false", "max_queued_messages 1000"]
READINGS, READING_SECONDS = 20, 0.23
"""The readings fall on different moments of a slot."""


def measure() -> Iterator[Figure]:
    with mosquitto(*STOCK) as (stock, _), mosquitto() as (tuned, _):
        while not (listens(stock) and listens(tuned)):
            time.sleep(0.01)

        def on_both(figure: Callable[[Broker], float]) -> list[list[float]]:
            contenders = {"stock": partial(figure, stock), "tuned": partial(figure, tuned)}
            return list(in_turns(contenders).values())

        on_stock, on_tuned = on_both(lambda broker: dew_point_delays(broker)[0])
        what = "A subscriber's delay in `dew-point` on a stock Mosquitto, against"
        yield ratio(f"{what} a tuned one", on_stock, on_tuned, "ms", ("≤", 1.2))
        measured, modelled = dew_point_delays(stock)
        yield ratio(f"{what} the model", [measured], [modelled], "ms", ("≤", 2))
        on_stock, on_tuned = on_both(slots_per_second)
        what = "The grid on a stock Mosquitto, against a tuned one"
        yield ratio(what, on_stock, on_tuned, "slots/s", ("≥", 0.8))


def dew_point_delays(broker: Broker) -> tuple[float, float]:
    """The medians in ms: from a pair of readings to its result, and what the model makes of it."""
    results = queue.Queue[tuple[float, dict[str, int]]]()
    sent = []
    with _dew_point(broker), plain_client(broker) as sensors, plain_client(broker) as office:
        office.on_message = lambda _client, _data, message: results.put(
            (time.perf_counter(), json.loads(message.payload))
        )
        office.subscribe("cellar/dew-point", 1)
        for number in range(READINGS):
            time.sleep(READING_SECONDS)
            sent.append(time.perf_counter())
            reading = json.dumps({"time": 10 * number, "temperature": 20, "humidity": 70})
            sensors.publish("cellar/air", reading, 1)
            sensors.publish("cellar/humidity", reading, 1)
        heard = [results.get(timeout=60) for _ in sent]
    measured = median(when - sent[result["tag"]] for when, result in heard)
    slots = median(result["delivered"] - result["born"] for _, result in heard)
    return 1000 * measured, 1000 * slots * float(load_scenario("dew-point").model.units.slot or 0)


def slots_per_second(broker: Broker) -> float:
    with grid_run("--broker", broker.url, "--workers", 4, "--slots", 100_000) as run:
        run.until(run.slots)
        began, first = time.perf_counter(), run.slots()
        time.sleep(3)
        return (run.slots() - first) / (time.perf_counter() - began)


@contextmanager
def _dew_point(broker: Broker) -> Iterator[None]:
    """It is under way when this yields: all its workers have started."""
    with tempfile.TemporaryDirectory() as out:
        command = [*HEADRACE, "run", "dew-point", "--broker", broker.url, "--json", "--out", out]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            run = Underway(process, Path(out))
            try:
                run.until(lambda: run.slots() >= 20)
                yield
            finally:
                process.terminate()
                process.communicate()
