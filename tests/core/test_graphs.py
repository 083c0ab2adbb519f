"""Forks, several destinations and replicas, mostly on seeded random networks."""

import random
from collections import Counter

import pytest

import headrace
from headrace.core.errors import PolicyError
from headrace.policies import Pi3Bar, Plan
from tests.core.driving import play
from tests.graphs import complicated, evaluated, random_graph_scenario
from tests.networks import example, scenario, simulated, stream
from tests.workloads import FULL_SUPPORT


def logged(transcript, field):
    """How often each name and tag stands in that field of any record."""
    records = (record for records in transcript.records for record in records.values())
    return Counter(
        (name, tag) for r in records for name, tags in r.get(field, {}).items() for tag in tags
    )


def fan(policy, *links, **more):
    """One query in each tenth slot, from s to x and y."""
    lone = stream(["s"], ["x", "y"], operation=None) | {"arrivals": {"constant": 0.1}}
    return scenario({"links": list(links), "capacity": 1}, {}, lone, policy=policy, **more)


@pytest.mark.parametrize("policy", FULL_SUPPORT)
@pytest.mark.parametrize("seed", range(6))
def test_each_stage_runs_once_and_results_equal_a_direct_evaluation(seed, policy, tmp_path):
    keys = random_graph_scenario(seed, stages=(0, 6), policy=policy)
    built = headrace.build_scenario(keys)
    results, transcript = list(simulated(built, tmp_path).results()), play(built)
    computed, delivered = logged(transcript, "computed"), logged(transcript, "delivered")
    streams = {own.name: own for own in built.model.streams}
    assert results and set(computed.values()) <= {1}
    assert len(computed) == sum(len([*streams[r["stream"]].stages()]) for r in results)
    assert delivered.total() == sum(streams[r["stream"]].deliveries for r in results)
    for result in results:
        values = evaluated(keys, result["stream"], result["tag"])
        inner = [s.name for s in streams[result["stream"]].stages() if s.destinations]
        assert result["value"] == values["result"]
        assert result.get("outputs", {}) == {name: values[name] for name in inner}


@pytest.mark.parametrize("policy", FULL_SUPPORT)
@pytest.mark.parametrize("seed", range(8))
def test_neither_groups_nor_restarts_change_a_record(seed, policy):
    keys = complicated(random_graph_scenario(seed, stages=(0, 5), policy=policy), seed)
    built, draw = headrace.build_scenario(keys), random.Random(seed)
    homes = [draw.randrange(4) for _ in built.model.nodes]
    assert play(built).records == play(built, homes, draw.sample(range(1, 70), 6)).records


@pytest.mark.parametrize("policy", ["planned", "static", "biased"])
def test_a_lone_packet_is_copied_where_its_tree_branches_and_loses_no_slot(policy, tmp_path):
    built = fan(policy, ["s", "a"], ["a", "b"], ["b", "x"], ["b", "c"], ["c", "y"])
    run = simulated(built, tmp_path)
    assert {r["delivered"] - r["born"] for r in run.results()} == {4}
    assert sum(row.hops for row in run.slots()) == 5 * 10


@pytest.mark.parametrize("policy", ["planned", "static", "biased"])
def test_a_destination_on_the_way_keeps_a_copy(policy):
    transcript = play(fan(policy, ["s", "x"], ["x", "y"], slots=10))
    [split] = [split for record in transcript.of("x") for split in record.get("split", ())]
    assert split == {"class": "s1/x1>x+y", "into": ["s1/x1>x", "s1/x1>y"], "tags": [0]}


@pytest.mark.parametrize("policy", ["planned", "biased", "pi3-bar"])
def test_a_tree_that_breaks_is_replaced(policy, tmp_path):
    links = ["s", "a"], ["a", "b"], ["b", "x"], ["b", "y"], ["a", "p"], ["p", "x"], ["a", "q"]
    events = [{"at": 10, "node": "b", "down": True}]
    run = simulated(fan(policy, *links, ["q", "y"], events=events), tmp_path)
    assert run.summary["queries"]["delivered"] == 10


def test_a_query_takes_one_replica_for_all_of_its_destinations(tmp_path):
    """Each replica is at one destination, and so the other is two hops away."""
    lone = stream([{"nodes": ["x", "y"]}], ["x", "y"], operation=None)
    built = scenario({"links": [["x", "m"], ["m", "y"]], "capacity": 9}, {}, lone, policy="planned")
    assert {r["delivered"] - r["born"] for r in simulated(built, tmp_path).results()} == {2}
    assert headrace.capacity(built).floor == 2


@pytest.mark.parametrize("policy", ["planned", "biased"])
def test_a_fork_leaves_a_dead_site_whole(policy, tmp_path):
    dies = [{"at": 100, "node": "cloud", "compute": 0}]
    built = example("fork-join").change({"events": dies}, policy=policy, slots=110)
    transcript = play(built)
    assert any(
        "relocated" in record for records in transcript.records for record in records.values()
    )
    assert set(logged(transcript, "computed").values()) == {1}


def test_a_filter_on_one_branch_cancels_the_other_and_counts_once(tmp_path):
    first = {"name": "A", "op": "sum", "of": ["x1"], "pass": 0.5}
    graph = {"op": "sum", "of": [first, {"op": "max", "of": ["A", "A"], "pass": 0.5}]}
    built = scenario(
        {"links": [["a", "b", 9]]},
        {"b": 9},
        stream(["a"], "a", 2, graph),
        policy="planned",
        slots=1000,
    )
    run, [own] = simulated(built, tmp_path), built.model.streams
    assert own.passing == 0.25
    assert run.summary["streams"]["s1"]["filtered"] == pytest.approx(0.75, abs=0.05)
    assert list(run.slots())[-1].backlog == 0


@pytest.mark.parametrize(
    ("method", "answer", "cause"),
    [
        ("split", [(0, 1)], r"the split \(0, 1\): expected one of the `parts` of s1/x1>x\+y"),
        ("split", [(1, -1)], r"the split \(1, -1\)"),
        ("dispatch", [Plan(0, (), None, (1,))], "its `replicas` need a node of each"),
    ],
)
def test_a_split_or_replica_that_the_model_has_not_is_refused(method, answer, cause):
    traits = {method: lambda *_: answer, "supports": Pi3Bar.supports}
    with pytest.raises(PolicyError, match=cause):
        play(fan("pi3-bar", ["s", "x"], ["s", "y"]), policy=type("Odd", (Pi3Bar,), traits))
