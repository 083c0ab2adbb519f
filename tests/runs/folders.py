"""Makes small run folders, and alters them."""

import json
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import headrace
from headrace.runs import files
from headrace.runs.trace.tracking import DelayMeter, Tracker

SUM = {"sources": {"x1": "a", "x2": "b"}, "operation": "sum", "destination": "d"}
SQUARE = {
    "topology": {
        "links": [["a", "b"], ["a", "c"], ["b", "e"], ["c", "e"], ["e", "d"]],
        "capacity": 3,
    },
    "compute": {"c": 1, "e": 2},
    "streams": {"total": {**SUM, "arrivals": {"poisson": 2}}},
    "slots": 60,
}
LINE = {
    "topology": {"links": [["a", "c"], ["b", "m"], ["m", "c"], ["c", "d"]], "capacity": 4},
    "compute": {"c": 1},
    "streams": {"total": {**SUM, "arrivals": {"constant": 1}}},
    "policy": "pi3-bar",
    "slots": 1,
    "warmup": 0,
}
"""One query. x1 has one hop to the site, x2 has two, and the result one."""


def simulate(out, mapping=SQUARE, logs=True, **changes):
    scenario = headrace.build_scenario({**mapping, **changes})
    return headrace.run(scenario, engine="sim", out=out, logs=logs)


@contextmanager
def scratch_run(mapping):
    with TemporaryDirectory() as folder:
        yield simulate(Path(folder), mapping)


@contextmanager
def edited(path):
    """The objects of a JSON Lines file, which is written again as they are left."""
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    yield lines
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))


def mean_split(run):
    tracker, meter = Tracker(run.scenario.model), DelayMeter(run.summary)
    for records in run.records():
        for journey in tracker.feed(records):
            meter.add(journey)
    return meter.mean()


def log_file(run, node):
    return run.path / files.log_files(run.scenario.model.nodes)[node]


def replace_text(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def named(run):
    """(rule, slot, node) of each violation in the folder as it is now."""
    return {(v.rule, v.slot, v.node) for v in headrace.check(headrace.Run(run.path)).violations}
