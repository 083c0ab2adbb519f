"""A run on a thin line is only slower. The seconds here are the simulator's, and so are exact."""

from contextlib import closing
from functools import cache
from random import Random

import pytest

from headrace.core.errors import PeerError
from headrace.engine.simulation import Simulation
from headrace.mqtt.clock import Clock, StalledError, Timing
from headrace.mqtt.inbox import Inbox
from headrace.runs.folder import Folder
from headrace.runs.sinks import FolderSink
from headrace.scenario import build_scenario
from tests.faults.processes import RUNNER, RunnerProcess, WorkerProcess
from tests.faults.schedule import contents
from tests.faults.world import Crash, Lane, Weather, World

WORKERS = ["a", "b", "c", "d"]
TIMING = Timing(window=4, snapshot_every=4)
LINES = {
    "from the runner": ([RUNNER], []),
    "to the runner": ([], [RUNNER]),
    "from a worker": (["a"], []),
    "to a worker": ([], ["c"]),
    "from each": ([RUNNER, *WORKERS], []),
    "to each": ([], [RUNNER, *WORKERS]),
    "shared by all": ([RUNNER, *WORKERS], [RUNNER, *WORKERS]),
}
RATE = 5_000
"""A value of `large_values` takes 12 s at this rate, and the timeout is 10 s."""


def document(source="a", **changes):
    stream = {"sources": {"x": source}, "destination": "d", "arrivals": {"constant": 3}}
    links = [["a", "b"], ["a", "c"], ["b", "d"], ["c", "d"]]
    return {"topology": {"links": links, "capacity": 2}, "streams": {"s": stream}} | changes


def small_messages(folder):
    return document(slots=150)


def large_values(folder, length=60_000):
    """They fill the ticks, the frames, the snapshots and the reports."""
    data = folder / "values.csv"
    data.write_text("value\n" + "".join(letter * length + "\n" for letter in "pqrstuvwxyzk"))
    return document({"node": "a", "file": str(data), "column": "value"}, slots=4)


def many_values(folder):
    """No frame is long enough to travel in parts."""
    return large_values(folder, length=3_500)


def large_setup(folder):
    events = [{"at": 1, "link": ["a", "b"], "capacity": 2 + n % 2} for n in range(3000)]
    return document(slots=4, events=events)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    @cache
    def run(load):
        path = tmp_path_factory.mktemp(load.__name__)
        scenario = build_scenario(load(tmp_path_factory.mktemp("data")))
        with closing(Folder.create(scenario, path, engine="sim", logs=True)) as folder:
            Simulation.of(scenario, FolderSink(scenario, folder)).run()
        wide = Testbed(scenario, tmp_path_factory.mktemp("wide"))
        wide.finish()
        return scenario, contents(path), wide.world.carried.total()

    return run


class Testbed:
    __test__ = False

    def __init__(self, scenario, path, line=None):
        self.world = world = World(Random(0), Weather(0, 0, 0, {}, 0), in_order=True)
        for lanes, names in zip(
            (world.uplinks, world.downlinks), LINES.get(line, ()), strict=False
        ):
            shared = Lane(world, 4 * RATE) if line == "shared by all" else None
            lanes |= {name: shared or Lane(world, RATE) for name in names}
        self.workers = {name: WorkerProcess(world, name) for name in WORKERS}
        Folder.create(scenario, path, engine="mqtt", logs=True).close()
        self.runner = RunnerProcess(world, scenario, path, WORKERS, TIMING, fewest=len(WORKERS))

    def until(self, condition):
        while not condition():
            self.world.step()
            assert self.world.now < 3000

    def pass_slot(self, slot):
        self.until(lambda: self.committed() > slot)

    def committed(self):
        return self.runner.clock._conductor.committed if self.runner.clock else 0

    def finish(self):
        try:
            self.until(lambda: self.runner.finished)
        finally:
            self.runner.folder.close()

    def kill(self, name):
        def die():
            raise Crash

        self.workers[name]._survive(die)


@pytest.mark.long
@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("load", [small_messages, large_values, large_setup])
def test_a_thin_line_costs_few_more_bytes_and_changes_nothing(load, line, undisturbed, tmp_path):
    scenario, expected, needed = undisturbed(load)
    testbed = Testbed(scenario, tmp_path, line)
    testbed.finish()
    assert contents(tmp_path) == expected
    assert testbed.world.carried.total() <= 1.3 * needed
    assert not testbed.world.carried.keys() & {"Need", "Again"}


@pytest.mark.parametrize("load", [small_messages, large_values])
def test_a_worker_that_is_killed_on_a_thin_line_catches_up(load, undisturbed, tmp_path):
    scenario, expected, needed = undisturbed(load)
    testbed = Testbed(scenario, tmp_path, "shared by all")
    testbed.until(lambda: testbed.world.carried.total() > needed / 2)
    testbed.kill("c")
    testbed.finish()
    assert contents(tmp_path) == expected
    assert testbed.world.carried.total() <= 1.5 * needed


def test_frames_that_a_restarted_worker_is_sent_again_count_as_progress(undisturbed, tmp_path):
    scenario, expected, _ = undisturbed(many_values)
    testbed = Testbed(scenario, tmp_path)
    testbed.world.downlinks["c"] = Lane(testbed.world, 0.6 * RATE)
    host = testbed.workers["c"]
    testbed.until(
        lambda: host.worker and any(r.host._group.slot == 3 for r in host.worker.runs.values())
    )
    testbed.kill("c")
    testbed.finish()
    assert contents(tmp_path) == expected


def test_a_killed_worker_is_back_in_step_within_a_second_of_its_start(undisturbed, tmp_path):
    testbed = Testbed(undisturbed(small_messages)[0], tmp_path)
    testbed.pass_slot(50)
    testbed.kill("c")
    testbed.until(lambda: testbed.workers["c"].port)
    started = testbed.world.now
    testbed.pass_slot(testbed.committed() + 2 * TIMING.window)
    assert testbed.world.now - started < 1
    testbed.finish()


@pytest.mark.parametrize("line", [None, "shared by all"])
def test_a_dead_worker_is_named_one_timeout_after_the_last_data(line, undisturbed, tmp_path):
    testbed = Testbed(undisturbed(small_messages)[0], tmp_path, line)
    testbed.pass_slot(50)
    testbed.workers["c"].port.close()
    died = testbed.world.now
    with pytest.raises(StalledError, match=r"^node c: no answer for 10 s"):
        testbed.finish()
    assert TIMING.timeout <= testbed.world.now - died < TIMING.timeout + 1.5


@pytest.mark.parametrize(("reader", "method"), [(Clock, "_file"), (Inbox, "put")])
def test_a_long_message_that_is_always_refused_does_not_keep_a_run_alive(
    reader, method, undisturbed, tmp_path, monkeypatch
):
    def refuse(*arguments):
        if method == "_file" or arguments[-1].parcels:
            raise PeerError("refused")
        return take(*arguments)

    scenario, take = undisturbed(large_values)[0], getattr(reader, method)
    monkeypatch.setattr(reader, method, refuse)
    testbed = Testbed(scenario, tmp_path)
    with pytest.raises(StalledError, match="it answers, but is stuck"):
        testbed.finish()
    assert testbed.world.now < 3 * TIMING.timeout
