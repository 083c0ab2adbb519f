"""An edge that is listed once each way is one duplex link, wherever it is written."""

import json

import networkx as nx
import pytest

import headrace
from headrace.core.model import Link
from headrace.scenario import dump_scenario

DUPLEX, PARALLEL = Link("a", "b", 2, 5), Link("a", "b", 7)
ROWS = [("a", "b", 2), ("b", "a", 5)]


def graphml(graph="", edge=""):
    edges = "".join(
        f'<edge source="{a}" target="{b}" {edge}><data key="capacity">{n}</data></edge>'
        for a, b, n in ROWS
    )
    return f'<graphml><graph {graph}><node id="a"/><node id="b"/>{edges}</graph></graphml>'


def gexf(graph=""):
    edges = "".join(
        f'<edge source="{a}" target="{b}"><attvalues><attvalue for="capacity" value="{n}"/>'
        "</attvalues></edge>"
        for a, b, n in ROWS
    )
    nodes = '<nodes><node id="a"/><node id="b"/></nodes>'
    return f"<gexf><graph {graph}>{nodes}<edges>{edges}</edges></graph></gexf>"


def gml(graph=""):
    edges = "".join(f'edge [ source "{a}" target "{b}" capacity {n} ] ' for a, b, n in ROWS)
    return f'graph [ {graph} node [ id "a" ] node [ id "b" ] {edges}]'


def node_link(**keys):
    return json.dumps(
        {"edges": [{"source": a, "target": b, "capacity": n} for a, b, n in ROWS]} | keys
    )


CSV = "source,target,capacity\na,b,2\nb,a,5\n"
LAB = """\
topology:
  nodes: {a: , b: }
  links:
    - {endpoints: ["a:e1", "b:e1"], vars: {capacity: 2}}
    - {endpoints: ["b:e2", "a:e2"], vars: {capacity: 5}}
"""
FILES = {
    "csv": (CSV, DUPLEX),
    "graphml": (graphml(), DUPLEX),
    "graphml-directed": (graphml('edgedefault="directed"'), DUPLEX),
    "graphml-undirected": (graphml('edgedefault="undirected"'), PARALLEL),
    "graphml-directed-edges": (graphml('edgedefault="undirected"', 'directed="true"'), DUPLEX),
    "gexf": (gexf(), DUPLEX),
    "gexf-undirected": (gexf('defaultedgetype="undirected"'), PARALLEL),
    "gml": (gml(), DUPLEX),
    "gml-directed": (gml("directed 1"), DUPLEX),
    "gml-undirected": (gml("directed 0"), PARALLEL),
    "json": (node_link(), DUPLEX),
    "json-undirected": (node_link(directed=False), PARALLEL),
    "containerlab": (LAB, PARALLEL),
}


def scenario(topology, **keys):
    stream = {"sources": {"x": "a"}, "destination": "b", "arrivals": {"poisson": 1}}
    return headrace.build_scenario(
        {"topology": topology, "streams": {"s": stream}, "slots": 9} | keys
    )


@pytest.mark.parametrize(("text", "link"), FILES.values(), ids=FILES)
def test_it_is_duplex_unless_the_file_says_that_it_is_undirected(text, link, tmp_path):
    (file := tmp_path / "net.txt").write_text(text)
    assert scenario({"file": file}).model.links == (link,)
    assert scenario({"file": file, "duplex": False}).model.links == (PARALLEL,)

    said = " ".join(headrace.topology(file).notes)
    assert ("listed each way" in said, "Merged 2" in said) == (link == DUPLEX, link == PARALLEL)
    for name, slot, packet in (("packets.yaml", None, 1), ("bits.yaml", "1s", 10**6)):
        headrace.init(file, out=tmp_path / name, slot=slot)
        changes = {"topology.capacity": {"from": "capacity", "unit": "Mbit/s"}} if slot else {}
        first = headrace.load_scenario(tmp_path / name, changes)
        assert (first.model.links[0].capacity, first.warnings) == (link.capacity * packet, ())


@pytest.fixture(params=["inline", "file"])
def links_of(request, tmp_path):
    def links_of(rows, channels=None, **keys):
        lines = "".join(f"{a},{b},{n}\n" for a, b, n in rows)
        (file := tmp_path / "net.csv").write_text(f"source,target,capacity\n{lines}")
        topology = {"links": rows} if request.param == "inline" else {"file": file}
        found = scenario(topology | keys, channels=channels)
        (tmp_path / "recorded.yaml").write_text(dump_scenario(found))
        assert headrace.load_scenario(tmp_path / "recorded.yaml").model == found.model
        return found.model.links

    return links_of


@pytest.mark.parametrize(
    ("rows", "keys", "link"),
    [
        (ROWS, {}, DUPLEX),
        (ROWS, {"duplex": True}, DUPLEX),
        (ROWS, {"directed": True}, DUPLEX),
        (ROWS, {"duplex": False}, PARALLEL),
        ([("a", "b", 2), ("b", "a", 2)], {"back": 1}, Link("a", "b", 3, 3)),
        (ROWS * 2, {}, Link("a", "b", 4, 10)),
        ([*ROWS, ("a", "b", 1)], {}, Link("a", "b", 8)),
        ([("a", "b", 2), ("b", "a", 0)], {}, Link("a", "b", 2, 0)),
    ],
)
def test_a_list_and_a_file_follow_one_rule(links_of, rows, keys, link):
    assert links_of(rows, **keys) == (link,)


@pytest.mark.parametrize(("keys", "capacity"), [({}, 2), ({"duplex": False}, 7)])
def test_a_radio_link_takes_its_worse_direction(links_of, keys, capacity):
    found = links_of([("a", "b", 5), ("b", "a", 2)], {"air": "node"}, channel="air", **keys)
    assert found == (Link("a", "b", capacity, channel="air"),)


def test_each_direction_keeps_its_latency_and_loss():
    links = [{"ends": ["a", "b"], "latency": 1}, {"ends": ["b", "a"], "latency": 4, "loss": 0.5}]
    found = scenario({"links": links, "capacity": 3}).model.links
    assert found == (Link("a", "b", 3, 3, 1, way_back=(4, 0.5, 0)),)


def test_listing_a_network_both_ways_does_not_raise_its_bound():
    ring = nx.cycle_graph("axbyz")
    once, twice = (scenario({"graph": own, "capacity": 3}) for own in (ring, ring.to_directed()))
    assert headrace.capacity(once).capacity == headrace.capacity(twice).capacity == 6
