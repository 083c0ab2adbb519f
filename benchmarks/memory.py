"""Peak memory: of a node process, and of the commands when a run is ten times as long."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import HEADRACE, grid_run
from benchmarks.figures import Figure, ratio

SLOTS = 3_000


def measure() -> Iterator[Figure]:
    with grid_run() as run:
        run.until(lambda: run.slots() >= 1000)
        largest = max(worker.memory_info().rss for worker in run.workers()) / 1e6
    yield Figure("The largest node process of the grid", largest, " MB", ("<", 35), "at slot 1,000")

    short, long = _peaks(SLOTS), _peaks(10 * SLOTS)
    for name in short:
        what = f"Peak memory of `{name}`, {10 * SLOTS:,} slots against {SLOTS:,}"
        yield ratio(what, [long[name]], [short[name]], "MB", ("≤", 1.2))


def _peaks(slots: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        sim, mqtt = Path(scratch, "sim"), Path(scratch, "mqtt")
        run = ["run", "paper-grid", "--slots", slots, "--out"]
        return {
            "run --engine sim": _peak(*run, sim, "--engine", "sim"),
            "run --workers 2": _peak(*run, mqtt, "--workers", 2),
            "check": _peak("check", sim),
            "report": _peak("report", sim),
        }


def _peak(*words: object) -> float:
    """In MB, of the largest process. A small one starts it: a peak begins at the parent's size."""
    command = [*HEADRACE, *map(str, words)]
    code = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", code, *command]))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6
