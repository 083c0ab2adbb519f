"""What users wrote for the second release, and stored with it, still works. See `store_2.py`."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import headrace as api
from headrace.cli.main import main
from headrace.mqtt import protocol as m
from headrace.mqtt.wire import encode
from tests.faults.processes import lone_worker
from tests.live.plant import Plant
from tests.release.store_2 import SCRIPT, STUDIES, WORKERS, meaning, sweep

STORED = Path(__file__).parent / "2"
PINNED = json.loads((STORED / "digests.json").read_text())


def may_improve(name):
    return (
        name.startswith(("biased", "planned")) or name.endswith(".fair") or name == "pi3-bar.units"
    )


def opens_in_every_reader(run, capsys):
    tag = [result["tag"] for result in run.results() if result["stream"] == "total"][-1]
    assert api.check(run).ok
    assert len(run.frame("nodes")) >= len(run.frame("slots")) > 0
    assert len(run.frame("links")) > 0
    assert "Headrace" in api.write_report(run.path).read_text()
    assert f"Query {tag} of total" in str(api.trace(run, tag, stream="total"))
    assert main(["logs", str(run.path), "--tail", "30"]) == 0
    assert main(["resume", str(run.path)]) == (run.summary["ending"] != "drained")
    assert "Verdict" in capsys.readouterr().out


@pytest.mark.long
@pytest.mark.parametrize("name", PINNED)
def test_a_run_folder_opens_in_every_reader(name, stored, capsys):
    run = api.Run(stored(f"finished/{name}"))
    assert {"digest": run.digest(), "meaning": meaning(run)} == PINNED[name]
    opens_in_every_reader(run, capsys)


@pytest.mark.parametrize("name", PINNED)
def test_a_run_resumes_with_the_meaning_that_it_had(name, stored):
    written = []
    run = api.resume(stored(f"interrupted/{name}"), observers=[lambda p: written.extend(p.rows)])
    assert written[0].slot == 20
    assert meaning(run) == PINNED[name]["meaning"]
    assert may_improve(name) or run.digest() == PINNED[name]["digest"]
    assert api.check(run).ok


@pytest.mark.parametrize("name", ["no-policy", "no-phase", "default-bursts", "both-ways"])
def test_a_run_folders_scenario_gives_that_run_again_without_a_warning(name, stored, tmp_path):
    scenario = api.load_scenario(stored(f"finished/{name}") / "scenario.yaml")
    assert not scenario.warnings
    assert (
        api.run(scenario, engine="sim", out=tmp_path / "again").digest() == PINNED[name]["digest"]
    )


@pytest.mark.parametrize("logs", ["all", "busy"])
def test_a_run_that_has_lost_its_first_parts_opens_in_every_reader(logs, stored, capsys):
    run = api.Run(stored(f"kept/{logs}"))
    assert next(run.slots()).slot == run.first_slot > 0
    assert run.digest() == run.summary["digest"]
    opens_in_every_reader(run, capsys)


def test_a_run_that_has_lost_its_first_parts_resumes(stored):
    run, whole = api.resume(stored("kept/interrupted")), api.Run(stored("kept/busy"))
    for key in ("digest", "throughput", "delay"):
        assert run.summary[key] == whole.summary[key]
    assert run.summary["queries"] == whole.summary["queries"] | {"dropped": 0, "filtered": 0}
    assert run.summary["age"] is None, "the slots that were removed left no sums for it"
    assert api.check(run).ok


def test_a_live_run_resumes_with_its_waiting_and_held_readings(stored, broker, tmp_path):
    plant, unsent = Plant(broker, tmp_path, cleanup=None), [{"t": 30, "v": 300}]

    def publish(progress):
        while unsent:
            plant.publish("b", unsent.pop())

    run = api.resume(stored("live"), broker=broker.url, timeout=100, observers=[publish])
    totals = sorted((result["key"], result["value"]) for result in run.results())
    assert totals == [(key, 1000 + 11 * key) for key in range(31)]
    assert run.summary["policy"] == "pi3"
    assert api.check(run).ok


def test_a_worker_replays_its_recovery_log(stored):
    [log] = stored("recovery-log").iterdir()
    worker, told = lone_worker("hub", {log.name: log.read_bytes()})
    model = m.PackedModel.of(api.Run(stored("finished/pi3-bar.units")).scenario.model)
    placement = {name: [number] for number, name in enumerate(WORKERS)}
    (payload,) = encode(log.name, m.CLOCK, m.Setup(model, placement, 0, {}, False, 30.0))
    worker.receive(m.worker_topic(log.name, "hub"), payload, now=0)
    assert told == [m.Status(slot=25, granted=25)]


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_with_varied_keys_opens(name, stored):
    folder = stored(f"studies/{name}")
    study = api.read_study(folder)
    assert study.figures == json.loads((folder / "sweep.json").read_text())
    assert set(study.figures["varied"]) < set(study.frame("points"))
    assert "static" in api.write_report(folder).read_text()


def digests(study):
    return [run["digest"] for run in study.figures["runs"]]


@pytest.mark.parametrize("state", ["", "unfinished-"])
def test_a_sweep_of_the_papers_model_can_be_repeated_into_its_folder(state, stored, no_plots):
    before = digests(api.read_study(stored("studies/paper")))
    assert digests(sweep("paper", stored(f"studies/{state}paper"))) == before


@pytest.mark.parametrize("state", ["", "unfinished-"])
def test_a_sweep_never_takes_over_runs_of_another_default(state, stored, tmp_path, no_plots):
    folder, fresh = stored(f"studies/{state}units"), digests(sweep("units", tmp_path / "fresh"))
    if fresh == digests(api.read_study(stored("studies/units"))):
        assert digests(sweep("units", folder)) == fresh
    else:
        with pytest.raises(api.InputError, match="the folder holds other runs"):
            sweep("units", folder)


@pytest.mark.long
def test_a_script_and_its_plugins_get_what_they_got(tmp_path):
    said = subprocess.check_output([sys.executable, SCRIPT], cwd=tmp_path)
    assert json.loads(said) == json.loads((STORED / "script.json").read_text())
