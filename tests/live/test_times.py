"""Zones, lateness and windows by sensor on topics, and the stream cases of ../shared."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import headrace as api
from headrace.live import admissions, gate_log
from tests.live.plant import Plant, scenario
from tests.live.test_intake import message, start, values
from tests.support import eventually


def summed(every="1h", by=None, **options):
    window = {"every": every, "take": "sum"} | ({"by": by} if by else {})
    a = {"node": "a", "topic": "plant/a", "field": "v", "key": "t", "window": window, **options}
    return scenario(streams={"total": {"sources": {"a": a}, "destination": "d"}})


AUTUMN = summed(by="id", zone="Europe/Berlin", lateness="4min")
CLOCKS = ["01:59", "02:01", "02:30", "02:58", "02:01", "02:59", "02:30", "03:05", "03:30"]
"""The clocks go back after the fourth, and the sixth is two minutes out of order."""
READINGS = [
    {"t": f"2024-10-27 {clock}", "id": sensor, "v": scale * 2**number}
    for number, clock in enumerate(CLOCKS)
    for sensor, scale in (("x", 1), ("y", 1000))
]
DUE = sorted(
    (f"2024-10-27T{hour}:00:00+{offset}:00 {sensor}", scale * total)
    for hour, offset, total in [
        ("01", "02", 1),
        ("02", "02", 46),
        ("02", "01", 80),
        ("03", "01", 384),
    ]
    for sensor, scale in (("x", 1), ("y", 1000))
)


def test_a_restart_after_any_reading_changes_no_window(folder, clock):
    for reading in READINGS:
        start(folder, AUTUMN).receive(message("a", reading))
    (listener := start(folder, AUTUMN)).end_listening()
    assert sorted((own.key, own.values["a"]) for own in listener.admit().queries) == DUE


@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_a_run_that_is_killed_in_the_repeated_hour_resumes_to_the_same_results(plant, engine):
    runner = plant.start(AUTUMN, engine=engine)
    plant.publish("a", *READINGS[:9])
    eventually(lambda: len(plant.results()) == 2)
    runner.kill()
    plant.publish("a", *READINGS[9:13])
    runner = plant.resume().says("Listening")
    plant.publish("a", *READINGS[13:])
    runner.stop()
    assert plant.totals() == DUE
    findings = api.check(plant.out)
    assert (findings.ok, findings.values) == (True, len(DUE))


@pytest.mark.parametrize(
    ("every", "keys", "advice"),
    [
        ("1d", ["2024-06-10T01:00+02:00"] * 2, "`zone`"),
        ("6h", [2023081420, 2023081421, 2023081422, 2023081423], "%Y%m%d%H"),
        ("10s", [1204, 3707, 6210, 8713], "`time_format: ms`"),
    ],
)
def test_what_a_file_is_refused_for_gets_one_warning_on_a_topic(
    folder, caplog, every, keys, advice
):
    listener = start(folder, summed(every))
    for number, key in enumerate(keys):
        listener.receive(message("a", {"t": key, "v": number}))
    assert [advice in told for told in caplog.messages] == [True]


@pytest.mark.parametrize(
    "wild", [["2099-01-01T00:00:00Z", "2099-01-01T00:00:05Z"], [4e9, 5e9, 6e9]]
)
def test_stamps_from_the_future_close_no_window_of_the_present(folder, clock, wild):
    listener = start(folder, summed("1h"))
    readings = [(1740830400, 1), *((key, 1000) for key in wild), (1740830460, 2), (1740834000, 4)]
    for key, value in readings:
        listener.receive(message("a", {"t": key, "v": value}))
    listener.end_listening()
    assert [total for (total,) in values(listener.admit().queries) if total < 1000] == [3, 4]


def test_a_topic_without_a_zone_beside_one_with_a_zone_gets_a_warning(folder, caplog):
    listener = start(folder, scenario())
    listener.receive(message("a", {"t": "2024-07-03T10:00:00", "v": 1}))
    listener.receive(message("b", {"t": "2024-07-03T08:00:00Z", "v": 1}))
    assert "'plant/a' name no zone" in caplog.text


def test_a_held_value_is_not_undone_by_one_that_it_has_overtaken(folder):
    held = {"node": "b", "topic": "plant/b", "field": "v", "key": "t", "hold": True, "lateness": 9}
    listener = start(folder, scenario(sources={"b": held}))
    for source, second, value in [("b", 5, 50), ("b", 2, 20), ("a", 6, 1)]:
        listener.receive(message(source, {"t": 1740830400 + second, "v": value}))
    assert values(listener.admit().queries) == [(1, 50)]


def store(folder, version, matcher, events=(), queries=()):
    admitted = {"total": 0} if version == 3 else 0
    gate = [1, {"total": matcher}, [], admitted, {"type": "Passed"}, {}]
    files = {
        gate_log.FILE: [
            {"format": version},
            {"type": "Saved", "session": "s", "gate": gate},
            *events,
        ],
        admissions.FILE: [{"format": 1}, {"slot": 0, "queries": queries}],
    }
    for name, lines in files.items():
        folder.replace(name, "".join(f"{json.dumps(line)}\n" for line in lines).encode())


@pytest.mark.parametrize("version", [2, 3])
def test_an_open_window_of_an_earlier_format_goes_on(folder, clock, version):
    window = [[5, 2, 30, [1, [20, 53, "53", ""], None], 10], 4, 1, ["51", "53"]]
    store(folder, version, [{"a": {}}, {}, {"a": {"merged": 1}}, 0, {}, {"a": window}])
    listener = start(folder, summed("10s"))
    for second, value in [(12, 1000), (55, 4), (61, 8)]:
        listener.receive(message("a", {"t": second, "v": value}))
    assert [(own.key, own.values["a"]) for own in listener.admit().queries] == [(50, 34)]
    assert listener.figures()["late"] == 1


@pytest.mark.parametrize("version", [2, 3])
def test_a_query_that_an_earlier_release_made_sooner_is_not_made_again(folder, clock, version):
    a, b = ({"node": n, "topic": f"plant/{n}", "field": "v", "key": "t"} for n in "ab")
    total = {"sources": {"a": a, "b": b}, "match": {"within": 5}, "operation": "sum"}
    heard = [["total", "a", [1, 10, "10"]], ["total", "b", [2, 11, "11"]]]
    events = [{"type": "Heard", "at": 1, "readings": [reading]} for reading in heard]
    query = {"stream": "total", "values": {"a": 1, "b": 2}, "key": 10}
    store(folder, version, [{"a": {}, "b": {}}, {}, {"a": {}, "b": {}}, 0], events, [query])
    listener = start(folder, scenario(streams={"total": total | {"destination": "d"}}))
    listener.end_listening()
    assert (listener.figures()["used"], listener.admit().queries) == (2, ())


@pytest.fixture
def cases(shared, need):
    folder = shared / "cases" / "times"
    need(folder.is_dir(), "the cases in ../shared")
    entries = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    return folder, [entry for entry in entries if "values" in entry["right"]]


def assert_right(entry, run):
    right, results = entry["right"], sorted(run.results(), key=lambda result: result["tag"])
    found = [own["value"] for own in results if own["value"] not in right.get("may_add", ())]
    assert found == right["values"], entry["case"]
    assert api.check(run).ok, entry["case"]


def test_each_case_of_files_gives_its_values_or_names_the_cause(cases, tmp_path):
    folder, entries = cases
    entries = [entry for entry in entries if "messages" not in entry]
    assert entries
    for entry in entries:
        try:
            plan = api.load_scenario(folder / entry["files"][0])
        except api.InputError as refusal:
            cause = str(refusal).replace(entry["files"][0], "").replace(entry["files"][1], "")
            assert re.search(entry["right"]["may_refuse"], cause, re.IGNORECASE), cause
            continue
        assert re.search(entry["right"].get("must_say", ""), " ".join(plan.notes), re.IGNORECASE)
        assert_right(entry, api.run(plan, engine="sim", out=tmp_path / entry["case"]))


def test_each_case_of_topics_gives_its_values(cases, plant, tmp_path):
    folder, entries = cases

    def play(entry):
        """The runs share a broker, so each has its own topics."""
        name = entry["case"]
        plan = api.load_scenario(folder / entry["files"][0])
        topics = plan.workloads["s"].topics.items()
        plan = plan.change({f"streams.s.sources.{n}.topic": f"{name}/{s.topic}" for n, s in topics})
        (tmp_path / name).mkdir()
        with ExitStack() as cleanup:
            runner = (own := Plant(plant.broker, tmp_path / name, cleanup)).start(plan)
            for line in map(json.loads, (folder / entry["messages"]).read_text().splitlines()):
                time.sleep(line.get("after_seconds", 0))
                topic, payload = f"{name}/{line['topic']}", json.dumps(line["payload"])
                own.tool("mosquitto_pub", "-q", "1", "-t", topic, "-m", payload)
            runner.stop()
        return api.Run(own.out)

    entries = [entry for entry in entries if "messages" in entry]
    assert entries
    with ThreadPoolExecutor(2) as pool:
        for entry, run in zip(entries, pool.map(play, entries), strict=True):
            assert_right(entry, run)
