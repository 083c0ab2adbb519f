"""Cost follows the work, counted in steps, queues and bytes, and sleep changes nothing."""

import tracemalloc
from collections import Counter

import pytest
from hypothesis import given, settings

import headrace
from benchmarks.idle import with_idle_tree
from benchmarks.real import mixed_network, on_radio
from headrace.core.network import Network
from headrace.core.reporting import Solo
from headrace.engine.simulation import Simulation
from headrace.policies import Pi3Bar
from headrace.policies.registry import build_group, policy_class
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from headrace.scenario.arrivals import arrivals
from tests.core.driving import play
from tests.networks import grid, scenario, stream
from tests.real_networks import one_link
from tests.strategies import scenarios
from tests.workloads import workloads


def assert_same_without_sleep(keys):
    built = headrace.build_scenario(keys)
    policy = policy_class(built.model.policy.name)
    traits = {"supports": policy.supports, "relocates": policy.relocates}
    assert play(built) == play(built, policy=type("Wakeful", (policy,), traits))


@settings(max_examples=40)
@given(scenarios())
def test_sleep_changes_no_record(keys):
    assert_same_without_sleep(keys)


@settings(max_examples=40)
@given(workloads())
def test_nor_with_batches_voids_and_deadlines(keys):
    assert_same_without_sleep(keys)


@pytest.mark.parametrize("policy", ["pi3", "pi3-bar", "biased", "planned", "static"])
@pytest.mark.parametrize("seed", range(6))
def test_nor_on_slow_links_slow_cpus_and_radio(policy, seed):
    keys = mixed_network(seed + 11 * len(policy), events=seed % 2 == 1, deep=policy != "pi3")
    for own in keys["streams"].values():
        own["arrivals"] = {"poisson": 0.08}
    keys |= {"policy": policy, "slots": 120}
    assert_same_without_sleep(on_radio(keys) if seed % 3 == 0 else keys)


def steps(built, policy=None, drain=0):
    """By name: the slots in which each node was stepped. And the queries that ended."""
    network, counted, ended = Network(built.model), Counter(), []
    group = build_group(network, range(len(network.names)), policy)
    solo = Solo(group)
    for batches in [*arrivals(built), *[None] * drain]:
        ended += solo.slot(batches).ended
        counted.update(network.names[me] for me, node in group.nodes.items() if node.is_awake)
    return counted, ended


def simulate(built):
    simulation = Simulation.of(built, MemorySink(built))
    simulation.run()
    return simulation.group


@pytest.mark.parametrize("policy", ["planned", "biased"])
def test_idle_nodes_are_stepped_only_as_the_run_and_its_drain_begin(policy):
    counted, _ = steps(with_idle_tree(grid(policy=policy, slots=200), 200), drain=50)
    assert counted["0"] >= 200
    assert max(counted[f"t{number}"] for number in range(15, 200)) == 2


def test_a_packet_that_is_long_on_its_link_costs_a_few_steps():
    slow = one_link({"constant": 1 / 1000}, size=300, capacity=1, latency=400, slots=3_999)
    counted, ended = steps(slow)
    assert len(ended) == 3
    assert counted.total() < 30


def test_a_node_has_queues_only_for_the_classes_that_have_passed_it():
    sites, total = dict.fromkeys(range(64), 2), stream([0, 7], 63) | {"arrivals": {"constant": 1}}
    everywhere = scenario({"grid": [8, 8], "capacity": 5}, sites, total, policy="planned", slots=6)
    group = simulate(everywhere)
    queues = {id(queue) for node in group.nodes.values() for queue in node.view.queues}
    assert len(group.network.classes) == 3 * 64
    assert len(queues) < 6 * 3 * 15  # queries, their packets, and the longest route


@pytest.mark.parametrize("says_so", [False, True])
def test_a_plug_in_is_asked_in_every_slot_unless_it_says_that_it_rests(says_so):
    mine = type("Mine", (Pi3Bar,), {"rests": True} if says_so else {})
    counted, _ = steps(grid(policy="pi3-bar", slots=10).change(rate=0), mine)
    assert set(counted.values()) == {1 if says_so else 10}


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
