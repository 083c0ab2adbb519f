"""Real sensors, played by `mosquitto_pub`."""

import json
from datetime import UTC, datetime

import pytest

import headrace as api
from tests.live.plant import RESULTS, scenario, without_time
from tests.support import eventually

START = 1_740_830_400_000
JITTER = [137, 90, 160, 121, 40, 181, 137, 110]
HOT = 3


def alarm_scenario():
    sources = {
        "a": {"node": "a", "topic": "plant/a", "field": "v", "key": "t"},
        "b": {"node": "b", "topic": "plant/b", "field": "v", "key": "t"},
        "limit": {"node": "d", "topic": "plant/limit", "hold": True},
    }
    total = {
        "sources": sources,
        "match": {"within": "1s"},
        "operation": {"formula": "a + b - limit"},
        "destination": "d",
        "publish": {"topic": RESULTS, "when": "value > 0"},
    }
    return scenario(streams={"total": total}, live={"results": None})


def play(plant, seconds):
    """`a` reports each second. `b` reports twice as often, once near `a` and once far from it."""
    for second in seconds:
        time = START + 1000 * second
        a = [{"t": time, "v": 1000 * (second == HOT) + second}]
        b = [{"t": time - 370, "v": 5000}, {"t": time + JITTER[second], "v": 10 * second}]
        for source, readings in sorted({"a": a, "b": b}.items(), reverse=second % 2):
            plant.publish(source, *readings)


DUE = [(START + 1000 * second, 1000 * (second == HOT) + 11 * second - 500) for second in range(8)]


@pytest.mark.parametrize(("engine", "is_killed"), [("sim", False), ("mqtt", True)])
def test_jittered_sensors_and_a_retained_set_point_give_one_prompt_alarm(plant, engine, is_killed):
    plant.publish("limit", 500, flags=("-q", "1", "-r"))
    runner = plant.start(alarm_scenario(), engine=engine)
    began = datetime.now(UTC).replace(microsecond=0)
    play(plant, range(HOT + 1))
    [alarm] = plant.read(1, timed=True)  # it needs no later reading, and no stop
    assert (alarm["key"], alarm["value"]) == DUE[HOT]
    assert began <= datetime.fromisoformat(alarm["time"]) <= datetime.now(UTC)
    if is_killed:
        runner.kill()
    play(plant, range(HOT + 1, 6))
    runner = plant.resume().says("Listening") if is_killed else runner
    play(plant, range(6, 8))
    eventually(lambda: len(plant.results()) == 8)
    assert "1 held, 7 not the nearest" in runner.stop()

    assert plant.totals() == DUE
    assert all(repeat == alarm for repeat in plant.read_all(timed=True))
    assert without_time(alarm) in plant.results()
    counts = plant.counts()
    assert (counts["used"], counts["held"], counts["published"]) == (16, 1, 1)
    findings = api.check(plant.out)
    assert (findings.ok, findings.values) == (True, 8)
    admissions = plant.out / "admissions.jsonl"
    admissions.write_text(admissions.read_text().replace('"limit":500', '"limit":501', 1))
    assert [violation.rule for violation in api.check(plant.out).violations] == ["values"]


def test_an_open_window_and_a_held_value_outlive_a_kill(plant):
    a = {"node": "a", "topic": "plant/a", "field": "v", "key": "t", "window": "1h"}
    b = {"node": "b", "topic": "plant/b", "hold": True}
    runner = plant.start(scenario(sources={"a": a, "b": b}))
    plant.publish("b", 100)
    plant.publish("a", {"t": 0, "v": 9}, {"t": 3600, "v": 1}, {"t": 3601, "v": 2})
    eventually(plant.results)
    runner.kill()
    plant.publish("a", {"t": 3602, "v": 6})
    plant.resume().says("Listening").stop()
    assert plant.totals() == [(0, 109), (3600, 103)]


@pytest.mark.parametrize("is_retained", [True, False])
def test_after_a_kill_a_retained_value_counts_only_if_the_broker_has_changed_it(plant, is_retained):
    """The set-point goes from 10 to 20. While the runner is away, it goes back or stays."""
    plant.publish("b", 10, flags=["-r"])
    held = {"node": "b", "topic": "plant/b", "hold": True}
    runner = plant.start(scenario(key=None, sources={"b": held}))
    plant.publish("b", 20, flags=["-r"] * is_retained)
    readings = plant.out / "recovery" / "readings"
    eventually(lambda: '"readings":[],' in readings.read_text())  # the broker has been asked
    runner.kill()
    if is_retained:
        plant.publish("b", 10, flags=["-r"])
    runner = plant.resume().says("Listening")
    plant.publish("a", 1)
    runner.stop()
    assert [result["value"] for result in plant.results()] == [11 if is_retained else 21]
    assert "retained" not in plant.counts()  # a value that is heard again is no lost reading


DECODER = """
from headrace.policies import Decoder

class Hex(Decoder):
    name = "hex"

    def __call__(self, payload):
        data = bytes.fromhex(payload.decode())
        return {"id": data[0], "v": data[1] / 2}
"""


def test_a_plug_in_decodes_payloads_and_a_window_of_arrival_closes_by_itself(plant):
    (plugin := plant.folder / "hex.py").write_text(DECODER)
    api.load_plugin(plugin)
    a = {"node": "a", "topic": "plant/a", "field": "v", "decoder": "hex", "where": {"id": 1}}
    total = {"sources": {"a": a | {"window": "100ms"}}, "destination": "d"}
    runner = plant.start(scenario(streams={"total": total}), "--plugin", plugin)
    plant.publish("a", "no hex", "02ff", "012b")
    assert plant.read(1)[0]["value"] == 21.5
    runner.says("hex: ValueError").stop()
    assert plant.counts().items() >= {"invalid": 1, "filtered": 1, "used": 1}.items()


def test_a_stream_from_a_file_publishes_only_what_its_condition_passes(plant):
    (data := plant.folder / "v.csv").write_text("v\n1\n7\nbroken\n3\n9\n")
    total = {
        "sources": {"a": {"node": "a", "file": data, "column": "v"}},
        "arrivals": {"constant": 1},
        "destination": "d",
        "publish": {"topic": RESULTS, "when": "value > 5"},
    }
    plan = scenario(streams={"total": total}).change({"live": None})
    run = api.run(plan, engine="sim", broker=plant.broker.url, out=plant.out)
    assert [result["value"] for result in plant.read_all()] == [7, 9]
    assert len(list(run.results())) == 5
    assert "time" not in json.loads((plant.out / "results.jsonl").read_text().splitlines()[0])
