"""Units and the keys of real networks: what they mean, and how a mistake is refused."""

import json

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from benchmarks.real import mixed_network
from headrace import InputError, build_scenario, capacity, load_scenario, sweep
from headrace.core.amounts import Levels
from headrace.core.model import Link, LinkEvent
from headrace.scenario import dump_scenario
from headrace.scenario.arrivals import arrivals
from headrace.units import Units
from tests.real_networks import one_link
from tests.support import headrace

SITE = """\
slot: 2ms
topology:
  links:
    - {ends: [a, b], capacity: 20Mbit/s, latency: 5ms, loss: 0.1}
    - {ends: [b, c], capacity: 1Gbit/s, back: 0}
compute: {b: 1x, c: {speed: 0.5x, cores: 2}}
streams:
  s:
    sources:
      x: {node: a, size: 200kB}
      y: {node: a, size: 1KiB}
    operation: {op: join, cost: 30ms, size: 100B}
    destination: c
    arrivals: {poisson: 5/s}
events: [{at: 1s, stream: s, rate: 600/min}]
policy: planned
slots: 0.1min
"""


@pytest.fixture
def load(tmp_path):
    def load(text=SITE, overrides=None):
        (tmp_path / "s.yaml").write_text(text)
        return load_scenario(tmp_path / "s.yaml", overrides)

    return load


def test_the_model_is_in_bits_and_slots(load):
    site = load()
    model, [stream] = site.model, site.model.streams
    assert model.links == (Link("a", "b", 40_000, None, 2, 0.1), Link("b", "c", 2_000_000, 0))
    assert (stream.sizes, stream.trees[0][0].cost) == ({"x": 1_600_000, "y": 8192}, 15)
    assert (model.compute, model.cores) == ({"b": 1, "c": 0.5}, {"c": 2})
    assert (site.slots, site.rates, model.events[0].at) == (3000, {"s": 0.01}, 500)
    assert (model.events[0].rate, model.units) == (0.02, Units(0.002, bits=True, timed=True))


@pytest.mark.parametrize(
    ("written", "per_second"),
    [
        ("20 Mbit/s", 20e6),
        ("20Mbps", 20e6),
        ("20 MB/s", 160e6),
        ("1MiB/s", 2**23),
        ("9.6kbps", 9600),
    ],
)
def test_bits_and_bytes_are_never_confused(load, written, per_second):
    link = load(SITE.replace("20Mbit/s", written)).model.links[0]
    assert link.capacity == pytest.approx(per_second * 0.002)


def test_times_are_divided_exactly():
    link = one_link({"poisson": 1}, capacity=1, latency="0.3s", slot="0.1s", slots="0.7s")
    assert (link.model.links[0].latency, link.slots) == (3, 7)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "slot: 2ms",
            "",
            "4: topology.links.0.capacity: 20Mbit/s has a unit, so the scenario needs",
        ),
        ("2ms", "0ms", "1: slot: expected a time from"),
        ("20Mbit/s", "20Mb/s", '4: topology.links.0.capacity: the unit "Mb/s" is unknown'),
        ("20Mbit/s", "20 mbps", "for bits, and kB/s or MB/s for bytes"),
        ("20Mbit/s", "20MB", 'the unit "MB" is for a size'),
        ("20Mbit/s", "1e99Gbit/s", "expected a capacity that is smaller"),
        ("1Gbit/s", "7", "5: topology.links.1.capacity: this has no unit, and topology.links.0"),
        ("200kB", "200", "10: streams.s.sources.x.size: this has no unit"),
        ("200kB", "200KB", 'the unit "KB" is unknown'),
        ("200kB", "0kB", "expected a size of more than 0"),
        ("30ms", "3", "12: streams.s.operation.cost: this has no unit, and compute.b on line 6"),
        (", size: 1KiB", "", '11: streams.s.sources.y: the key "size" is missing'),
        (", size: 100B", "", '12: streams.s.operation: the key "size" is missing'),
        ("cost: 30ms, ", "", 'the key "cost" is missing'),
        ("5ms", "-1ms", "latency: expected a time from 0"),
        ("loss: 0.1", "loss: 1", "4: topology.links.0.loss: with a loss of 1"),
        ("loss: 0.1", "delivery: 0", "with a loss of 1"),
        ("loss: 0.1", "loss: 5", "expected a chance from 0 to 1"),
        ("loss: 0.1", "loss: 0.1, delivery: 0.9", "Give one of them"),
        ("back: 0", "back: 0, duplex: false", "a link with `back` is duplex"),
        ("20Mbit/s", "{levels: [0, 1Mbps], chances: [0.3, 0.6]}", "add up to 0.9, and not to 1"),
        ("20Mbit/s", "{levels: [0, 1Mbps], chances: [1]}", "a chance for each of the 2 levels"),
        ("20Mbit/s", "{from: speed}", "it needs a topology file"),
        ("op: join", "op: join, at: [a]", '12: streams.s.operation.at.0: "a" has no CPU'),
        ("[b, c]", "[c, b]", '10: streams.s.sources.x: one-way links cut "a" off from "c"'),
        ("5/s", "5/day", 'the unit "/day" is unknown'),
        ("poisson: 5/s", "poisson: 5slots", 'the unit "slots" is unknown. Give a rate'),
        ("poisson: 5/s", "poisson: -1/slot", "a rate from 0 to 100000 per slot"),
        ("poisson: 5/s", "poisson: 5/s, phase: 0.5", '"phase" does not go with "poisson"'),
        ("poisson: 5/s", "constant: 5/s, phase: 90", "phase: expected a number from 0 to 1"),
        ("stream: s, rate: 600/min", "link: [a, b], capacity: 0, back: 0", "Make it `duplex`"),
        ("20Mbit/s", "1.234567bit/s", "one of them has 9 decimals"),
        ("0.1min", "0.5ms", "slots: expected a time from 1 to 1e+09 slots of 2 ms"),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_cause(load, old, new, message):
    assert old in SITE
    with pytest.raises(InputError) as refusal:
        load(SITE.replace(old, new, 1))
    assert "s.yaml:" in str(refusal.value)
    assert message in str(refusal.value)


def test_a_site_beyond_a_one_way_link_or_without_speed_is_refused(load):
    with pytest.raises(InputError, match=r"s\.yaml:12: streams\.s\.operation: no site will do"):
        load(
            SITE.replace("destination: c", "destination: b").replace("op: join", "op: join, at: c")
        )
    with pytest.raises(InputError, match="none that `at` allows has a speed above 0"):
        load(SITE.replace("b: 1x", "b: 0").replace("op: join", "op: join, at: b"))


def test_a_link_takes_the_topologys_keys_unless_it_has_its_own():
    links = [["a", "b"], {"ends": ["b", "c"], "duplex": False, "delivery": 1}, ["c", "d", 0.5]]
    links += [{"ends": ["d", "e"], "back": 0}, {"ends": ["e", "d"], "capacity": 7, "back": 0}]
    topology = {"links": links, "capacity": 3, "duplex": True, "latency": 2, "loss": "10%"}
    assert one_link({"poisson": 1}, slots=9, topology=topology).model.links == (
        Link("a", "b", 3, 3, 2, 0.1),
        Link("b", "c", 3, None, 2, 0),
        Link("c", "d", 0.5, 0.5, 2, 0.1),
        Link("d", "e", 3, 7, 2, 0.1),
    )


@pytest.mark.parametrize(
    ("back", "event"),
    [
        (None, LinkEvent(1, "a", "b", 9)),
        (2, LinkEvent(1, "b", "a", 9, 9)),
        (5, LinkEvent(1, "b", "a", 9)),
    ],
)
def test_an_event_sets_both_directions_only_of_a_link_that_is_the_same_both_ways(back, event):
    events = [{"at": 1, "link": ["b", "a"], "capacity": 9}]
    assert one_link({"poisson": 1}, capacity=2, back=back, events=events, slots=9).model.events == (
        event,
    )


def test_a_links_own_duplex_wins_over_the_topologys_back():
    for default in ({"back": 1}, {"directed": True}):
        topology = {"links": [{"ends": ["b", "a"], "capacity": 5, "duplex": True}], **default}
        assert one_link({"poisson": 1}, slots=9, topology=topology).model.links == (
            Link("b", "a", 5, 5),
        )


def test_opposite_one_way_links_keep_their_own_latency_and_loss():
    links = [{"ends": ["b", "a"], "latency": 9, "loss": 0.6}, {"ends": ["a", "b"], "latency": 2}]
    site = one_link(
        {"poisson": 1}, slots=9, topology={"links": links, "capacity": 5, "directed": True}
    )
    assert (capacity(site).capacity, capacity(site).floor, site.notes) == (5, 3, ())
    assert build_scenario(YAML(typ="safe").load(dump_scenario(site))).model == site.model


def test_a_list_of_rates_has_units_throughout_or_not_at_all(load, tmp_path):
    with pytest.raises(InputError, match="a unit to every rate or to none"):
        sweep(load(), rates=[10, 20, "30/s"], out=tmp_path / "sweep")


def test_changes_take_units_and_a_new_slot_reads_the_links_again(load):
    changed = load().change({"slot": "4ms", "compute.b.cores": 3}, rate="20/s", slots="2s")
    assert (changed.model.links[0].capacity, changed.model.cores["b"]) == (80_000, 3)
    assert (changed.slots, changed.rates, changed.model.events[0].rate) == (500, {"s": 0.08}, 0.16)
    spur = load_scenario("spur", {"topology.links.3.latency": 4})
    assert spur.model.links[3] == Link("hub", "n", 6, latency=4)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_recorded_scenario_reads_back_the_same(seed):
    mixed = build_scenario(mixed_network(seed, events=True) | {"policy": "planned"})
    assert build_scenario(YAML(typ="safe").load(dump_scenario(mixed))).model == mixed.model


@pytest.mark.parametrize("slot", ["1us", "3ms", "0.7s", "1h"])
def test_units_read_back_the_same_and_fit_the_schema(load, slot):
    fading = "{levels: [0, 1.23kbit/s], hold: 2}"
    site = load(SITE.replace("20Mbit/s", fading), {"slot": slot, "slots": 9})
    assert isinstance(site.model.links[0].capacity, Levels)
    assert load(dump_scenario(site)).model == site.model
    schema = json.loads(headrace("schema").stdout)
    jsonschema.validate(YAML(typ="safe").load(dump_scenario(site)), schema)


def test_bernoulli_arrivals_bring_one_query_or_none():
    counts = [
        batch.count for [batch] in arrivals(one_link({"bernoulli": 0.3}, capacity=1, slots=20_000))
    ]
    assert set(counts) == {0, 1}
    assert sum(counts) == pytest.approx(6000, rel=0.03)


def test_figures_are_spoken_in_the_unit_that_suits_them():
    units = Units(0.001, bits=True, timed=True)
    assert [units.time(n) for n in (0, 0.25, 114.4, 999.9, 90_000)] == [
        "0 ms",
        "250 µs",
        "114 ms",
        "1 s",
        "90 s",
    ]
    assert (units.moment(12_345), units.queries(0.0523)) == ("12.345 s", "52.3 queries per second")
    assert (units.capacity(250), units.speed(0.1)) == ("250 kbit/s", "0.1x")
