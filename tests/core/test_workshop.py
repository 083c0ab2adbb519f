"""Plug-in operations run on threads, and that changes nothing but the time that a run takes."""

import gc
import subprocess
import sys
import threading
import time
from math import inf

import pytest

import headrace
from headrace.core.network import Network
from headrace.core.operations import Operation
from headrace.core.reporting import Solo
from headrace.core.window import Batch
from headrace.engine.holdups import Holdups
from headrace.engine.simulation import Simulation
from headrace.policies import registry
from headrace.runs.operation_times import operation_lines
from headrace.runs.sinks import MemorySink
from tests.core.driving import play
from tests.real_work import Bench, assert_all_negated
from tests.support import GRID, eventually


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def register(function, **attributes):
    """As the operation `own`."""
    kind = type("Own", (Operation,), {"name": "own", "__call__": function, **attributes})
    registry._operations["own"] = kind()


def simulate(bench, *arguments, **keys):
    return headrace.run(bench.scenario(*arguments, **keys), engine="sim", out=bench.folder / "run")


def our_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("headrace ")]


@pytest.mark.parametrize(
    ("keys", "rate", "queries"),
    [
        pytest.param({"cost": 6}, 1, 20, id="over several slots"),
        pytest.param({"cost": 0.1}, 4, 20, id="within a slot"),
        pytest.param({"cost": 2, "batch": {"max": 4}}, 4, 20, id="in a batch"),
        pytest.param({"cost": 2}, 4, 4, id="in the drain"),
    ],
)
def test_four_cores_make_four_calls_at_once_each_on_its_own_instance(bench, keys, rate, queries):
    assert_all_negated(simulate(bench, {"op": "meet", **keys}, queries, rate), queries)


def test_restored_jobs_start_together_and_not_before_their_slot_is_played(bench):
    built_in = bench.scenario({"op": "max", "cost": 9}).model
    old = registry.build_group(Network(built_in), range(3))
    for batch in [Batch(4, {"x": range(4)}), *[Batch(0)] * 4]:
        Solo(old).slot((batch,))
    new = registry.build_group(Network(bench.scenario({"op": "meet", "cost": 9}).model), range(3))
    before = our_threads()
    new.restore(old.slot, old.save())
    assert set(our_threads()) <= set(before)
    ended = [own for _ in range(9) for own in Solo(new).slot((Batch(0),)).ended]
    assert sorted(own.value for own in ended) == [-3, -2, -1, 0]


def test_no_more_calls_run_at_once_than_the_site_has_cores(bench):
    threads, barrier = set(), threading.Barrier(3, timeout=60)
    register(lambda self, inputs: threads.add(threading.get_ident()) or barrier.wait())
    simulate(bench, {"op": "own", "cost": 0.1}, 42, 21, cores=3)
    assert len(threads) == 3


@pytest.mark.parametrize("batch", [{}, {"batch": {"max": 3, "each": 0.1}}])
def test_threads_change_no_record_whatever_the_groups_events_and_restarts(batch):
    def scenario(operation):
        stage = {"op": operation, "cost": {"lognormal": 1, "cv": 2}, **batch}
        inner = stage | {
            "name": "inner",
            "of": ["x1", "x2"],
            "pass": {"when": "value % 5", "share": 0.8},
        }
        events = [{"at": 12, "node": "b", "down": True}, {"at": 25, "node": "b", "down": False}]
        stream = {"sources": {"x1": "a", "x2": "d"}, "destination": "d", "arrivals": {"poisson": 2}}
        stream |= {"operation": stage | {"of": ["x1", inner]}, "deadline": 15, "late": "drop"}
        links = [["a", "b"], ["a", "c"], ["b", "d"], ["c", "d"]]
        document = {"topology": {"links": links, "capacity": 9}, "events": events, "slots": 50}
        document |= {"compute": {site: {"speed": 0.7, "cores": 3} for site in "bc"}}
        return headrace.build_scenario(document | {"streams": {"s": stream}, "policy": "planned"})

    register(lambda self, inputs: time.sleep(0.0002) or sum(inputs.values()))
    expected = play(scenario("sum"))
    assert len(expected.deliveries()) > 20
    assert play(scenario("own"), [0, 1, 0, 1], restarts=range(3, 60, 7)) == expected


def test_a_failure_is_its_querys_error_and_a_reused_list_is_copied(bench):
    def reuse(self, inputs):
        self.kept[:] = [6 // inputs["x"]]
        return self.kept

    register(reuse, __init__=lambda self: setattr(self, "kept", []))
    results = sorted(simulate(bench, {"op": "own", "cost": 0.1}, 4, 4, 1).results(), key=str)
    assert [result["value"] for result in results] == [None, [6], [3], [2]]
    assert results[0]["error"] == "own: integer division or modulo by zero"


def test_an_instance_is_used_on_the_thread_that_made_it_unless_it_is_thread_safe(bench):
    def note_maker(self):
        self.maker = threading.get_ident()

    for is_safe in (False, True):
        register(
            lambda self, inputs: self.maker == threading.get_ident(),
            __init__=note_maker,
            thread_safe=is_safe,
        )
        found = play(bench.scenario("own")).deliveries()
        assert {ended.value for _, ended in found} == {not is_safe}


def test_an_injected_event_makes_no_operation_anew(bench):
    def slow(self, inputs):
        time.sleep(0.01)
        return -inputs["x"]

    made = []
    register(slow, __init__=lambda self: made.append(self))
    eventually(lambda: not our_threads())
    events = [{"at": at, "stream": "s", "rate": 1, "by": "hand"} for at in (5, 9, 13)]
    scenario = bench.scenario({"op": "own", "cost": 3}, 20, 1, cores=1).change({"events": events})
    assert_all_negated(headrace.run(scenario, engine="sim", out=bench.folder / "run"), 20)
    assert len(made) == 2  # one as it was loaded, and one for the thread


def test_an_operation_that_cannot_be_made_twice_is_called_one_at_a_time(bench, caplog):
    def negate(self, inputs):
        self.mine = inputs["x"]
        time.sleep(0.002)
        return -self.mine

    ports = ["the only one"]
    register(negate, __init__=lambda self: setattr(self, "port", ports.pop()))
    assert_all_negated(simulate(bench, {"op": "own", "cost": 0.1}, 8, 8), 8)
    assert caplog.text.count('"own" runs one call at a time') == 1


def test_a_quick_operation_is_spared_the_threads_until_it_turns_slow(bench, monkeypatch):
    now, callers = [0.0], {}

    def call(self, inputs):
        callers[inputs["x"]] = threading.current_thread()
        now[0] += inputs["x"] == 80

    monkeypatch.setattr("headrace.core.workshop.perf_counter", lambda: now[0])
    register(call)
    play(bench.scenario("own", 100))
    inline = [number for number in callers if callers[number] is threading.current_thread()]
    assert inline[-25:] == list(range(56, 81))
    assert inline[0] >= 50


def test_a_dropped_group_loses_its_threads_and_its_queued_calls(bench):
    bench.hold(0)
    model = bench.scenario({"op": "gated", "cost": 9, "batch": {"max": 4}}, cores=1).model
    group = registry.build_group(Network(model), range(3))
    for batch in [Batch(4, {"x": range(4)}), *[Batch(0)] * 4]:
        Solo(group).slot((batch,))
    eventually(lambda: bench.callers(0))
    del group
    gc.collect()
    bench.release(0)
    eventually(lambda: not our_threads())
    assert not bench.callers(1)


def test_runs_leave_no_threads_behind(bench):
    scenario = bench.scenario({"op": "gated", "cost": 3})
    simulations = [Simulation.of(scenario, MemorySink(scenario)) for _ in range(20)]
    for simulation in simulations:
        simulation.run()
    eventually(lambda: not our_threads())


def test_a_run_without_plug_in_operations_imports_no_pool(tmp_path):
    script = (
        f"import headrace, sys; grid = headrace.load_scenario({str(GRID)!r}, {{'slots': 5}}); "
        "headrace.run(grid, engine='sim', out='run'); "
        "sys.exit('headrace.core.workshop' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_a_call_is_blamed_for_its_own_time_and_not_for_its_instance(bench, monkeypatch):
    now, made = [1.0], threading.Event()

    def make(self):
        if threading.current_thread() is not threading.main_thread():
            made.wait(60)
            now[0] += 5

    def watch(holdup):
        seen.append(holdup)
        made.set()

    monkeypatch.setattr("headrace.core.workshop.perf_counter", lambda: now[0])
    register(lambda self, inputs: now.insert(0, now[0] + 0.25), __init__=make)
    group, seen = registry.build_group(Network(bench.scenario("own").model), range(3)), []
    group.workshop.watch = watch
    for batch in [Batch(1), *[Batch(0)] * 4]:
        Solo(group).slot((batch,))
    assert (seen[0].slots, seen[-1].slots, seen[-1].seconds) == (inf, 1, 0.25)


def test_a_holdup_is_told_once_it_is_noticeable_and_again_only_if_far_longer(bench, caplog):
    def told(scenario, *seconds):
        holdups, found = Holdups(scenario), []
        for own in seconds:
            caplog.clear()
            holdups.note("detect", "edge", 1200, own, 5.5)
            found += [own] * len(caplog.messages)
        return found

    assert told(bench.scenario("max"), 0.5, 1.9, 2, 3, 29, 30, 299, 300) == [2, 30, 300]
    assert told(bench.scenario("max", live={"pace": 0.05}), 0.25, 0.4, 0.5) == [0.5]
    assert 'operation "detect" at node edge holds up slot 1,200' in caplog.text
    assert "500 ms so far, and the model gives it 275 ms" in caplog.text


@pytest.mark.parametrize(
    ("cost", "speed", "words"),
    [
        ("275ms", "1x", "a cost of 275 ms (8 calls, at most 250 ms)"),
        (
            "50ms",
            "1x",
            "a cost of 50 ms (8 calls, at most 250 ms): well above its cost, so raise that",
        ),
        ("50ms", "0.1x", "a cost of 50 ms, or 500 ms in the model (8 calls, at most 250 ms)"),
    ],
)
def test_the_summary_gives_the_measured_time_beside_the_cost(
    bench, monkeypatch, cost, speed, words
):
    clock = threading.local()
    monkeypatch.setattr("headrace.core.workshop.perf_counter", lambda: getattr(clock, "now", 0))
    register(lambda self, inputs: setattr(clock, "now", getattr(clock, "now", 0) + 0.25))
    keys = {"slot": "50ms", "compute": {"edge": {"speed": speed, "cores": 4}}}
    summary = simulate(bench, {"op": "own", "cost": cost}, rate="12/s", **keys).summary
    assert list(operation_lines(summary)) == [f"own in s took 250 ms for {words}"]
