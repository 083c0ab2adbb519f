"""Runs in the background, and the comparison of two run folders."""

import json
import subprocess
from contextlib import contextmanager, suppress

import psutil

import headrace as api
from tests.support import HEADRACE, eventually, headrace

PATIENT = ["--timeout", "60"]
"""So that a busy machine is not taken for a stalled node."""

DIAMOND = """\
version: 1
topology: {links: [[a, b], [a, c], [b, c], [b, d], [c, d]], capacity: 4}
compute: {b: 2, c: 2}
streams:
  total: {sources: {x1: a, x2: b}, operation: sum, destination: d, arrivals: {poisson: 3}}
slots: 1500
"""


def assert_same_run(one, other):
    """Results, slots and node logs, byte for byte."""
    names = [
        sorted(p.relative_to(run) for p in [*run.glob("**/*.jsonl"), run / "slots.csv"])
        for run in (one, other)
    ]
    assert names[0] == names[1]
    assert [n for n in names[0] if (one / n).read_bytes() != (other / n).read_bytes()] == []
    digests = [json.loads((run / "summary.json").read_text())["digest"] for run in (one, other)]
    assert digests[0] == digests[1]


class Running:
    def __init__(self, process, out):
        self.process, self.out = process, out

    def slots(self):
        table = self.out / "slots.csv"
        return table.read_text().count("\n") - 1 if table.exists() else 0

    def pass_slot(self, slot):
        eventually(lambda: self.slots() > slot or self.process.poll() is not None, seconds=120)
        assert self.process.poll() is None, self.process.communicate()

    def processes(self):
        return json.loads((self.out / "processes.json").read_text())

    def host_of(self, node):
        return psutil.Process(
            next(w["pid"] for w in self.processes()["workers"] if node in w["nodes"])
        )

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def finish(self, status):
        _, errors = self.process.communicate(timeout=200)
        assert "Traceback" not in errors, errors
        assert self.process.returncode == status, errors
        return errors


@contextmanager
def running(*words, out, **options):
    command = [*HEADRACE, *map(str, words), *(["--out", str(out)] * (words[0] == "run"))]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **options) as process:
        try:
            yield Running(process, out)
        finally:
            process.kill()


def survives_kills(scenario, flags, layout, victims, folder):
    headrace("run", scenario, *flags, "--engine", "sim", "--out", folder / "sim")
    with running("run", scenario, *flags, *layout, *PATIENT, out=folder / "mqtt") as run:
        for node in victims:
            run.pass_slot(run.slots())
            run.host_of(node).kill()
        assert run.finish(0).count("restarting it") == len(victims)
    assert_same_run(folder / "sim", folder / "mqtt")
    assert api.check(folder / "mqtt").ok


def all_gone(processes):
    def lives(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return eventually(lambda: not any(map(lives, processes)))
