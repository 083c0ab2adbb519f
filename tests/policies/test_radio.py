"""What the policies and schedulers carry over radio, and plug-ins that take part in it."""

import pytest

import headrace
from benchmarks.policies import summary
from headrace import PolicyError
from tests.networks import scenario, stream
from tests.radio_networks import one_hop_streams, public, two_fading_links, wireless_grid


def verdict(rule, scheduler, policy, load):
    slots = 12_000 if rule == "shared" else 4_000  # that cell carries the least, and fills slowly
    grid = wireless_grid(rule, scheduler, policy=policy, slots=slots)
    return summary(headrace.at_load(grid, load))["verdict"]


@pytest.mark.long
@pytest.mark.parametrize("policy", ["pi3", "pi3-bar"])
@pytest.mark.parametrize("rule", ["node", "two-hop", "shared"])
def test_max_weight_is_stable_near_the_bound(rule, policy):
    assert verdict(rule, "max-weight", policy, 0.9) == "stable"


@pytest.mark.long
def test_greedy_gives_up_more_under_two_hop_interference():
    assert verdict("node", "greedy", "pi3-bar", 0.9) == "stable"
    assert verdict("two-hop", "greedy", "pi3-bar", 0.75) == "stable"
    assert verdict("two-hop", "greedy", "pi3-bar", 0.9) != "stable"


@pytest.mark.parametrize("policy", ["pi3-bar", "biased", "planned", "static"])
def test_a_policy_carries_more_than_mean_rates_would_over_fading_links(policy):
    assert summary(two_fading_links(1.35, policy=policy, slots=2_000))["verdict"] == "stable"


@pytest.mark.parametrize(
    ("name", "policy", "slots", "most"),
    [
        ("mesh-50", "planned", 1_000, 9),
        ("mesh-50", "biased", 1_000, 11.3),
    ],
)
def test_the_practical_policies_are_quick_on_the_public_meshes(shared, name, policy, slots, most):
    figures = summary(public(shared, name, policy=policy, slots=slots))
    assert figures["throughput"] > 0.98 * figures["arrived"]
    assert figures["delay"]["mean"] <= most


def test_a_rare_stream_gets_the_air_beside_a_busy_one_under_planned():
    rates = {"streams.s1.arrivals.poisson": 8.5, "streams.s2.arrivals.poisson": 0.005}
    cell = one_hop_streams(["ac", "bc"], 10, "shared", policy="planned", slots=2_000).change(rates)
    assert summary(cell)["streams"]["s2"]["delay"]["max"] < 80


def test_a_rare_stream_on_a_slow_link_gets_the_air_under_planned():
    links = {"links": [["a", "hub", 10], ["b", "hub", 1], ["c", "hub", 100]], "channel": "air"}
    streams = [stream(n, "hub", rate, None) for n, rate in zip("abc", (5, 0.02, 5), strict=True)]
    cell = scenario(links, {}, *streams, channels={"air": "node"}, policy="planned", slots=2_000)
    assert summary(cell)["streams"]["s2"]["delay"]["max"] < 100  # by age times rate, thousands


@pytest.mark.parametrize("policy", ["pi3-bar", "biased", "planned"])
def test_small_packets_do_not_shut_large_ones_out_of_the_air(policy):
    links = {"links": [["a", "c"], ["b", "c"]], "capacity": 4, "channel": "air"}
    small, large = ({"node": n, "size": size} for n, size in (("a", 0.01), ("b", 4)))
    streams = stream([small], "c", 1, None), stream([large], "c", 0.7, None)
    cell = scenario(links, {}, *streams, channels={"air": "shared"}, policy=policy, slots=2_000)
    assert summary(cell)["streams"]["s2"]["delay"]["mean"] < 40


def test_planned_goes_round_a_slow_link_that_would_take_all_the_air():
    links = [["a", "d", 1], ["a", "b", 8], ["b", "c", 8], ["c", "d", 8]]
    topology, only = {"links": links, "channel": "air"}, stream("a", "d", 2, None)
    cell = scenario(topology, {}, only, channels={"air": "two-hop"}, policy="planned", slots=2_000)
    assert summary(cell)["verdict"] == "stable"


def test_static_chooses_its_site_by_airtime():
    """The way over m has the wider links, but they share the air."""
    radio = [{"ends": ends, "capacity": 5, "channel": "air"} for ends in (["a", "m"], ["m", "d"])]
    topology = {"links": [*radio, ["a", "w", 4], ["w", "d", 4]]}
    keys = {"channels": {"air": "node"}, "policy": "static"}
    assert summary(scenario(topology, {"m": 9, "w": 9}, stream("a", "d"), **keys))["shares"] == {
        "w": 1
    }


PLUGIN = """
from headrace.policies import Pi3Bar, Scheduler

class Weighs(Pi3Bar):
    name = "weighs"
    supports = Pi3Bar.supports

    def weigh(self, adverts):
        return WEIGHTS

class Picks(Scheduler):
    name = "picks"

    def __call__(self, weights, channel, slot):
        return CHOICE
"""


def with_plugin(folder, weights="dict.fromkeys(self.view.radio, 7)", choice="list(weights)[-1:]"):
    (folder / "own.py").write_text(PLUGIN.replace("WEIGHTS", weights).replace("CHOICE", choice))
    headrace.load_plugin(folder / "own.py")
    return wireless_grid("node", "picks", policy="weighs", slots=10, rate=1)


def test_a_plug_in_sets_the_weights_and_brings_a_scheduler(tmp_path):
    grid = with_plugin(tmp_path)
    run = headrace.run(grid, workers=2, timeout=60, out=tmp_path / "mqtt")
    assert run.summary["digest"] == summary(grid)["digest"]
    assert headrace.check(run).ok
    bids = [own for record in list(run.records())[5] for own in record.get("radio", ())]
    assert ({own["weight"] for own in bids}, sum(own["won"] for own in bids)) == ({7}, 2)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"weights": "None"}, 'policy "weighs" at node .*: refused the weights None'),
        ({"weights": "{0: -1}"}, "finite numbers, none negative"),
        ({"weights": "{9: 1}"}, "ports below 2"),
        ({"choice": "weights"}, 'scheduler "picks" of channel "air", slot .*, which conflict'),
        ({"choice": "None"}, "refused None"),
        ({"choice": "[99]"}, "refused 99, which is no link of the channel"),
        ({"choice": "1 / 0"}, r"ZeroDivisionError.*own.py:\d+"),
    ],
)
def test_a_wrong_weight_or_schedule_ends_the_run_by_name(tmp_path, fault, cause):
    with pytest.raises(PolicyError, match=cause):
        summary(with_plugin(tmp_path, **fault))
