"""Inputs that are large but within the limits: events, nodes, rows, traces, values, a run's age.

Each case has a process of its own, so that it finds nothing imported or remembered. Times are of
the CPU.
"""

import logging
import random
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from datetime import datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import headrace
from benchmarks import workloads
from benchmarks.command import megabytes, peak_memory
from benchmarks.figures import Figure, ratio
from headrace.cli.summary_text import summary_text
from headrace.runs.sinks import Progress
from headrace.runs.statistics import summarize
from headrace.scenario import dump_scenario
from headrace.scenario.arrivals import arrivals

ROWS = 1_000_000
HOUR = 3_600_000
AGE = 20_000
FIRST_DAY = datetime(2024, 1, 1)
KEYS: dict[str, Callable[[int], object]] = {
    "numbers": lambda row: row,
    "ISO times": lambda row: f"{(FIRST_DAY + timedelta(seconds=row)).isoformat()}Z",
}

T = TypeVar("T")


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        for side, events in ((32, 100), (4, 10_000)):
            yield from _many_events(Path(scratch), side, events)
        yield from _many_rows(Path(scratch))
        yield from _long_traces(Path(scratch))
        yield from _large_values(Path(scratch))
    bound, gains = _apart(_bound_and_gains, 100)
    yield ratio("Bottlenecks of 10,000 nodes against their bound", [gains], [bound], "s", ("≤", 1))
    (young, _), (old, reread) = (_apart(_stop, slots) for slots in (AGE, 10 * AGE))
    what = f"Stopping a live run of {10 * AGE:,} slots"
    yield ratio(f"{what} against {AGE:,}", [old], [young], "ms", ("≤", 2))
    yield ratio(f"{what} against reading its files", [old], [reread], "ms", ("≤", 0.1))


def _many_events(folder: Path, side: int, events: int) -> Iterator[Figure]:
    quiet, eventful = folder / "quiet.yaml", folder / "eventful.yaml"
    quiet.write_text(dump_scenario(_grid(side, 0, events + 2)))
    eventful.write_text(dump_scenario(_grid(side, events, events + 2)))
    rounds = [[_apart(_first_slots, file) for file in (eventful, quiet)] for _ in range(3)]
    what = f"{side * side:,} nodes and {events:,} events"
    ours, baseline = zip(*rounds, strict=True)
    yield ratio(f"The first slots of {what}, against none", ours, baseline, "s", ("≤", 3))
    yield Figure(f"The summary of {what}", _apart(_summary, eventful), " s", ("≤", 10))


def _many_rows(folder: Path) -> Iterator[Figure]:
    """The second file lacks an early row, so pairing cannot simply go in step."""
    dice = random.Random(1)
    for kind, key in KEYS.items():
        for name in "ab":
            with (folder / f"{name}.csv").open("w") as file:
                file.write("time,value\n")
                rows = (row for row in range(ROWS) if name == "a" or row != 7)
                file.writelines(f"{key(row)},{100 * dice.random():.2f}\n" for row in rows)
        seconds, grown = _apart(_feed, folder)
        what = f"Loading and feeding {ROWS:,} row pairs, keyed by {kind}"
        yield Figure(what, seconds, " s", ("≤", 30), f"peak memory grew by {grown:.0f} MB")


def _long_traces(folder: Path) -> Iterator[Figure]:
    dice, table, stamps = random.Random(1), folder / "trace.csv", folder / "trace.up"
    table.write_text("Mbps\n" + "".join(f"{40 * dice.random():.2f}\n" for _ in range(HOUR)))
    stamps.write_text("".join(f"{ms}\n" * dice.randrange(3) for ms in range(1, HOUR + 1)))
    for form, capacity in {
        "a table": {"file": table, "column": "Mbps", "unit": "Mbit/s", "every": "1ms"},
        "Mahimahi's stamps": {"mahimahi": stamps},
    }.items():
        seconds, grown = _apart(_load_trace, capacity)
        what = f"Loading an hour's trace in steps of 1 ms, from {form}"
        yield Figure(what, seconds, " s", ("≤", 10), f"peak memory grew by {grown:.0f} MB")


def _load_trace(capacity: dict[str, Any]) -> tuple[float, float]:
    before, began, keys = _peak(), time.process_time(), workloads.one_flow(30) | {"slots": "1h"}
    headrace.build_scenario(keys | {"topology": keys["topology"] | {"capacity": capacity}})
    return time.process_time() - began, _peak() - before


def _large_values(folder: Path) -> Iterator[Figure]:
    data, file = folder / "large.csv", folder / "large.yaml"
    data.write_text("value\n" + f"{'x' * 50_000}\n" * 2_000)
    sources = {name: {"node": name, "file": data, "column": "value"} for name in "ab"}
    file.write_text(dump_scenario(_pair(sources, 20).change({"streams.total.operation": "max"})))
    for number, engine in enumerate(("--engine sim", "--workers 2")):
        peak = peak_memory("run", file, *engine.split(), "--out", folder / f"large-{number}")
        yield Figure(f"Memory for 2,000 pairs of 50 kB with `{engine}`", peak, " MB", ("≤", 175))


def _grid(side: int, events: int, slots: int, speed: int = 2) -> headrace.Scenario:
    """In each of the first slots, some link gets another capacity."""
    dice, nodes = random.Random(1), side * side
    lefts = (side * dice.randrange(side) + dice.randrange(side - 1) for _ in range(events))
    sites = (side + 1, side + 2, nodes - side - 2, (nodes + side) // 2)
    total = {"sources": {"x1": 0, "x2": side - 1}, "operation": "sum", "destination": nodes - 1}
    return headrace.build_scenario(
        {
            "topology": {"grid": [side, side], "capacity": 5},
            "compute": dict.fromkeys(sites, speed),
            "streams": {"total": total | {"arrivals": {"poisson": 0.5}}},
            "events": [
                {"at": at, "link": [left, left + 1], "capacity": dice.randint(1, 9)}
                for at, left in enumerate(lefts, 1)
            ],
            "policy": "biased",
            "slots": slots,
        }
    )


def _pair(sources: dict[str, Any], rate: int, **more: object) -> headrace.Scenario:
    total = {"sources": sources, "operation": "sum", "destination": "d"}
    return headrace.build_scenario(
        {
            "topology": {"links": [["a", "d"], ["b", "d"]], "capacity": 2 * rate},
            "compute": {"d": 2 * rate},
            "streams": {"total": total | {"arrivals": {"constant": rate}}},
            "policy": "planned",
            **more,
        }
    )


def _first_slots(file: Path) -> float:
    def stop(_: Progress) -> None:
        raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as out, suppress(KeyboardInterrupt):
        headrace.run(file, engine="sim", logs=False, out=out, observers=[stop])
    return time.process_time()


def _summary(file: Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        return _after_the_last_slot(headrace.load_scenario(file), out)


def _stop(slots: int) -> tuple[float, float]:
    """In milliseconds: from the last slot to the printed summary, and the same from the files."""
    live = _pair({"a": "a", "b": "b"}, 1, live={"pace": 0}, slots=slots)
    with tempfile.TemporaryDirectory() as out:
        stop, began = _after_the_last_slot(live, out), time.process_time()
        if summarize(run := headrace.Run(out)) != run.summary:
            raise SystemExit("the running sums are not those of the files")
        return 1000 * stop, 1000 * (time.process_time() - began)


def _after_the_last_slot(scenario: headrace.Scenario, out: str) -> float:
    written = [0.0]

    def note(_: Progress) -> None:
        written[0] = time.process_time()

    summary_text(headrace.run(scenario, engine="sim", logs=False, out=out, observers=[note]))
    return time.process_time() - written[0]


def _bound_and_gains(side: int) -> tuple[float, float]:
    scenario, began = _grid(side, 0, 10, speed=100), time.process_time()
    bound, solved = headrace.capacity(scenario), time.process_time()
    if not bound.bottlenecks:
        raise SystemExit("the large grid has no bottlenecks")
    return solved - began, time.process_time() - solved


def _feed(folder: Path) -> tuple[float, float]:
    column = {"column": "value", "key": "time"}
    sources = {name: {"node": name, "file": folder / f"{name}.csv", **column} for name in "ab"}
    before, began = _peak(), time.process_time()
    if sum(batch.count for (batch,) in arrivals(_pair(sources, 500))) != ROWS - 1:
        raise SystemExit("some rows were not paired")
    return time.process_time() - began, _peak() - before


def _peak() -> float:
    return megabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def _apart(case: Callable[[Any], T], given: object) -> T:
    """A peak of memory begins at the parent's size, so the process is forked from a small one."""
    with ProcessPoolExecutor(1, get_context("forkserver"), logging.disable) as pool:
        return pool.submit(case, given).result()
