"""`check`, `trace`, `logs` and `export` on real networks, and on logs without idle slots."""

import json
import shutil
from itertools import pairwise

import pytest

import headrace as api
from benchmarks.real import mixed_network
from headrace.policies import Pi3Bar, backpressure
from tests.networks import example
from tests.real_networks import one_link
from tests.runs.folders import edited, log_file, mean_split, named, replace_text, simulate
from tests.support import headrace

ONE = {
    "topology": {
        "links": [
            {"ends": ["b", "a"], "capacity": 1, "latency": 7, "loss": 0.9, "back": 0},
            {"ends": ["a", "b"], "capacity": 2, "latency": 3, "back": 0},
            {"ends": ["b", "c"], "capacity": 4, "loss": 0.5},
        ]
    },
    "compute": {"b": {"speed": 1, "cores": 2}, "c": 0.1},
    "streams": {
        "s": {
            "sources": {"x": {"node": "a", "size": 5}},
            "operation": {"op": "sum", "cost": 4, "size": 4, "at": "b"},
            "destination": "c",
            "arrivals": {"constant": 0.3},
        }
    },
    "policy": "planned",
    "slots": 60,
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("real"), ONE, logs="busy")


@pytest.fixture
def run(original, tmp_path):
    return api.Run(shutil.copytree(original.path, tmp_path / "copy"))


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    scenario = example("camera-yard").change(slots="3s")
    return api.run(scenario, engine="sim", out=tmp_path_factory.mktemp("yard"))


@pytest.mark.parametrize("policy", ["pi2", "pi3", "pi3-bar", "biased", "planned", "static"])
@pytest.mark.parametrize("seed", range(6))
def test_check_accepts_any_mixed_network_and_the_delays_parts_add_up(policy, seed, tmp_path):
    shape = {"deep": policy not in ("pi2", "pi3"), "sites": 1 if policy == "pi2" else 3}
    keys = mixed_network(seed + 10 * sum(map(ord, policy)), events=seed % 2 == 1, **shape)
    run = simulate(tmp_path, keys, logs="busy" if seed % 3 else "all", policy=policy)
    assert api.check(run).violations == ()
    assert seed % 2 or run.manifest.ending == "drained"
    assert sum(mean_split(run) or [0]) == pytest.approx(run.summary["delay"]["mean"] or 0)
    floors = api.capacity(run.scenario).floors
    assert seed % 2 or all(r["delivered"] - r["born"] >= floors[r["stream"]] for r in run.results())


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [
        ("latency: 3", "latency: 4", "latency"),
        ("latency: 3", "latency: 2", "latency"),
        ("size: 5", "size: 9", "sizes"),
        ("events: []", "events: [{at: 0, link: [a, b], capacity: 0}]", "direction"),
        ("loss: 0.5", "loss: 0.1", "loss"),
        ("at: [b]", "at: [c]", "pinning"),
        ("speed: 1, cores: 2", "speed: 0.5, cores: 4", "cpu-capacity"),
    ],
)
def test_check_refuses_logs_of_another_network(run, old, new, rule):
    replace_text(run.path / "scenario.yaml", old, new)
    assert rule in {name for name, *_ in named(run)}


def test_check_refuses_more_jobs_at_once_than_there_are_cores(tmp_path):
    run = simulate(tmp_path, ONE, compute={"b": {"speed": 0.25, "cores": 6}})
    replace_text(run.path / "scenario.yaml", "cores: 6", "cores: 3")
    with edited(log_file(run, "b")) as lines:
        for line, after in pairwise(lines):
            after["H"] = max(0, line["H"] + 4 * line.get("assigned", {}).get("s", 0) - 0.75)
    [violation] = api.check(tmp_path).violations
    assert violation.message == "ended more jobs than its 3 cores can have done"


def test_check_refuses_a_lost_arrival_and_a_lost_line(run, original):
    with edited(log_file(run, "b")) as lines:
        first = next(line for line in lines if "landed" in line)
        del first["landed"]
    assert named(run) == {("latency", first["slot"], "b")}
    shutil.copy(log_file(original, "b"), log_file(run, "b"))
    with edited(log_file(run, "a")) as lines:
        lost = lines.pop(1)
    assert named(run) == {("advert", lost["slot"], "a")}


def test_check_refuses_backpressure_that_passes_over_a_class_with_more_per_size(tmp_path):
    streams = {
        name: {
            "sources": {"x": {"node": "a", "size": size}},
            "destination": "b",
            "arrivals": {"constant": 1},
        }
        for name, size in (("large", 2), ("small", 1))
    }
    keys = {"topology": {"links": [["a", "b", 3]]}, "streams": streams, "policy": "pi3-bar"}
    run = simulate(tmp_path, keys, slots=9)
    with edited(log_file(run, "a")) as lines:
        assert lines[1]["sent"].pop(0)["class"] == "small/x@b"
    assert ("backpressure", 1, "a") in named(run)


def test_a_packet_that_a_dead_link_had_begun_is_stranded_there(tmp_path):
    events = [{"at": 3, "link": ["a", "b"], "down": True}, {"at": 1, "stream": "s", "rate": 0}]
    link = one_link({"constant": 1}, 9, capacity=1, events=events, slots=5)
    run = api.run(link, engine="sim", out=tmp_path)
    assert [q["packets"] for q in run.stranded()] == [
        [{"node": "b", "queue": "link", "class": "s/x@b"}]
    ]
    assert api.check(run).ok
    assert "on the link from a to b" in str(api.trace(run, 0))


def test_busy_logs_read_back_as_whole_ones(original, tmp_path):
    whole = simulate(tmp_path, ONE, logs="all")
    assert list(original.records()) == list(whole.records())
    assert list(original.records(["c"], 30, 40)) == list(whole.records(["c"], 30, 40))
    assert original.digest() == whole.digest()
    assert len(list(original.log("c"))) == original.summary["queries"]["delivered"]
    for name in ("links", "nodes"):
        assert list(original.table(name).rows) == list(whole.table(name).rows)


def test_busy_logs_can_be_read_while_they_grow_and_after_an_interruption(original, tmp_path):
    seen, readers = [], []

    def read_along(progress):
        readers[:] = readers or [api.Run(tmp_path).records()]
        seen.extend(next(readers[0]) for _ in progress.rows)
        if len(seen) > 150:
            raise KeyboardInterrupt

    scenario = api.build_scenario(ONE | {"slots": 300})
    with pytest.raises(KeyboardInterrupt):
        api.run(scenario, engine="sim", out=tmp_path, logs="busy", observers=[read_along])
    assert api.check(tmp_path).ok
    run = api.resume(tmp_path)
    assert run.manifest.only_busy
    assert seen == list(run.records(stop=len(seen)))


def test_a_line_out_of_order_in_a_busy_log_is_damage(run):
    with edited(log_file(run, "a")) as lines:
        lines.insert(3, lines[0])
    assert {rule for rule, *_ in named(run)} == {"format"}


def test_a_trace_tells_sending_repeats_propagation_and_queueing_apart(original):
    journeys = [api.trace(original, tag) for tag in range(12)]
    first = journeys[0].as_json()["legs"][0]["hops"]
    assert first == [{"slot": 9, "to": "b", "started": 4, "left": 6, "attempts": 1}]
    for journey in journeys:
        attempts = journey.legs[-1].crossings[0].attempts
        assert journey.on_links[1:] == (attempts - 1, 3)
        assert sum(journey.on_links) == journey.split.moving
    assert max(journey.on_links.repeats for journey in journeys) > 0


def test_with_a_slot_all_text_speaks_in_seconds_and_json_stays_in_slots(yard):
    assert (yard.manifest.only_busy, yard.summary["slot_seconds"]) == (True, 0.002)
    assert 0 < yard.summary["rounding"] < yard.summary["delay"]["mean"]
    summary = headrace("resume", yard.path).stdout
    assert "queries per second, of 24 offered" in summary
    assert "and the link gatehouse → centre are full" in summary
    assert "of the mean may be rounding to slots of 2 ms" in summary
    trace = headrace("trace", yard.path, 3, "--stream", "north").stdout
    assert "ms  propagating" in trace
    bound = headrace("capacity", "camera-yard").stdout
    assert "10 Mbit/s" in bound
    assert "slot" not in trace + bound
    told = headrace("logs", yard.path, "--slots", "1s:1.1s", "--json").stdout.splitlines()
    assert 0 < len(told) < 50 * 8 / 2
    assert all(500 <= json.loads(line)["slot"] < 550 for line in told)


def test_the_links_table_has_each_slots_level_and_the_sizes_sent(yard):
    links = yard.frame("links").set_index(["a", "b"]).sort_index()
    assert set(links.loc["mast", "gatehouse"].capacity) == {24_000, 100_000}
    assert set(links.loc["gatehouse", "centre"].back) == {100_000}
    frames = links.loc["north", "mast"]
    assert frames.size_a_to_b.sum() == 960_000 * frames.a_to_b.sum() > 0


def test_check_refuses_backpressure_that_leaves_the_rest_of_a_lossy_link_idle(
    tmp_path, monkeypatch
):
    def first_only(self, adverts):
        return backpressure(self.view, adverts)[:1]

    streams = {
        name: {
            "sources": {"x": {"node": "a", "size": size}},
            "destination": "b",
            "arrivals": {"constant": 1},
        }
        for name, size in (("large", 4), ("small", 0.25))
    }
    link = {"ends": ["a", "b"], "capacity": 9, "loss": 0.1}
    monkeypatch.setattr(Pi3Bar, "route", first_only)
    run = simulate(
        tmp_path, {"topology": {"links": [link]}, "streams": streams, "policy": "pi3-bar"}, slots=9
    )
    assert ("backpressure", 1, "a") in named(run)
