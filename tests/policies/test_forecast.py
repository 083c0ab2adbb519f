"""Under `biased`, a site behind a busy link is only an option."""

import pytest

from benchmarks.policies import summary
from benchmarks.resources import TOLERATED, edge_network, with_each_resource
from headrace.policies.forecast import LONGEST, ForeseenQueue
from tests.core.driving import play
from tests.networks import scenario, stream


def yard(compute, width=1, load=0.85, **more):
    """Three streams end in the cloud. Computing there sends two packets up in place of one."""
    sensors = [[f"{kind}{n}", "gateway", 2 * width] for kind in "ab" for n in range(3)]
    rest = [["gateway", "server", 20 * width], ["gateway", "router", 20 * width]]
    links = {"links": [*sensors, *rest, ["router", "cloud", width]]}
    streams = (stream([f"a{n}", f"b{n}"], "cloud", load * width / 3) for n in range(3))
    return scenario(links, compute, *streams, **({"policy": "biased", "slots": 1000} | more))


def delay(scenario):
    return summary(scenario)["delay"]["mean"]


@pytest.mark.parametrize(
    ("width", "slots", "balancer"),
    [(1, 1500, "shortest-sum"), (10, 400, "shortest-sum"), (1, 1500, "round-robin")],
)
def test_a_cloud_behind_a_busy_uplink_costs_at_most_a_quarter(width, slots, balancer):
    run = {"slots": slots, "policy": {"name": "biased", "balancer": balancer}}
    with_cloud = yard({"server": width, "cloud": 3 * width}, width, **run)
    assert delay(with_cloud) <= TOLERATED * delay(yard({"server": width}, width, **run))


def test_the_cloud_still_takes_what_the_server_cannot():
    """The server does 0.5 a slot, and the uplink has room for 0.25 more."""
    both = yard({"server": 0.5, "cloud": 3}, load=0.68, slots=1500)
    assert delay(both) <= 2 * delay(both.change(policy="planned"))


def test_a_restart_keeps_the_forecast():
    cloud = yard({"server": 1, "cloud": 3}, slots=200)
    assert play(cloud, restarts=range(5, 200, 13)).records == play(cloud).records


def test_a_virtual_queue_falls_by_the_goodput_and_is_bounded():
    queue, lengths = ForeseenQueue(slot=0), []
    queue.join(packets=5, size=2, goodput=3)
    for slot in (1, 3, 4, 99):
        queue.serve(slot, 3)
        lengths.append(queue.length)
    assert lengths == [7, 1, 0, 0]
    queue.join(packets=10**6, size=2, goodput=3)
    assert queue.length == 3 * LONGEST


@pytest.mark.long
@pytest.mark.parametrize("seed", range(100, 105))
def test_a_cloud_costs_a_random_edge_network_at_most_a_quarter(seed):
    runs = with_each_resource(edge_network(seed), "biased", queries=1000)
    assert delay(runs["site"]) <= TOLERATED * delay(runs["none"])
