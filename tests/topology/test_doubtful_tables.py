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
        ("1 12 30 44 7\n13 2 18 25 8\n31 19 1 9 9\n45 26 10 3 10\n7 8 9 11 1", "adjacency matrix"),
        (table([17 * i + 200 * j + 1 for j in range(9)] for i in range(9)), "adjacency matrix"),
        ("False,True,True\nTrue,False,True\nTrue,True,False\n", "adjacency matrix"),
        ("a no yes yes\nb yes no no\nc yes no no\n", "adjacency matrix"),
        (",a,b\na,0,1\nb,1,0\n", "adjacency matrix"),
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
    ("text", "links", "note"),
    [
        (table((37 * n + 1, 37 * n + 9) for n in range(20)), 20, "falls into parts"),
        ("10 20\n35 40\n70 10\n55 80\n90 60\n", 5, "falls into parts"),
        ("Berlin DE 52.5 13.4\nParis FR 48.8 2.3\nLyon FR 45.7 4.8\n", 3, "falls into parts"),
        ("1 101 50\n2 205 60\n3 310 70\n", 3, "falls into parts"),
        (lattice(1, first=3), 25, "may be positions"),
        (table((n, n + 1, *range(1, 8)) for n in range(9)), 9, "may be a matrix"),
        ("a feeds b\nb feeds c\n", 2, "a kind of link"),
        ("r1 eth0 r2 eth0\nr2 eth1 r3 eth0\n", 2, "may be a port"),
    ],
)
def test_plausible_edges_are_read_with_a_note_that_a_header_settles(read, text, links, note):
    topology = read(text)
    assert len(topology.links) >= links - 1
    assert note in topology.notes[0] and '"source" and "target"' in topology.notes[0]
    names = ["source", "target", *"cdefghk"][: len(text.partition("\n")[0].split())]
    assert "Read each row" not in " ".join(read(f"{' '.join(names)}\n{text}").notes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Ulm, BW|Hof, BY\nHof, BY|Kiel, SH", "Ulm, BW>Hof, BY/Hof, BY>Kiel, SH"),
        ("Ulm, BW|Hof, BY\nUlm, BW|Kiel, SH", "Ulm, BW>Hof, BY/Ulm, BW>Kiel, SH"),
        ("Ulm, BW  Hof, BY  4\nUlm, BW  Kiel, SH  5", "Ulm, BW>Hof, BY/Ulm, BW>Kiel, SH"),
        ("a;1,b;2\nb;2,c;3", "a;1>b;2/b;2>c;3"),
        ("hub|a|1,5\nhub|b|2,5", "hub>a/hub>b"),
        ("hub, a, red|blue\nhub, b, red|green", "hub>a/hub>b"),
        ("New York  Los Angeles  5", "New York>Los Angeles"),
        ("New York  Reno      5 # old\nReno      San Jose  6", "New York>Reno/Reno>San Jose"),
        ("a b  5\nb c  6", "a>b/b>c"),
        ("hub  a 5\nhub  b 6", "hub>a/hub>b"),
        ("r1 r2  5 fibre\nr1 r3  6 radio", "r1>r2/r1>r3"),
        ("r1,a r2,a\t5\nr1,a r3,a\t6", "r1,a>r2,a/r1,a>r3,a"),
        ("0 1\t5\n0 2\t6", "0>1/0>2"),
        ('"hub" "a b"\t5\n"hub" "c"\t6', "hub>a b/hub>c"),
        ("h1 s1\nh2 s1\nh2 s2\nh3 s2", "h1>s1/h2>s1/h2>s2/h3>s2"),
        ("a b\nb c\nx y\ny z", "a>b/b>c/x>y/y>z"),
    ],
)
def test_a_clear_table_is_read_without_a_note(read, text, expected):
    topology = read(text)
    assert "/".join(map(">".join, capacities(topology))) == expected
    assert all(note.startswith("Gave every edge capacity 1") for note in topology.notes)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Room 1\t10\nRoom 2\t10\nRoom 3\t11", ("Room 1", "10")),
        ("Room 1  10\nRoom 2  10\nRoom 3  11", ("Room 1", "10")),
        ("hub  New York  5\nhub  Reno      6", ("hub", "New York")),
        ("hub a\t10\nhub b\t10", ("hub", "a")),
        ("hub|1,a|2\nhub|1,b|3", ("hub|1", "a|2")),
    ],
)
def test_a_split_that_no_edges_confirm_is_noted(read, text, first):
    topology = read(text)
    assert next(iter(capacities(topology))) == first
    assert "quotation marks" in topology.notes[0]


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
