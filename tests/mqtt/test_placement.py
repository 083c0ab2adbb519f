from hypothesis import given
from hypothesis import strategies as st

from headrace.core.network import Network
from headrace.core.rounds import rounds
from headrace.mqtt.placement import contacts, place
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
