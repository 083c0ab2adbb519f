"""Under `planned` and `biased`, a query waits for a dead site only if some of its data is there."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import headrace
from tests.core.driving import play
from tests.networks import on_grid, simulated, stream
from tests.runs.folders import edited, log_file, named, scratch_run, simulate

MOVING = ("planned", "biased")
SITES = ("a", "b", "c")
PLACES = ("s1", "s2", "r1", "r2", *SITES, "d")
WAYS = [("s1", "r1"), ("s2", "r2"), ("r1", "r2"), ("r1", "a"), ("r2", "b"), ("r1", "c")]
WAYS += [("r2", "c"), ("a", "d"), ("b", "d"), ("c", "d")]
TREE = {"op": "max", "of": [{"op": "sum", "cost": 2, "of": ["x1", "x2"]}, "x3"]}
PINNED = {"one_of": [{"op": "sum", "at": "a"}, {"op": "sum", "at": "b"}, TREE | {"at": "c"}]}
DEATHS = {
    "down": lambda site, is_dead: [{"node": site, "down": is_dead}],
    "no CPU": lambda site, is_dead: [{"node": site, "compute": 0 if is_dead else 2}],
    "cut off": lambda site, is_dead: [
        {"link": list(way), "down": is_dead} for way in WAYS if site in way
    ],
}


def yard(policy, events=(), operation="sum", latency=0, size=1, **more):
    """Three sites, of which none is on the way to another."""
    sources = {"x1": {"node": "s1", "size": size}, "x2": "s2", "x3": "s2"}
    query = {"sources": sources, "operation": operation, "destination": "d"}
    return {
        "topology": {"links": list(map(list, WAYS)), "capacity": 4, "latency": latency},
        "compute": dict.fromkeys(SITES, 2),
        "streams": {"q": query | {"arrivals": {"poisson": 1.5}}},
        "events": list(events),
        "policy": policy,
        "slots": 24,
    } | more


@st.composite
def failing_yards(draw, returns):
    death, at = DEATHS[draw(st.sampled_from(sorted(DEATHS)))], draw(st.integers(1, 27))
    site = draw(st.sampled_from(SITES))
    events = [own | {"at": at} for own in death(site, True)]
    if returns:
        events += [own | {"at": at + 9} for own in death(site, False)]
    return site, yard(
        draw(st.sampled_from(MOVING)),
        events,
        draw(st.sampled_from(["sum", TREE, PINNED])),
        draw(st.sampled_from([0, 2])),
        draw(st.sampled_from([1, 5.5])),
        seed=draw(st.integers(0, 999)),
    )


@settings(max_examples=25)
@given(failing_yards(returns=False))
def test_only_a_query_with_data_at_a_dead_site_or_on_the_way_into_it_is_stranded(drawn):
    site, keys = drawn
    with scratch_run(keys) as run:
        assert headrace.check(run).violations == ()
        for query in run.stranded():
            on_a_dead_link = any(own["queue"] == "link" for own in query["packets"])
            assert site in {own["node"] for own in query["packets"]} or on_a_dead_link


@settings(max_examples=15)
@given(failing_yards(returns=True))
def test_every_query_finishes_once_the_site_is_back(drawn):
    with scratch_run(drawn[1]) as run:
        assert run.summary["ending"] == "drained"
        assert headrace.check(run).violations == ()


@settings(max_examples=15)
@given(failing_yards(returns=True), st.data())
def test_neither_a_split_into_groups_nor_a_restart_changes_a_relocation(drawn, data):
    scenario = headrace.build_scenario(drawn[1])
    whole, death = play(scenario), scenario.model.events[0].at
    assert play(scenario, [data.draw(st.integers(0, 3)) for _ in PLACES]) == whole
    assert play(scenario, restarts={death, death + 1}) == whole


@pytest.mark.parametrize("policy", MOVING)
def test_a_packet_beyond_a_one_way_link_keeps_its_query_at_the_only_site_that_it_can_reach(
    policy, tmp_path
):
    links = [["s", "r"], ["r", "a"], ["s", "b"], ["t", "a"], ["t", "b"], ["a", "d"], ["b", "d"]]
    keys = {
        "topology": {"links": links, "capacity": 2, "directed": True, "latency": 3},
        "compute": {"a": 2, "b": 1},
        "streams": {"q": stream(["s", "t"], "d", 2.5)},
        "events": [{"at": 30, "node": "a", "down": True}, {"at": 60, "node": "a", "down": False}],
    }
    run = simulate(tmp_path, keys, policy=policy, slots=40)
    [[at_the_relay]] = run.records(["r"], 40, 41)
    assert at_the_relay["queues"].keys() == {"q/x1@a"}
    assert run.summary["ending"] == "drained"


@pytest.fixture
def relocated(tmp_path):
    """A run, and a node and slot at which packets were relocated."""
    events = [{"at": 12, "node": "c", "down": True}]
    run = simulate(tmp_path, yard("planned", events, latency=2))
    [records] = run.records(start=12, stop=13)
    return run, next(record for record in records if "relocated" in record)


def test_a_trace_follows_a_query_to_its_new_site(relocated):
    run, record = relocated
    [entry, *_] = record["relocated"]
    journey = headrace.trace(run, entry["tags"][0])
    assert {leg.target for leg in journey.legs} == {entry["as"].partition("@")[2], "d"}
    assert journey.delivered is not None


def test_check_refuses_a_query_whose_operands_were_parted(relocated):
    run, record = relocated
    with edited(log_file(run, record["node"])) as lines:
        lines[12]["relocated"][0]["tags"].pop()
    assert ("relocation", 12, None) in named(run)


def test_check_refuses_a_relocation_without_an_event(relocated):
    run, record = relocated
    with edited(log_file(run, record["node"])) as lines:
        lines[11]["relocated"] = record["relocated"]
    assert ("relocation", 11, record["node"]) in named(run)


@pytest.mark.long
@pytest.mark.parametrize("policy", MOVING)
def test_sites_that_keep_failing_leave_the_network_stable(policy, tmp_path):
    events = [
        {"at": 20 * turn + after, "node": (5, 6, 9, 10)[turn % 4], "compute": speed}
        for turn in range(200)
        for after, speed in ((0, 0), (20, 2))
    ]
    grid = on_grid(2, stream([0, 3], 15, 0.93 * 6), events=events, policy=policy, slots=4_000)
    assert simulated(grid, tmp_path).summary["verdict"] == "stable"
