"""A file is either read, or refused with its line and the cause."""

import gzip
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.topology import draft, read_topology
from tests.topology.samples import CSV, FORMATS, GML, GRAPHML, JSON, SECTIONED

SAMPLES = FORMATS | SECTIONED
ENTITY = (
    '<!DOCTYPE graphml [\n<!ENTITY a "x">]>\n<graphml><graph><node id="&a;"/></graph></graphml>'
)
BROKEN = [
    (" \n", ": the file is empty"),
    (CSV + "\0", ":4: not text"),
    (gzip.compress(CSV.encode(), mtime=0)[:-9], ": a gzip file that is cut short"),
    (gzip.compress(bytes(257) + b"ustar\0", mtime=0), ":1: not text"),
    (b"PK\x03\x04\0xl/workbook.xml", ": this is a workbook .* as CSV"),
    ("digraph net {\n a -> b\n}", ": this looks like Graphviz DOT"),
    ("version: 1\ntopology: {}", ": this looks like a scenario"),
    ("<plan/>", ':1: this XML is "plan", not GraphML'),
    (ENTITY, ":2: XML entities are not expanded"),
    ("\n" + GRAPHML.replace("</graph>", ""), ":13: not valid XML"),
    (GRAPHML.replace('target="2"', 'target="9"'), ':10: an edge ends at "9"'),
    (GRAPHML.replace('id="2"', 'id="1"'), ':8: two nodes have the id "1"'),
    (GRAPHML.replace("Oslo", "o" * 201), ":8: the name .* is over 200"),
    ("<graphml>" + "<a>" * 100_000, ":1: nested more than"),
    ("<graphml" + " " * 100_000 + "/>", ":1: a tag is over"),
    ("<graphml>" + "".join(f"<a{n}/>" for n in range(10_001)), ":1: more than 10,000 kinds"),
    ("<graphml>" + '<a b="c"/>' * 50_000, ":1: more than 100,000 values in one piece"),
    ("graph [ node [" + " a 1" * 100_001, ":1: more than 100,000 values in one piece"),
    (GML[:-3], ":2: .* is never closed"),
    (GML.replace('"Oslo"', '"Oslo'), ":5: not valid GML: a quotation mark"),
    (GML.replace("source 1 ", ""), ":7: an edge has no source"),
    (GML.replace("capacity 3", "capacity"), ':6: not valid GML: "capacity" has no value'),
    (GML + "]", ':9: not valid GML: expected a key, not "]"'),
    (GRAPHML.replace("</graph>", "<hyperedge/></graph>"), ":11: a hyperedge"),
    (GRAPHML.replace("</graph>", "</graph><graph/>"), ":11: a second graph"),
    (GML + GML, ":10: a second graph"),
    ("graph [" + " a [" * 100_000, ":1: nested more than"),
    (JSON.replace('"target": 2', '"target": 9'), ':5: an edge ends at "9"'),
    (JSON.replace("7}", "7 7}"), ":5: not valid JSON"),
    ('{"nodes": []}', ":1: expected an object with a list of `edges`"),
    ("[" * 100_000, ":1: nested more than"),
    (CSV.replace("7", "10 Gbps"), ':3: "capacity" is "10 Gbps"'),
    (CSV.replace("7", "-1"), ':3: "capacity" is "-1"'),
    (CSV.replace("7", "1e10"), ":3: .* Give `per_packet`"),
    ("from;to;capacity\na;b;1.200\n", ':2: "1.200" may have thousands or decimals'),
    (CSV + "Oslo,,10\n", ":4: an edge needs two nodes"),
    (CSV + '"a,b,1\nc,d,2\n', ":4: a quotation mark is never closed"),
    ("target,capacity\na,1\n", ':1: .* second column is "capacity".* names the ends'),
    ("Oslo Bonn\nNew York Oslo\n", ":2: 3 cells, but line 1 has 2"),
    ("3\n3\n1 2\n2 3\n", ":2: this line announces 3 edges, but there are 2"),
    ("0 1 1\n1 0 0\n1 0 0\n", ":1: this looks like an adjacency matrix"),
    ("\n,a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\n", ":2: this looks like an adjacency matrix"),
]


@pytest.mark.parametrize(("content", "message"), BROKEN, ids=[message for _, message in BROKEN])
def test_a_broken_file_is_refused_with_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=r"net\.txt" + message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacity": None}, r":2: .* has no capacity.* these numbers: \"Mbps\""),
        ({"speed": "Mbs"}, 'Did you mean "Mbps"'),
        ({"per_packet": 10}, "`per_packet` needs `speed`"),
        ({"speed": "Mbps", "per_packet": 0}, "per_packet: expected a number from"),
    ],
)
def test_options_that_give_no_capacity_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read("from,to,Mbps\na,b,10\n", **options)


@pytest.mark.parametrize("text", SAMPLES.values(), ids=SAMPLES)
@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (limits, "NODES", 2),
        (limits, "LINKS", 1),
        (limits, "TOPOLOGY_BYTES", 9),
        (draft, "VALUES", 5),
    ],
)
def test_every_format_keeps_every_limit(read, monkeypatch, text, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match="which is the limit"):
        read(text)


def test_the_size_limit_holds_for_what_a_compressed_file_unpacks_to(read, monkeypatch):
    monkeypatch.setattr(limits, "TOPOLOGY_BYTES", 1000)
    packed = gzip.compress(CSV.encode() + b"\n" * 1000)
    assert len(packed) < 1000
    with pytest.raises(InputError, match=r"the file holds over .* which is the limit"):
        read(packed)


@pytest.fixture(scope="module")
def sound_or_refused(tmp_path_factory):
    path = tmp_path_factory.mktemp("property") / "net"

    def check(content):
        path.write_bytes(content)
        try:
            topology = read_topology(path, capacity=1)
        except InputError as error:
            assert str(error).startswith(f"{path}:") and str(error).isprintable()
            return
        nodes = set(topology.nodes)
        assert len(nodes) == len(topology.nodes) and nodes >= topology.positions.keys()
        assert all(node and node.isprintable() for node in nodes)
        pairs = {frozenset((link.a, link.b)) for link in topology.links}
        assert len(pairs) == len(topology.links)
        assert all(len(pair) == 2 and pair <= nodes for pair in pairs)
        assert all(0 <= link.capacity <= limits.CAPACITY for link in topology.links)

    return check


PIECES = st.binary(max_size=3) | st.sampled_from(
    [piece.encode() for piece in [*"\"'[]{}<>&#,;\n\t\r -0", "1e999", "null", "&#0;", "\\ud800"]]
)


@settings(max_examples=700)
@given(
    st.sampled_from(list(SAMPLES.values())),
    st.lists(st.tuples(st.integers(0, 1200), st.integers(0, 8), PIECES), max_size=3),
)
def test_a_damaged_file_is_read_soundly_or_refused(sound_or_refused, text, edits):
    content = bytearray(text.encode())
    for place, length, piece in edits:
        start = place % (len(content) + 1)
        content[start : start + length] = piece
    sound_or_refused(bytes(content))


KEYS = st.sampled_from(["id", "name", "pos", "lat", "lon", "source", "target", "capacity"])
LEAVES = st.none() | st.booleans() | st.integers(0, 2) | st.floats() | st.text(max_size=2)
ITEMS = st.lists(LEAVES | st.lists(LEAVES, max_size=3) | st.dictionaries(KEYS, LEAVES), max_size=3)


@settings(max_examples=150)
@given(ITEMS | LEAVES, ITEMS)
def test_any_json_is_read_soundly_or_refused(sound_or_refused, nodes, edges):
    sound_or_refused(json.dumps({"nodes": nodes, "edges": edges}).encode())


@settings(max_examples=200)
@given(
    st.lists(st.lists(st.sampled_from(["a", "b", "1", "2", "", "from", "to", "capacity", '"']))),
    st.sampled_from(" ,;\t"),
)
def test_any_table_is_read_soundly_or_refused(sound_or_refused, rows, separator):
    sound_or_refused("\n".join(map(separator.join, rows)).encode())
