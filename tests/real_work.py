"""Plug-in operations that tests can hold up and watch through files, and a network for them."""

import headrace

PLUGIN = """\
import os
import threading
import time
from pathlib import Path

from headrace.policies import Operation

HERE = Path(__file__).parent


class Gated(Operation):
    '''Notes each call. A call for N waits while there is a file named hold-N.'''

    name = "gated"

    def __call__(self, inputs):
        with (HERE / "calls").open("a") as calls:
            calls.write(f"{inputs['x']} {os.getpid()}\\n")
        while (HERE / f"hold-{inputs['x']}").exists():
            time.sleep(0.01)
        return -inputs["x"]


class Meet(Operation):
    '''The first four calls succeed only if they are all under way at once.'''

    name = "meet"
    barrier = threading.Barrier(4, timeout=60)

    def __call__(self, inputs):
        self.mine = inputs["x"]
        if inputs["x"] < 4:
            self.barrier.wait()
        return -self.mine
"""


class Bench:
    """The queries of its scenarios have the data 0, 1, 2 and so on."""

    def __init__(self, folder):
        self.folder, self.plugin = folder, folder / "operations.py"
        self.plugin.write_text(PLUGIN)
        headrace.load_plugin(self.plugin)

    def scenario(self, operation, queries=8, rate=1, cores=4, **keys):
        rows = self.folder / "rows.csv"
        rows.write_text("x\n" + "".join(f"{number}\n" for number in range(queries)))
        stream = {"sources": {"x": {"node": "cam", "file": str(rows), "column": "x"}}}
        stream |= {"operation": operation, "destination": "sink", "arrivals": {"constant": rate}}
        document = {"topology": {"links": [["cam", "edge"], ["edge", "sink"]], "capacity": 99}}
        document |= {"compute": {"edge": {"speed": 1, "cores": cores}}, "policy": "planned"}
        return headrace.build_scenario({**document, "streams": {"s": stream}, **keys})

    def file(self, *arguments, **keys):
        file = self.folder / "scenario.yaml"
        file.write_text(headrace.scenario.dump_scenario(self.scenario(*arguments, **keys)))
        return file

    def hold(self, number):
        (self.folder / f"hold-{number}").touch()

    def release(self, number):
        (self.folder / f"hold-{number}").unlink()

    def callers(self, number):
        """The process of each call for that datum so far."""
        file = self.folder / "calls"
        lines = map(str.split, file.read_text().splitlines() if file.exists() else [])
        return [int(process) for datum, process in lines if int(datum) == number]


def assert_all_negated(run, queries):
    found = sorted((result["tag"], result["value"]) for result in run.results())
    assert found == [(number, -number) for number in range(queries)]
