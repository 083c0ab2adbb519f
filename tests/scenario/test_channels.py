"""Channels and random meshes in a scenario, and what is refused."""

from math import dist

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace import InputError, load_scenario
from headrace.scenario import dump_scenario, load_recorded
from tests.networks import scenario, stream

EDGES = "source,target,kind\na,b,WiFi\nb,c,fibre\nc,d,\nd,a,6\n"


def channels(network):
    return [link.channel for link in network.model.links]


def with_topology(topology, **declared):
    declared = declared or {"air": "node"}
    return scenario({"capacity": 5} | topology, {}, stream("a", "b", 1, None), channels=declared)


def from_file(folder, text=EDGES, declared=None, **keys):
    (folder / "edges.csv").write_text(text)
    topology = {"file": str(folder / "edges.csv"), "channel": {"from": "kind"}} | keys
    return with_topology(topology, **(declared or {"wifi": "node", "6": "shared"}))


def test_a_link_may_leave_the_topologys_channel_and_duplex_is_for_wires(tmp_path):
    wire = {"ends": ["b", "c"], "channel": "wired", "duplex": True}
    one = with_topology({"channel": "air", "links": [["a", "b"], wire]})
    radio = {"ends": ["a", "b"], "channel": "air"}
    other = with_topology({"duplex": True, "links": [radio, ["b", "c"]]})
    assert one.model == other.model
    assert [(link.channel, link.back) for link in one.model.links] == [("air", None), (None, 5)]
    (tmp_path / "s.yaml").write_text(dump_scenario(one))
    assert load_recorded(tmp_path / "s.yaml").model == one.model


def test_a_value_in_a_file_that_names_no_channel_is_wired(tmp_path):
    assert channels(from_file(tmp_path, duplex=True)) == ["wifi", None, None, "6"]
    default = {"from": "kind", "default": "wifi"}
    assert channels(from_file(tmp_path, channel=default)) == ["wifi", None, "wifi", "6"]


def test_a_note_says_which_values_were_taken_for_wired(tmp_path):
    assert 'Took the edges whose "kind" is "fibre" for wired.' in from_file(tmp_path).notes


def test_a_setting_can_be_added_to_the_short_form_of_a_channel():
    short = with_topology({"channel": "air", "links": [["a", "b"]]})
    assert short.change({"channels.air.rounds": 3}).model.channels["air"].rounds == 3


def test_a_file_is_read_again_when_the_channels_change(tmp_path):
    changed = from_file(tmp_path).change({"channels.fibre": "node", "channels.wifi": None})
    assert channels(changed) == [None, "fibre", None, "6"]


def test_a_channel_without_links_is_noted_and_changes_nothing():
    wired = load_scenario("wireless-grid", {"topology.channel": None})
    assert wired.model.channels == {}
    assert wired.notes == ('channels: no link has `channel` "air", so it is not used.',)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"topology.channel": "ari"}, 'topology.channel: no channel "ari".*Did you mean "air"'),
        ({"channels": None}, r'yaml:\d+: topology.channel: no channel "air". Declare it'),
        ({"topology.duplex": True}, "topology.duplex: a radio link is half-duplex"),
        ({"topology.back": 1}, "topology.back: a radio link is half-duplex.* 0 for one way"),
        ({"channels.air.interference": {"within": -1}}, "interference.within: expected"),
        ({"channels.air.interference": {"witin": 1}}, 'Did you mean "within"'),
        (
            {"topology.grid": [30, 30], "channels.air.interference": {"within": 99}},
            "over 250,000 pairs of nodes are so near",
        ),
        ({"channels.air.rounds": 1}, "channels.air.rounds: too few: in one round"),
        ({"channels.air.rounds": 33}, "at most 32"),
        ({"channels.air.interference": "twohop"}, 'Did you mean "two-hop"'),
        ({"channels.air.interference": None}, 'the key "interference" is missing'),
        ({"channels.air.scheduler": "maxweight"}, 'scheduler: .*Did you mean "max-weight"'),
        ({"channels.air.scheduler": "max-weight", "channels.air.rounds": 8}, "only greedy has"),
        ({"channels.wired": "node"}, "this name is for links without a channel"),
        (
            {"topology.grid": [20, 20], "channels.air.interference": "two-hop"}
            | {"channels.air.scheduler": "max-weight"},
            "an exact schedule of 760 links could take minutes",
        ),
        ({"topology.grid": None, "topology.random": {"nodes": 20, "degree": 20}}, "from 2 to 19"),
        ({"topology.grid": None, "topology.random": {"nodes": 20_000, "degree": 11}}, "the limit"),
    ],
)
def test_a_mistake_is_refused_with_its_place(changes, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("wireless-grid", changes)


@pytest.mark.parametrize(
    ("topology", "cause"),
    [
        ({"links": [{"ends": ["a", "b"], "duplex": True}]}, "links.0: .*`channel: wired`"),
        ({"links": [{"ends": ["a", "b"], "back": 2}]}, "links.0: .* half-duplex"),
        ({"links": [["a", "b"], {"ends": ["b", "a"], "back": 0}]}, "as one-way and as shared"),
        ({"links": [["a", "b"], {"ends": ["b", "a"], "channel": "wired"}]}, 'as "air" and "wired"'),
    ],
)
def test_a_link_that_cannot_be_radio_is_refused(topology, cause):
    with pytest.raises(InputError, match=cause):
        with_topology(topology | {"channel": "air"})


def test_a_file_whose_links_cannot_be_radio_or_never_are_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"edges.csv:2: .* half-duplex"):
        from_file(tmp_path, back=2)
    with pytest.raises(InputError, match=r'all would be wired. Its values are "WiFi", "fibre"'):
        from_file(tmp_path, declared={"wlan": "node"})


def mesh(**keys):
    return scenario({"random": keys, "capacity": 1}, {}, stream([0], 1, 1, None))


@given(st.integers(3, 60), st.floats(0, 1), st.integers(0, 1_000))
def test_a_random_mesh_is_connected_and_has_its_degree(nodes, density, seed):
    degree = 2 + density**3 * (nodes - 3)
    made = mesh(nodes=nodes, degree=degree, seed=seed)
    graph = nx.Graph((link.a, link.b) for link in made.model.links)
    assert nx.is_connected(graph)
    assert set(graph) == set(made.positions) == set(map(str, range(nodes)))
    assert graph.number_of_edges() == round(nodes * degree / 2)


def test_a_random_mesh_links_the_closest_nodes_and_follows_its_own_seed_alone():
    made = mesh(nodes=50, degree=12)
    graph, at = nx.Graph((link.a, link.b) for link in made.model.links), made.positions
    longest = max(dist(at[a], at[b]) for a, b in graph.edges)
    assert longest <= min(dist(at[a], at[b]) for a, b in nx.non_edges(graph))
    assert mesh(nodes=50, degree=12).change(seed=2).positions == at
    assert mesh(nodes=50, degree=12, seed=2).positions != at
