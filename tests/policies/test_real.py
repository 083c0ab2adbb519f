"""The policies on networks with sizes, directions, latency, loss, fading and pins."""

import pytest

from benchmarks.policies import summary
from benchmarks.real import loaded
from headrace import load_scenario
from tests.core.driving import play
from tests.networks import scenario, stream
from tests.real_networks import grid_with

ADAPTIVE = ["pi3-bar", "biased", "planned"]


@pytest.mark.long
@pytest.mark.parametrize("policy", ADAPTIVE)
@pytest.mark.parametrize("seed", range(1000, 1004))
def test_a_mixed_network_is_stable_at_90_percent_of_its_bound(policy, seed):
    assert summary(loaded(seed, policy, 0.9, queries=2500))["verdict"] == "stable"


@pytest.mark.long
@pytest.mark.parametrize("policy", [*ADAPTIVE, "static"])
@pytest.mark.parametrize("seed", range(1000, 1003))
def test_no_policy_delivers_more_than_the_bound(policy, seed):
    """Beyond it a policy may favour one stream, so the least served one counts."""
    overloaded = loaded(seed, policy, 1.5, queries=0).change({"max_drain": 1}, warmup=0)
    figures = summary(overloaded)
    served = min(own["throughput"] / own["offered"] for own in figures["streams"].values())
    assert served * figures["offered"] <= 1.02 * figures["capacity"]


def test_planned_is_within_15_percent_of_the_known_delay_of_the_camera_site(shared):
    site = load_scenario(shared / "scenarios/camera-site.yaml").change(warmup=0)
    assert summary(site)["delay"]["mean"] == pytest.approx(168, rel=0.15)


@pytest.mark.parametrize("policy", ["biased", "planned"])
def test_latency_costs_little_beyond_the_floor(policy):
    figures = summary(grid_with(8, latency=3, more={"policy": policy, "slots": 600}))
    assert figures["floor"] == 25 <= figures["delay"]["mean"] <= 1.15 * 28.1


@pytest.mark.parametrize("policy", ["biased", "planned", "static"])
@pytest.mark.parametrize("direct", [{"latency": 30}, {"capacity": 0.1}, {"loss": 0.98}])
def test_a_lone_packet_takes_the_quickest_way_and_not_the_fewest_hops(policy, direct):
    links = [{"ends": ["a", "d"], **direct}, ["a", "b"], ["b", "c"], ["c", "d"]]
    rare = stream([{"node": "a", "size": 4}], "d", operation=None) | {
        "arrivals": {"constant": 0.05}
    }
    sent = play(scenario({"links": links, "capacity": 2}, {}, rare, policy=policy))
    assert {slot - own.born for slot, own in sent.deliveries()} == {6}


@pytest.mark.parametrize("policy", ["biased", "planned"])
def test_a_lone_query_passes_a_slow_cpu_for_a_quick_one(policy):
    only = stream(
        [{"node": "a", "size": "1kB"}], "a", operation={"op": "sum", "cost": "9ms", "size": "1kB"}
    )
    links, compute = {"links": [["a", "b", "1Gbit/s"]]}, {"a": "0.1x", "b": "1x"}
    rare = only | {"arrivals": {"constant": "5/s"}}
    sent = play(scenario(links, compute, rare, slot="1ms", slots="1s", policy=policy))
    assert {(own.node, slot - own.born) for slot, own in sent.deliveries()} == {(1, 11)}


@pytest.mark.parametrize("policy", ["pi3", *ADAPTIVE, "static"])
@pytest.mark.parametrize("size", [1, 0.5])
def test_nothing_goes_down_a_one_way_link_to_nowhere_or_to_a_site_that_it_cannot_leave(
    policy, size
):
    ways = [["a", "b"], ["b", "d"], ["a", "pit"], ["b", "pit"], ["hill", "d"]]
    only = stream([{"node": "a", "size": size}], "d", 2)
    network = scenario(
        {"links": ways, "capacity": 2, "directed": True},
        {"b": 2, "pit": 9, "hill": 9},
        only,
        policy=policy,
    )
    sent = play(network)
    assert not any(record["queues"] for record in sent.of("pit"))
    assert sent.tallies[-1].backlog == 0 < len(sent.deliveries())


def test_small_packets_do_not_shut_out_large_ones_under_backpressure():
    large = stream([{"node": 0, "size": 1000}], 3, 0.05, None)
    small = stream([{"node": 1, "size": 1}], 5, 1, None)
    line = scenario(
        {"grid": [1, 6], "capacity": 100}, {}, large, small, policy="pi3-bar", slots=3000
    )
    assert summary(line)["streams"]["s1"]["delay"]["mean"] < 200
