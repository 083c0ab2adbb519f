"""`biased` and `planned` on networks that are made to be hard for them."""

import random
from itertools import combinations, pairwise

import networkx as nx
import pytest

from benchmarks.awkward import POLICIES, awkward_network, uneven_network, with_spare_parts
from benchmarks.policies import paper_grid, summary
from headrace import at_load, build_scenario, capacity, load_scenario
from headrace.core.network import Network
from headrace.policies.terrain import _gates
from tests.core.driving import play

TIMES_THE_FLOOR = {"biased": 15, "planned": 4}


def delay(scenario):
    found = summary(scenario)
    assert not found["under_way"]["misleading"]
    return found["delay"]["mean"]


def routing(links, rate, events=(), slots=1200):
    stream = {"sources": {"x": "a"}, "destination": "d", "arrivals": {"poisson": rate}}
    keys = {"topology": {"links": links}, "streams": {"s": stream}, "events": list(events)}
    return build_scenario(keys | {"slots": slots})


@pytest.mark.long
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(10))
def test_uneven_networks_with_spare_parts_and_flapping_links_are_stable_and_quick(policy, seed):
    found = summary(awkward_network(seed).change(policy=policy))
    assert found["verdict"] == "stable"
    assert found["under_way"]["delay"] <= TIMES_THE_FLOOR[policy] * found["floor"]


def test_planned_is_about_as_quick_as_biased_on_a_ring_whose_links_fail_in_turn(shared):
    ring = load_scenario(shared / "cases/answers/flapping-ring.yaml")
    assert delay(ring) <= 2 * delay(ring.change(policy="biased"))


def test_virtual_work_does_not_multiply_at_failures():
    ring = ["a", "b", "c", "d", "e", "f", "g"]
    links = [[ring[n - 1], ring[n], 3] for n in range(7)]
    events = [
        {"at": 3 * turn + late, "link": links[turn % 7][:2], "capacity": late}
        for turn in range(600)
        for late in (0, 3)
    ]
    assert delay(routing(links, 2.5, events, 2100).change(policy="planned")) < 12


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("span", [2, 50])
def test_what_a_wide_link_displaces_does_not_pile_up_at_a_thin_one(policy, span):
    wide = [["a", "m", 40], ["m", "d", 40], ["m", "x", 40], ["x", "d", 1]]
    detour = [["m", "p", 20], ["p", "q", 20], ["q", "d", 20]]
    events = [
        {"at": at, "link": ["m", "d"], "capacity": 40 * (turn % 2)}
        for turn, at in enumerate(range(span, 1200, span))
    ]
    assert delay(routing(wide + detour, 18, events).change(policy=policy)) < 6


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(4))
def test_parts_that_no_path_leads_through_change_nothing(policy, seed):
    keys = uneven_network(seed) | {"policy": policy, "slots": 200}
    plain, spared = (at_load(build_scenario(k), 0.9) for k in (keys, with_spare_parts(keys, seed)))
    assert summary(plain)["digest"] == summary(spared)["digest"]


@pytest.mark.parametrize(
    "more",
    [
        [["12", "spare", 1000]],
        [["12", "spare", 1000], ["spare", "13", 1000]],
        [["0", "1", 1000], ["12", "13", 1000]],
        [[str(n % 16), f"thin-{n}", 1] for n in range(40)],
    ],
    ids=["wide leaf", "wide bypass", "two links widened", "thin leaves"],
)
def test_links_that_no_packet_needs_do_not_slow_biased(more):
    grid = paper_grid(2).change(policy="biased", rate=7.6, slots=1500)
    links = [[link.a, link.b, link.capacity] for link in grid.model.links]
    assert delay(grid.change({"topology": {"links": links + more}})) <= 1.05 * delay(grid)


@pytest.mark.parametrize(("start", "most"), [("12", 1.05), ("0", 1.5)])
def test_the_width_of_the_way_to_a_far_site_hardly_matters_to_biased(start, most):
    grid = paper_grid(2).change(policy="biased", rate=7.6, slots=1000)
    links = [[link.a, link.b, link.capacity] for link in grid.model.links]

    def with_chain(width):
        chain = [[a, b, width] for a, b in pairwise([start, *(f"far-{n}" for n in range(26))])]
        return grid.change({"topology": {"links": links + chain}, "compute.far-25": 1})

    assert delay(with_chain(10**6)) <= most * delay(with_chain(5))


@pytest.mark.parametrize("cost", [10, 1])
def test_a_cloud_behind_a_thin_uplink_does_not_slow_planned(cost, shared):
    costs = {f"streams.c{n}.operation.cost": cost for n in range(1, 5)}
    both = load_scenario(shared / "cases/answers/extra-cloud.yaml", costs)
    with_cloud = both.change({"compute": {"server": cost, "cloud": 3 * cost}})
    assert delay(with_cloud) <= 1.1 * delay(both.change({"compute": {"server": cost}}))


@pytest.mark.long
@pytest.mark.parametrize("seed", [*range(5), 3009, 3018, 3028])
def test_another_site_or_link_costs_planned_at_most_a_tenth(seed):
    dice, keys = random.Random(seed), uneven_network(seed) | {"policy": "planned", "slots": 1200}
    rate = min(30, dice.choice([0.6, 0.85]) * capacity(build_scenario(keys)).capacity)
    links, compute = keys["topology"]["links"], keys["compute"]
    nodes = sorted({end for link in links for end in link[:2]})
    site = {dice.choice([n for n in nodes if n not in compute]): dice.choice([1, 30, 100])}
    ends = dice.choice([p for p in combinations(nodes, 2) if [*p] not in [x[:2] for x in links]])
    link = {"links": [*links, [*ends, dice.choice([1, 1, 100])]]}
    before = delay(build_scenario(keys).change(rate=rate))
    for more in ({"compute": compute | site}, {"topology": link}):
        assert delay(build_scenario(keys | more).change(rate=rate)) <= 1.1 * before


@pytest.mark.parametrize("policy", POLICIES)
def test_a_restart_among_failures_changes_nothing(policy):
    scenario = awkward_network(1, slots=150).change(policy=policy)
    assert play(scenario, restarts=range(7, 150, 11)).records == play(scenario).records


@pytest.mark.parametrize("seed", range(20))
def test_the_gate_of_a_dead_end_is_its_immediate_dominator(seed):
    graph = nx.gnm_random_graph(15, 17, seed=seed)
    graph.add_edges_from([("a", "d"), ("d", 0)])
    network = Network(routing([[a, b, 1] for a, b in graph.edges], 1).model)
    both_ways = nx.Graph(network.links).to_directed()
    sink = network.index["d"]
    expected = nx.immediate_dominators(both_ways, sink) | {sink: -1}
    assert _gates(network.initial, sink) == [expected.get(n, -1) for n in range(len(network.names))]
