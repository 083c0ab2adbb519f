"""A run that is left alone: it waits out outages, and a restarted runner finds it again."""

import json
import logging
import os
import shutil
import signal
from contextlib import ExitStack
from itertools import pairwise

import pytest

import headrace as api
from headrace.api import auto_resume
from headrace.core.errors import OutageError
from headrace.runs.listing import listing
from headrace.runs.stopping import stop_run
from headrace.scenario import dump_scenario
from tests.brokers import Mosquitto
from tests.live.plant import Plant, scenario
from tests.mqtt.runs import DIAMOND, assert_same_run
from tests.support import HEADRACE, eventually, headrace

WAITING = "trying again for as long as it takes"


def interrupt(progress):
    raise KeyboardInterrupt


def interrupted(scenario, **options):
    with pytest.raises(KeyboardInterrupt):
        api.run(scenario, engine="sim", observers=[interrupt], **options)
    return api.Run(options.get("out", "runs/latest")).path.resolve()


def test_a_live_run_outlasts_all_workers_and_its_runner_and_keeps_each_reading_once(rig, broker):
    plant = Plant(broker, rig.folder, ExitStack())
    (rig.folder / "plant.yaml").write_text(dump_scenario(scenario(live={"pace": 0.02})))
    command = [*HEADRACE, "run", "plant.yaml", "--auto-resume", "--broker", broker.url]
    command += ["--testbed", "--workers=2", "--timeout=1"]
    workers = [rig.worker(name, broker.url, "--quiet") for name in ("one", "two")]
    runner = rig.start("runner", command)
    runner.says("Listening")
    plant.out = (rig.folder / "runs" / "latest").resolve()
    plant.publish_pairs(range(10))
    published = plant.read(10)

    for worker in workers:
        worker.process.kill()
    runner.says(WAITING)
    for source, value in ("a", 10), ("b", 100):  # the broker would not keep these for us
        plant.publish(source, {"t": 10, "v": value}, flags=("-q", "0"))
    for name in ("one", "two"):
        rig.worker(name, broker.url, "--quiet")
    published += plant.read(1)
    runner.says("The run goes on")

    for service in runner, rig.services["one"], rig.services["two"]:
        service.process.kill()
        service.process.wait()
    plant.publish_pairs(range(11, 19))
    again = rig.start("again", command)
    again.says(f"Taking up the interrupted run in runs/{plant.out.name}")
    again.says(WAITING)
    for source, value in ("a", 19), ("b", 190):  # it listens, though it has no worker
        plant.publish(source, {"t": 19, "v": value}, flags=("-q", "0"))
    rig.worker("two", broker.url, "--quiet")
    eventually(lambda: len(plant.totals()) == 20)
    assert [run.state for run in listing(plant.out.parent)] == ["running"]
    stopped = headrace("runs", "stop", plant.out.name, "--json", cwd=rig.folder).stdout
    assert [run["state"] for run in json.loads(stopped)["runs"]] == ["finished"]
    assert again.process.wait(60) == 0

    assert plant.totals() == [(key, 11 * key) for key in range(20)]
    assert plant.counts() == {"readings": 40, "used": 40, "admitted": 20, "published": 20}
    published += plant.read_all()
    assert list({result["tag"]: result for result in published}.values()) == plant.results()
    assert not api.check(api.Run(plant.out)).violations


def test_a_run_outlasts_its_broker_and_tells_an_observer_of_each_slot_once(broker, tmp_path):
    class Repair(logging.Handler):
        def emit(self, record):
            if "the broker is gone" in record.getMessage():
                outages.append(broker.start())

    def observe(progress):
        seen.append(progress)
        if progress.rows and progress.rows[-1].slot > 230 and not outages:
            broker.kill()

    (file := tmp_path / "diamond.yaml").write_text(DIAMOND)
    diamond, seen, outages = api.load_scenario(file).change(slots=400), [], []
    options = {"broker": broker.url, "workers": 1, "timeout": 1, "observers": [observe]}
    with ExitStack() as cleanup:
        auto_resume.log.addHandler(repair := Repair())
        cleanup.callback(auto_resume.log.removeHandler, repair)
        run = api.run(diamond, out=tmp_path / "run", auto_resume=True, **options)
    assert len(outages) == 1
    assert_same_run(run.path, api.run(diamond, engine="sim", out=tmp_path / "calm").path)
    assert [row for own in seen for row in own.rows] == list(run.slots())
    assert [result for own in seen for result in own.results] == list(run.results())


def test_a_run_outlasts_a_worker_that_comes_back_without_its_log(tmp_path, caplog):
    def wipe_the_worker(progress):
        if progress.rows and progress.rows[0].slot == 40:
            (worker,) = json.loads((out / "processes.json").read_text())["workers"]
            os.kill(worker["pid"], signal.SIGKILL)
            shutil.rmtree(out / "recovery" / "workers")

    triangle, out = api.load_scenario("triangle").change(slots=150), tmp_path / "run"
    api.run(triangle, out=out, workers=1, timeout=60, auto_resume=True, observers=[wipe_the_worker])
    assert "it came back without its recovery log" in caplog.text
    assert_same_run(out, api.run(triangle, engine="sim", out=tmp_path / "calm").path)


def test_of_a_window_that_is_run_again_an_observer_gets_only_the_new_slots(tmp_path):
    first, seen = [], []
    run = api.run(
        api.load_scenario("triangle").change(slots=30),
        engine="sim",
        out=tmp_path / "run",
        observers=[first.append],
    )
    once = auto_resume.OncePerSlot([seen.append])
    whole = first[0]
    once(api.Progress(whole.rows[:7], [], {}, whole.outcomes, False))
    for progress in first:
        once(progress)
    assert [row for own in seen for row in own.rows] == list(run.slots())
    later = [result for result in run.results() if result["delivered"] >= 7]
    assert [result for own in seen for result in own.results] == later != list(run.results())
    logged = b"".join(own.logs["d"] for own in seen[1:])
    assert list(map(json.loads, logged.splitlines())) == list(run.log("d", 7))


@pytest.mark.parametrize("how", ["signal", "request"])
def test_a_run_that_is_stopped_while_it_waits_can_be_resumed(how, rig, mosquitto):
    away = Mosquitto(mosquitto, rig.folder)
    out = interrupted(api.load_scenario("triangle").change(slots=60), out=rig.folder / "run")
    runner = rig.start(
        "runner", [*HEADRACE, "resume", out, "--auto-resume", "--engine=mqtt", "--broker", away.url]
    )
    runner.says(WAITING)
    if how == "signal":
        runner.process.send_signal(signal.SIGTERM)
    else:
        stop_run(out, on_asked=lambda: None)
    assert runner.process.wait(60) == 130
    assert "Traceback" not in runner.output
    assert api.resume(out).summary["ending"] == "drained"


def test_the_pauses_grow_to_a_limit_and_only_an_outage_is_waited_out(monkeypatch, caplog):
    def attempt():
        attempts.append(now[0])
        raise OutageError("away") if len(attempts) < 9 else api.RunError("the disk is full")

    now, attempts = [0.0], []
    with monkeypatch.context() as patch, pytest.raises(api.RunError, match="disk"):
        patch.setattr(auto_resume.time, "monotonic", lambda: now[0])
        patch.setattr(auto_resume.time, "sleep", lambda _: now.append(now.pop() + 0.25))
        auto_resume.Retries(True).outlast(attempt)
    assert [after - before for before, after in pairwise(attempts)] == [1, 2, 4, 8, 16, 30, 30, 30]
    assert caplog.text.count(WAITING) == 1


def test_a_runner_takes_up_only_its_own_interrupted_run(broker, tmp_path, monkeypatch):
    def folder_of(scenario, **options):
        return api.run(scenario, engine="sim", **options).path.resolve()

    monkeypatch.chdir(tmp_path)
    triangle = api.load_scenario("triangle").change(slots=60)
    own = interrupted(triangle, auto_resume=True)
    by_hand = interrupted(triangle)
    others = {
        folder_of(triangle.change(seed=7), auto_resume=True),
        folder_of(triangle, auto_resume=True, broker=broker.url),
        folder_of(triangle),
    }
    assert len(others - {own, by_hand}) == 3
    assert folder_of(triangle, auto_resume=True) == own
    assert folder_of(triangle, auto_resume=True) not in {own, by_hand, *others}

    with pytest.raises(api.InputError, match="not empty"):
        folder_of(triangle.change(seed=7), auto_resume=True, out=by_hand)
    assert folder_of(triangle, auto_resume=True, out=by_hand) == by_hand
    assert_same_run(own, by_hand)
