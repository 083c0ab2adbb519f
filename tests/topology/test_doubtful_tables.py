"""Files that are easily misread without a word: each is read rightly, noted or refused."""

import json

import pytest

from headrace.core.errors import InputError
from tests.topology.samples import GRAPHML, capacities


def table(rows):
    return "\n".join(" ".join(map(str, row)) for row in rows)


def lattice(step, first=1):
    return table((first + n, n // 5 * step, n % 5 * step) for n in range(25))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (lattice(100), "table of nodes, positions"),
        (lattice(100, first=0), "table of nodes, positions"),
        ("1 12 30 44 7\n13 2 18 25 8\n31 19 1 9 9\n45 26 10 3 10\n7 8 9 11 1", "not of edges"),
        (table([17 * i + 200 * j + 1 for j in range(9)] for i in range(9)), "not of edges"),
        ("False,True,True\nTrue,False,True\nTrue,True,False\n", "adjacency matrix"),
        ("a no yes yes\nb yes no no\nc yes no no\n", "adjacency matrix"),
        (",a,b\na,0,1\nb,1,0\n", "adjacency matrix"),
        ("net.addLink(h1, s1)\nnet.addLink(h2, s1)\n", "a script"),
        ("self.addLink( h1, s1, bw=10 )\n", "a script"),
        ("G = nx.Graph()\n", "a script"),
        ("ip link add v0 type veth peer name v1\n", "one line of words"),
        ("404: Not Found", "a message"),
        ("Plant network 2024\n\n0 1\n1 2\n", "may be a title"),
        ("a pp b\nb pp c\n", "Cytoscape SIF"),
        ("1\tpd\t2\t3\n4\n1\tpp\t5\n", "Cytoscape SIF"),
    ],
)
def test_a_layout_that_makes_no_network_is_refused(read, text, kind):
    with pytest.raises(InputError, match=kind):
        read(text)


def test_sif_with_kinds_of_its_own_is_known_by_its_name(read):
    with pytest.raises(InputError, match="Cytoscape SIF"):
        read("a feeds b\na feeds c\n", "net.sif")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table((37 * n + 1, 37 * n + 9) for n in range(20)), "do not join up"),
        ("10 20\n35 40\n70 10\n55 80\n90 60\n", "do not join up"),
        ("Berlin DE 52.5 13.4\nParis FR 48.8 2.3\nLyon FR 45.7 4.8\n", "do not join up"),
        ("1 4 10\n2 5 10\n3 6 10\n", "do not join up"),
        (lattice(1, first=3), "do not join up"),
        ("a feeds b\nb feeds c\n", "column 3 may have their far ends"),
        ("r1 eth0 r2 eth0\nr2 eth1 r3 eth0\n", "column 3 may have their far ends"),
        ("von nach\na b\nb c\n", '"von", "nach" may be a header'),
    ],
)
def test_rows_that_may_be_no_edges_are_refused_until_a_header_settles_it(read, text, cause):
    with pytest.raises(InputError, match=f'net.txt:1: .*{cause}.* "source" and "target"'):
        read(text)
    rows = [line.split() for line in text.splitlines()]
    names = ["source", "target", *"cd"][: len(rows[0])]
    links = capacities(read(f"{' '.join(names)}\n{text}"))
    assert set(map(frozenset, links)) == {frozenset(row[:2]) for row in rows if row[0] != row[1]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Ulm, BW|Hof, BY\nHof, BY|Kiel, SH", "Ulm, BW>Hof, BY/Hof, BY>Kiel, SH"),
        ("Site A;Site B\nSite B;Site C", "Site A>Site B/Site B>Site C"),
        ("Site A  Site B  km\nhub  a  5\nhub  b  6", "hub>a/hub>b"),
        ("Links from here to there\nfrom to\na b\nb c", "a>b/b>c"),
        ("a;1,b;2\nb;2,c;3", "a;1>b;2/b;2>c;3"),
        ("New York  Reno      5 # old\nReno      San Jose  6", "New York>Reno/Reno>San Jose"),
        ("hub a\nhub b\nhub c,d", "hub>a/hub>b/hub>c,d"),
        ("a b  5\nb c  6", "a>b/b>c"),
        ("h1 s1\nh2 s1\nh2 s2\nh3 s2", "h1>s1/h2>s1/h2>s2/h3>s2"),
        ("Halle (Saale),Ulm\n\nUlm,Hof [2]", "Halle (Saale)>Ulm/Ulm>Hof [2]"),
        ("from,to\nsource,target\nsource,relay", "source>target/source>relay"),
        ("a source\nsource target\ntarget b", "a>source/source>target/target>b"),
        ("source,target,km\nsource,a,1\na,target,2", "source>a/a>target"),
        ("a b fibre", "a>b"),
        ("a b\nb c\nx y\ny z", "a>b/b>c/x>y/y>z"),
    ],
)
def test_a_clear_table_is_read_without_a_note(read, text, expected):
    topology = read(text)
    assert "/".join(map(">".join, capacities(topology))) == expected
    assert all(
        note.startswith(("Gave every edge capacity 1", "Skipped")) for note in topology.notes
    )


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("hub|a|1,5\nhub|b|2,5", ("hub", "a")),
        ("Ulm, BW  Hof, BY  4\nUlm, BW  Kiel, SH  5", ("Ulm, BW", "Hof, BY")),
        ("New York  Los Angeles  5", ("New York", "Los Angeles")),
        ("hub  a 5\nhub  b 6", ("hub", "a")),
        ("hub  New York  5\nhub  San Jose  6", ("hub", "New York")),
        ("hub a\t10\nhub b\t10", ("hub", "a")),
        ("r1,a r2,a\t5\nr1,a r3,a\t6", ("r1,a", "r2,a")),
        ("0 1\t5\n0 2\t6", ("0", "1")),
        ('"hub" "a b"\t5\n"hub" "c"\t6', ("hub", "a b")),
        ("Room 1\t10\nRoom 2\t10", ("Room 1", "10")),
    ],
)
def test_a_split_that_no_edges_confirm_is_noted(read, text, first):
    topology = read(text)
    assert next(iter(capacities(topology))) == first
    assert "quotation marks" in topology.notes[0]


@pytest.mark.parametrize(
    ("header", "text", "first"),
    [
        ("source|target", "Ulm, BW|Hof, BY\nUlm, BW|Kiel, SH", ("Ulm, BW", "Hof, BY")),
        ("source,target,tags", "hub, a, red|blue\nhub, b, red|green", ("hub", "a")),
        ("source target km kind", "r1 r2  5 fibre\nr1 r3  6 radio", ("r1", "r2")),
        ("source  target", "Room 1  10\nRoom 2  10", ("Room 1", "10")),
    ],
)
def test_two_equally_good_splits_are_refused_until_a_header_settles_it(read, header, text, first):
    with pytest.raises(InputError, match=r'net.txt:1: with .* and with .*"source" and "target"'):
        read(text)
    assert next(iter(capacities(read(f"{header}\n{text}")))) == first


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("source,target\nsource,a\na,sink", "source>a/a>sink", "line 1 for the header"),
        ("id source target\n1 a source\n2 b source", "a>source/b>source", "line 1 for the header"),
        ("src dst\nsrc a\na dst", "src>dst/src>a/a>dst", "line 1 for an edge"),
        ("id,von,nach\n1,Ulm,Hof", "Ulm>Hof", '"von", "nach" for the ends'),
    ],
)
def test_a_first_row_that_leaves_a_doubt_is_noted(read, text, expected, note):
    topology = read(text)
    assert "/".join(map(">".join, capacities(topology))) == expected
    assert note in topology.notes[0]


@pytest.mark.parametrize("key", ["data", "attributes", "metadata", "physical"])
def test_wrapped_json_attributes_are_read_and_the_edges_own_win(read, key):
    edges = [
        {"source": "a", "target": "b", key: {"capacity": 5}},
        {"source": "b", "target": "c", key: {"capacity": 5}, "capacity": 7},
    ]
    assert list(capacities(read(json.dumps({"edges": edges}))).values()) == [5, 7]


@pytest.mark.parametrize("twin", ["KÖLN", "Köln.", "\uff2böln"])
def test_names_that_look_alike_stay_apart_with_a_note(read, twin):
    for text in (f"Köln,hub\nhub,{twin}\n", GRAPHML.replace("Oslo", twin)):
        topology = read(text)
        assert {"Köln", twin} < set(topology.nodes)
        assert f'"Köln", "{twin}"' in " ".join(topology.notes)
