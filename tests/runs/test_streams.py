"""Delay that leaves no query out, and figures and a verdict for each stream."""

import csv
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace as api
from headrace.cli.summary_text import summary_text
from headrace.runs.delay import Census
from headrace.runs.statistics import summarize
from headrace.scenario import dump_scenario
from headrace.scenario.arrivals import arrivals
from tests.networks import example, grid, simulated, starved
from tests.support import ROOT


def verdicts(summary):
    return summary["verdict"], *(own["verdict"] for own in summary["streams"].values())


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_papers_grid_has_the_delay_of_an_independent_simulator(seed, tmp_path):
    summary = simulated(grid(seed=seed), tmp_path).summary
    assert summary["delay"]["mean"] == pytest.approx(190, rel=0.05)
    assert summary["delay"]["p99"] == pytest.approx(935, rel=0.1)
    assert summary["under_way"]["delay"] == pytest.approx(195, rel=0.05)
    assert not summary["under_way"]["misleading"]


def test_lifo_under_overload_is_not_let_off_with_a_short_delay(tmp_path):
    api.load_plugin(ROOT / "scenarios" / "lifo.py")
    run = simulated(example("triangle").change(policy="lifo", rate=6, slots=600), tmp_path)
    assert run.summary["verdict"] == "undecided"
    assert run.summary["under_way"]["delay"] > 10 * run.summary["delay"]["mean"]
    assert "misleading: with the unfinished queries, Little's law gives" in summary_text(run)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 20))), st.sets(st.integers(0, 40)))
def test_the_census_counts_what_a_count_in_each_slot_would(queries, edges):
    census, edges = Census.of(edges), sorted(edges)
    for born, delay in queries:
        census.add(born + delay, -1)
        census.add(born, 1)
    for start, end in zip(edges, edges[2:], strict=False):
        waiting = sum(b <= slot < b + d for slot in range(start, end) for b, d in queries)
        assert census.mean(start, end) == pytest.approx(waiting / (end - start))
        assert census.born(start, end) == sum(start <= born < end for born, _ in queries)


def test_a_stream_at_110_percent_is_seen_beside_one_a_hundred_times_as_large(shared, tmp_path):
    summary = simulated(shared / "cases/answers/starved.yaml", tmp_path).summary
    assert verdicts(summary) == ("unstable", "stable", "unstable")
    assert summary["reason"] == "the backlog of small grows steadily"


@pytest.mark.parametrize("policy", ["pi3", "biased", "planned", "static"])
def test_a_run_is_stable_only_if_all_of_its_streams_are(policy, tmp_path):
    run = simulated(starved(policy=policy), tmp_path / "starved")
    assert verdicts(run.summary) == ("unstable", "stable", "unstable")
    small = run.summary["streams"]["s2"]
    assert (small["offered"], small["throughput"]) == (1.3, pytest.approx(1, abs=0.05))
    assert small["under_way"]["misleading"]
    assert "s2 1.3" in " ".join(summary_text(run).split())
    assert verdicts(simulated(starved(0.7, policy=policy), tmp_path / "fed").summary) == (
        ("stable",) * 3
    )


@pytest.mark.parametrize("rate", [0, 0.01])
def test_an_idle_or_rare_stream_does_not_keep_a_run_undecided(rate, tmp_path):
    assert verdicts(simulated(starved(rate), tmp_path).summary) == ("stable",) * 3


@pytest.mark.parametrize(("at", "rate"), [(100, 0.02), (1050, 0.05), (1197, 0.7)])
def test_a_stream_that_is_cut_off_is_not_stable_however_rare_or_late(at, rate, tmp_path):
    cut = [{"at": at, "link": ["b", "d"], "capacity": 0}]
    summary = simulated(starved(rate, events=cut), tmp_path).summary
    assert verdicts(summary) == ("undecided", "stable", "undecided")


def test_a_rare_stream_whose_last_queries_wait_for_the_drain_is_not_stable(tmp_path):
    events = [{"at": at, "link": ["b", "d"], "capacity": c} for at, c in ((1050, 0), (1200, 1))]
    summary = simulated(starved(0.05, events=events), tmp_path).summary
    assert (summary["ending"], summary["streams"]["s2"]["verdict"]) == ("drained", "undecided")


def test_a_wide_spare_link_does_not_hide_an_overload(tmp_path):
    links = [["a", "d", 22], ["b", "d", 1], ["a", "spare", 10**6]]
    summary = simulated(starved().change({"topology.links": links}), tmp_path).summary
    assert verdicts(summary) == ("unstable", "stable", "unstable")


def test_the_streams_add_up_and_a_run_without_a_whole_drain_gives_the_same(tmp_path):
    events = [{"at": 900, "stream": "s1", "rate": 10}]
    whole = simulated(starved(events=events, warmup=600), tmp_path / "whole").summary
    streams = whole["streams"].values()
    assert whole["streams"]["s1"]["offered"] == 15
    assert sum(own["throughput"] for own in streams) == pytest.approx(whole["throughput"])
    assert sum(o["under_way"]["mean"] for o in streams) == pytest.approx(whole["under_way"]["mean"])
    cut_short = simulated(
        starved(events=events, warmup=600, max_drain=1), tmp_path / "short"
    ).summary
    assert (cut_short["ending"], cut_short["streams"]) == ("drain-limit", whole["streams"])


def test_without_its_data_an_unfinished_run_is_summed_up_and_not_called_stable(tmp_path):
    data = tmp_path / "data.csv"
    data.write_text("v\n" + "1\n" * 2000)
    source = {"node": "b", "file": str(data), "column": "v"}
    scenario = starved(0.7, max_drain=1).change({"streams.s2.sources.x1": source, "seed": 3})
    run = simulated(scenario.change({"topology.links.0.2": 21}), tmp_path / "run")
    assert (run.summary["ending"], run.summary["verdict"]) == ("drain-limit", "stable")
    data.unlink()
    assert summarize(api.Run(run.path))["verdict"] == "undecided"


def test_a_live_stream_beside_another_has_the_queries_that_were_admitted(tmp_path):
    scripted = simulated(starved(slots=100, max_drain=1), tmp_path)
    own = scripted.summary["streams"]
    rows = list(scripted.slots())[:100]
    big = [batches[0].count for batches in arrivals(scripted.scenario)]
    lines = [
        {"slot": row.slot, "queries": [{"stream": "s2", "values": {}}] * (row.arrivals - count)}
        for row, count in zip(rows, big, strict=True)
    ]
    (tmp_path / "admissions.jsonl").write_text("\n".join(map(json.dumps, [{"format": 1}, *lines])))
    topic = {"streams.s2.sources.x1": {"node": "b", "topic": "t"}, "streams.s2.arrivals": None}
    live = starved(slots=100, warmup=50).change(topic)
    (tmp_path / "scenario.yaml").write_text(dump_scenario(live))
    assert summarize(api.Run(tmp_path))["streams"]["s2"]["under_way"] == own["s2"]["under_way"]


def test_a_study_has_each_stream(tmp_path):
    study = api.compare(starved(), policies=["static"], seeds=2, out=tmp_path, jobs=1)
    (point,) = study.figures["points"]
    assert verdicts(point) == ("unstable", "stable", "unstable")
    assert point["streams"]["s2"]["throughput"]["mean"] == 1
    rows = csv.DictReader((tmp_path / "streams.csv").read_text().splitlines())
    assert [(row["seed"], row["stream"], row["misleading"]) for row in rows] == [
        *(("1", "s1", "false"), ("1", "s2", "true"), ("2", "s1", "false"), ("2", "s2", "true"))
    ]
