"""Names, capacities and positions, which mean the same in every format."""

import subprocess
import sys

import networkx as nx
import pytest

from headrace.core.errors import InputError
from headrace.scenario.topology import from_graph
from tests.topology.samples import capacities


def gml(*nodes):
    return "graph [" + "".join(f" node [ {node} ]" for node in nodes) + " ]"


def test_parallel_edges_add_up_and_self_loops_are_dropped(read):
    topology = read("a b\na b\na a\nb c\n", capacity=5)
    assert capacities(topology) == {("a", "b"): 10, ("b", "c"): 5}
    assert topology.notes == (
        "Dropped 1 self-loop.",
        "Merged 2 parallel edges into 1 link, adding their capacities.",
    )


@pytest.mark.parametrize(
    ("speeds", "per_packet", "expected"),
    [
        (["155", "155"], 100, 3),  # added before they are rounded
        (["2"], 100, 1),
        (["0.3"], 0.1, 3),
        (["250", ""], 100, 2 + 7),
        (["NA"], 100, 7),
    ],
)
def test_speeds_become_whole_packets(read, speeds, per_packet, expected):
    text = "from,to,Mbps\n" + "".join(f"a,b,{speed}\n" for speed in speeds)
    topology = read(text, capacity=7, speed="mbps", per_packet=per_packet)
    assert capacities(topology) == {("a", "b"): expected}


def test_a_number_is_a_capacity_only_when_it_is_named_so(read):
    unnamed = read("a b 900\n", capacity=2)
    assert capacities(unnamed) == {("a", "b"): 2}
    assert unnamed.notes == ('Gave every edge capacity 2, and did not use "column3".',)
    assert capacities(read("a b 900\n", speed="column3")) == {("a", "b"): 900}
    assert capacities(read("from to capacity\na b 0\n", capacity=None)) == {("a", "b"): 0}


@pytest.mark.parametrize(
    "text",
    [
        "circuit,from_site,to_site,km\n1,a,b,4\n2,b,c,5\n",
        "cable,Site A,Site B,km\nx,a,b,4\ny,b,c,5\n",
        "src_router,src_port,dst_router,dst_port\na,e0,b,e1\nb,e0,c,e1\n",
        "device1,port1,device2,port2\na,e0,b,e1\nb,e0,c,e1\n",
        "src_site,src,dst_site,dst\nx,a,y,b\ny,b,y,c\n",
        "From City,To City\na,b\nb,c\n",
        "node,neighbour,km\na,b,4\nb,c,5\n",
        "one,other,from_date,to_date,km\na,b,May,June,4\nb,c,May,July,5\n",
    ],
)
def test_the_ends_are_the_columns_that_name_nodes(read, text):
    assert capacities(read(text)) == {("a", "b"): 1, ("b", "c"): 1}


def test_ends_that_were_taken_by_their_place_are_noted(read):
    notes = read("von;nach;km\na;b;4\nb;c;5\n").notes
    assert notes[0].startswith('Took the columns "von", "nach" for the ends.')


def test_repeated_and_empty_labels_get_distinct_names_in_any_order(read):
    nodes = ['id 1 label "A"', 'id 2 label "A"', 'id 3 label ""', 'id 4 label "3"']
    nodes.append('id 5 label "A#1"')
    names = ("A#1#1", "A#2", "3#3", "3", "A#1")
    assert read(gml(*nodes)).nodes == names
    assert read(gml(*reversed(nodes))).nodes == names[::-1]


def test_a_name_holds_nothing_that_a_terminal_would_obey(read):
    topology = read(gml('id 1 label "a\x1b[2J\tb"'))
    assert topology.nodes == ("a [2J b",)
    assert topology.notes[0].startswith("Tidied")


def test_a_map_keeps_its_proportions_and_may_span_the_date_line(read):
    fiji, samoa = read(gml("id 1 lon 179 lat 60", "id 2 lon -179 lat 60")).positions.values()
    assert samoa[0] - fiji[0] == pytest.approx(1)


def test_a_networkx_graph_keeps_its_names_capacities_and_layout():
    graph = nx.DiGraph([(0, 1, {"capacity": 2}), (1, 0, {"capacity": 3}), (1, 2, {"weight": 9})])
    nx.set_node_attributes(graph, "router", "label")
    nx.set_node_attributes(graph, nx.circular_layout(graph), "pos")
    topology = from_graph(graph, capacity=1)
    assert [(link.capacity, link.back) for link in topology.links] == [(2, 3), (1, None)]
    assert topology.positions["0"] == pytest.approx((1, 0), abs=1e-6)
    assert any("directions" in note for note in topology.notes)


def test_nodes_that_would_share_a_name_are_refused():
    with pytest.raises(InputError, match='two nodes have the id "1"'):
        from_graph(nx.Graph([(1, "1")]), capacity=1)


def test_importing_the_readers_loads_no_heavy_library():
    code = "import sys, headrace.scenario.topology; print({'networkx', 'numpy'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
