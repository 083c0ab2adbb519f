"""Link tables as emulators, inventories and spreadsheets write them, and what `init` says."""

import json
import re
import shlex
import shutil

import pytest

import headrace
from headrace.cli.main import main
from headrace.core.errors import InputError
from tests.topology.samples import RDMA, capacities


def described(scenario):
    """By ends, at a slot of 1 ms."""
    links = headrace.load_scenario(scenario).model.links
    return {
        (own.a, own.b): {"mbps": own.capacity / 1000, "ms": own.latency, "loss": own.loss}
        for own in links
    }


@pytest.fixture
def init(tmp_path):
    """`init(text)` gives the Mbit/s, ms and loss of each link, and the notes."""

    def init(text):
        (tmp_path / "net.txt").write_text(text, encoding="utf-8")
        written = headrace.init(tmp_path / "net.txt", out=tmp_path / "net.yaml", slot="1ms")
        links = {
            "-".join(ends): tuple(own.values())
            for ends, own in described(tmp_path / "net.yaml").items()
        }
        return links, " ".join(re.findall("# Note: (.*)", written))

    return init


@pytest.mark.parametrize(
    ("header", "cells", "loss", "said"),
    [
        ("bw,loss", "10,0.5", 0.005, "Took it as per cent"),
        ("mbps,loss", "10,2", 0.02, "Took it as per cent"),
        ("mbps,packet_loss", "10,0.5", 0.5, "Took it as a fraction"),
        ("mbps,delivery", "10,75", 0.25, "Took it as per cent"),
        ("mbps,loss (%)", "10,0.5", 0.005, ""),
        ("mbps,loss", "10,0.5%", 0.005, ""),
        ("mbps,loss", "10,0", 0, ""),
    ],
)
def test_init_says_how_it_took_a_loss_that_has_no_unit(init, header, cells, loss, said):
    links, notes = init(f"node1,node2,{header}\na,b,{cells}\n")
    assert links == {"a-b": (10, 0, loss)}
    assert said in notes if said else not notes


def test_every_value_of_a_json_list_is_a_column(read, init):
    text = json.dumps({"links": [["a", "b", "2ms", 40, 7], ["b", "c", "1ms", 3, {"column5": 9}]]})
    assert list(capacities(read(text, speed="column4")).values()) == [40, 3]
    assert list(capacities(read(text, speed="column5")).values()) == [7, 9]
    assert 'does not say what "column3", "column4" and "column5" are' in init(text)[1]


@pytest.mark.parametrize("switches", [["s1", "s1-p9"], {"s1": {}, "s1-p9": {}}])
def test_a_p4_topology_gives_switches_for_ports_and_its_latencies_and_speeds(init, switches):
    rows = [["h-p1", "s1-p1"], ["s1-p12", "s1-p9-p1", "6ms", 3], ["s1-p9", "h2", 2, 0.5]]
    links, _ = init(json.dumps({"hosts": ["h-p1", "h2"], "switches": switches, "links": rows}))
    assert links == {"h-p1-s1": (100, 0, 0), "s1-s1-p9": (3, 6, 0), "s1-p9-h2": (0.5, 2, 0)}


CABLES = "\nalder,x,eth1,birch,y,eth9\nalder,x,eth2,cedar,z,eth9\nbirch,y,eth1,elder,z,eth9\n"


@pytest.mark.parametrize(
    "header",
    [
        "side_a_device,side_a_site,side_a_name,side_b_device,side_b_site,side_b_name",
        "Device A,Rack A,Termination A,Device B,Rack B,Termination B",
        "A End,A Rack,A Port,Z End,Z Rack,Z Port",
        "local_host,rack,local_port,remote_host,far_rack,remote_port",
        "endpoint1,rack1,port1,endpoint2,rack2,port2",
    ],
)
def test_the_ends_of_a_cable_are_its_devices(read, header):
    topology = read(header + CABLES)
    assert list(capacities(topology)) == [
        ("alder", "birch"),
        ("alder", "cedar"),
        ("birch", "elder"),
    ]
    assert not topology.notes


def test_a_side_is_its_device_wherever_that_column_stands(read):
    header = "side_a_site,side_a_name,side_a_device,side_b_site,side_b_name,side_b_device"
    assert read(f"{header}\nx,eth1,alder,y,eth2,birch\n").nodes == ("alder", "birch")


def test_a_second_pair_of_columns_that_could_be_the_ends_is_noted(read):
    [note] = read("from_site,from_device,to_site,to_device\nx,a,y,b\n").notes
    assert note.startswith('Took the columns "from_site", "to_site" for the ends.')


@pytest.mark.parametrize("length", ["", ",5"])
def test_a_cable_list_whose_headings_name_no_ends_is_refused(read, length):
    header = "Gerät,Raum,Anschluss,Gegenstelle,Ort,Buchse" + ",Meter" * bool(length)
    with pytest.raises(InputError, match='names the ends "source" and "target"'):
        read(header + CABLES.replace("eth9", f"eth9{length}"))


@pytest.mark.parametrize("slot", [None, "1ms"])
def test_init_tells_every_doubt_that_topology_notes(tmp_path, slot):
    (file := tmp_path / "net.csv").write_text("Netz\nvon,nach,km\na,b,4\nB,c,5\nc,a,1\na,a,0\n")
    notes = headrace.topology(file).notes
    assert len(notes) == 4
    assert all(f"# Note: {note}\n" in headrace.init(file, slot=slot) for note in notes)


@pytest.mark.parametrize(
    "text", [RDMA, RDMA.replace("\n2\n", "\n2 \n\n"), RDMA.replace("3 1 2\n2", "3 0 2\n")]
)
def test_rdma_text_gives_speeds_latencies_and_losses(init, text):
    assert init(text) == ({"0-2": (25_000, 1, 0), "1-2": (100_000, 2, 0.001)}, "")


def test_rdma_text_that_lacks_a_link_is_refused(read):
    with pytest.raises(InputError, match=":1: this line announces 3 edges, but there are 2"):
        read(RDMA.replace("3 1 2", "3 1 3"))


TABLE = "from,to,speed,latency\n{}mill,quay,1,2\nquay,depot,2.5,7\n{}"


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "units", [",,Gbit/s,ms", "-,-,[Gbps],[ms]", "name,name,(Gbit/s),in ms", "Unit,,Gb/s,msec"]
)
def test_a_row_of_units_gives_the_units(init, units, separator):
    links, notes = init(TABLE.format(f"{units}\n", "").replace(",", separator))
    assert (links, notes) == ({"mill-quay": (1000, 2, 0), "quay-depot": (2500, 7, 0)}, "")


def test_a_unit_that_is_not_known_is_not_passed_over(init):
    assert 'does not say that "speed" is in Mbit/s' in init(TABLE.format(",,E1,ms\n", ""))[1]


@pytest.mark.parametrize(
    "closing",
    [
        "Total,,3.5,9",
        ",,3.5,9",
        ",Grand total:,3.5",
        "SUMME,2 links,3.5,9",
        "Sum,,3.5\nAverage,,1.75",
    ],
)
def test_a_closing_total_is_skipped_with_a_note(read, closing):
    topology = read(TABLE.format("", closing))
    assert topology.nodes == ("mill", "quay", "depot")
    assert any(note.startswith("Skipped line 4 as a total") for note in topology.notes)


def test_a_node_may_be_called_like_a_total(read):
    assert read(TABLE.format("", "sum,depot,1,1")).nodes == ("mill", "quay", "depot", "sum")


@pytest.mark.parametrize("row", ["farm,,5,1\n", ",,5,1\nmill,depot,1,1\n"])
def test_an_edge_that_lacks_an_end_is_no_total(read, row):
    with pytest.raises(InputError, match=":4: an edge needs two nodes"):
        read(TABLE.format("", row))


def test_the_shared_cases_of_link_tables_are_right(shared, need, tmp_path, monkeypatch, capsys):
    folder = shared / "cases" / "times"
    need(folder.is_dir(), "the cases in ../shared")
    cases = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    cases = [case for case in cases if "links" in case["right"]]
    assert {case["kind"] for case in cases} == {7, 10, 11, 12}
    for case in cases:
        (own := tmp_path / case["case"]).mkdir()
        monkeypatch.chdir(own)
        for name in case["files"]:
            shutil.copy(folder / name, own)
        words = shlex.split(case["command"])[1:]
        assert main(words) == 0, case["case"]
        printed = capsys.readouterr().out
        if words[0] == "topology":
            found = {tuple(ends): {} for ends in json.loads(printed)["links"]}
        else:
            found = described(next(own.glob("*.yaml")))
        assert list(found) == [(a, b) for a, b, *_ in case["right"]["links"]], case["case"]
        for a, b, *values in case["right"]["links"]:
            assert all(right.items() <= found[a, b].items() for right in values), case["case"]
