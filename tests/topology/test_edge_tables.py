"""Tables that could be taken in two ways: what splits their cells, and whether they list edges."""

import csv
import io
import json

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headrace.core.errors import InputError
from headrace.scenario.topology import read_topology
from tests.topology.samples import capacities


def links(topology):
    return [f"{link.a}>{link.b}" for link in topology.links]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Ulm,BW Hof,BY 4\nHof,BY Kiel,SH 9\n", ["Ulm,BW>Hof,BY", "Hof,BY>Kiel,SH"]),
        ("Ulm,BW Hof,BY 4\nUlm,BW Kiel,SH 9\n", ["Ulm,BW>Hof,BY", "Ulm,BW>Kiel,SH"]),
        ("Ulm,BW Hof,BY 4\n", ["Ulm,BW>Hof,BY"]),
        ("Ulm,BW Hof\nHof Kiel,SH\n", ["Ulm,BW>Hof", "Hof>Kiel,SH"]),
        ("from to ms\nUlm;1 Hof;2 4\nHof;2 Kiel;3 9\n", ["Ulm;1>Hof;2", "Hof;2>Kiel;3"]),
        ("0,0 0,1\n0,1 1,1\n", ["0,0>0,1", "0,1>1,1"]),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", ["(0, 0)>(0, 1)", "(0, 1)>(1, 1)"]),
        ("a b 2,5\na c 3,5\n", ["a>b", "a>c"]),
        ("a,b 1 0\nb,c 2 0\n", ["a>b", "b>c"]),
        ("Room 1,Room 2\nRoom 2,Room 3\n", ["Room 1>Room 2", "Room 2>Room 3"]),
        ("Hub A,Room 1\nHub A,Room 2\n", ["Hub A>Room 1", "Hub A>Room 2"]),
        ("gate,Room 1\ngate,Room 2\n", ["gate>Room 1", "gate>Room 2"]),
        ("gate,New York,5\ngate,San Jose,7\n", ["gate>New York", "gate>San Jose"]),
        ("Ulm,Hof Nord\nHof,Ulm Ost\n", ["Ulm>Hof Nord", "Hof>Ulm Ost"]),
        ("Room 1\tRoom 2\nRoom 1\tRoom 3\n", ["Room 1>Room 2", "Room 1>Room 3"]),
        ("a b\tfibre\nb c\tradio\n", ["a>b", "b>c"]),
        ("a, b, 4\nb, c, 5\n", ["a>b", "b>c"]),
    ],
)
def test_cells_are_split_so_that_the_edges_make_a_network(read, text, expected):
    assert links(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Ulm,BW Hof,BY\nUlm,BW Kiel,SH\n", 'joins "Ulm", "BW Hof", and with spaces'),
        ("a,b fibre 3\nb,c radio 4\n", 'joins "a", "b fibre 3", and with spaces'),
        ("a b capacity=3\nb c capacity=4\n", 'Took "capacity=3" for text'),
    ],
)
def test_a_line_that_stays_in_doubt_is_noted(read, text, note):
    assert note in read(text).notes[0]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "net.txt"


@settings(max_examples=200)
@given(
    st.sampled_from(
        [(" ", name) for name in ("{}", "r{}", "Town,+Land{}", "{},0", "a;{}", "10.0.0.{}", "1.{}")]
        + [(mark, name) for mark in ",;\t|" for name in ("{}", "Room {}", "{} West Road")]
        + [(mark, "Town, Land {}") for mark in ";\t"]
    ),
    st.lists(st.integers(0, 99), min_size=1, max_size=9),
    st.lists(st.integers(1, 99), min_size=27, max_size=27),
    st.integers(1, 3),
    st.booleans(),
)
def test_any_tree_is_read_back_whatever_its_names_hold(path, style, parents, numbers, width, up):
    mark, name = style
    pairs = [(parent % child, child) for child, parent in enumerate(parents, 1)]
    edges = [[name.format(end) for end in (pair[::-1] if up else pair)] for pair in pairs]
    rows = ([*ends, *map(str, numbers[3 * n :][:width])] for n, ends in enumerate(edges))
    path.write_text("\n".join(map(mark.join, rows)))
    found = read_topology(path, speed="column3")
    assert capacities(found) == dict(zip(map(tuple, edges), numbers[::3], strict=False))


def as_csv(*cells):
    csv.writer(text := io.StringIO()).writerow(cells)
    return text.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        'a b {"capacity": 30, "up": true, "note": null}',
        'a;b;{ "note": "x, y # z", "capacity": 30 };',
        'a\tb\t{"capacity":30,"km":2}',
        as_csv("a", "b", json.dumps({"capacity": 30, "km": 2})),
        "source,target,data\n" + as_csv("a", "b", {"capacity": 30, "km": 2}),
    ],
)
def test_attributes_in_braces_are_read_in_either_kind_of_quotes(read, text):
    assert capacities(read(text)) == {("a", "b"): 30}


RING = nx.to_numpy_array(nx.cycle_graph(5))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("id,x,y\n1,2,3\n2,5,1\n3,1,1\n", "table of nodes, positions"),
        ("x y\n3.5 12\n8.5 14\n", "table of nodes, positions"),
        ("Site;Latitude;Longitude\nUlm;48,4;9,9\nHof;50,3;11,9\n", "table of nodes, positions"),
        ("code,town,lat,lon\nU,Ulm,48.4,9.9\nH,Hof,50.3,11.9\n", "table of nodes, positions"),
        ("1 21.5 23\n2 24.5 20\n3 19.5 19\n4 22.5 15\n", "table of nodes, positions"),
        ("0 510 220\n1 730 940\n2 160 380\n", "table of nodes, positions"),
        ("Ulm 9.99 48.4\nHof 11.92 50.31\nKiel 10.13 54.32\n", "table of nodes, positions"),
        ("date,temp\nMon,39.4\nTue,39.2\nWed,39.4\n", "or readings"),
        ("name,cpu\na,1\nb,2\nc,4\n\nsource,target\na,b\nb,c\n", "may be a header"),
        ("(a, b)\n(b, c)\n", "in brackets"),
        ("Id,Label\n1,Ulm\n2,Hof\n3,Kiel\n", "may be a header"),
        ("name,role,cores\ngate,edge,2\nyard,edge,2\nrack,core,16\n", "table of nodes"),
        ("0 1.5 2\n1 7.5 9\n2 3.5 8\n0 1 4\n1 2 6\n", "second column has fractions"),
        ("\n".join(" ".join(f"{cell:.18e}" for cell in row) for row in RING), "adjacency matrix"),
        ("4\n7 8 9 6\n-1 2 -1 4\n2 -1 5 -1\n-1 5 -1 3\n4 -1 3 -1\n", "adjacency matrix"),
        ("a 0 1 1\nb 1 0 0\nc 1 0 0\n", "adjacency matrix"),
        ("-,4,inf\n4,-,2\ninf,2,-\n", "adjacency matrix"),
        ("1 1 0\n1 1 1\n0 1 1\n", "adjacency matrix"),
        ("1 0 0 1 1\n1 1 0 0 0\n0 1 1 0 1\n0 0 1 1 0\n", "incidence"),
        ("a b c\nb a c\nc a b\n", "adjacency list"),
        ("\n".join(nx.generate_adjlist(nx.wheel_graph(5))), "adjacency list"),
        ("0 4 6 1\n0 2 7\n0 3\n0\n", "a matrix"),
    ],
)
def test_a_table_of_something_else_is_refused_as_what_it_is(read, text, kind):
    with pytest.raises(InputError, match=rf"net\.txt:(\d:)? .*{kind}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("source target km\n0 510 220\n1 730 940\n2 160 380\n", ["0>510", "1>730", "2>160"]),
        ("# source target km\n0 1 1\n1 0 0\n2 0 0\n", ["0>1", "2>0"]),
        ("1 100 5\n2 100 5\n3 100 5\n", ["1>100", "2>100", "3>100"]),
        ("1 2 1\n3 1 1\n2 3 1\n", ["1>2", "3>1", "2>3"]),
        ("1 2 3\n2 3 1\n3 1 2\n", ["1>2", "2>3", "3>1"]),
        ("1.1 2.1\n1.2 2.1\n1.3 2.1\n", ["1.1>2.1", "1.2>2.1", "1.3>2.1"]),
        ("x y weight\n1 2 5\n2 3 6\n", ["1>2", "2>3"]),
        ("node,uplink,lat,lon\na,hub,1.5,2\nb,hub,2.5,3\n", ["a>hub", "b>hub"]),
        ("3 3\n0 1 5\n1 2 5\n2 0 5\n", ["0>1", "1>2", "2>0"]),
    ],
)
def test_edges_that_only_resemble_another_table_are_read(read, text, expected):
    assert links(read(text)) == expected
