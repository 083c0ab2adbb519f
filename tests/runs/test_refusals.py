"""Refusals and prices in a run's files, and in all that reads them."""

import shutil

import pytest

import headrace as api
from headrace.cli.summary_text import summary_text
from headrace.engine.simulation import Simulation
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from headrace.scenario import dump_scenario, load_recorded
from headrace.web.run_answer import conclusion
from tests.core.driving import play
from tests.economy import kelly_line, overloaded_mix
from tests.mqtt.runs import assert_same_run
from tests.networks import example
from tests.real_networks import one_link
from tests.runs.folders import edited, log_file, named, replace_text, simulate


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    network = kelly_line(slots=1_000).change({"topology.price": 0.1, "streams.s1.deadline": 20})
    return api.run(network, engine="sim", out=tmp_path_factory.mktemp("fair"))


@pytest.fixture
def run(original, tmp_path):
    return api.Run(shutil.copytree(original.path, tmp_path / "copy"))


def rules(run):
    return {rule for rule, *_ in named(run)} - {"summary"}


@pytest.mark.long
@pytest.mark.parametrize("policy", ["pi3", "pi3-bar", "biased", "planned"])
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_check_accepts_any_overloaded_mix_and_no_placement_or_restart_changes_it(
    policy, seed, tmp_path
):
    keys = overloaded_mix(seed, policy)
    run = simulate(tmp_path, keys, max_drain=30)
    assert api.check(run).violations == ()
    assert run.summary["queries"]["refused"] > 0
    network = api.build_scenario(keys)
    assert run.scenario.model == network.model
    homes = list(range(len(network.model.nodes)))
    apart = play(network, homes, restarts=range(3, 40, 7), drain=False)
    assert apart.records == play(network, drain=False).records


def test_both_engines_and_a_study_give_one_digest(original, tmp_path):
    network = original.scenario.change(slots=200)
    real = api.run(network, out=tmp_path / "mqtt", timeout=60)
    api.run(network, engine="sim", out=tmp_path / "sim")
    assert_same_run(tmp_path / "sim", tmp_path / "mqtt")
    Simulation.of(network, sink := MemorySink(network)).run()
    own = {"engine": "", "seconds": 0}
    assert summarize(sink) | own == real.summary | own


def test_each_query_is_delivered_or_refused_and_the_words_say_so(original):
    summary, counts = original.summary, original.summary["queries"]
    assert counts["created"] == counts["delivered"] + counts["refused"]
    assert counts["refused"] == len(list(original.table("refused").rows))
    assert summary["streams"]["s1"]["refused"] == pytest.approx(2 / 3, abs=0.03)
    assert summary["under_way"]["delay"] == pytest.approx(summary["delay"]["mean"], rel=0.02)
    assert summary["price"] == pytest.approx(0.8, rel=0.02)
    assert summary["verdict"] == "stable"
    assert "refused" in conclusion(summary).headline
    assert "stable, refusing 6" in summary_text(original)
    first = next(original.refusals())
    with pytest.raises(api.InputError, match=f"was refused at slot {first['born']}"):
        api.trace(original, first["tag"], stream=first["stream"])


def test_a_study_does_not_count_refusing_as_keeping_up(tmp_path):
    api.sweep(kelly_line(slots=1_000), rates=[3, 12], seeds=1, jobs=1, out=tmp_path)
    page = api.write_report(tmp_path).read_text()
    assert "planned kept up with 3 queries per slot" in page
    assert "stable, refusing 4" in page


def test_a_refused_query_keeps_its_row_and_its_key(tmp_path):
    (tmp_path / "d.csv").write_text("k,v\n" + "".join(f"{n},{10 * n}\n" for n in range(400)))
    source = {"node": "a", "file": str(tmp_path / "d.csv"), "column": "v", "key": "k"}
    network = one_link({"constant": 5}, capacity=1, admission="fair", slots=80)
    run = api.run(network.change({"streams.s.sources.x": source}), engine="sim", out=tmp_path / "r")
    assert all(own["value"] == 10 * own["tag"] for own in run.results())
    assert [own["key"] for own in run.refusals()] == [own["tag"] for own in run.refusals()] != []
    assert api.check(run).values == run.summary["queries"]["delivered"]


def test_a_link_is_paid_for_each_attempt(tmp_path):
    network = one_link({"constant": 1}, size=3, capacity=100, loss=0.5, slots=400)
    run = api.run(network.change({"topology.price": 2}), engine="sim", out=tmp_path)
    attempts = sum(sum(own.get("attempts", [1])) for r in run.log("a") for own in r.get("sent", ()))
    assert sum(row.links for row in run.prices()) == 2 * 3 * attempts > 2 * 3 * 700


def test_prices_with_units_are_recorded_as_they_were_read(tmp_path):
    yard = example("camera-yard")
    site = next(iter(yard.model.compute))
    priced = yard.change({"topology.price": "0.09/GB", f"compute.{site}.price": "0.07/h"})
    (tmp_path / "s.yaml").write_text(dump_scenario(priced))
    assert load_recorded(tmp_path / "s.yaml").model == priced.model


@pytest.mark.parametrize("edit", [lambda lines: lines.pop(5), lambda lines: lines.append(lines[0])])
def test_check_refuses_a_refusal_that_is_lost_or_listed_twice(run, edit):
    with edited(run.path / "refused.jsonl") as lines:
        edit(lines)
    assert rules(run) == {"admission"}


def test_check_refuses_a_query_that_is_both_admitted_and_refused(run):
    with edited(log_file(run, "a")) as lines:
        tags = next(
            iter(next(line for line in lines[50:] if "refused" in line)["refused"].values())
        )
        tags[0] -= 1
    assert rules(run) == {"admission"}


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [("admission: fair", "admission: all", "admission"), ("price: 0.1", "price: 0.2", "prices")],
)
def test_check_refuses_the_files_under_other_terms(run, old, new, rule):
    replace_text(run.path / "scenario.yaml", old, new)
    assert rules(run) == {rule}
