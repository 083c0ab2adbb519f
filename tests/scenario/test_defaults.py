"""What a scenario means where it says nothing, or gives a number without its unit."""

from dataclasses import replace
from statistics import fmean

import pytest

import headrace
from headrace import build_scenario, load_scenario
from headrace.cli.main import main
from headrace.scenario import dump_scenario
from headrace.scenario.arrivals import Bursts, arrivals
from tests.support import ROOT

LINE = {"topology": {"links": [["a", "b"]], "capacity": 50}, "slots": 40}
TOPIC = {"sources": {"x": {"node": "a", "topic": "alarm"}}, "destination": "b"}


def line(*written, **keys):
    """A stream for each of these arrivals."""
    streams = {
        f"s{number}": {"sources": {"x": "a"}, "destination": "b", "arrivals": own}
        for number, own in enumerate(written or [{"poisson": 1}])
    }
    return build_scenario(LINE | {"streams": streams} | keys)


def counts(scenario, stream=0):
    return [batches[stream].count for batches in arrivals(scenario)]


def phases(scenario):
    return [workload.arrivals.phase for workload in scenario.workloads.values()]


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({}, "pi3"),
        ({"live": {"pace": 0}}, "pi3"),
        ({"slot": "1ms"}, "planned"),
        ({"slot": "1ms", "policy": {"price_weight": 0}}, "planned"),
        ({"slot": "1ms", "policy": "pi3"}, "pi3"),
        ({"streams": {"s": TOPIC}}, "planned"),
    ],
)
def test_the_default_policy_is_the_papers_unless_there_is_a_slot_or_a_topic(keys, name):
    assert line(**keys).model.policy.name == name


def test_with_a_slot_a_lone_query_takes_no_longer_than_it_must(tmp_path):
    stream = {"sources": {"x": "a", "y": "c"}, "operation": "max", "destination": "d"}
    keys = {
        "slot": "10ms",
        "topology": {"links": [["a", "b"], ["c", "b"], ["b", "d"]], "capacity": 9},
        "compute": {"b": 9},
        "streams": {"s": stream | {"arrivals": {"constant": "1/s"}}},
        "slots": "4s",
    }
    run = headrace.run(build_scenario(keys), engine="sim", out=tmp_path, logs=False)
    assert run.summary["delay"]["max"] == run.summary["floor"]


def test_a_run_that_tells_a_story_is_measured_from_its_start(tmp_path):
    (tmp_path / "counts.csv").write_text("n\n" + "1\n3\n" * 20)
    events = [{"at": 5, "link": ["a", "b"], "capacity": 1}]
    assert line().warmup == 20
    assert line(events=events).warmup == 0
    assert line({"file": tmp_path / "counts.csv", "column": "n"}).warmup == 0
    assert line(events=events, warmup=7).warmup == 7
    assert line(events=events).change({"events": None}).warmup == 20


@pytest.mark.parametrize(("phase", "first"), [(0, 9), (0.25, 2), (0.5, 4), (0.95, 9), (1, 9)])
def test_a_phase_delays_constant_queries_by_that_share_of_a_period(phase, first):
    found = counts(line({"constant": 0.1, "phase": phase}))
    assert [slot for slot, count in enumerate(found) if count] == list(range(first, 40, 10))


def test_constant_streams_are_in_step_without_a_slot_and_spread_evenly_with_one():
    assert phases(line(*[{"constant": 0.1}] * 3)) == [0, 0, 0]
    scenario = line(*[{"constant": "25/s"}] * 400, slot="10ms", slots=4)
    by_slot = [sum(batch.count for batch in batches) for batches in arrivals(scenario)]
    assert sum(by_slot) == 400
    assert by_slot == pytest.approx([100] * 4, abs=30)


def test_a_drawn_phase_follows_the_seed_and_the_name_and_nothing_else():
    scenario = line({"constant": "3/s"}, {"constant": "3/s", "phase": 0.5}, slot="10ms")
    drawn, reseeded = phases(scenario), phases(scenario.change(seed=2))
    assert drawn[0] != reseeded[0] and drawn[1] == reseeded[1] == 0.5
    assert phases(line({"constant": "9/s"}, slot="1ms")) == drawn[:1]
    assert phases(scenario.change(rate="50/s").change(seed=2)) == reseeded
    assert phases(replace(scenario).change(seed=2)) == reseeded


def test_a_run_records_its_phases_and_a_sweep_draws_them_for_each_seed(tmp_path, no_plots):
    scenario = line(*[{"constant": "10/s"}] * 3, slot="10ms", policy="static")
    run = headrace.run(scenario, engine="sim", out=tmp_path / "run")
    copy = tmp_path / "copy.yaml"
    copy.write_text((run.path / "scenario.yaml").read_text())
    assert phases(load_scenario(copy, {"seed": 2})) == phases(run.scenario) == phases(scenario)

    study = headrace.sweep(scenario, rates=["30/s"], seeds=2, out=tmp_path / "study", jobs=1)
    again = load_scenario(study.path / "scenario.yaml", {"seed": 2})
    second = headrace.run(again, engine="sim", out=tmp_path / "second")
    assert [own["digest"] for own in study.figures["runs"]] == [run.digest(), second.digest()]
    assert run.digest() != second.digest()


@pytest.mark.parametrize(
    ("slot", "bursts", "on", "off"),
    [
        (None, 1, 10, 30),
        ("1ms", "1/slot", 100, 300),
        ("40ms", "1/slot", 2.5, 7.5),
        ("1s", "1/slot", 1, 1),
        ("1ms", {"rate": "1/slot", "on": "5ms"}, 5, 300),
    ],
)
def test_default_bursts_are_times_if_slots_have_a_length(slot, bursts, on, off):
    assert line({"bursts": bursts}, slot=slot).workloads["s0"].arrivals == Bursts(1, on, off)


def test_default_bursts_follow_the_slot_also_after_a_change_of_rate():
    changed = line({"bursts": "5/s"}, slot="10ms").change(rate="9/s").change({"slot": "1ms"})
    assert changed.workloads["s0"].arrivals.on == 100


def test_bernoulli_over_one_is_the_whole_part_and_one_more_by_chance():
    below, above = (counts(line({"bernoulli": rate}, slots=2000)) for rate in (0.25, 2.25))
    assert fmean(below) == pytest.approx(0.25, abs=0.03)
    assert above == [2 + count for count in below]
    assert set(counts(line({"bernoulli": 1}))) == {1}
    assert headrace.at_load(line({"bernoulli": 0.5}), 1.1).rates == {"s0": pytest.approx(55)}


@pytest.mark.parametrize("policy", ["pi3-bar", "biased", "planned", "static"])
@pytest.mark.parametrize("site", ["gatehouse", "centre"])
def test_a_site_that_at_lists_can_be_switched_off(policy, site, tmp_path):
    scenario = load_scenario("camera-yard", {f"compute.{site}": 0})
    run = headrace.run(scenario.change(policy=policy, slots="300ms"), engine="sim", out=tmp_path)
    assert run.summary["ending"] == "drained" and headrace.check(run).ok
    assert {result["at"] for result in run.results()} == {"gatehouse", "centre"} - {site}


PLAIN = """\
slot: 10ms
topology:
  links:
    - {ends: [a, b], latency: 20}
    - {ends: [b, c], latency: 3}
  capacity: {levels: [50, 60], hold: 2}
streams:
  s: {sources: {x: a}, destination: c, arrivals: {bursts: {rate: 0.5, on: 4}}, deadline: 150}
events: [{at: 0, stream: s, rate: 1e-3}, {at: 7, link: [a, b], down: false}]
policy: {name: biased, staleness: 2}
slots: 10
warmup: 1
max_drain: 900
"""


@pytest.fixture
def plain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(PLAIN)
    return "s.yaml"


def test_a_plain_rate_or_time_in_a_file_is_told_in_seconds_once_for_each_key(plain):
    warnings = load_scenario(plain).warnings
    assert "s.yaml:4: topology.links.0.latency: 20 means 20slots, which is 200 ms." in warnings[1]
    assert any("rate: 0.5 means 0.5/slot, which is 50/s." in warning for warning in warnings)
    keys = ["at", "deadline", "hold", "latency", "max_drain", "on", "rate", "staleness", "warmup"]
    assert sorted(warning.split("`")[1] for warning in warnings) == keys
    assert not load_scenario(plain, {"slot": None}).warnings


def test_a_plain_latency_in_a_topology_file_is_told_in_seconds(plain, tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay\na,b,20\nb,c,30\n")
    topology = {"file": "net.csv", "capacity": 5, "latency": {"from": "delay"}}
    warnings = [
        own for own in load_scenario(plain, {"topology": topology}).warnings if "csv" in own
    ]
    assert (
        len(warnings) == 1 and "net.csv:2: delay: 20 means 20slots, which is 200 ms" in warnings[0]
    )


def test_a_scenario_as_it_is_recorded_says_its_units(plain, tmp_path):
    scenario = load_scenario(plain).change(rate=1e-200)
    (tmp_path / "copy.yaml").write_text(dump_scenario(scenario))
    copy = load_scenario("copy.yaml")
    assert (copy.model, copy.workloads, copy.warnings) == (scenario.model, scenario.workloads, ())


@pytest.mark.parametrize("slot", [None, "10ms"])
def test_slots_and_per_slot_say_what_a_plain_number_means(slot):
    said = line({"poisson": "0.5/slot"}, slot=slot, slots="30slots", warmup="1 slot")
    assert said == line({"poisson": 0.5}, slot=slot, slots=30, warmup=1)


@pytest.mark.parametrize(
    "words",
    [
        "run --rate 5",
        "capacity --set streams.s.arrivals.bursts.rate=5",
        "compare --rate 5",
        "sweep --rate 2/s,5",
        "run --set streams.s.arrivals.bursts=5",
        "compose --set events.0.rate=5",
        "sweep --vary streams.s.arrivals.bursts.rate=5,6",
        "sweep --set slot=null --vary slot=1ms,2ms --rate 5",
    ],
)
def test_a_plain_rate_in_a_flag_is_refused(words, plain, capsys):
    command, *flags = words.split()
    assert main([command, plain, *flags]) == 2
    assert "a rate needs its unit: 5/s or 5/slot?" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "offered"),
    [("--rate 5/s", 0.05), ("--rate 5/slot", 5), ("--set slot=null --rate 5", 5)],
)
def test_a_rate_in_a_flag_is_taken_if_its_unit_is_clear(words, offered, plain):
    assert main(["run", plain, "--engine", "sim", "--out", "run", *words.split()]) == 0
    assert headrace.Run("run").scenario.rates == {"s": pytest.approx(offered)}


def test_a_sweep_warns_once_of_each_plain_number(plain, caplog, no_plots):
    words = "--policy biased,pi3-bar --rate 1/s,2/s --vary streams.s.deadline=1s,70 --jobs 1"
    assert main(["sweep", plain, *words.split()]) == 0
    assert caplog.text.count("20 means 20slots") == caplog.text.count("70 means 70slots") == 1


@pytest.mark.parametrize("file", sorted(ROOT.glob("scenarios/*.yaml")), ids=lambda file: file.stem)
def test_no_example_has_a_plain_number_that_needs_a_warning(file):
    assert not load_scenario(file).warnings
