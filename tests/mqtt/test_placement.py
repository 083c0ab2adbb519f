from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.core.network import Network
from headrace.core.rounds import rounds
from headrace.mqtt.contacts import contacts
from headrace.mqtt.placement import place
from headrace.policies import registry
from headrace.scenario import build_scenario, load_scenario
from tests.strategies import scenarios
from tests.support import GRID

WORKERS = st.sets(st.sampled_from(["n0", "n1", "n3", "spare", "extra", "idle"]), min_size=1)


@given(scenarios(), WORKERS)
def test_each_node_has_one_worker_and_a_namesake_comes_first(document, workers):
    network = Network(build_scenario(document).model)
    placement = place(network, workers)
    assert sorted(n for nodes in placement.values() for n in nodes) == [*range(len(network.names))]
    assert all(placement.values())
    assert all(network.index[name] in placement[name] for name in workers & {*network.names})


@given(scenarios(), WORKERS)
def test_in_each_round_a_worker_waits_for_exactly_those_who_publish_for_it(document, workers):
    network = Network(build_scenario(document).model)
    placement = place(network, workers)
    for step in rounds(network):
        of = {name: contacts(network, placement, name, step) for name in placement}
        awaited = {(a, b): set(of[b].senders[a].speakers) for b in of for a in of[b].senders}
        assert awaited == {(a, b): set(of[a].speakers) for a in of for b in of[a].readers}


def test_packed_nodes_stay_with_their_neighbours():
    network = Network(load_scenario(GRID, {"topology.grid": [20, 20]}).model)
    parts = [set(nodes) for nodes in place(network, ["a", "b", "c", "d"]).values()]
    assert [len(part) for part in parts] == [100] * 4
    inside = sum(a in part and b in part for a, b in network.links for part in parts)
    assert inside > 0.85 * len(network.links)


def line(nodes, compute, operation="sum"):
    names = [f"n{number}" for number in range(nodes)]
    stream = {"sources": {"x": "n0"}, "operation": operation, "destination": names[-1]}
    document = {"topology": {"links": list(map(list, pairwise(names))), "capacity": 9}}
    document |= {
        "slots": 1,
        "compute": compute,
        "streams": {"s": stream | {"arrivals": {"constant": 1}}},
    }
    return Network(build_scenario(document).model)


def sites_by_worker(network, workers):
    hosted = place(network, workers).values()
    return sorted(sorted(network.names[n] for n in network.all_sites & {*own}) for own in hosted)


@given(scenarios(), WORKERS)
def test_no_worker_has_two_sites_while_another_has_none(document, workers):
    counts = list(map(len, sites_by_worker(Network(build_scenario(document).model), workers)))
    assert min(counts) > 0 or max(counts) <= 1


@pytest.mark.parametrize("workers", [["a", "b"], ["n0", "spare"], ["n1", "n7"]])
def test_two_sites_at_one_end_get_a_worker_each(workers):
    assert sites_by_worker(line(8, {"n0": 1, "n1": 1}), workers) == [["n0"], ["n1"]]


def test_sites_are_spread_by_their_cores():
    compute = {"n1": {"speed": 1, "cores": 6}} | {f"n{number}": 1 for number in range(2, 8)}
    assert ["n1"] in sites_by_worker(line(9, compute), ["a", "b"])


def test_the_sites_of_a_plug_in_operation_are_kept_apart_before_any_others(monkeypatch):
    monkeypatch.setitem(registry._operations, "detect", max)
    network = line(
        8, {f"n{number}": 1 for number in range(8)}, {"op": "detect", "at": ["n0", "n1"]}
    )
    network.all_sites = frozenset(range(8))  # as if other streams used the rest
    assert ["n0"] in sites_by_worker(network, ["a", "b"])
