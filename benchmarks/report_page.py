"""How long a report takes to write, its size on a long run, and how soon Chromium shows it."""

import json
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, sync_playwright

from benchmarks.command import HEADRACE, grid_run
from benchmarks.figures import Figure, in_turns, medians, ratio
from headrace.web.report import write_report

SLOTS = 10_000
BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]

ROUNDS = 3


def measure() -> Iterator[Figure]:
    yield from _writing()
    yield from _reading()


def _writing() -> Iterator[Figure]:
    """Two runs that are hard to report on: one for its many nodes, and one for its bound."""
    radio = "wireless-grid", "--set", "channels.air.interference=two-hop", "--load", "0.7"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        runs = {"small": [_corner(folder, 10)], "large": [_corner(folder, 32)], "radio": radio}
        for name, words in runs.items():
            _cpu_seconds("run", *words, "--engine", "sim", "--out", folder / name)
        seconds = in_turns({n: partial(_cpu_seconds, "report", folder / n) for n in runs}, ROUNDS)
    names = {"large": "100 slots of 1,024 nodes", "radio": "`wireless-grid` under `two-hop`"}
    for name, what in names.items():
        yield Figure(f"Writing the report on {what}", median(seconds[name]), " s", ("<", 5), "CPU")
    what = "The report on 1,024 nodes against that on 100"
    yield ratio(what, seconds["large"], seconds["small"], "s", ("≤", 10))


def _corner(folder: Path, side: int) -> Path:
    """A scenario file whose traffic stays in one corner of a grid."""
    stream = {"sources": {"x": 0, "y": 3}, "operation": "sum", "destination": 2 * side + 3}
    scenario = {
        "topology": {"grid": [side, side], "capacity": 5},
        "compute": {side + 1: 4, side + 2: 4},
        "streams": {"total": stream | {"arrivals": {"poisson": 2}}},
        "policy": "planned",
        "slots": 100,
    }
    (path := folder / f"grid-{side}.yaml").write_text(json.dumps(scenario))
    return path


def _cpu_seconds(*words: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([*HEADRACE, *map(str, words)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _reading() -> Iterator[Figure]:
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not program:
        raise SystemExit("this benchmark needs Chromium")
    with grid_run("--engine", "sim", "--slots", SLOTS) as run:
        run.summary()
        report = write_report(run.out)
        size = report.stat().st_size / 1e6
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
            seconds = medians({"open": lambda: _opening(browser, report)})["open"]
    yield Figure(f"The report on {SLOTS:,} slots of the grid", size, " MB", ("<", 5))
    detail = "in a new Chromium tab, until the map and the charts are painted"
    yield Figure("Opening that report", seconds, " s", ("<", 2), detail)


def _opening(browser: Browser, report: Path) -> float:
    with browser.new_page() as page:
        began = time.perf_counter()
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready] .node .disc[r]")
        page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        return time.perf_counter() - began
