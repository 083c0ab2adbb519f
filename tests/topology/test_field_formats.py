"""The formats of network research, of labs and of community maps: read, or refused by name."""

import json

import networkx as nx
import pytest

import headrace
from headrace.cli.main import main
from headrace.core.errors import InputError
from tests.topology.samples import (
    BRITE,
    CONTAINERLAB,
    GEXF,
    INET,
    LINKS,
    REPETITA,
    SNDLIB,
    SNDLIB_XML,
    capacities,
)


def test_sndlib_gives_installed_capacities_and_coordinates_but_no_demands(read):
    topology = read(SNDLIB)
    assert capacities(topology) == {("Ulm", "Hof"): 3, ("Hof", "Kiel"): 7}
    assert topology.coordinates == {"Ulm": (9.99, 48.4), "Hof": (11.92, 50.31)}
    assert read(SNDLIB_XML).coordinates == {"Köln": (6.96, 50.94)}


def test_sndlib_pixels_are_not_taken_for_degrees(read):
    native = read(SNDLIB.replace("50.31", "248"))
    assert (native.coordinates, native.positions["Hof"]) == ({}, (11.92, 248))
    xml = read(SNDLIB_XML.replace("geographical", "pixel"))
    assert (xml.coordinates, xml.positions) == ({}, {"Köln": (6.96, 50.94)})


def test_an_sndlib_link_with_nothing_installed_is_not_dead(read):
    text = SNDLIB.replace(" 3.00", " 0.00")
    topology = read(text, capacity=5)
    assert list(capacities(topology).values()) == [5, 7]
    assert topology.notes[0].startswith("No capacity is installed on 1 edge")
    assert list(capacities(read(text, speed="module_capacity")).values()) == [155, 1]


def test_gexf_gives_places_and_drops_a_node_that_only_groups_others(read):
    text = GEXF.replace('<node id="2" label="Oslo"/>', '<node id="g"><nodes>OSLO</nodes></node>')
    topology = read(text.replace("OSLO", '<node id="2" label="Oslo" start="2020"/>'))
    assert (topology.nodes, capacities(topology)) == (("Köln", "New York", "Oslo"), LINKS)
    assert topology.positions == {"Köln": (4.5, -2)}
    assert topology.notes[0].startswith("The graph changes over time.")


def test_gexf_from_networkx_keeps_its_directions(read):
    graph = nx.DiGraph([("a", "b", {"capacity": 2}), ("b", "a", {"capacity": 5})])
    text = "\n".join(nx.generate_gexf(graph))
    [link] = read(text, directed=True).links
    assert (link.a, link.capacity, link.back) == ("a", 2, 5)
    assert read(text).links == (link,)


def test_containerlab_leaves_out_the_links_that_leave_the_lab(read):
    outward = """\
    - endpoints: ["Oslo:eth2", "host:oslo"]
    - {type: macvlan, endpoint: {node: Oslo, interface: eth3}, host-interface: eno1}
"""
    text = CONTAINERLAB.replace("linux", "linux, labels: {graph-posX: '30', graph-posY: '10'}")
    topology = read(text + outward)
    assert (capacities(topology), topology.positions) == (LINKS, {"Köln": (30, -10)})
    assert topology.notes[0] == "Left out 2 links to the outside of the lab."


def test_containerlab_names_stay_text(read):
    text = "topology:\n  nodes: {007: , no: }\n  links: [{endpoints: ['007:e1', 'no:e1']}]"
    assert read(text).nodes == ("007", "no")


@pytest.mark.parametrize(
    ("text", "speed", "expected", "place"),
    [
        (BRITE, "bandwidth", {("1", "0"): 3, ("1", "2"): 7}, (12, 40)),
        (REPETITA, "bw", {("Ulm", "Hof"): 3000, ("Hof", "Kiel"): 7000}, (9.99, 48.4)),
        (INET, "weight", {("0", "1"): 3, ("1", "2"): 7}, (120, 400)),
    ],
)
def test_a_table_of_nodes_above_the_edges_gives_places(read, text, speed, expected, place):
    topology = read(text, speed=speed)
    assert capacities(topology) == expected
    assert (len(topology.nodes), topology.positions[topology.nodes[0]]) == (3, place)


def test_init_takes_repetita_in_its_usual_units_and_says_so(tmp_path):
    (tmp_path / "net.graph").write_text(REPETITA)
    text = headrace.init(tmp_path / "net.graph", out=tmp_path / "net.yaml", slot="1ms")
    assert 'does not say that "bw" is in kbit/s' in text
    links = headrace.load_scenario(tmp_path / "net.yaml").model.links
    assert [(link.capacity, link.latency) for link in links] == [(3000, 2), (7000, 4)]


@pytest.mark.parametrize(
    ("name", "shown", "offered", "latencies"),
    [
        ("latencies.intra", 'write `latency: {from: "column3"', "(a latency in ms)", [4, 9]),
        ("weights.intra", 'does not say what "column3" is', "{from: column3, unit: ms}", [0, 0]),
    ],
)
def test_only_rocketfuels_name_makes_a_column_a_latency(
    tmp_path, capsys, name, shown, offered, latencies
):
    (path := tmp_path / name).write_text("Ulm,+DE1 Hof,+DE2 4\nHof,+DE2 Kiel,+DE3 9\n")
    assert main(["topology", str(path)]) == 0
    assert shown in capsys.readouterr().out
    assert offered in headrace.init(path)
    headrace.init(path, out=tmp_path / "net.yaml", slot="1ms")
    links = headrace.load_scenario(tmp_path / "net.yaml").model.links
    assert [link.latency for link in links] == latencies


def node_link(nodes, ends, **more):
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    links = [{"source": a, "target": b} for a, b in ends]
    return json.dumps({"nodes": nodes, "links": links, **more})


def test_meshviewer_gives_hostnames_and_coordinates(read):
    nodes = [
        {"node_id": "a1", "hostname": "mill", "location": {"latitude": 51.3, "longitude": 12.4}},
        {"node_id": "a2", "hostname": "node", "location": {}},
        {"node_id": "a3", "hostname": "node"},
    ]
    topology = read(node_link(nodes, [("a1", "a2"), ("a2", "a3")]))
    assert list(capacities(topology)) == [("mill", "node#a2"), ("node#a2", "node#a3")]
    assert topology.coordinates == {"mill": (12.4, 51.3)}


def test_netjson_links_may_end_at_any_address_of_a_node(read):
    graph = {
        "nodes": [{"id": "a", "local_addresses": ["a2", "b"]}, {"id": "b"}],
        "links": [{"source": "a2", "target": "b", "cost": 1, "properties": {"mbps": 54}}],
    }
    for document in (graph, {"type": "NetworkCollection", "collection": [graph]}):
        topology = read(json.dumps(document), speed="properties.mbps")
        assert (topology.nodes, capacities(topology)) == (("a", "b"), {("a", "b"): 54})


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        (node_link([7, 8, 9], [(0, 2)]), ["7>9"], "places in the list"),
        (node_link([1, 2, 3], [(0, 1), (1, 2)]), ["1>2", "2>3"], "places in the list"),
        (node_link([1, 2, 3], [(0, 1)], multigraph=False), ["1>2"], "places in the list"),
        (node_link([2, 0, 1], [(0, 1)], multigraph=False, graph=[]), ["2>0"], "places in the list"),
        (node_link([2, 0, 1], [(0, 1)], multigraph=False, graph={}), ["0>1"], ""),
        (node_link([{"id": 5, "name": "a"}, 6], [("a", 6)]), ["a>6"], "by its label"),
        (node_link([{"id": 5, "hostname": "a"}, 6], [(5, 6)]), ["5>6"], ""),
        (node_link(["a", "b"], [("a", "b"), ("b", "wan")]), ["a>b", "b>wan"], "Added 1 node"),
        ('[{"source": "a", "target": "b"}]', ["a>b"], ""),
    ],
)
def test_a_json_end_finds_its_node_and_a_note_says_how(read, text, expected, note):
    topology = read(text)
    assert [f"{link.a}>{link.b}" for link in topology.links] == expected
    assert note in topology.notes[0] if note else not topology.notes


TWINS = [{"id": id, "local_addresses": ["x"]} for id in "ab"]
REFUSED = [
    (node_link([1, 2, 3], [(0, 1)]), ':1: an edge ends at "0".* Add it to `nodes`'),
    (node_link(["Ulm", "Hof"], [("Ulm", "HOF")]), ':1: .* Did you mean "Hof"'),
    (node_link(["Ulm", "Hof"], [("u1", "h1")]), ':1: an edge ends at "u1"'),
    (node_link(TWINS, [("a", "x")]), ':1: .* may be any of "a", "b"'),
    ('{"collection": [{"links": []},\n{"links": []}]}', ":2: a second graph"),
    (SNDLIB.partition("  L2")[0], ':11: the "\\(" after "LINKS" is never closed'),
    (SNDLIB.replace("Ulm Hof", "Ulm"), ":12: not valid SNDlib: expected ID"),
    (SNDLIB.replace("Hof Kiel", "Hof Jena"), ':13: an edge ends at "Jena"'),
    ("<network><nodes/></network>", ": .* not an SNDlib network"),
    ('<!DOCTYPE gexf [<!ENTITY a "x">]><gexf/>', ":1: XML entities are not expanded"),
    (BRITE.rpartition("1 1 2 47")[0], ":9: this line announces 2 edges, but there are 1"),
    (REPETITA.partition("EDGES")[0], ": not valid REPETITA: there is no section of edges"),
    (REPETITA.replace(" 4000", ""), ":11: 5 cells, but each edge has"),
    (INET.replace("3 2", "3 4"), ":1: this line announces 4 edges, but there are 2"),
    (CONTAINERLAB.replace('"Köln:', '"Bonn:'), ':8: an edge ends at "Bonn"'),
    (CONTAINERLAB.replace('"Köln:eth1", ', ""), ":8: expected two `endpoints`"),
    (CONTAINERLAB + "{{- range $n := seq 1 4 }}", ":13: this is a containerlab template"),
    ("topology: {grid: [2, 2]}\nstreams: {image: {}}", ": this looks like a scenario"),
    ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", ": this looks like Pajek. Convert it"),
    ("7 @Ulm,+DE + bb\t(1) &1 -> <8> {-3} =r7 r0\n", ": .* Rocketfuel router map"),
    ("c a remark\np edge 3 2\ne 1 2\ne 2 3\n", ": this looks like DIMACS"),
    ("set ns [new Simulator]\n", ": this looks like an ns-2 script"),
    ("$ns duplex-link $n0 $n1 1Mb 10ms DropTail\n", ": this looks like an ns-2 script"),
    ("from mininet.topo import Topo\n", ": this looks like a Mininet script"),
    ("1 Ulm\n2 Hof\n#\n1 2\n", ": this looks like Trivial Graph Format"),
    ("nodes: [a, b]\nlinks:\n- a-b\n", ": this looks like YAML"),
    ('{"type": "FeatureCollection", "features": []}', ":1: expected an object with a list"),
    ("[[0, 1, 1], [1, 0, 0], [1, 0, 0]]", ":1: expected an object"),
    ("<mxfile/>", ':1: this XML is "mxfile", not GraphML'),
    ("<!DOCTYPE html>\n<html lang='en'><br>", ": this is a web page"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_refusal_names_the_format_or_the_true_cause(read, content, message):
    with pytest.raises(InputError, match=r"net\.txt" + message):
        read(content)
