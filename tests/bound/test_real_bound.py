"""The bound, the floor and the bottlenecks with sizes, directions, loss, fading and pins."""

from itertools import permutations

import pytest

import headrace
from benchmarks.real import mixed_network
from tests.bound.exact import exact_bound
from tests.networks import example, scenario, stream
from tests.real_networks import ABILENE, abilene, grid_with, one_link

FADING = {"levels": [0, 5], "chances": [0.3, 0.7]}


@pytest.mark.parametrize(
    ("network", "bound"),
    [
        (lambda: example("spur").change({"topology.duplex": True}), 3),
        (lambda: grid_with(loss=0.2), 8),
        (lambda: grid_with(delivery=0.8), 8),
        (lambda: grid_with(capacity=FADING), 7),
        (lambda: grid_with(latency=3), 10),
        (lambda: grid_with(sizes=(3, 1, 2)), 10 / 3),
        (lambda: abilene(cost=0.25, size=0.25, at=[3, 8]), 3),
        (lambda: abilene(cost=0.25, size=0.25, at=8), 2),
        (lambda: abilene(cost=1, size=3, at=[3, 8]), 1),
        (lambda: abilene(cost=1, size=3, at=[3]), 2 / 3),
    ],
)
def test_the_known_capacities(network, bound):
    assert headrace.capacity(network()).capacity == pytest.approx(bound, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "per_second"),
    [
        ({}, 52.294),
        ({"compute.server": "2x"}, 85.461),
        ({"topology.links.11.capacity": "40Mbit/s"}, 64.788),
        ({"compute.server": 0}, 19.127),
        ({"compute.cloud": 0}, 40),
        ({"events": [{"at": 0, "link": ["switch", "gw1"], "down": True}]}, 44.115),
        ({"slot": "7ms"}, 52.294),
    ],
)
def test_the_camera_sites_capacities(shared, changes, per_second):
    site = headrace.load_scenario(shared / "scenarios/camera-site.yaml", changes)
    bound = headrace.capacity(site).as_json()
    assert bound["capacity"] / bound["slot_seconds"] == pytest.approx(per_second, rel=1e-4)


def test_the_camera_site_is_limited_by_its_server_and_its_uplink(shared):
    bound = headrace.capacity(shared / "scenarios/camera-site.yaml")
    server, uplink, *gateways = bound.bottlenecks
    assert (server.name, server.capacity, server.step) == ("server", 1, 0.1)
    assert (uplink.name, uplink.capacity, uplink.step) == ("router → cloud", 20_000, 1_000)
    assert server.gain == pytest.approx((85.461 - 52.294) / 10_000, rel=1e-4)
    assert uplink.gain == pytest.approx((64.788 - 52.294) / 20_000, rel=1e-3)
    assert {own.name for own in gateways} == {"gw1", "gw2"}
    assert (bound.floor, bound.floors["c1"], bound.floors["c3"]) == (114, 121, 107)


@pytest.mark.parametrize("seed", range(20))
def test_it_equals_an_exact_solver_on_networks_that_mix_everything(seed):
    mixed = headrace.build_scenario(mixed_network(seed, sites=2) | {"policy": "planned"})
    exact, found = exact_bound(mixed), headrace.capacity(mixed).capacity
    assert found == (exact and pytest.approx(float(exact), rel=1e-9))


def test_a_byte_beside_a_gigabyte_is_not_lost_in_rounding():
    sources = {"big": {"node": "a", "size": "1GB"}, "small": {"node": "a", "size": "1B"}}
    operation = {
        "op": "join",
        "cost": "1us",
        "size": "1B",
        "at": "c",
        "of": ["small", {"op": "join", "cost": "1us", "size": "1B", "at": "b", "of": ["big"]}],
    }
    only = stream([], "c", operation=operation) | {"sources": sources}
    links = {"links": [["a", "b", "800Gbit/s"], ["b", "c", "160bit/s"]]}
    network = scenario(links, {"b": "1x", "c": "1x"}, only, slot="1s", policy="planned")
    bound = headrace.capacity(network)
    assert (bound.capacity, [own.name for own in bound.bottlenecks]) == (10, ["b – c"])


def test_the_floor_has_latency_and_one_cores_time_but_no_bad_luck():
    assert headrace.capacity(grid_with(latency=3)).floor == 25
    lucky = one_link(
        {"poisson": 0.1}, 10, capacity={"levels": [1, 4]}, loss=0.5, latency=2, slots=9
    )
    assert headrace.capacity(lucky).floor == 2 + 3
    only = stream(["a"], "a", operation={"op": "sum", "cost": 6})
    cores = scenario({"links": [["a", "b", 1]]}, {"a": {"speed": 2, "cores": 4}}, only)
    assert (headrace.capacity(cores).floor, headrace.capacity(cores).capacity) == (3, 4 / 3)


def test_a_cut_in_one_direction_is_named():
    events = [{"at": 5, "link": ["a", "b"], "capacity": 0}]
    bound = headrace.capacity(one_link({"poisson": 1}, capacity=2, back=3, events=events, slots=9))
    told = ["the link a → b is full", "the link a – b is down, so s cannot be delivered"]
    assert list(map(str, bound.diagnoses)) == told


def test_all_pairs_of_abilene_fit():
    streams = [stream([a], b, 0.01, None) for a, b in permutations(range(1, 12), 2)]
    topology = {"links": [list(pair) for pair in ABILENE], "capacity": 1, "duplex": True}
    # Two links join the nodes 1 to 6 to the other five: 30 of the 110 pairs cross them each way.
    assert headrace.capacity(scenario(topology, {}, *streams)).capacity == pytest.approx(110 / 15)
