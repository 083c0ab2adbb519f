"""Journeys with drawn work, batches, losses and links that change."""

import json
from itertools import pairwise
from math import ceil

import pytest
from hypothesis import given

from headrace import InputError, trace
from headrace.core.network import Network
from headrace.runs.trace.journey import CpuTime
from headrace.runs.trace.legs import Crossing, Discard, Turn
from tests.runs.folders import LINE, SUM, edited, log_file, scratch_run, simulate
from tests.runs.journeys import assert_journeys_agree, journeys, lines
from tests.support import headrace as command
from tests.workloads import workloads

ONE_LINK = {
    "topology": {"links": [["a", "b"]], "capacity": 1},
    "streams": {"s": {"sources": {"x": "a"}, "destination": "b", "arrivals": {"constant": 1}}},
    "policy": "planned",
    "slots": 1,
    "warmup": 0,
}


def total(count=1, **keys):
    return {"total": {**SUM, "arrivals": {"constant": count}, **keys}}


@given(workloads())
def test_each_query_has_a_journey_that_ends_as_the_runs_files_say(mapping):
    with scratch_run(mapping) as run:
        assert_journeys_agree(run)


@pytest.mark.long
@given(workloads(events=False))
def test_a_job_computes_for_as_long_as_its_work_takes(mapping):
    with scratch_run(mapping) as run:
        speeds = run.scenario.model.compute
        for leg in (leg for j in journeys(run)[0] for leg in j.legs if leg.turn):
            least = ceil(round(leg.turn.work / speeds[leg.target], 9))
            assert leg.used - leg.turn.begun + 1 in (
                least,
                least + 1,
            )  # it may begin late in a slot


@pytest.mark.long
@given(workloads())
def test_no_packet_lands_before_the_latency_of_the_slot_in_which_it_left(mapping):
    with scratch_run(mapping) as run:
        network = Network(run.scenario.model)
        for leg in (leg for j in journeys(run)[0] for leg in j.legs):
            route = [network.index[node] for node in (leg.origin, *(hop.to for hop in leg.hops))]
            for way, (hop, crossing) in zip(pairwise(route), leg.timed(), strict=True):
                latency = network.conditions(crossing.left).latency[network.arcs.pool(*way)]
                assert crossing.started <= crossing.left <= hop.slot - latency


def test_a_filtered_query_names_the_stage_and_tells_of_its_partner(tmp_path):
    motion = {
        "op": "sum",
        "name": "motion",
        "of": ["x1"],
        "pass": {"when": "value < 0", "share": 0.5},
    }
    run = simulate(tmp_path, LINE, streams=total(operation={"op": "sum", "of": [motion, "x2"]}))
    assert lines(trace(run, 0)) == [
        "Query 0 of total: born in slot 0, filtered in slot 2, after 2 slots.",
        "motion was filtered at c: its stage passes only where value < 0.",
        "The graph:",
        "slot 0 x1 is born at a",
        "slot 1 └─ reaches motion at c, after 1 hop",
        "slot 0 x2 is born at b",
        "slot 2 └─ x2 is cancelled at c, after 2 hops",
        "slot 2 motion is computed at c",
        "slot 2 └─ motion is filtered at c",
        "x1: from a to c, 1 hop",
        "slot 0 born at a",
        "slot 1 a -> c",
        "slot 2 paired into motion",
        "x2: from b to c, 2 hops",
        "slot 0 born at b",
        "slot 1 b -> m",
        "slot 2 m -> c",
        "slot 2 cancelled: its query has lost another packet",
        "motion: from c to c, 0 hops",
        "slot 2 paired from x1 at c",
        "slot 2 filtered: its stage passes only where value < 0",
    ]
    found = json.loads(command("trace", tmp_path, 0, "--json").stdout)
    assert found["lost"] == Discard("motion", 2, "c", "filter", "cpu")._asdict()
    assert [leg.get("lost", {}).get("reason") for leg in found["legs"]] == [
        None,
        "partner",
        "filter",
    ]


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        (
            {"buffer": {"b": 1}},
            "x2 was dropped at b: its queue had no room in its buffer of 1 packet.",
        ),
        (
            {"compute": {"c": {"speed": 1, "buffer": 1}}},
            "x1 was dropped at c: the CPU had no room in its buffer of 1 job.",
        ),
        (
            {"streams": total(2, deadline=4, late="drop")},
            "result was dropped at c: its deadline of 4 slots had passed.",
        ),
    ],
)
def test_a_dropped_query_says_where_and_why(tmp_path, changes, told):
    run = simulate(tmp_path, LINE | {"streams": total(2)}, **changes)
    assert (trace(run, 0).delay, lines(trace(run, 1))[1]) == (4, told)


def test_a_partner_that_a_cut_holds_does_not_make_a_dropped_query_stranded(tmp_path):
    cut = [{"at": 1, "link": ["m", "c"], "capacity": 0}]
    run = simulate(tmp_path, LINE, streams=total(2), buffer={"a": 1}, events=cut)
    whole, dropped = trace(run, 0), trace(run, 1)
    assert (whole.stranded, dropped.stranded, dropped.lost.node) == (True, False, "a")
    assert [leg.queue for leg in dropped.legs] == [None, "Q"]


def test_a_batch_is_told_with_its_size_and_apart_from_the_wait_for_it(tmp_path):
    operation = {"op": "sum", "cost": 2, "batch": {"max": 2, "each": 1}}
    run = simulate(tmp_path, LINE, streams=total(3, operation=operation))
    rider, last = trace(run, 1), trace(run, 2)
    assert (rider.on_cpu, rider.legs[0].turn) == (CpuTime(0, 4), Turn(3, 2, 4))
    assert (last.on_cpu, last.legs[0].turn) == (CpuTime(4, 3), Turn(7, 1, 3))
    assert "slots 3–6 on the CPU at c, in a batch of 2: work of 4" in lines(rider)
    assert lines(last)[-3:-1] == ["4 waiting for the CPU", "3 computing"]


def test_a_packet_is_sent_for_as_long_as_its_own_size_takes(tmp_path):
    source = {"x": {"node": "a", "size": {"levels": [2, 7]}}}
    sparse = {"s": ONE_LINK["streams"]["s"] | {"sources": source, "arrivals": {"constant": 0.1}}}
    ended, _ = journeys(simulate(tmp_path, ONE_LINK, streams=sparse, slots=200))
    assert {(j.legs[0].size, j.on_links.sending) for j in ended} == {(2, 2), (7, 7)}


def test_a_packet_that_is_held_behind_another_is_not_taken_to_be_sending(tmp_path):
    source = {"x": {"node": "a", "size": 3}}
    events = [{"at": at, "link": ["a", "b"], "latency": n} for at, n in ((0, 7), (4, 0), (13, 2))]
    streams = {"s": ONE_LINK["streams"]["s"] | {"sources": source}}
    ended, _ = journeys(simulate(tmp_path, ONE_LINK, streams=streams, events=events, slots=5))
    assert [(*j.legs[0].crossings, j.delivered) for j in ended] == [
        (Crossing(1, 3, 1), 10),
        (Crossing(4, 6, 1), 10),
        (Crossing(7, 9, 1), 10),
        (Crossing(10, 12, 1), 12),
        (Crossing(13, 15, 1), 17),
    ]


def test_a_loss_that_does_not_follow_from_the_logs_is_damage(tmp_path):
    run = simulate(tmp_path, LINE, streams=total(2), buffer={"b": 1})
    with edited(log_file(run, "b")) as records:
        records[0]["lost"][0]["class"] = "total/x1@c"
    with pytest.raises(InputError, match="node b, slot 0: it does not follow"):
        trace(run.path, 1)
