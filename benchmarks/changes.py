"""How soon a live run on two standing workers takes a death, an event or a reload.

A sensor reports ten times a second, and each reading is a quarter of a second of real work.
"""

import json
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client

from benchmarks.command import HEADRACE, Underway, mosquitto, plain_client
from benchmarks.figures import Figure

READINGS, RATE, CHANGE_AT = 100, 10, 30
PLUGIN = """
import time
from headrace.policies import Operation

class Detect(Operation):
    name = "detect"

    def __call__(self, inputs):
        time.sleep(0.25)
        return inputs["x"]
"""
SCENARIO = """
slot: 50ms
topology: {links: [[sensor, east], [sensor, west], [east, office], [west, office]], capacity: 10}
compute: {east: {speed: 1x, cores: 4}, west: {speed: 1x, cores: 4}}
streams:
  seen:
    sources: {x: {node: sensor, topic: readings}}
    operation:
      formula: 1 * found
      cost: 1ms
      of: [{name: found, op: detect, cost: 275ms, of: [x]}]
    destination: office
live: {results: results, on_silence: {after: 2s}}
"""


@dataclass
class Site:
    run: Underway
    workers: list["subprocess.Popen[bytes]"]
    sensor: Client
    results: list[tuple[float, Any]] = field(default_factory=list)
    """Each with the time at which it came."""

    def command(self, action: str, word: object) -> int:
        words = [*HEADRACE, "runs", action, str(self.run.out), str(word), "--json"]
        return json.loads(subprocess.check_output(words))["slot"]

    def report(self, change: Callable[[], object]) -> float:
        """Makes the change amid the readings. Gives the longest that one took to be answered."""
        sent, began = [], time.monotonic()
        for number in range(READINGS):
            if number == CHANGE_AT:
                threading.Thread(target=change).start()
            time.sleep(max(0, began + number / RATE - time.monotonic()))
            sent.append(time.monotonic())
            self.sensor.publish("readings", number, qos=1)
        self.run.until(lambda: len(self.results) >= READINGS)
        time.sleep(1)  # for any that would come twice
        if sorted(result["tag"] for _, result in self.results) != list(range(READINGS)):
            raise SystemExit("the results did not each come once")
        return max(came - sent[result["tag"]] for came, result in self.results)


@contextmanager
def _site() -> Iterator[Site]:
    with ExitStack() as stack:

        def start(*words: object) -> "subprocess.Popen[bytes]":
            words = (*HEADRACE, *words, "--broker", broker.url, "--plugin", folder / "detect.py")
            pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = stack.enter_context(subprocess.Popen(list(map(str, words)), **pipes))
            stack.callback(process.kill)
            return process

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, _ = stack.enter_context(mosquitto())
        (folder / "detect.py").write_text(PLUGIN)
        (folder / "site.yaml").write_text(SCENARIO)
        workers = [start("worker", "--quiet", "--state", folder, "--name", n) for n in "12"]
        runner = start(
            "run", folder / "site.yaml", "--testbed", "--workers=2", "--out", folder / "run"
        )
        run = Underway(runner, folder / "run")
        run.until(lambda: run.slots() > 20)
        client = stack.enter_context(plain_client(broker))
        site = Site(run, workers, client)
        client.on_message = lambda _, __, message: site.results.append(
            (time.monotonic(), json.loads(message.payload))
        )
        client.subscribe("results", qos=1)
        yield site


def _death(number: signal.Signals) -> Figure:
    with _site() as site:
        longest = site.report(lambda: site.workers[1].send_signal(number))
    what = f"{number.name} of one of two workers, `after: 2s`: the longest wait for a result"
    return Figure(what, longest, " s", ("<", 5), f"all {READINGS} came once")


def _event() -> Figure:
    waits = []
    with _site() as site:
        for number in range(7):
            began = time.monotonic()
            slot = site.command("event", f"{{link: [sensor, east], down: {number % 2 == 0}}}")
            site.run.until(lambda first=slot: site.run.slots() > first)
            waits.append(time.monotonic() - began)
    detail = f"from the command until its first slot is on disk; the longest of {len(waits)}"
    return Figure("`headrace runs event`", max(waits), " s", ("<", 1), detail)


def _reload() -> Figure:
    with _site() as site:
        (file := site.run.out.with_name("new.yaml")).write_text(SCENARIO.replace("1 * ", "-1 * "))
        longest = site.report(lambda: site.command("reload", file))
    if not (new := sum(result["value"] < 0 for _, result in site.results)):
        raise SystemExit("no result followed the new formula")
    detail = f"tags 0 to {READINGS - 1} came once, {new} of them under the new formula"
    return Figure(
        "`headrace runs reload`: the longest wait for a result", longest, " s", None, detail
    )


def measure() -> Iterator[Figure]:
    yield from map(_death, (signal.SIGKILL, signal.SIGSTOP))
    yield _event()
    yield _reload()
