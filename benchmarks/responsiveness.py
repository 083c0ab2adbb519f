"""How long a user waits: for help, for the first slot, for a killed node and for the bound."""

import subprocess
import time
from collections.abc import Iterator

from benchmarks.command import HEADRACE, grid_run
from benchmarks.figures import Figure, medians
from headrace.mqtt.clock import Timing

WINDOW = Timing.window


def measure() -> Iterator[Figure]:
    large = ["--set", "topology.grid=[32, 32]", "--set", "streams.total.destination=1023"]
    large += ["--set", "compute={330: 3, 341: 3, 682: 3, 693: 3}"]
    large += ["--set", "streams.total.sources.x2=31"]
    waits = medians(
        {
            "help": lambda: _command("--help"),
            "start": _first_window,
            "kill": _killed_node,
            "bound": lambda: _command("capacity", "paper-grid", *large),
        }
    )
    yield Figure("`headrace --help`", waits["help"], " s", ("<", 0.3))
    detail = f"from the command until the first {WINDOW} slots are on disk"
    yield Figure("The grid's first slot", waits["start"], " s", ("<", 3), detail)
    detail = "from `kill -9` until a window that needed the new process is on disk"
    yield Figure("A killed node is back in step", waits["kill"], " s", ("<", 3), detail)
    yield Figure("`headrace capacity` on a 32×32 grid", waits["bound"], " s", ("<", 5))


def _command(*words: str) -> float:
    began = time.perf_counter()
    subprocess.run([*HEADRACE, *words], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def _first_window() -> float:
    began = time.perf_counter()
    with grid_run() as run:
        run.until(run.slots)
        return time.perf_counter() - began


def _killed_node() -> float:
    with grid_run() as run:
        run.until(lambda: run.slots() >= 160)  # so that it has a long log to replay
        run.workers()[5].kill()
        began, written = time.perf_counter(), run.slots()
        run.until(lambda: run.slots() > written + 2 * WINDOW)  # two were granted already
        return time.perf_counter() - began
