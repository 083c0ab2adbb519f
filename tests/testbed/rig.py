"""Long-lived processes with their output in files, and what testbed tests ask of them."""

import os
import subprocess

import pytest

import headrace
from tests.support import HEADRACE, eventually

PATIENCE = 120


def clean_environment(**variables):
    """Without the settings of whoever runs the tests, and with Python's usual buffering."""
    theirs = ("HEADRACE_", "PYTHONUNBUFFERED")
    kept = (name for name in os.environ if name == "HEADRACE_BUILD" or not name.startswith(theirs))
    return {name: os.environ[name] for name in kept} | variables


class Service:
    def __init__(self, command, log, **options):
        self._log = log
        with log.open("wb") as file:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=file, stderr=subprocess.STDOUT, **options
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    @property
    def alive(self):
        return self.process.poll() is None

    def says(self, text):
        eventually(lambda: text in self.output or not self.alive, PATIENCE)
        assert text in self.output


class Rig:
    """Its processes work in `folder`, and end with the test."""

    def __init__(self, folder):
        self.folder = folder
        self.services = {}

    def start(self, name, command, **variables):
        log, environment = self.folder / f"{name}.log", clean_environment(**variables)
        self.services[name] = Service(command, log, cwd=self.folder, env=environment)
        return self.services[name]

    def worker(self, name, url, *options, program=HEADRACE, **variables):
        words = ["worker", f"--broker={url}", f"--name={name}", f"--state={self.folder}/state"]
        return self.start(name, [*program, *words, *options], **variables)

    def workers(self, url, *names):
        started = [self.worker(name, url) for name in names]
        for worker in started:
            worker.says("Connected")
        return started

    def end(self):
        for service in self.services.values():
            service.process.kill()
        for service in self.services.values():
            service.process.wait()

    def recovery_logs(self):
        return [path for path in (self.folder / "state").rglob("*") if path.is_file()]

    def assert_equals_sim(self, run):
        """The scenario that the run recorded gives the same results and node logs in sim."""
        out = self.folder / f"sim-{run.path.name}"
        simulated = headrace.run(run.path / "scenario.yaml", engine="sim", out=out)
        assert run.summary["engine"] == "mqtt"
        assert run.summary["queries"]["delivered"] > 0
        assert run.summary["digest"] == simulated.summary["digest"]
        assert _node_logs(run) == _node_logs(simulated) != {}


def _node_logs(run):
    return {path.name: path.read_bytes() for path in (run.path / "nodes").iterdir()}


@pytest.fixture
def rig(tmp_path):
    made = Rig(tmp_path)
    yield made
    made.end()
