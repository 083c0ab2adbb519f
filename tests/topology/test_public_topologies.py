"""Files that other people made."""

import sys

import networkx as nx
import pytest

from headrace.core.errors import InputError
from headrace.scenario.topology import from_topohub, read_topology
from headrace.scenario.topology.formats import draft_of
from headrace.scenario.topology.settling import survey
from tests.topology.samples import PUBLIC, capacities


@pytest.fixture
def folder(shared):
    return shared / "data" / "topologies"


@pytest.mark.parametrize(("name", "counts"), PUBLIC.items())
def test_a_public_file_gives_its_nodes_links_and_parts(folder, name, counts):
    topology = read_topology(folder / name, capacity=1)
    found = survey(draft_of(str(folder / name)))
    assert (len(set(topology.nodes)), len(topology.links), len(found.parts)) == counts
    assert (found.nodes, found.links) == (topology.nodes, tuple(capacities(topology)))


def test_link_speeds_agree_with_networkx_and_between_formats(folder):
    options = {"speed": "LinkSpeedRaw", "per_packet": 100e6}
    ours = read_topology(folder / "Rediris.gml", **options)
    assert ours == read_topology(folder / "Rediris.graphml", **options)
    graph = nx.read_graphml(folder / "Rediris.graphml")
    ids = {label: node for node, label in graph.nodes(data="label")}
    for link in ours.links:
        edges = graph[ids[link.a]][ids[link.b]].values()
        assert link.capacity == max(1, sum(edge["LinkSpeedRaw"] for edge in edges) // 100e6)


def test_edges_without_a_speed_are_counted(folder):
    geant = read_topology(
        folder / "Geant2012.graphml", capacity=3, speed="LinkSpeedRaw", per_packet=1e9
    )
    assert "NO" in geant.nodes
    up, down, missing = geant.notes
    assert up.startswith("Rounded the capacity of 2 links up to 1 packet per slot.")
    assert down.startswith("Rounded the capacity of 5 links down to whole packets")
    assert missing == 'Gave capacity 3 to 22 edges without "LinkSpeedRaw".'


def test_speeds_in_mixed_units_are_refused_in_favour_of_the_raw_ones(folder):
    with pytest.raises(InputError, match=r"several units.*LinkSpeedRaw"):
        read_topology(folder / "Rediris.gml", speed="LinkSpeed")


@pytest.mark.parametrize("name", ["nsfnet_chen.txt", "topohub-Abilene.json", "yafs-network.json"])
def test_lengths_and_other_numbers_are_not_taken_for_capacities(folder, name):
    assert set(capacities(read_topology(folder / name, capacity=4)).values()) == {4}


def test_topohub_needs_no_file():
    abilene = from_topohub("topozoo/Abilene", capacity=5)
    assert (len(abilene.nodes), len(abilene.links)) == (11, 14)
    assert abilene.positions["Seattle"][0] < abilene.positions["New York"][0]


def test_a_topohub_name_cannot_lead_out_of_the_package(tmp_path):
    (tmp_path / "mine.json").write_text('{"edges": [["a", "b"]]}')
    for name in (f"{tmp_path}/mine", f"{'../' * 20}{tmp_path}/mine"):
        with pytest.raises(InputError, match="TopoHub has no network"):
            from_topohub(name, capacity=1)


def test_a_topohub_name_without_its_group_gets_a_hint():
    with pytest.raises(InputError, match='Did you mean "sndlib/polska"'):
        from_topohub("Polska", capacity=1)


def test_a_missing_topohub_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "topohub", None)
    with pytest.raises(InputError, match="pip install topohub"):
        from_topohub("topozoo/Abilene", capacity=1)
