"""A live run goes on under a changed scenario: real processes, at a real broker."""

import json
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from headrace import Run
from headrace.live import gate_log
from headrace.scenario import dump_scenario
from tests.brokers import Mosquitto
from tests.live.plant import Plant, scenario
from tests.support import eventually, headrace

SLOW_LINKS = {"links": [["a", "d"], ["b", "d"]], "capacity": 50, "latency": 8}
DOOR = {"door": {"sources": {"d": {"node": "b", "topic": "plant/door"}}, "destination": "d"}}


def plan(formula="a", more=(), live=(), **sources):
    """The stream `total` has the source `a`, and these others. A result takes some 0.2 s."""
    own = {
        n: {"node": "a", "topic": f"plant/{n}"} | keys for n, keys in ({"a": {}} | sources).items()
    }
    total = {"sources": own, "operation": {"formula": formula}, "destination": "d"}
    live = {"pace": 0.02, **dict(live)}
    return scenario(streams={"total": total, **dict(more)}, live=live, topology=SLOW_LINKS)


def written(plant, new):
    (file := plant.folder / "plant.yaml").write_text(
        new if type(new) is str else dump_scenario(new)
    )
    return file


def reload(plant, new, status=0):
    return headrace("runs", "reload", plant.out, written(plant, new), status=status)


def trickle(plant, until):
    """Publishes 0 to 99, 50 a second. The second half goes slowly `until` that says yes."""
    address = ["-h", plant.broker.host, "-p", str(plant.broker.port)]
    command = ["mosquitto_pub", *address, "-q", "1", "-t", "plant/a", "-l"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as sensor:
        for value in range(100):
            sensor.stdin.write(b"%d\n" % value)
            time.sleep(0.02 if value < 50 or until() else 0.5)


def reload_amid_the_hundred(plant, new):
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(trickle, plant, lambda: Run(plant.out).scenario.earlier)
        eventually(plant.results)
        reload(plant, new)
        sending.result()


def editions_of_the_hundred(plant):
    """Each reading must have one result, in order. The new formula adds 1000."""
    results = sorted(plant.results(), key=lambda result: result["tag"])
    assert [(own["tag"], own["value"] % 1000) for own in results] == [(n, n) for n in range(100)]
    turn = min((edition.until for edition in Run(plant.out).scenario.earlier), default=10**9)
    assert all((own["value"] >= 1000) == (own["born"] >= turn) for own in results)
    published = {own["tag"]: own for own in plant.read_all()}
    assert [published[tag] for tag in sorted(published)] == results
    live = Run(plant.out).summary["live"]
    assert live["sources"]["total/a"]["used"] == live["readings"] - live.get("held", 0) == 100
    assert plant.counts()["published"] == 100 and "missed" not in live
    headrace("check", plant.out)
    return {own["value"] // 1000 for own in results}


@pytest.mark.parametrize("engine", ["sim", pytest.param("mqtt", marks=pytest.mark.long)])
def test_a_hundred_readings_across_a_change_give_a_hundred_results(plant, engine):
    runner = plant.start(plan(), engine=engine)
    reload_amid_the_hundred(plant, plan("a + 1000"))
    runner.stop()
    assert editions_of_the_hundred(plant) == {0, 1}


def test_held_values_and_open_windows_carry_over_and_new_sensors_are_heard(plant):
    window = {"field": "v", "key": "t", "window": {"every": 1000, "take": "sum"}}
    sources = {"a": window, "limit": {"hold": True}}
    plant.publish("scale", 10, flags=("-q", "1", "-r"))
    runner = plant.start(plan("a - limit", **sources))
    plant.publish("limit", 2)
    plant.publish("a", {"t": 1, "v": 5}, {"t": 2, "v": 6})
    reload(plant, plan("(a - limit) * scale", DOOR, scale={"hold": True}, **sources))
    plant.publish("door", 1)
    assert [(own["stream"], own["tag"]) for own in plant.read(1)] == [("door", 0)]
    plant.publish("a", {"t": 3, "v": 7}, {"t": 1000, "v": 3})
    assert [own["value"] for own in plant.read(1)] == [(5 + 6 + 7 - 2) * 10]

    reload(plant, plan("a + scale", scale={"hold": True}, a=window))
    plant.publish("door", 2)
    plant.publish("limit", 3)
    runner.stop()
    assert [(own["tag"], own["value"]) for own in plant.read_all()] == [(1, 13)]
    fates = Run(plant.out).summary["live"]["sources"]
    assert {source: sum(own.values()) for source, own in fates.items()} == {
        "total/a": 4,
        "total/limit": 1,
        "total/scale": 1,
        "door/d": 1,
    }
    assert "missed" not in plant.counts()
    headrace("check", plant.out)


@pytest.mark.long
def test_a_new_held_source_gets_what_is_retained_on_a_topic_that_the_run_had(plant):
    plant.publish("door", 7, flags=("-q", "1", "-r"))
    runner = plant.start(plan(more=DOOR, live={"results": None}))
    reload(plant, plan("a + door", DOOR, door={"hold": True}))
    plant.publish("a", 1)
    assert [own["value"] for own in plant.read(1)] == [8]
    runner.stop()
    assert Run(plant.out).summary["live"]["sources"]["door/d"]["retained"] == 1


def test_a_bad_change_is_refused_with_its_cause_and_sighup_takes_a_good_one(plant):
    runner, text = plant.start(plan()), dump_scenario(plan("a + 1000"))
    bad = {
        '"b"': text.replace("a + 1000", "b + 1000"),
        'no operation "gone"': text.replace('formula: "a + 1000"', "op: gone"),
        "compute.d: the run has 50": text.replace("{d: 50}", "{d: 60}"),
    }
    for count, (cause, new) in enumerate(bad.items(), 1):
        assert cause in reload(plant, new, status=2).stderr
        runner.process.send_signal(signal.SIGHUP)
        runner.says(cause, 1 if count == 1 else 2)
    plant.publish("a", 1)
    assert plant.read(1)[0]["value"] == 1 and not Run(plant.out).scenario.turns
    written(plant, text)
    runner.process.send_signal(signal.SIGHUP)
    runner.says("Reloaded")
    plant.publish("a", 2)
    runner.stop()
    assert [(own["tag"], own["value"]) for own in plant.results()] == [(0, 1), (1, 1002)]


def test_a_runner_that_is_restarted_with_an_edited_file_takes_up_its_run_and_reloads(plant):
    runner = plant.start(plan(), "--auto-resume")
    plant.publish("a", 1)
    plant.read(1)
    runner.kill()
    plant.publish("a", 2)
    runner = plant.start(plan("a + 1000"), "--auto-resume").says("Reloaded")
    plant.publish("a", 3)
    runner.stop()
    results = plant.results()
    assert [(own["tag"], own["value"] % 1000) for own in results] == [(0, 1), (1, 2), (2, 3)]
    assert results[-1]["value"] == 1003


def test_under_nohup_logging_out_reloads_nothing(plant):
    runner = plant.start(plan(), preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    written(plant, plan("a + 1000"))
    runner.process.send_signal(signal.SIGHUP)
    for value in (1, 2):
        plant.publish("a", value)
        assert plant.read(1)[0]["value"] == value
    runner.stop()


@pytest.mark.long
def test_a_reload_that_times_out_or_is_stopped_lets_its_readings_in(plant):
    runner = plant.start(plan(), "--timeout", 1)
    headrace("runs", "event", plant.out, "{link: [a, d], down: true}")
    plant.publish("a", 0)
    with ThreadPoolExecutor() as pool:
        refused = pool.submit(reload, plant, plan("a + 1000"), 2)
        sent = 1
        while not refused.done():
            plant.publish("a", sent)
            sent += 1
        assert "have not all ended within the timeout" in refused.result().stderr
    assert b'"PutBy"' in (plant.out / gate_log.FILE).read_bytes()
    headrace("runs", "event", plant.out, "{link: [a, d], down: false}")
    headrace("runs", "event", plant.out, "{link: [a, d], latency: 40}")
    plant.publish("a", sent)
    runner.process.send_signal(signal.SIGHUP)
    plant.publish("a", sent + 1)
    runner.stop()
    assert sorted(own["value"] % 1000 for own in plant.results()) == list(range(sent + 2))


KILLER = """
import os, signal
from headrace.live.feed import LiveFeed
from headrace.live.intake import Intake
from headrace.policies import Decoder
from headrace.runs.files import SCENARIO
from headrace.runs.folder import Folder

class Unused(Decoder):
    name = "unused"

    def __call__(self, payload):
        return 0

def after(owner, method, is_it):
    def dying(self, *words):
        answer = original(self, *words)
        if is_it(self, *words):
            os.kill(os.getpid(), signal.SIGKILL)
        return answer
    original = getattr(owner, method)
    setattr(owner, method, dying)

def is_reloaded(folder):
    return b"earlier" in (folder.path / SCENARIO).read_bytes()

is_settled = LiveFeed.is_settled
LiveFeed.is_settled = lambda feed: len(feed._intake.gate.put_by) > 3 and is_settled(feed)
"""
"""A plug-in file that has the runner kill itself. Some readings are always put by at that time."""
STEPS = {
    "held": "Intake, 'sync', lambda own: len(own.gate.put_by) > 2",
    "announced": "Folder, 'replace', lambda own, name, _: 'next-' in name",
    "recorded": "Folder, 'replace', lambda own, name, _: name == SCENARIO and is_reloaded(own)",
    "stored": "Folder, 'replace', lambda own, name, _: 'checkpoint' in name and is_reloaded(own)",
    "switched": "Intake, 'amend', lambda *_: True",
    "subscribed": "LiveFeed, 'amend', lambda *_: True",
    "half-in": "Intake, 'commit', lambda own, _: own.gate.edition and len(own.gate.put_by) == 2",
}


@pytest.mark.parametrize(
    "step", [pytest.param(own, marks=[pytest.mark.long] * (own != "recorded")) for own in STEPS]
)
def test_a_kill_in_the_middle_of_a_reload_loses_and_repeats_nothing(plant, step):
    (killer := plant.folder / "killer.py").write_text(f"{KILLER}after({STEPS[step]})\n")
    plant.publish("extra", 1000, flags=("-q", "1", "-r"))
    runner = plant.start(plan(more=DOOR), "--plugin", killer)
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(trickle, plant, runner.process.poll)
        eventually(plant.results)
        written(plant, plan("a + extra", extra={"hold": True}))
        runner.process.send_signal(signal.SIGHUP)
        runner.wait(-signal.SIGKILL)
        runner = plant.resume().says("Listening")
        sending.result()
    runner.stop()
    assert editions_of_the_hundred(plant) == ({0} if step in ("held", "announced") else {0, 1})


@pytest.mark.long
@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_streams_of_every_kind_settle_for_a_reload_and_scripted_ones_go_on(plant, engine):
    def busy(formula):
        source = {"sources": {"x": {"node": "a", "topic": "plant/a"}}, "destination": "d"}
        more = {
            "scripted": {"sources": {"x": "b"}, "destination": "d", "arrivals": {"constant": 1}},
            "spread": source | {"destination": ["b", "d"]},
            "hurried": source | {"deadline": 2, "late": "drop"},
            "sieved": source | {"operation": {"op": "sum", "pass": 0.5}},
            "frames": source
            | {"sources": {"x": {"node": "a", "topic": "plant/a", "type": "bytes"}}},
        }
        return plan(formula, more, {"results": None}).change({"admission": "fair"})

    runner = plant.start(busy("a"), engine=engine)
    reload_amid_the_hundred(plant, busy("a + 1000"))
    runner.stop()
    results, [edition] = plant.results(), Run(plant.out).scenario.earlier
    totals = [own["value"] % 1000 for own in results if own["stream"] == "total"]
    assert sorted(totals) == list(range(100)) and plant.counts()["admitted"] == 500
    assert any(own["born"] >= edition.until for own in results if own["stream"] == "scripted")
    headrace("check", plant.out)


@pytest.mark.long
def test_a_reload_while_the_broker_is_away_subscribes_once_it_is_back(plant):
    runner = plant.start(plan(more=DOOR))
    plant.broker.kill()
    runner.says("Lost the broker")
    reload(plant, plan("a + extra", extra={"hold": True}))
    plant.broker.start()
    runner.says("Listening to 'plant/a', 'plant/extra'")
    plant.subscribe()
    plant.publish("extra", 1000)
    plant.publish("a", 1)
    assert plant.read(1)[0]["value"] == 1001
    runner.stop()


@pytest.mark.long
def test_a_run_goes_on_without_a_new_topic_that_the_broker_denies(need, mosquitto, tmp_path):
    found = Path("/usr/lib").glob("*/mosquitto_dynamic_security.so")
    plugin = need(next(found, None), "Mosquitto's dynamic-security plug-in")
    denial = {"acltype": "subscribeLiteral", "topic": "plant/door", "allow": False}
    rights = {
        "defaultACLAccess": dict.fromkeys(
            ["publishClientSend", "publishClientReceive", "subscribe"], True
        ),
        "roles": [{"rolename": "outsider", "acls": [denial]}],
        "groups": [{"groupname": "anyone", "roles": [{"rolename": "outsider"}]}],
        "anonymousGroup": "anyone",
    }
    (tmp_path / "rights.json").write_text(json.dumps(rights))
    settings = [f"plugin {plugin}", f"plugin_opt_config_file {tmp_path}/rights.json"]
    with Mosquitto(mosquitto, tmp_path, settings) as broker, ExitStack() as cleanup:
        plant = Plant(broker, tmp_path, cleanup)
        runner = plant.start(plan())
        reload(plant, plan("a + 1000", DOOR))
        runner.says("does not let us read 'plant/door'").kill()
        runner = plant.resume().says("does not let us read 'plant/door'").says("Listening")
        plant.publish("a", 1)
        assert plant.read(1)[0]["value"] == 1001
        runner.stop()


@pytest.mark.long
def test_a_run_that_keeps_little_is_reloaded_and_resumed_after_its_first_parts_are_gone(plant):
    keep = {"keep": "1s"}
    runner = plant.start(plan(live=keep))
    plant.publish("a", 0)
    assert plant.read(1)[0]["value"] == 0
    reload(plant, plan("a + 1000", DOOR, keep))
    plant.publish("door", 5)
    plant.publish("a", 1)
    assert sorted((own["tag"], own["value"]) for own in plant.read(2)) == [(0, 5), (1, 1001)]
    reload(plant, plan("a + 2000", live=keep))
    [_, last] = Run(plant.out).scenario.turns
    eventually(lambda: min(int(part.name) for part in (plant.out / "parts").glob("[0-9]*")) > last)
    runner.kill()
    plant.publish("a", 2)
    runner = plant.resume().says("Listening")
    reload(plant, plan("a + 3000", DOOR, keep))
    plant.publish("door", 6)
    runner.stop()
    summary = Run(plant.out).summary
    assert sorted((own["tag"], own["value"]) for own in plant.read_all()) == [(1, 6), (2, 2002)]
    assert summary["live"]["used"] == summary["queries"]["delivered"] == 5
    headrace("check", plant.out)
