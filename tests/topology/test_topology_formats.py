"""Each format, as its writers really write it."""

import bz2
import gzip
import json
import lzma

import networkx as nx
import pytest

from headrace.scenario.topology import read_topology
from headrace.scenario.topology.formats import draft_of_file
from tests.topology.samples import CSV, FORMATS, GRAPHML, LINKS, capacities


@pytest.mark.parametrize("text", FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_format_encoding_and_line_ends_make_no_difference(read, text, encoding, newline):
    assert capacities(read(text.replace("\n", newline).encode(encoding))) == LINKS


@pytest.mark.parametrize("text", FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_makes_no_difference(read, text, compress):
    assert capacities(read(compress(text.encode("utf-16")))) == LINKS


@pytest.mark.parametrize("text", FORMATS.values(), ids=FORMATS)
def test_a_code_fence_makes_no_difference(read, text):
    assert capacities(read(f"```text\n{text}```\n")) == LINKS


def test_json_may_have_comments_and_final_commas(read):
    text = '// a "map\n{"links": [["a//b", "c,]", 4,], // leased\n ["c,]", "d", 5],\n],}'
    found = read(text, "net.json", speed="column3")
    assert capacities(found) == {("a//b", "c,]"): 4, ("c,]", "d"): 5}


def test_xml_is_read_in_the_encoding_that_it_declares(read):
    text = GRAPHML.replace("UTF-8", "ISO-8859-2").replace("Oslo", "Łódź")
    assert "Łódź" in read(text.encode("iso-8859-2")).nodes


@pytest.mark.parametrize("text", ["a -> b\nb -- c\n", "src_ip,dst_ip\na,b\nb,c\n"])
def test_neither_an_arrow_nor_a_heading_is_a_node(read, text):
    assert read(text).nodes == ("a", "b", "c")


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_edgelist, write_json])
def test_what_networkx_writes_is_read_back(tmp_path, write):
    graph = nx.MultiGraph()
    graph.add_edges_from([("Köln", "A&B", {"capacity": 2})] * 2 + [("A&B", "NO", {"weight": 9})])
    write(graph, tmp_path / "net")
    topology = read_topology(tmp_path / "net", capacity=1)
    assert capacities(topology) == {("Köln", "A&B"): 4, ("A&B", "NO"): 1}


EDGES = [("2", "1", "1e+09"), ("0", "2", "007"), ("1", "2", "2.50"), ("1", "2", "2.50")]
ONE_ID = {
    "gml": (
        "graph [ directed 0 {} {} ]",
        'node [ id {} label "twin" ]',
        'edge [ source {} target {} id "e" key 0 Link-Speed {} ]',
    ),
    "graphml": (
        '<graphml><key id="s" for="edge" attr.name="Link-Speed" attr.type="int"/>'
        '<key id="l" for="node" attr.name="label"><default/></key>'
        '<graph edgedefault="undirected">{}{}</graph></graphml>',
        '<node id="{}"/>',
        '<edge source="{}" target="{}" id="e"><data key="s">{}</data></edge>',
    ),
    "gexf": (
        '<gexf><graph><attributes class="edge" mode="dynamic">'
        '<attribute id="s" title="Link-Speed" type="integer"/></attributes>'
        "<nodes>{}</nodes><edges>{}</edges></graph></gexf>",
        '<node id="{}"/>',
        '<edge source="{}" target="{}" id="e"><attvalues><attvalue for="s" value="{}"/>'
        "</attvalues></edge>",
    ),
}


@pytest.mark.parametrize(("whole", "node", "edge"), ONE_ID.values(), ids=ONE_ID)
def test_edges_keep_their_order_orientation_and_values_whatever_their_ids(
    tmp_path, whole, node, edge
):
    nodes, edges = map(node.format, "102"), (edge.format(*own) for own in EDGES)
    (tmp_path / "net").write_text(whole.format(" ".join(nodes), " ".join(edges)))
    draft = draft_of_file(tmp_path / "net")
    assert list(draft.nodes) == ["1", "0", "2"]
    assert [(own.a, own.b, own.attributes["Link-Speed"]) for own in draft.edges] == EDGES
    assert "None" not in "".join(read_topology(tmp_path / "net", capacity=1).nodes)


@pytest.mark.parametrize(("whole", "node", "edge"), ONE_ID.values(), ids=ONE_ID)
def test_a_long_file_is_never_held_whole(tmp_path, monkeypatch, whole, node, edge):
    monkeypatch.setattr("headrace.scenario.topology.draft.HELD", 2_000)
    edges = [("0", "1", str(n)) for n in range(6_000)]
    listed = "".join(f"\n{edge.format(*own)}" for own in edges)
    (tmp_path / "net").write_text(whole.format(" ".join(map(node.format, "01")), listed))
    found = draft_of_file(tmp_path / "net").edges
    assert [(own.a, own.b, own.attributes["Link-Speed"]) for own in found] == edges
    assert [own.line for own in found] == list(range(2, 6_002))


def test_a_list_in_gml_holds_only_what_the_file_gives(tmp_path):
    (tmp_path / "net").write_text("graph [ node [ id 0 rack [ slot 1 slot 2 ] ] ]")
    assert draft_of_file(tmp_path / "net").nodes["0"].attributes == {"rack": {"slot": ["1", "2"]}}


def test_an_empty_value_in_graphml_hides_no_other_of_its_name(read):
    text = GRAPHML.replace("<graph ", '<key id="d2" attr.name="label"/><graph ')
    assert capacities(read(text.replace("</node>", '<data key="d2"/></node>'))) == LINKS


def test_yed_gives_labels_and_places_and_its_groups_are_not_nodes(read):
    def box(id, label, x, y):
        return f"""<node id="{id}"><data key="d6"><y:ShapeNode>
            <y:Geometry x="{x}" y="{y}" width="30" height="20"/>
            <y:NodeLabel>{label}<y:LabelModel><y:SmartNodeLabelModel/></y:LabelModel></y:NodeLabel>
            </y:ShapeNode></data></node>"""

    topology = read(f"""<graphml xmlns:y="http://www.yworks.com/xml/graphml">
        <key for="node" id="d6" yfiles.type="nodegraphics"/>
        <graph edgedefault="directed">{box("n0", "gate", 0, 0)}
          <node id="n1"><graph>{box("n1::n0", "rack", 0, 50)}</graph></node>
          <edge source="n0" target="n1::n0"/>
        </graph></graphml>""")
    assert topology.positions == {"gate": (15, -10), "rack": (15, -60)}
    assert topology.nodes == ("gate", "rack")


def test_gephi_gives_labels_and_places_and_its_weight_is_no_capacity(read):
    topology = read("""<graphml><key attr.name="label" for="node" id="label"/>
        <key attr.name="x" for="node" id="x"/><key attr.name="y" for="node" id="y"/>
        <key attr.name="weight" for="edge" id="weight"/><graph>
        <node id="1"><data key="label">a</data>
          <data key="x">-4.5</data><data key="y">2</data></node>
        <node id="2"/><edge source="1" target="2"><data key="weight">8.0</data></edge>
        </graph></graphml>""")
    assert capacities(topology) == {("a", "2"): 1}
    assert topology.positions == {"a": (-4.5, 2)}


@pytest.mark.parametrize(
    ("entries", "name"),
    [
        ('label "S&#227;o Paulo &amp; AT&T"', "São Paulo & AT&T"),
        ("label bare", "bare"),
        ('label "two\n  lines"', "two lines"),
        ('label "the "core" router"\n', 'the "core" router'),
        (r'label "a \"b\"" type "c"', 'a "b"'),
        ('label "[#1]" # a remark with a " in it\n', "[#1]"),
        ('label "[]"', "[]"),
        ('label "()"', "()"),
        ('label "" hyperedge 1', "0"),
        ('label "&lt;a&gt; &amp;amp; &apos;b&apos;"', "<a> &amp; 'b'"),
        ('label "a\n\nb" key 0 line 4 node 1', "a b"),
        ('graphics [ x 1 y 2 ] label "a" geocode_id "7" Link-Note NaN', "a"),
    ],
)
def test_gml_is_read_as_it_is_found(read, entries, name):
    text = f"graph\n[ edge [ source 0 target n1 ] node [ id 0 {entries} ] node [ id n1 ] ]"
    assert capacities(read(text)) == {(name, "n1"): 1}


@pytest.mark.parametrize(
    "document",
    [
        {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b"}]},
        {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]},
        {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]},
        {"nodes": [{"name": "a"}, {"name": "b"}], "edges": [{"from": "a", "to": "b"}]},
        {"entity": [{"id": "a"}, {"id": "b"}], "link": [{"s": "a", "d": "b", "BW": 9}]},
        {"nodes": ["a", "b"], "links": [["a", "b"]]},
        {"edges": [["a", "b", 9]]},
    ],
)
def test_json_may_name_ends_in_several_ways(read, document):
    assert capacities(read(json.dumps(document))) == {("a", "b"): 1}


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", "\t"),
        CSV.replace(",", " | "),
        "sep=;\n" + CSV.replace(",", ";").replace("3", "3,5"),
        "Our backbone\nExported,2024-05-01\n\n" + CSV + ",,\n",
        "".join(f",{line}\n" for line in CSV.splitlines()),
        CSV + CSV.splitlines()[0],
        "Capacity,TARGET,Source\n3,New York,Köln\n7,Oslo,New York\n",
        "von,nach,capacity\nKöln,New York,3\nNew York,Oslo,7\n",
        "u,v,capacity\nKöln,New York,3\nNew York,Oslo,7\n",
        ",from_node,to_node,capacity\n0,Köln,New York,3\n1,New York,Oslo,7\n",
        '"from" "to" "capacity"\n"1" "Köln" "New York" 3\n"2" "New York" "Oslo" 7\n',
        '# source target capacity\nKöln   "New York"\t3 # old\n"New York" Oslo 7\n',
        'source,target,note,capacity\nKöln,New York,"two\nlines",3\nNew\xa0York,Oslo,,7\n',
    ],
)
def test_a_table_is_read_however_it_was_saved(read, text):
    assert capacities(read(text)) == LINKS


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("a,b\nb,c\n", ["a-b", "b-c"]),
        ("a b 10\nb c\n", ["a-b", "b-c"]),
        ("a,b,NA\nc,d,4\n", ["a-b", "c-d"]),
        ("src dst\nsrc relay\nrelay dst\n", ["src-dst", "src-relay", "relay-dst"]),
        ("node1,node2\nnode3,node4\n", ["node1-node2", "node3-node4"]),
        ("node1,node2\nx,y\n", ["x-y"]),
        ("left right\n1 2\n2 3\n", ["1-2", "2-3"]),
        ("% a remark\n3\n2\n1 2 900\n2 3 50", ["1-2", "2-3"]),
        ("3 2\n1 2 900\n2 3 50", ["1-2", "2-3"]),
        ("3 2\n1 2\n1 3", ["3-2", "1-2", "1-3"]),
    ],
)
def test_headers_and_counts_are_told_from_edges(read, text, links):
    assert capacities(read(text)) == {tuple(link.split("-")): 1 for link in links}


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Oslo,b\nb,OSLO\n", "differ only in case"),
        ("1,2.0\n2,3.0\n", '"2.0", "2"'),
    ],
)
def test_a_doubt_about_a_table_is_noted(read, text, note):
    assert note in " ".join(read(text).notes)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.200", "2,5"], [1200, 2]),
        (["1,200", "2,5"], [1, 2]),
        (["1,200", "2.5"], [1200, 2]),
        (["1.200", "1.000.000"], [1200, 10**6]),
        (["1 200", "1,5E+03"], [1200, 1500]),
    ],
)
def test_a_column_shows_what_its_commas_and_points_mean(read, cells, expected):
    topology = read(f"from;to;capacity\na;b;{cells[0]}\nb;c;{cells[1]}\n")
    assert list(capacities(topology).values()) == expected
