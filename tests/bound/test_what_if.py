"""Fair rates, the least price, failures and upgrades."""

import json
from itertools import combinations

import pytest

import headrace as api
from benchmarks.real import mixed_network
from headrace.runs.what_if_tables import Upgrades
from headrace.scenario import dump_scenario
from tests.economy import kelly_line, priced_grid
from tests.networks import grid, line, scenario, stream
from tests.radio_networks import public, ring
from tests.support import headrace


@pytest.mark.parametrize(
    ("weight", "rate", "fair"),
    [
        (1, 4, (4 / 3, 8 / 3, 8 / 3)),
        (4, 4, (8 / 3, 4 / 3, 4 / 3)),
        (1, 2.5, (1.5, 2.5, 2.5)),
        (1, 1, (1, 1, 1)),
        (0.001, 9_000, (4 * 0.001 / 2.001, 8 / 2.001, 8 / 2.001)),
    ],
)
def test_the_fair_rates_are_kellys_within_the_offered_ones(weight, rate, fair):
    assert [*api.capacity(kelly_line(weight, rate)).fair.values()] == pytest.approx(fair, rel=1e-4)


def test_fair_rates_keep_to_the_air_and_give_nothing_to_a_stream_that_is_cut_off():
    assert [*api.capacity(ring(9)).fair.values()] == pytest.approx([4] * 5, rel=1e-4)
    cut = kelly_line(rate=9, events=[{"at": 0, "link": ["b", "c"], "down": True}])
    assert api.capacity(cut).fair == {"s1": 0, "s2": 4, "s3": 0}


def test_the_least_price_is_that_of_the_offered_rates():
    assert api.capacity(priced_grid()).least_price == 87
    assert api.capacity(priced_grid(rate=10)).least_price > 87 * 10 / 8
    assert api.capacity(priced_grid(rate=11)).least_price is None


def test_the_least_price_counts_repeats_and_turns_to_the_cable_when_the_air_is_full():
    radio = [
        {"ends": list(ends), "channel": "air", "price": 1, "loss": 0.5} for ends in ("ab", "bc")
    ]
    topology = {"links": [*radio, {"ends": ["a", "c"], "price": 10}], "capacity": 8}
    network = scenario(topology, {}, stream("a", "c", 3, None), channels={"air": "node"})
    assert api.capacity(network).least_price == pytest.approx(2 * 4 + 1 * 10)


def test_prices_with_units_come_out_per_hour(shared):
    prices = {"topology.links.11.price": "0.09/GB", "compute.server.price": "0.05/h"}
    site = public(shared, "camera-site").change(prices | {"compute.gw1": 0, "compute.gw2": 0})
    results, work = 30 * 3_600 * 1e-6 * 0.09, 30 * 0.03 * 0.05
    assert api.capacity(site).least_price * 3_600_000 == pytest.approx(results + work)


def test_the_camera_sites_failures_and_upgrades_are_the_known_ones(shared):
    path = shared / "scenarios" / "camera-site.yaml"
    found = json.loads(headrace("capacity", path, "--failures", "--upgrades", "--json").stdout)
    failures = {" ".join(sorted(own["nodes"])): own for own in found["failures"]}
    known = {"router switch": 0, "cloud router": 0, "gw1 temp1": 15, "server switch": 19.127}
    for name, carried in (known | {"cam1 gw1": 22.5, "cam3": 22.5, "switch": 0}).items():
        assert 1_000 * failures[name]["carried"] == pytest.approx(carried, rel=1e-4)
    assert 1_000 * failures["gw1 switch"]["capacity"] == pytest.approx(44.115, rel=1e-4)
    assert (len(failures), failures["temp1"]["cut_off"]) == (12 + 11 + 1, ["c1", "c2"])
    carried = [own["carried"] for own in found["failures"]]
    assert carried == sorted(carried)
    assert [(own["nodes"], 1_000 * own["capacity"]) for own in found["upgrades"][:2]] == [
        (["server"], pytest.approx(85.461, rel=1e-4)),
        (["router", "cloud"], pytest.approx(64.788, rel=1e-4)),
    ]


@pytest.mark.parametrize("seed", range(4))
def test_each_failure_has_the_bound_of_the_same_event(seed):
    network = api.build_scenario(mixed_network(seed) | {"policy": "planned"})
    ends = {n for s in network.model.streams for n in (*s.sources.values(), s.destination)}
    for own in api.capacity(network).failures():
        place = {"link": list(own.nodes)} if own.kind == "link" else {"node": own.nodes[0]}
        after = api.capacity(network.change({"events": [{"at": 0, "down": True, **place}]}))
        if own.kind == "node" and own.nodes[0] in ends:
            assert (own.capacity, bool(own.cut_off)) == (0, True)
        else:
            assert own.capacity == pytest.approx(after.capacity)
        assert own.carried <= after.offered + 1e-9
        assert own.carried >= min(after.offered, own.capacity or 0) - 1e-7


def test_in_overload_a_failure_is_ranked_by_the_most_that_can_be_served():
    carried = {own.name: own.carried for own in api.capacity(kelly_line()).failures()}
    assert carried == {"b": 0, "a – b": 4, "b – c": 4, "a": 4, "c": 4}
    spare = kelly_line().change({"topology.links": [["a", "b"], ["b", "c"], ["c", "d"]]})
    assert api.capacity(spare).failures()[-1].carried == 8


def test_where_no_single_upgrade_helps_a_smallest_set_is_named():
    network = grid(3)
    bound = api.capacity(network)
    assert {own.capacity for own in bound.upgrades()} == {10}
    found = bound.smallest_upgrade()
    assert (len(found.parts), found.is_smallest) == (3, True)

    def doubled(parts):
        wide = {part.nodes for part in parts}
        links = [[n.a, n.b, 10 if (n.a, n.b) in wide else 5] for n in network.model.links]
        return api.capacity(network.change({"topology": {"links": links}})).capacity

    assert doubled(found.parts) == found.capacity > 10
    assert {doubled(pair) for pair in combinations(bound.upgrades(), 2)} == {10}


def test_the_command_names_the_set_and_the_worst_failure(tmp_path):
    (tmp_path / "s.yaml").write_text(dump_scenario(line().change({"compute.b": 2})))
    said = headrace("capacity", tmp_path / "s.yaml", "--failures", "--upgrades").stdout
    assert (
        "A smallest set that does: link a – b (from 4 to 8 per slot), CPU of b (from 2 to 4 per "
        "slot). Doubled, they raise the bound from 2 to 4 queries per slot."
    ) in said
    assert said.split("Cut off\n")[1].startswith("link a – b ")


def test_upgrades_that_help_equally_are_told_as_a_tie():
    links = {"links": [["a", "d", 3], ["b", "d", 3], ["c", "d", 1]]}
    replicas = stream(["a"], "d", 1, None) | {"sources": {"x": ["a", "b", "c"]}}
    network = scenario(links, {}, replicas)
    assert Upgrades.of(api.capacity(network), False).advice(network.model.units) == (
        "2 upgrades tie for first: doubling any one of the link a – d (from 3 to 6 per slot) and "
        "the link b – d (from 3 to 6 per slot) raises the bound from 7 to 10 queries per slot."
    )


@pytest.mark.parametrize(
    ("link", "speed", "events", "words"),
    [
        ({"loss": 0.5}, "9x", [], "link a – b, from 1 Mbit/s to 2 Mbit/s"),
        (
            {"back": "600kbit/s"},
            "9x",
            [],
            "link a – b, from 1 Mbit/s to 2 Mbit/s and back from 600 kbit/s to 1.2 Mbit/s",
        ),
        (
            {},
            "9x",
            [{"at": at, "link": ["a", "b"], "capacity": f"{at % 4}Mbit/s"} for at in (4, 7)],
            "link a – b, from 1–3 Mbit/s to 2–6 Mbit/s, as events change it",
        ),
        ({}, "0.1x", [], "CPU of b, from 0.1x to 0.2x on each of 2 cores"),
    ],
)
def test_an_upgrade_says_from_what_to_what_as_the_scenario_does(link, speed, events, words):
    topology = {"links": [{"ends": ["a", "b"], "capacity": "1Mbit/s"} | link]}
    frames = stream([{"node": "a", "size": "1kB"}], "b", "1/s")
    frames["operation"] = {"op": "sum", "of": ["x1"], "cost": "10ms", "size": "1kB"}
    compute = {"b": {"speed": speed, "cores": 2}}
    network = scenario(topology, compute, frames, slot="10ms", events=events)
    assert Upgrades.of(api.capacity(network), False).rows(network.model.units)[1][0] == words
