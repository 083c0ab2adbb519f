"""Link keys from a file's attributes and coordinates, and what `init` offers of them."""

import pytest

import headrace as api
from headrace import InputError
from headrace.core.model import Link
from headrace.scenario.topology import read_topology
from tests.support import headrace

LINKS = "source,target,mbps,delay_ms\na,b,100,7.9\nb,c,20,\n"
SPEED = {"capacity": {"from": "mbps", "unit": "Mbit/s"}}


@pytest.fixture
def load(tmp_path):
    def load(text, name="links.csv", **keys):
        (tmp_path / name).write_text(text)
        source = {"node": "a", "size": "1kB"}
        stream = {"sources": {"x": source}, "destination": "b", "arrivals": {"poisson": "1/s"}}
        topology = {"file": str(tmp_path / name), **keys}
        return api.build_scenario(
            {"slot": "1ms", "topology": topology, "streams": {"s": stream}, "slots": 9}
        )

    return load


def test_columns_become_capacities_and_latencies(load):
    latency = {"from": "Delay_MS", "unit": "ms", "default": 2}
    links = load(LINKS, **SPEED, latency=latency, loss=0.1).model.links
    assert links == (Link("a", "b", 100_000, None, 7, 0.1), Link("b", "c", 20_000, None, 2, 0.1))


def test_a_cell_may_have_its_own_unit(load):
    [link] = load("source,target,mbps\na,b,2 MB/s\n", **SPEED).model.links
    assert link.capacity == 16_000


@pytest.mark.parametrize(
    ("keys", "link"),
    [
        ({}, Link("a", "b", 10_000, 20_000, 4)),
        ({"duplex": False}, Link("a", "b", 30_000, None, 4)),
        ({"duplex": True}, Link("a", "b", 10_000, 20_000, 4)),
        ({"directed": True}, Link("a", "b", 10_000, 20_000, 4)),
    ],
)
def test_an_edge_that_is_listed_once_each_way_keeps_one_latency(load, keys, link):
    text = "source,target,mbps,ms\na,b,10,4\nb,a,20,4\n"
    assert load(text, **SPEED, latency={"from": "ms", "unit": "ms"}, **keys).model.links == (link,)


def test_each_direction_keeps_its_latency_and_a_dead_edge_has_no_say(load):
    text = "source,target,mbps,ms\na,b,10,4\nb,a,20,200\na,b,0,600\n"
    found = load(text, **SPEED, latency={"from": "ms", "unit": "ms"}, directed=True)
    assert found.model.links == (Link("a", "b", 10_000, 20_000, 4, way_back=(200, 0, 0)),)


def test_a_directed_edge_is_one_way(load):
    assert [link.back for link in load(LINKS, **SPEED, directed=True).model.links] == [0, 0]


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (
            LINKS,
            {"latency": {"from": "delay_ms"}},
            r"links\.csv:3: .* has no .delay_ms.\. Give a `default`",
        ),
        (LINKS, {"latency": {"from": "delay"}}, 'Did you mean "delay_ms"'),
        (LINKS, {"loss": {"from": "mbps"}}, r"links\.csv:2: mbps: expected a chance"),
        (LINKS, {"latency": "distance"}, "no link has a longitude and a latitude"),
        (LINKS, {"speed": "mbps"}, "topology.speed: leave it out"),
        (LINKS, {"capacity": {"from": "mbps"}}, "has a unit, and mbps on line 2 has none"),
        (LINKS, {"capacity": {"from": "mbps", "unit": "Mb"}}, 'the unit "Mb" is unknown'),
        (LINKS.replace("20,", "fast,"), {}, r"links\.csv:3: mbps: expected a number"),
        (LINKS, {"capacity": {"from": "mbps", "unit": "1Mbit/s"}}, 'unit: the unit "1Mbit/s" is'),
        (LINKS, {"loss": {"from": "mbps", "unit": "%", "default": "x"}}, "default: expected a"),
        (LINKS, {"directed": True, "duplex": True}, "each direction has its own edges"),
    ],
)
def test_a_mistake_names_its_place(load, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **(SPEED | keys))


def test_latency_follows_the_great_circle(load):
    paris, new_york = "Longitude 2.35 Latitude 48.86", "Longitude -74.01 Latitude 40.71"  # 5,837 km
    nodes = f'node [id 0 label "a" {paris}] node [id 1 label "b" {new_york}] node [id 2 label "c"]'
    text = f"graph [{nodes} edge [source 0 target 1] edge [source 1 target 2]]"
    found = load(text, "map.gml", capacity="1Gbit/s", latency="distance")
    assert [link.latency for link in found.model.links] == [29, 29]
    assert 'median latency, 29 ms, to 1 link at nodes without coordinates: "c"' in found.notes[0]


def test_a_distance_holds_both_ways_where_the_directions_differ_in_loss(load):
    nodes = 'node [id 0 label "a" lon 2.35 lat 48.86] node [id 1 label "b" lon -74.01 lat 40.71]'
    text = f"graph [{nodes} edge [source 0 target 1 loss 0.1] edge [source 1 target 0 loss 0.2]]"
    keys = {"capacity": "1Gbit/s", "latency": "distance", "loss": {"from": "loss"}}
    [link] = load(text, "map.gml", **keys, directed=True).model.links
    assert (link.latency, link.loss, link.way_back) == (29, 0.1, (29, 0.2, 0))


def test_a_speed_of_zero_stays_zero_and_rounding_up_is_told(tmp_path):
    (tmp_path / "links.csv").write_text("source,target,mbps\na,b,0\nb,c,3\nc,d,20\n")
    found = read_topology(tmp_path / "links.csv", speed="mbps", per_packet=10)
    assert [link.capacity for link in found.links] == [0, 1, 2]
    [note] = found.notes
    assert note.startswith("Rounded the capacity of 1 link up to 1 packet per slot.")


def test_init_names_the_columns_that_it_does_not_use_and_uses_them_with_a_slot(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    told = headrace("init", "links.csv", cwd=tmp_path).stderr
    assert 'does not use the file\'s "mbps" and "delay_ms"' in told
    told = headrace("init", "links.csv", "--slot", "1ms", "--out", "real.yaml", cwd=tmp_path).stderr
    assert 'Some edges have no "delay_ms"' in told
    real = api.load_scenario(tmp_path / "real.yaml")
    assert real.model.links == (Link("a", "b", 100_000, 100_000, 7), Link("b", "c", 20_000, 20_000))
    assert api.capacity(real).headroom > 1


def offered(folder, header, row):
    (folder / "links.csv").write_text(f"source,target,{header}\na,b,{row}\n")
    text = api.init(folder / "links.csv", out=folder / "first.yaml", slot="1ms")
    notes = [line for line in text.splitlines() if "# Note" in line]
    return api.load_scenario(folder / "first.yaml").model.links[0], "".join(notes)


@pytest.mark.parametrize(
    ("header", "bits", "slots"),
    [
        ("MBps,delay_ms", 16e6, 2000),
        ("Mbps,delay (s)", 2e6, 2_000_000),
        ("GBps,delay (µs)", 16e9, 2),
        ("speedGbps,latencyMs", 2e9, 2000),
        ("speed (kB/s),delay_ns", 16e3, 0),
        ("SPEED (MBIT/S),delay\uff08ms\uff09", 2e6, 2000),
        ("link_kbit,ms", 2e3, 2000),
    ],
)
def test_init_takes_the_unit_from_a_columns_name(tmp_path, header, bits, slots):
    link, notes = offered(tmp_path, header, "2,2000")
    assert (link.capacity * 1000, link.latency, notes) == (bits, slots, "")


def test_init_only_mentions_a_column_that_may_be_something_else_or_cannot_be_read(tmp_path):
    header = "traffic_mbps,capacity,timeout_ms,rtt_ms,latency,path_loss_db,loss"
    link, notes = offered(tmp_path, header, "1,2,3,4,5 ms,80,700")
    assert link == Link("a", "b", 2000, 2000, 5)
    assert 'Did not use "traffic_mbps", "timeout_ms", "rtt_ms" and "path_loss_db"' in notes
    assert 'does not say that "capacity" is in Mbit/s' in notes
    assert 'Did not use "loss": ' in notes and "expected a chance" in notes


def test_geant_runs_with_its_own_speeds_and_distances(shared, tmp_path):
    text = api.init(
        shared / "data/topologies/Geant2012.graphml", out=tmp_path / "g.yaml", slot="1ms"
    )
    assert "LinkSpeedRaw" in text
    assert "latency: distance" in text
    geant = api.load_scenario(tmp_path / "g.yaml").change(slots="0.3s")
    assert max(link.latency for link in geant.model.links) >= 10
    run = api.run(geant, engine="sim", out=tmp_path / "run")
    assert run.summary["queries"]["delivered"] == run.summary["queries"]["created"] > 10
    assert api.check(run).ok
