import json

import pytest
from hypothesis import given

from headrace import InputError, trace
from headrace.runs.trace.journey import Split
from headrace.runs.trace.tracking import Tracker
from tests.runs.folders import LINE, SUM, mean_split, scratch_run, simulate
from tests.strategies import scenarios
from tests.support import headrace

CUT = [{"at": 1, "link": ["m", "c"], "capacity": 0}]


@given(scenarios())
def test_journeys_agree_with_the_results_and_their_parts_add_up_to_the_delay(mapping):
    with scratch_run(mapping) as run:
        tracker = Tracker(run.scenario.model)
        ended = [journey for records in run.records() for journey in tracker.feed(records)]
        assert sorted((j.stream, j.tag, j.born, j.delivered, j.site) for j in ended) == sorted(
            (r["stream"], r["tag"], r["born"], r["delivered"], r["at"]) for r in run.results()
        )
        assert all(sum(j.split) == j.delay and min(j.split) >= 0 for j in ended)
        mean = mean_split(run)
        assert (mean and sum(mean)) == pytest.approx(run.summary["delay"]["mean"])
        waiting = {
            (j.stream, j.tag): sorted((leg.node, leg.queue) for leg in j.legs if leg.queue)
            for j in tracker.under_way()
        }
        assert waiting == {
            (s["stream"], s["tag"]): sorted((p["node"], p["queue"]) for p in s["packets"])
            for s in run.stranded()
        }


def test_the_second_of_two_queries_waits_for_the_cpu(tmp_path):
    run = simulate(tmp_path, LINE, streams={"total": {**SUM, "arrivals": {"constant": 2}}})
    with pytest.raises(InputError, match="no query with tag 2"):
        trace(run, 2)
    assert {tag: trace(run, tag).split for tag in (0, 1)} == {
        0: Split(moving=2, queued=0, partner=1, cpu=1, regulator=0),
        1: Split(moving=2, queued=0, partner=1, cpu=2, regulator=0),
    }


def test_a_wait_for_an_inner_stage_counts_as_cpu_and_not_as_partner(tmp_path):
    tree = {"op": "max", "of": [{"op": "sum", "cost": 5, "of": ["x1", "x2"]}, "x3"]}
    stream = {**LINE["streams"]["total"], "sources": {"x1": "a", "x2": "b", "x3": "a"}}
    run = simulate(tmp_path, LINE, streams={"total": {**stream, "operation": tree}})
    assert trace(run.path, 0, stream="total").split == Split(
        moving=2, queued=0, partner=1, cpu=6, regulator=0
    )


@pytest.mark.parametrize(("policy", "is_held"), [("pi3", True), ("pi3-bar", False)])
def test_only_a_regulator_holds_results_back(tmp_path, policy, is_held):
    assert (mean_split(simulate(tmp_path, policy=policy, slots=200)).regulator > 0) == is_held


def test_the_command_tells_each_hop_and_wait(tmp_path):
    simulate(tmp_path, LINE)
    text = headrace("trace", tmp_path, 0).stdout
    assert [" ".join(line.split()) for line in text.splitlines() if line] == [
        "Query 0 of total: born in slot 0, delivered in slot 4, after 4 slots.",
        "The graph, with * on the critical path:",
        "slot 0 x1 is born at a",
        "slot 1 └─ reaches result at c, after 1 hop",
        "* slot 0 x2 is born at b",
        "* slot 2 └─ reaches result at c, after 2 hops",
        "* slot 3 result is computed at c",
        "* slot 4 └─ is delivered at d, after 1 hop",
        "x1: from a to c, 1 hop",
        "slot 0 born at a",
        "slot 1 a -> c",
        "slot 2 waits in X at c for x2",
        "slot 3 paired into result",
        "x2: from b to c, 2 hops",
        "slot 0 born at b",
        "slot 1 b -> m",
        "slot 2 m -> c",
        "slot 3 paired into result",
        "result: from c to d, 1 hop",
        "slot 3 paired from x1, x2 at c",
        "slot 3 released",
        "slot 4 c -> d",
        "slot 4 delivered at d",
        "The delay, along the critical path:",
        "2 in transit (2 moving, 0 queued for a link)",
        "1 waiting for a partner",
        "1 waiting for the CPU, and on it",
        "0 in the regulator",
    ]


def test_a_stranded_query_shows_where_its_packets_are(tmp_path):
    simulate(tmp_path, LINE, events=CUT)
    assert "waits in Q at b" in headrace("trace", tmp_path, 0).stdout
    found = json.loads(headrace("trace", tmp_path, 0, "--json").stdout)
    assert (found["stranded"], found["split"]) == (True, None)
    assert [(leg["node"], leg["queue"]) for leg in found["legs"]] == [("c", "X"), ("b", "Q")]


def test_a_query_is_named_by_its_stream_and_tag(tmp_path):
    simulate(tmp_path, LINE, streams=dict.fromkeys(["one", "two"], LINE["streams"]["total"]))
    assert "--stream: one and two" in headrace("trace", tmp_path, 0, status=2).stderr
    assert (
        "no query with tag 1" in headrace("trace", tmp_path, 1, "--stream", "two", status=2).stderr
    )
    assert "Query 0 of two" in headrace("trace", tmp_path, 0, "--stream", "two").stdout
