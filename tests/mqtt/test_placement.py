from hypothesis import given
from hypothesis import strategies as st

from headrace.core.network import Network
from headrace.mqtt.messages import Phase
from headrace.mqtt.placement import place, senders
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
def test_who_needs_our_adverts_is_who_sends_us_packets(document, workers):
    network = Network(build_scenario(document).model)
    placement = place(network, workers)
    needs = {name: senders(network, placement, name) for name in placement}
    adverts = {(a, b) for b in needs for a in needs[b][Phase.ADVERTS]}
    assert adverts == {(a, b) for a in needs for b in needs[a][Phase.PACKETS]}


def test_packed_nodes_stay_with_their_neighbours():
    network = Network(load_scenario(GRID, {"topology.grid": [20, 20]}).model)
    parts = [set(nodes) for nodes in place(network, ["a", "b", "c", "d"]).values()]
    assert [len(part) for part in parts] == [100] * 4
    inside = sum(a in part and b in part for a, b in network.links for part in parts)
    assert inside > 0.85 * len(network.links)
