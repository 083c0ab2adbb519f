"""Cost follows the work, counted in steps, queues and bytes, and sleep changes nothing."""

import tracemalloc
from collections import Counter
from unittest.mock import patch

import pytest
from hypothesis import given, settings

import headrace
from benchmarks.idle import with_idle_tree
from benchmarks.real import mixed_network, on_radio
from headrace.core.group import Group
from headrace.core.network import Network
from headrace.core.node import Node
from headrace.core.roster import Roster
from headrace.core.rounds import play_alone
from headrace.core.window import Batch
from headrace.engine.simulation import Simulation
from headrace.policies import Pi3Bar
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from tests.core.driving import play
from tests.networks import grid, scenario, stream
from tests.real_networks import one_link
from tests.strategies import scenarios


def assert_same_without_sleep(keys):
    built = headrace.build_scenario(keys)
    with patch.object(Roster, "retire", return_value=False):
        wakeful = play(built)
    assert play(built) == wakeful


@settings(max_examples=40)
@given(scenarios())
def test_sleep_changes_no_record(keys):
    assert_same_without_sleep(keys)


@pytest.mark.parametrize("policy", ["pi3", "pi3-bar", "biased", "planned", "static"])
@pytest.mark.parametrize("seed", range(6))
def test_nor_on_slow_links_slow_cpus_and_radio(policy, seed):
    keys = mixed_network(seed + 11 * len(policy), events=seed % 2 == 1, deep=policy != "pi3")
    for own in keys["streams"].values():
        own["arrivals"] = {"poisson": 0.08}
    keys |= {"policy": policy, "slots": 120}
    assert_same_without_sleep(on_radio(keys) if seed % 3 == 0 else keys)


@pytest.fixture
def steps(monkeypatch):
    """By name: the slots in which each node was stepped."""
    counted, advertise = Counter(), Node.advertise

    def counting(node, slot, turn):
        counted[node.view.network.names[node.view.me]] += 1
        return advertise(node, slot, turn)

    monkeypatch.setattr(Node, "advertise", counting)
    return counted


def simulate(built):
    simulation = Simulation.of(built, MemorySink(built))
    simulation.run()
    return simulation.group


@pytest.mark.parametrize("policy", ["planned", "biased"])
def test_idle_nodes_are_stepped_only_as_the_run_and_its_drain_begin(policy, steps):
    simulate(with_idle_tree(grid(policy=policy, slots=200), 200))
    assert steps["0"] >= 200
    assert max(steps[f"t{number}"] for number in range(15, 200)) == 2


def test_a_packet_that_is_long_on_its_link_costs_a_few_steps(steps):
    slow = one_link({"constant": 1 / 1000}, size=300, capacity=1, latency=400, slots=3_999)
    assert len(play(slow).deliveries()) == 3
    assert steps.total() < 30


def test_a_node_has_queues_only_for_the_classes_that_have_passed_it():
    sites, total = dict.fromkeys(range(64), 2), stream([0, 7], 63) | {"arrivals": {"constant": 1}}
    everywhere = scenario({"grid": [8, 8], "capacity": 5}, sites, total, policy="planned", slots=6)
    group = simulate(everywhere)
    queues = {id(queue) for node in group.nodes.values() for queue in node.view.queues}
    assert len(group.network.classes) == 3 * 64
    assert len(queues) < 6 * 3 * 15  # queries, their packets, and the longest route


@pytest.mark.parametrize("says_so", [False, True])
def test_a_plug_in_is_asked_in_every_slot_unless_it_says_that_it_rests(says_so, steps):
    mine = type("Mine", (Pi3Bar,), {"rests": True} if says_so else {})
    group = Group(Network(grid(policy="pi3-bar").model), range(16), mine, {"sum": sum})
    for _ in range(10):
        play_alone(group, (Batch(0),))
    assert set(steps.values()) == {1 if says_so else 10}


def test_large_values_are_in_memory_a_few_at_a_time(tmp_path):
    rows, size, file = 400, 50_000, tmp_path / "large.csv"
    file.write_text("value\n" + f"{'x' * size}\n" * rows)
    sources = [{"node": node, "file": file, "column": "value"} for node in "ab"]
    pairs = stream(sources, "d", operation="max") | {"arrivals": {"constant": 4}}
    links = {"links": [["a", "d"], ["b", "d"]], "capacity": 4}
    large = scenario(links, {"d": 4}, pairs, policy="planned")
    sink, peaks = MemorySink(large), []
    simulation = Simulation.of(large, sink)
    tracemalloc.start()
    try:
        while simulation.step(100):
            peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert summarize(sink)["queries"]["delivered"] == rows
    assert max(peaks) < 2 * rows * size / 3
