"""Slow and hung operations, with real processes and a real broker."""

import json
import os
import signal
import time

import pytest

import headrace as api
from headrace.mqtt.connection import KEEPALIVE
from tests.mqtt.runs import PATIENT, all_gone, assert_same_run, running
from tests.real_work import Bench, assert_all_negated
from tests.support import HEADRACE, eventually, headrace
from tests.testbed.rig import rig

__all__ = ["rig"]

NAMED = 'operation "gated" at node edge holds up slot'
TIMEOUT = 3


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def start(rig, bench, scenario, *words, name="run"):
    command = [*HEADRACE, "run", scenario, "--plugin", bench.plugin, "--out", name, *words]
    return rig.start(name, command)


def finished(service, path):
    assert service.process.wait(120) == 0, service.output
    return api.Run(path)


def test_calls_overlap_on_workers_and_both_engines_write_the_same(bench, tmp_path):
    words = "run", bench.file({"op": "meet", "cost": 6}, 20), "--plugin", bench.plugin
    for engine, layout in {"sim": [], "mqtt": ["--workers", 2, *PATIENT]}.items():
        told = headrace(*words, "--engine", engine, *layout, "--out", tmp_path / engine).stdout
        assert_all_negated(run := api.Run(tmp_path / engine), 20)
        [figures] = run.summary["operations"]
        assert (figures["operation"], figures["cost"], figures["calls"]) == ("meet", 6, 20)
        assert "meet in s took" in told
    assert_same_run(tmp_path / "sim", tmp_path / "mqtt")


def test_two_workers_get_a_site_each(bench, tmp_path):
    scenario = bench.file({"op": "gated", "cost": 2}, 12, compute={"edge": 1, "sink": 1})
    words = "--plugin", bench.plugin, "--workers", 2, *PATIENT, "--out", tmp_path / "run"
    headrace("run", scenario, *words)
    assert len({process for number in range(12) for process in bench.callers(number)}) == 2


@pytest.mark.long
@pytest.mark.parametrize("flags", [[], ["--auto-resume"]])
def test_a_worker_outlasts_timeout_and_keep_alive_and_serves_others(rig, bench, broker, flags):
    worker = rig.worker("w", broker.url, "--quiet", f"--plugin={bench.plugin}")
    worker.says("Connected")
    bench.hold(3)
    testbed = "--testbed", "--broker", broker.url, "--timeout", TIMEOUT
    runner = start(rig, bench, bench.file("gated"), *testbed, *flags)
    runner.says(NAMED)
    other = api.run(
        bench.scenario("max"), broker=broker.url, testbed=True, out=rig.folder / "other"
    )
    assert other.summary["queries"]["delivered"] == 8
    time.sleep(max(TIMEOUT, 1.5 * KEEPALIVE))
    bench.release(3)
    assert_all_negated(finished(runner, rig.folder / "run"), 8)
    assert (runner.output.count(NAMED), len(bench.callers(3))) == (1, 1)
    assert "Lost the broker" not in worker.output


@pytest.mark.long
def test_a_restarted_worker_stays_alive_while_it_replays_a_slow_operation(rig, bench):
    bench.hold(90)
    scenario = bench.file({"op": "gated", "cost": 3}, 100)
    runner = start(rig, bench, scenario, "--workers", 2, "--timeout", 2 * TIMEOUT)
    [process] = eventually(lambda: bench.callers(90))
    bench.hold(5)
    os.kill(process, signal.SIGKILL)
    eventually(lambda: bench.callers(5)[1:])
    bench.release(90)
    time.sleep(2 * TIMEOUT + 1)
    bench.release(5)
    assert_all_negated(run := finished(runner, rig.folder / "run"), 100)
    assert (len(bench.callers(5)), run.summary["operations"][0]["calls"]) == (2, 100)
    rig.assert_equals_sim(run)


@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_a_paced_run_names_an_operation_that_outlasts_its_cost(rig, bench, engine):
    bench.hold(2)
    layout = ["--workers", 1, *PATIENT] * (engine == "mqtt")
    runner = start(
        rig, bench, bench.file("gated", live={"pace": 0.02}), "--engine", engine, *layout
    )
    runner.says(NAMED)
    bench.release(2)
    finished(runner, rig.folder / "run")
    assert "the model gives it 20 ms" in runner.output


@pytest.mark.long
@pytest.mark.parametrize("engine", ["sim", "mqtt"])
@pytest.mark.parametrize("means", [signal.SIGINT, signal.SIGTERM, "runs stop"])
def test_a_hung_operation_does_not_keep_a_run_from_stopping(bench, tmp_path, engine, means):
    """By its last query the simulator calls so quick an operation on its own thread."""
    bench.hold(2499)
    out, layout = tmp_path / "run", ["--workers", 1, *PATIENT] * (engine == "mqtt")
    words = bench.file({"op": "gated", "cost": 3}, 2500), "--plugin", bench.plugin
    with running("run", *words, "--engine", engine, *layout, out=out) as run:
        eventually(lambda: bench.callers(2499))
        family = run.family()
        if means == "runs stop":
            headrace("runs", "stop", out)
        else:
            run.process.send_signal(means)
        run.finish(130)
        all_gone(family)
    bench.release(2499)
    headrace("resume", out, "--engine", "sim", "--plugin", bench.plugin)
    assert len(bench.callers(0)) == 1, "it went on from a checkpoint"
    assert json.loads((out / "summary.json").read_text())["operations"][0]["calls"] == 2500


def test_the_simulator_heeds_a_stop_while_it_waits_for_a_thread(bench, tmp_path):
    bench.hold(0)
    words = bench.file("gated"), "--plugin", bench.plugin, "--engine", "sim"
    with running("run", *words, out=tmp_path / "run") as run:
        eventually(lambda: bench.callers(0))
        headrace("runs", "stop", run.out)
        run.finish(130)


def test_a_standing_worker_ends_on_sigterm_though_an_operation_hangs(rig, bench, broker):
    worker = rig.worker("w", broker.url, "--quiet", f"--plugin={bench.plugin}")
    worker.says("Connected")
    bench.hold(0)
    start(rig, bench, bench.file("gated"), "--testbed", "--broker", broker.url, *PATIENT)
    eventually(lambda: bench.callers(0))
    worker.process.terminate()
    assert worker.process.wait(60) == 0


@pytest.mark.long
def test_a_busy_worker_is_not_taken_for_a_silent_one(rig, bench, broker):
    for name in ("east", "west"):
        rig.worker(name, broker.url, "--quiet", f"--plugin={bench.plugin}").says("Connected")
    bench.hold(3)
    scenario = bench.file("gated", live={"pace": 0.02, "on_silence": {"after": TIMEOUT}})
    runner = start(rig, bench, scenario, "--testbed", "--broker", broker.url, *PATIENT)
    runner.says(NAMED)
    time.sleep(2 * TIMEOUT)
    bench.release(3)
    assert_all_negated(finished(runner, rig.folder / "run"), 8)
    assert len(bench.callers(3)) == 1
