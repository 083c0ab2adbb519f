"""`headrace runs event`, on a run in another process."""

import json
from contextlib import closing

import pytest

import headrace as api
from headrace.runs.folder import Folder
from tests.mqtt.runs import DIAMOND, PATIENT, running
from tests.support import headrace

EVENTS = [
    "{link: [b, d], down: true}",
    "{link: [a, b], capacity: 9, latency: 2, loss: 0.1}",
    "{link: [b, d], down: false}",
    "{link: [c, d], capacity: 3.5}",
    "{node: d, compute: 1.5}",
    "{node: c, down: true}",
    "{stream: total, rate: 1}",
    "{node: c, down: false}",
]


@pytest.fixture
def start(tmp_path):
    """The run lasts until it is stopped, however slow the machine is."""

    def start(*words, policy="planned"):
        text = DIAMOND.replace("c: 2}", "c: 2, d: 0}").replace("slots: 1500", "slots: 1000000")
        (file := tmp_path / "diamond.yaml").write_text(f"{text}policy: {policy}\n")
        return running("run", file, "--set=live.pace=0.01", *words, *PATIENT, out=tmp_path / "run")

    return start


def assert_replays(run, tmp_path):
    """It is cut short, given its last slot, and resumed."""
    headrace("runs", "stop", run.out)
    run.finish(130)
    for file in (run.out / "scenario.yaml", run.out / "recovery/scenario.yaml"):
        file.write_text(file.read_text().replace("1000000\n", f"{run.slots() + 50}\n", 1))
    headrace("resume", run.out, "--engine=sim")
    again = ["--engine=sim", "--set=live.pace=0", "--out", tmp_path / "sim"]
    headrace("run", run.out / "scenario.yaml", *again)
    runs = api.Run(run.out), api.Run(tmp_path / "sim")
    assert runs[0].summary["digest"] == runs[1].summary["digest"]
    assert list(runs[0].records()) == list(runs[1].records())
    assert api.check(run.out).ok


@pytest.mark.parametrize("engine", [["--engine=sim"], ["--workers=2"]], ids=["sim", "mqtt"])
def test_every_kind_of_event_acts_is_recorded_and_replays_in_the_simulator(start, engine, tmp_path):
    with start(*engine) as run:
        run.pass_slot(5)
        told = headrace("runs", "event", run.out, EVENTS[0], "--json").stdout
        slots = [json.loads(told)["slot"]]
        for event in EVENTS[1:]:
            run.pass_slot(slots[-1] + 5)
            slots.append(api.inject(run.out, event))
        run.pass_slot(slots[-1])
        assert_replays(run, tmp_path)
    recorded = api.Run(run.out)
    assert [(e.at, e.by) for e in recorded.scenario.model.events] == [(s, "hand") for s in slots]
    crossing = [r["slot"] for r in recorded.log("b") for s in r.get("sent", ()) if s["to"] == "d"]
    assert min(crossing) < slots[0] and not set(crossing) & set(range(slots[0], slots[2]))
    assert "d" in {result["at"] for result in recorded.results()}


def test_a_bad_event_is_refused_with_its_cause_and_the_run_goes_on(start, tmp_path):
    plugin = tmp_path / "old.py"
    plugin.write_text(
        "from headrace.policies import Pi3Bar\n\n"
        "class Old(Pi3Bar):\n    name, supports = 'old', ('trees', 'sites')\n"
    )
    causes = {
        "{link: [a, d], down: true}": "no link",
        "{node: e, down: true}": 'no node "e"',
        "{at: 5, node: a, down: true}": "next slot",
        "{link: [a, b]": "the event",
        "{link: [a, b], latency: 2}": "does not support links with `latency`",
    }
    with start("--engine=sim", "--plugin", plugin, policy="old") as run:
        run.pass_slot(0)
        for event, cause in causes.items():
            assert cause in headrace("runs", "event", run.out, event, status=2).stderr
        run.pass_slot(run.slots())
    assert not api.Run(run.out).scenario.model.events
    assert "not running" in headrace("runs", "event", run.out, EVENTS[0], status=2).stderr


def test_a_runner_that_would_never_answer_is_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr("headrace.runs.requests.SLOW_SECONDS", 0)
    triangle = api.load_scenario("triangle")
    with closing(Folder.create(triangle, tmp_path, engine="sim", logs=False)):
        with pytest.raises(api.InputError, match="earlier release"):
            api.inject(tmp_path, {"node": "d", "down": True})
        assert not list(tmp_path.glob("recovery/*.request"))
