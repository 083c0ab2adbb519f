"""A small live scenario, and the tools that a user would feed it and read it with."""

import json
import shutil
import signal
import subprocess
from contextlib import ExitStack

import pytest

from headrace import Run, build_scenario
from headrace.runs.statistics import summarize
from headrace.scenario import dump_scenario
from tests.brokers import Mosquitto
from tests.support import HEADRACE, eventually

RESULTS = "plant/totals"
BY_THE_CLOCK = ("seconds", "offered", "throughput", "delay", "queued", "streams")


def scenario(key="t", sources=(), streams=(), live=(), **more):
    """The stream `total` adds the topics plant/a and plant/b."""
    topics = {
        name: {"node": name, "topic": f"plant/{name}", "field": "v"} | ({"key": key} if key else {})
        for name in "ab"
    }
    total = {"sources": topics | dict(sources), "operation": "sum", "destination": "d"}
    return build_scenario(
        {
            "topology": {"links": [["a", "d"], ["b", "d"]], "capacity": 50},
            "compute": {"d": 50},
            "streams": {"total": total, **dict(streams)},
            "policy": "planned",
            "live": {"pace": 0.05, "expire": 600, "results": RESULTS, **dict(live)},
            **more,
        }
    )


def without_time(published):
    """The result as `results.jsonl` has it."""
    assert "time" in published
    return {key: value for key, value in published.items() if key != "time"}


class Runner:
    """A `headrace` process."""

    def __init__(self, words, output, **options):
        self._out, self._err = output.with_suffix(".out"), output.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            command = [*HEADRACE, *map(str, words)]
            self.process = subprocess.Popen(command, stdout=out, stderr=err, **options)

    def says(self, text, times=1):
        def said():
            ended = self.process.poll() is not None
            found = self._err.read_text().count(text) >= times
            assert found or not ended, self._err.read_text()
            return found

        eventually(said, 120)
        return self

    def wait(self, status=0):
        """Gives its standard output."""
        assert self.process.wait(120) == status, self._err.read_text()
        assert "Traceback" not in self._err.read_text()
        return self._out.read_text()

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Plant:
    def __init__(self, broker, folder, cleanup):
        self.broker, self.folder, self.out = broker, folder, folder / "run"
        self._cleanup, self._started = cleanup, 0
        self._address = ["-h", broker.host, "-p", str(broker.port)]
        self._reader = ["-c", "-i", "reader", "-q", "1", "-t", RESULTS]
        self.subscribe()

    def subscribe(self):
        """From now on the broker keeps the results for `read`."""
        self.tool("mosquitto_sub", *self._reader, "-E")

    def read(self, count, timed=False):
        """The next results on the topic."""
        text = self.tool("mosquitto_sub", *self._reader, "-C", str(count))
        found = [json.loads(line) for line in text.splitlines()]
        return found if timed else list(map(without_time, found))

    def read_all(self, timed=False):
        """What is on the topic up to now: a marker shows where that ends."""
        self.tool("mosquitto_pub", "-q", "1", "-t", RESULTS, "-m", "null")
        command = ["mosquitto_sub", *self._address, *self._reader, "-W", "120"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as reader:
            found = list(iter(lambda: json.loads(reader.stdout.readline()), None))
            reader.kill()
        return found if timed else list(map(without_time, found))

    def publish(self, source, *payloads, flags=("-q", "1")):
        lines = "".join(f"{p if isinstance(p, str) else json.dumps(p)}\n" for p in payloads)
        self.tool("mosquitto_pub", *flags, "-t", f"plant/{source}", "-l", input=lines)

    def publish_pairs(self, keys):
        """The total for key k is 11 k."""
        self.publish("a", *({"t": k, "v": k} for k in keys))
        self.publish("b", *({"t": k, "v": 10 * k} for k in keys))

    def tool(self, name, *words, **options):
        command = [name, *self._address, *words]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def start(self, scenario, *words, engine="sim", **options):
        file = self.folder / "plant.yaml"
        file.write_text(dump_scenario(scenario))
        runner = self._spawn("run", file, "--out", self.out, "--engine", engine, *words, **options)
        return runner.says("Listening")

    def resume(self, *words):
        return self._spawn("resume", self.out, *words)

    def results(self):
        return list(Run(self.out).results())

    def totals(self):
        return sorted((result["key"], result["value"]) for result in self.results())

    def counts(self):
        """The figures of the summary's `live` that are not 0."""
        summary = Run(self.out).summary
        assert summary == summarize(Run(self.out)), "the running sums are not those of the files"
        live = summary["live"]
        return {
            name: count
            for name, count in live.items()
            if count and name not in ("sources", "waited", "faults", *BY_THE_CLOCK)
        }

    def _spawn(self, command, *words, **options):
        self._started += 1
        words = [command, "--timeout", 100, "--broker", self.broker.url, *words]
        runner = Runner(words, self.folder / str(self._started), **options)
        self._cleanup.callback(runner.kill)
        return runner


@pytest.fixture
def plant(need, broker, tmp_path):
    """Its processes end with the test."""
    need(shutil.which("mosquitto_pub") and shutil.which("mosquitto_sub"), "Mosquitto's clients")
    with ExitStack() as cleanup:
        yield Plant(broker, tmp_path, cleanup)


@pytest.fixture
def stock_plant(need, mosquitto, tmp_path):
    """At a Mosquitto with no settings at all, which listens on loopback."""
    need(shutil.which("mosquitto_pub") and shutil.which("mosquitto_sub"), "Mosquitto's clients")
    broker = Mosquitto(mosquitto, tmp_path)
    broker.command = [mosquitto, "-p", str(broker.port)]
    with broker, ExitStack() as cleanup:
        yield Plant(broker, tmp_path, cleanup)
