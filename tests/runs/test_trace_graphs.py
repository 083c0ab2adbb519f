"""Journeys with forks, inner outputs, copies and replicas."""

import json
from itertools import pairwise

import pytest

from headrace import InputError, trace
from headrace.runs.trace.journey import Split
from headrace.web.journey_data import journey_page
from tests.graphs import complicated, random_graph_scenario
from tests.runs.folders import edited, log_file, simulate
from tests.runs.journeys import FORK, assert_journeys_agree, lines
from tests.support import headrace

POLICIES = "planned", "biased", "pi3-bar"
SEEDS = [*range(18), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(18, 90))]


@pytest.mark.parametrize("seed", SEEDS)
def test_each_journey_through_a_random_graph_ends_as_the_runs_files_say(tmp_path, seed):
    keys = random_graph_scenario(seed, stages=(0, 6), policy=POLICIES[seed % 3])
    run = simulate(tmp_path, complicated(keys, seed) if seed % 4 else keys)
    streams = {stream.name: stream for stream in run.model.streams}
    every = assert_journeys_agree(run)
    assert {
        (j.stream, j.tag): sorted(
            (leg.queue, leg.heading_for or leg.node) for leg in j.legs if leg.queue
        )
        for j in every
        if j.stranded
    } == {
        (s["stream"], s["tag"]): sorted((p["queue"], p["node"]) for p in s["packets"])
        for s in run.stranded()
    }
    for journey in every:
        page = journey_page(journey)
        for start, end in (leg.stops for leg in page.legs):
            assert start < end
            assert page.stops[start].slot <= page.stops[end].ready <= page.stops[end].slot
        if journey.delivered is not None:
            assert_is_whole(journey, streams[journey.stream])


def assert_is_whole(journey, stream):
    legs, path = journey.legs, journey.path
    assert sorted((leg.item, leg.node) for leg in legs if len(leg.destinations) == 1) == sorted(
        (edge.item, node) for edge in stream.outputs() for node in edge.destinations
    )
    assert all(leg.origin in stream.homes[leg.item] for leg in legs if not leg.made_from)
    assert (legs[path[0]].made_from, legs[path[-1]].used) == ((), journey.delivered)
    for before, after in pairwise(path):
        assert before in legs[after].made_from
        assert legs[before].arrived == max(legs[n].arrived for n in legs[after].made_from)


def test_the_command_draws_each_stage_once_and_marks_the_path_that_set_the_delay(tmp_path):
    simulate(tmp_path, FORK)
    assert headrace("trace", tmp_path, 0).stdout.split("\n\n")[1].splitlines() == [
        "The graph, with * on the critical path:",
        "* slot 0  raw is born at s",
        "* slot 1  └─ reaches A at c, after 1 hop",
        "* slot 2  A is computed at c",
        "* slot 3  ├─ reaches B at f, after 1 hop",
        "  slot 3  ├─ reaches result at f, after 1 hop",
        "  slot 3  └─ is delivered at r, after 1 hop",
        "* slot 5  B is computed at f",
        "* slot 5  └─ reaches result at f",
        "* slot 6  result is computed at f",
        "* slot 7  └─ is copied at m, after 1 hop",
        "  slot 8     ├─ is delivered at x, after 1 hop",
        "* slot 8     └─ is delivered at y, after 1 hop",
    ]
    found = json.loads(headrace("trace", tmp_path, 0, "--json").stdout)
    names = [found["legs"][place]["name"] for place in found["path"]]
    assert names == ["raw", "A>B", "B", "result>x+y", "result>y"]
    assert found["split"] == Split(moving=4, queued=0, partner=0, cpu=4, regulator=0)._asdict()


def test_an_inner_output_that_comes_last_sets_the_delay(tmp_path):
    journey = trace(
        simulate(tmp_path, FORK, events=[{"at": 0, "link": ["c", "r"], "latency": 20}]), 0
    )
    assert [journey.legs[place].name for place in journey.path] == ["raw", "A>r"]
    assert (journey.delay, journey.site, journey.on_links.propagation) == (23, "f", 20)


def test_a_query_that_loses_one_output_is_not_delivered_though_its_result_is(tmp_path):
    streams = {"v": FORK["streams"]["v"] | {"deadline": 10, "late": "drop"}}
    slow = [{"at": 0, "link": ["c", "r"], "latency": 20}]
    journey = trace(simulate(tmp_path, FORK, streams=streams, events=slow), 0)
    assert (journey.delivered, journey.path) == (None, ())
    assert lines(journey)[1] == "A>r was dropped at r: its deadline of 10 slots had passed."
    assert "slot 8 delivered at y" in lines(journey)


def test_a_split_of_a_packet_that_is_elsewhere_is_damage(tmp_path):
    run = simulate(tmp_path, FORK)
    with edited(log_file(run, "m")) as records:
        records[6]["split"] = records[7].pop("split")
    with pytest.raises(InputError, match="node m, slot 6: it does not follow"):
        trace(run.path, 0)
