"""Policies on a network that changes."""

from itertools import cycle
from statistics import fmean

import pytest

from benchmarks.policies import paper_grid
from headrace import at_load, build_scenario
from tests.core.driving import play

ADAPTIVE = ("pi3", "pi3-bar", "biased", "planned")


def square(policy, *events, rate=2, slots=400):
    """From a to d by b, or the longer way by c and e."""
    links = [["a", "b"], ["b", "d"], ["a", "c"], ["c", "e"], ["e", "d"]]
    stream = {"sources": {"x": "a"}, "destination": "d", "arrivals": {"constant": rate}}
    keys = {"topology": {"links": links, "capacity": 3}, "streams": {"s": stream}}
    return build_scenario(keys | {"policy": policy, "events": list(events), "slots": slots})


def link(at, a, b, capacity):
    return {"at": at, "link": [a, b], "capacity": capacity}


def delivered(transcript, start, end):
    return sum(len(tally.ended) for tally in transcript.tallies[start:end])


@pytest.mark.parametrize("policy", ADAPTIVE)
@pytest.mark.parametrize("event", [link(100, "b", "d", 0), {"at": 100, "node": "c", "down": True}])
def test_adaptive_policies_route_around_a_failure(policy, event):
    transcript = play(square(policy, event))
    assert delivered(transcript, 200, 400) == pytest.approx(400, abs=10)


def test_planned_packets_turn_back_from_a_route_that_has_just_failed():
    transcript = play(square("planned", link(100, "b", "d", 0)), drain=False)
    assert transcript.of("b")[100]["sent"][0]["to"] == "a"
    early = [slot for slot, delivery in transcript.deliveries() if delivery.born < 100]
    assert len(early) == 200
    assert max(early) <= 104


def flapping_ring(failing, span, rate, slots):
    """From 0 to 3 on a ring of six. One link is always down, so it carries 3 queries a slot."""
    events = []
    for at, n in zip(range(0, slots, span), cycle(failing)):
        events += link(at, n, (n + 1) % 6, 0), link(at + span, n, (n + 1) % 6, 3)
    stream = {"sources": {"x": 0}, "destination": 3, "arrivals": {"constant": rate}}
    topology = {"links": [[n, (n + 1) % 6] for n in range(6)], "capacity": 3}
    keys = {"topology": topology, "streams": {"s": stream}, "events": events[:-1]}
    return build_scenario(keys | {"policy": "planned", "slots": slots})


@pytest.mark.parametrize(("failing", "span"), [(range(6), 5), (range(6), 2), ((2, 3), 5)])
def test_planned_loses_no_capacity_to_links_that_keep_failing(failing, span):
    transcript = play(flapping_ring(failing, span, 2.95, 600), drain=False)
    assert delivered(transcript, 300, 600) >= 0.99 * 2.95 * 300


def test_packets_that_sit_out_a_failure_do_the_same_after_a_restart():
    ring = flapping_ring((2, 3), 5, 2.95, 60)
    assert play(ring, restarts=range(1, 60)) == play(ring)


def test_packets_that_were_long_held_up_still_leave_a_link_that_stays_down():
    events = {"at": 60, "stream": "s", "rate": 0}, link(50, "b", "d", 0)
    transcript = play(square("planned", *events, rate=9, slots=250), drain=False)
    assert transcript.tallies[-1].backlog == 0


def test_static_keeps_its_paths_and_waits_for_the_link():
    transcript = play(square("static", link(100, "b", "d", 0), link(150, "b", "d", 3)))
    assert delivered(transcript, 100, 150) == 0
    assert delivered(transcript, 0, None) == 800
    assert not any(record["queues"] for record in transcript.of("c"))


@pytest.mark.parametrize(
    "policy",
    [
        *({"name": name} for name in (*ADAPTIVE, "static")),
        {"name": "pi3", "balancer": "round-robin", "refresh": 50},
        {"name": "pi3", "balancer": "rendezvous", "staleness": 10},
    ],
    ids=str,
)
def test_dispatch_skips_a_site_while_it_cannot_compute(policy):
    events = [{"at": 61, "node": 6, "compute": 0}, {"at": 120, "node": 6, "compute": 9}]
    changes = {"events": events, "compute.6": 9}
    transcript = play(paper_grid(2).change(changes, policy=policy, rate=6, slots=250))
    assigned = ["assigned" in record for record in transcript.of("6")]
    assert any(assigned[:61])
    assert not any(assigned[61:120])
    assert any(assigned[120:])
    assert transcript.tallies[-1].backlog == 0


@pytest.mark.parametrize("policy", ["biased", "planned"])
def test_the_delay_comes_back_down_after_a_source_was_cut_off(policy):
    events = [{"at": 100, "node": 3, "down": True}, {"at": 150, "node": 3, "down": False}]
    scenario = at_load(paper_grid(3), 0.85).change({"events": events}, policy=policy, slots=1000)
    deliveries = play(scenario, drain=False).deliveries()
    assert fmean(slot - d.born for slot, d in deliveries if d.born > 800) < 15


def test_a_node_that_is_down_does_nothing_and_keeps_its_queues():
    events = [{"at": 50, "node": 5, "down": True}, {"at": 80, "node": 5, "down": False}]
    transcript = play(paper_grid(2).change({"events": events}, rate=6, slots=120))
    asleep = transcript.of("5")[50:80]
    assert asleep[0]["queues"]
    assert all(record["queues"] == asleep[0]["queues"] for record in asleep)
    assert not any({"sent", "computed", "released"} & set(record) for record in asleep)
    assert transcript.tallies[-1].backlog == 0


def test_the_drain_keeps_the_network_as_it_finds_it():
    cut = [link(5, "a", "b", 0), link(5, "a", "c", 0), link(11, "a", "b", 3)]
    transcript = play(square("planned", link(9, "b", "d", 1), *cut, slots=10))
    assert transcript.tallies[-1].backlog == 12
    slow = play(square("static", link(11, "b", "d", 0), rate=9, slots=10))
    assert delivered(slow, 0, None) == 90
