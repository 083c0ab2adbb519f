import json
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from headrace import InputError, at_load, build_scenario, capacity, load_scenario
from headrace.bound import flows
from tests.bound.exact import exact_bound
from tests.networks import SITES, example, geant, grid, line, on_grid, scenario, stream
from tests.strategies import scenarios
from tests.support import headrace

RANDOM = scenarios(["pi3-bar"], events=False).map(build_scenario)


def tree(cost=1, pair=("x1", "x2"), last="x3"):
    return {"op": "sum", "of": [{"op": "sum", "cost": cost, "of": list(pair)}, last]}


@pytest.mark.parametrize(
    ("operations", "sources", "operation", "bound"),
    [
        (2, [0, 3], "sum", 8),
        (3, [0, 3], "sum", 10),
        (3, [0, 3, 12], "sum", 10),
        (3, [0, 3, 12], tree(), 6),
        (3, [0, 3, 12], tree(cost=2), 4),
        (3, [0, 3, 12], {"one_of": [tree(cost=2), tree(1, ("x1", "x3"), "x2")]}, 6),
    ],
)
def test_the_grid_has_its_known_capacities(operations, sources, operation, bound):
    network = on_grid(operations, stream(sources, 15, 1, operation), policy="pi3-bar")
    assert capacity(network).capacity == bound


@pytest.mark.parametrize(
    ("compute", "bound"),
    [
        ({"s1": 9}, 3),
        ({"s2": 9}, 3.5),
        ({"d": 9}, 2.5),
        ({"s1": 1, "s2": 2, "d": 1}, 4),
        ({"s1": 9, "s2": 9, "d": 9}, 4.5),
    ],
)
def test_the_triangle_has_its_known_capacities(compute, bound):
    assert capacity(example("triangle").change({"compute": compute})).capacity == bound


@pytest.mark.parametrize(
    ("name", "bound"), [("spur", 2), ("non-overlapping", 4.5), ("overlapping", 4)]
)
def test_the_examples_have_the_capacity_that_they_state(name, bound):
    assert capacity(name).capacity == bound


def test_real_backbones_have_their_known_capacities_and_floors(shared):
    abilene = capacity(load_scenario(shared / "scenarios/abilene-temperatures.yaml"))
    assert (abilene.capacity, abilene.floor) == (6.5, 6)
    europe = capacity(geant(shared))
    assert (europe.capacity, europe.floor) == (12, 5)


def test_streams_share_links_and_cpus_in_the_proportions_of_their_rates():
    costly = {"op": "sum", "cost": 2, "of": ["x1", "x2"]}
    bound = capacity(on_grid(3, stream([0, 3], 15, 2), stream([12, 15], 0, 1, costly)))
    assert (bound.capacity, bound.headroom) == (9, 3)


@given(RANDOM)
def test_the_bound_is_that_of_a_program_over_every_placement(random):
    assert capacity(random).capacity == pytest.approx(exact_bound(random))


@given(st.integers(0, 10**6))
@settings(max_examples=15)
def test_plain_routing_carries_the_maximum_flow(seed):
    graph = nx.connected_watts_strogatz_graph(12, 4, 0.5, seed=seed)
    for a, b in graph.edges:
        graph[a][b]["capacity"] = 1 + (seed + 7 * a + b) % 9
    links = {"links": [list(link) for link in graph.edges(data="capacity")]}
    bound = capacity(scenario(links, {}, stream([0], 7, operation=None)))
    assert bound.capacity == nx.maximum_flow_value(graph, 0, 7)
    assert bound.floor == nx.shortest_path_length(graph, 0, 7)


def resized(scenario, size):
    """`size(nodes, capacity)` gives each link and CPU its new capacity."""
    model = scenario.model
    links = tuple(replace(x, capacity=size((x.a, x.b), x.capacity)) for x in model.links)
    compute = {node: size((node,), operations) for node, operations in model.compute.items()}
    return replace(scenario, model=replace(model, links=links, compute=compute))


@given(RANDOM, st.sampled_from([7, 10**4, 10**8]))
@settings(max_examples=25)
def test_the_bound_scales_with_the_network_and_keeps_its_bottlenecks(random, factor):
    small, large = capacity(random), capacity(resized(random, lambda _, size: size * factor))
    assert large.capacity == pytest.approx(small.capacity and small.capacity * factor)
    assert {b.nodes for b in large.bottlenecks} == {b.nodes for b in small.bottlenecks}
    assert sum(large.shares.values()) == pytest.approx(sum(small.shares.values()))


@given(RANDOM)
@settings(max_examples=20)
def test_one_more_unit_adds_its_gain_and_any_less_of_a_bottleneck_costs(random):
    bound = capacity(random)
    gains = {bottleneck.nodes: bottleneck.gain for bottleneck in bound.bottlenecks}
    resources = [(x.a, x.b) for x in random.model.links] + [(n,) for n in random.model.compute]
    for nodes in resources if bound.capacity else ():

        def changed_by(step, nodes=nodes):
            changed = resized(random, lambda of, size: size + step * (of == nodes))
            return capacity(changed).capacity - bound.capacity

        assert changed_by(1) == pytest.approx(gains.get(nodes, 0), abs=1e-9)
        assert (changed_by(-1e-4) < -1e-9) == (nodes in gains)


def test_equally_tight_limits_are_all_named_and_none_promises_a_gain():
    links = {"links": [["a", "b", 3], ["b", "c", 3], ["c", "d", 4]]}
    bound = capacity(scenario(links, {}, stream(["a"], "d", operation=None)))
    assert [(b.nodes, b.gain) for b in bound.bottlenecks] == [(("a", "b"), 0), (("b", "c"), 0)]


def test_shares_prefer_the_site_with_the_fewest_hops():
    links = {"links": [["a", "b", 2], ["b", "c", 9], ["b", "far", 9]]}
    bound = capacity(scenario(links, {"far": 9, "b": 9}, stream(["a", "a"], "c")))
    assert bound.shares == {"b": 1, "far": 0}


def test_the_floor_waits_for_each_stage_and_for_costly_work():
    links = {"links": [["a", "b", 4], ["b", "c", 4]]}
    slow = stream(["a", "a", "c"], "c", operation=tree(cost=5))
    assert capacity(scenario(links, {"b": 2}, slow, policy="planned")).floor == 1 + 3 + 1 + 1


def test_each_period_between_events_has_its_own_bound():
    events = [
        {"at": 100, "node": 5, "compute": 0},
        {"at": 200, "node": 15, "down": True},
        {"at": 300, "node": 15, "down": False},
        {"at": 300, "stream": "total", "rate": 7},
    ]
    periods = capacity(grid().change({"events": events})).periods
    assert [(p.start, p.end, p.capacity, p.offered, p.overloaded) for p in periods] == [
        (0, 100, 8, 6, False),
        (100, 200, 6, 6, False),
        (200, 300, 0, 6, True),
        (300, 2000, 6, 7, True),
    ]


def test_each_period_has_its_own_bottlenecks_or_its_cut():
    events = [
        {"at": 10, "link": ["a", "n"], "capacity": 0},
        {"at": 20, "link": ["n", "d"], "capacity": 0},
        {"at": 30, "link": ["n", "d"], "capacity": 2},
        {"at": 40, "node": "n", "compute": 0},
        {"at": 50, "node": "n", "compute": 5},
        {"at": 50, "node": "s1", "down": True},
    ]
    bound = capacity(example("link-failure").change({"events": events}))
    assert list(map(str, bound.diagnoses)) == [
        "the CPU of n is full",
        "the links a – b, b – c and c – n are full",
        "the link n – d is down, so total cannot be delivered",
        "the link n – d is full",
        "the CPU of n is down, so total cannot be delivered",
        "the node s1 is down, so total cannot be delivered",
    ]
    fourth = bound.as_json()["periods"][3]
    assert fourth["bottlenecks"] == (
        {
            "kind": "link",
            "nodes": ("n", "d"),
            "capacity": 2,
            "gain": 1,
            "step": 1,
            "directed": False,
        },
    )


def test_of_very_many_periods_the_tightest_are_diagnosed(monkeypatch):
    monkeypatch.setattr("headrace.bound.capacity.MOST_DIAGNOSES", 10)
    events = [{"at": n, "node": "b", "compute": 40 - n} for n in range(1, 30)]
    wide = line(events=events).change({"topology.links": [["a", "b", 99], ["b", "c", 99]]})
    known = [n for n, diagnosis in enumerate(capacity(wide).diagnoses) if diagnosis]
    assert known == [0, *range(21, 30)]


def test_a_cut_network_carries_nothing_and_has_no_load():
    cut = line(events=[{"at": 0, "link": ["b", "c"], "capacity": 0}])
    bound = capacity(cut)
    assert (bound.capacity, bound.floor, bound.shares, bound.bottlenecks) == (0, None, {}, ())
    with pytest.raises(InputError, match="capacity is 0"):
        at_load(cut, 0.5)


def test_a_stream_that_starts_at_its_destination_has_no_limit():
    there = scenario({"links": [["a", "b", 1]]}, {}, stream(["a"], "a", operation=None))
    bound = capacity(there)
    assert (bound.capacity, bound.headroom, bound.floor) == (None, None, 0)
    with pytest.raises(InputError, match="no limit"):
        at_load(there, 0.5)


def test_a_load_is_a_fraction_of_the_capacity():
    assert at_load(grid(), 0.95).rates == {"total": 7.6}
    assert at_load(grid(rate=0), 0.5).rates == {"total": 4}
    overridden = grid().change({"events": [{"at": 0, "stream": "total", "rate": 3}]})
    assert capacity(at_load(overridden, 0.5)).offered == 4


@pytest.mark.parametrize("load", [-1, float("nan"), float("inf")])
def test_a_senseless_load_is_refused(load):
    with pytest.raises(InputError, match="fraction of the capacity"):
        at_load(grid(), load)


def test_the_bound_of_a_large_grid_takes_one_program_however_often_it_is_asked(monkeypatch):
    calls = []
    monkeypatch.setattr(flows, "linprog", lambda *a, **k: calls.append(1) or linprog(*a, **k))
    compute = dict.fromkeys([495, 496, 527, 528], 3)
    large = scenario({"grid": [32, 32], "capacity": 5}, compute, stream([0, 31], 1023))
    assert capacity(large).periods[0].capacity == 10
    assert capacity(at_load(large, 0.9).change(seed=2)).capacity == 10
    assert len(calls) == 1


def test_the_command_prints_the_bound_as_json():
    printed = json.loads(headrace("capacity", "paper-grid", "--json").stdout)
    assert (printed["capacity"], printed["headroom"], printed["floor"]) == (8, 8 / 6, 7)
    assert printed["guaranteed"] == pytest.approx(8 / 1.01)
    assert printed["shares"] == {str(site): 0.25 for site in SITES}
    assert printed["bottlenecks"][0] == {
        "kind": "cpu",
        "nodes": ["5"],
        "capacity": 2,
        "gain": 1,
        "step": 1,
        "directed": False,
    }


def test_the_command_names_the_bottleneck_and_an_overloaded_period():
    event = "events=[{at: 50, link: [hub, n], capacity: 3}]"
    words = " ".join(headrace("capacity", "spur", "--set", event).stdout.split())
    assert "link hub – n 6 0.3333" in words
    assert "50 to 19,999 1 1.75 overloaded the link hub – n is full" in words
