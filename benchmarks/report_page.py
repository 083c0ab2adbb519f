"""The size of the report on a long run, and how long Chromium takes to open it."""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from benchmarks.command import grid_run
from benchmarks.figures import Figure, medians
from headrace.web.report import write_report

SLOTS = 10_000
BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


def measure() -> Iterator[Figure]:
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
