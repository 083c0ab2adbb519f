"""Fair admission, deadlines and the weight of prices."""

from random import Random

import pytest

import headrace
from benchmarks.awkward import uneven_network
from benchmarks.policies import random_network, summary
from headrace import InputError, PolicyError
from headrace.core.network import Network
from headrace.policies.fair_shares import fair_shares
from tests.core.driving import play
from tests.economy import kelly_line, overloaded_mix, priced_grid
from tests.networks import grid, line, scenario, stream
from tests.radio_networks import public, wireless_grid


def fair(network, load, **changes):
    return summary(headrace.at_load(network.change({"admission": "fair"}, **changes), load))


def share(figures):
    assert figures["verdict"] == "stable"
    return figures["throughput"] / figures["capacity"]


def rates(network):
    return [figures["throughput"] for figures in summary(network)["streams"].values()]


def crowded_network(seed):
    """An uneven network with several more streams, of which most are offered far too much."""
    random, keys = Random(seed), uneven_network(seed)
    nodes = sorted({end for link in keys["topology"]["links"] for end in link[:2]})
    for number in range(random.randint(2, 5)):
        start, end = random.sample(nodes, 2)
        keys["streams"][f"p{number}"] = {"sources": {"x": start}, "destination": end}
    for one in keys["streams"].values():
        one["arrivals"] = {"poisson": random.choice([0.3, 3, 10, 30, 60])}
        one["weight"] = random.choice([1, 1, 3, 9])
    return headrace.build_scenario(keys | {"admission": "fair"})


@pytest.mark.parametrize("load", [1.15, 2])
def test_planned_keeps_the_overloaded_grid_full_and_quick(load):
    figures = fair(grid(3), load, policy="planned", slots=1_000)
    assert share(figures) >= 0.97
    assert figures["delay"]["mean"] <= 1.6 * figures["floor"]
    assert "of the queries were refused" in figures["reason"]


@pytest.mark.parametrize(
    ("network", "policy", "slots", "least"),
    [
        (random_network(103), "planned", 1_000, 0.97),
        (wireless_grid(), "planned", 1_000, 0.8),
        (grid(3), "biased", 1_000, 0.9),
        (grid(3), "pi3", 2_000, 0.9),
    ],
    ids=["random", "radio", "biased", "pi3"],
)
def test_little_is_lost_in_overload_and_little_refused_below_it(network, policy, slots, least):
    assert share(fair(network, 2, policy=policy, slots=slots)) >= least
    assert fair(network, 0.85, policy=policy, slots=slots)["refused"] < 0.01


@pytest.mark.parametrize("policy", ["planned", "biased", "pi3", "pi3-bar"])
@pytest.mark.parametrize("weight", [1, 4])
def test_the_rates_are_the_fair_ones(policy, weight):
    network = kelly_line(weight, policy=policy, slots=1_000)
    assert rates(network) == pytest.approx(list(headrace.capacity(network).fair.values()), rel=0.05)


@pytest.mark.parametrize("policy", ["planned", "biased", "pi3"])
def test_weights_count_on_a_thin_link_beside_a_wide_one(policy):
    links = {"links": [["a", "b", 0.5], ["a", "c", 12]]}
    streams = [
        stream("a", end, rate, None) | {"weight": weight}
        for end, rate, weight in (("b", 1, 1), ("b", 1, 4), ("c", 12, 1), ("c", 12, 3))
    ]
    network = scenario(links, {}, *streams, admission="fair", policy=policy, slots=1_000)
    assert rates(network) == pytest.approx([0.1, 0.4, 3, 9], rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize("policy", ["planned", "biased"])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_rates_are_fair_on_uneven_networks(policy, seed):
    network = crowded_network(seed).change(policy=policy, slots=1_500)
    assert rates(network) == pytest.approx(list(headrace.capacity(network).fair.values()), rel=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_the_dispatchers_fair_rates_are_those_of_the_linear_program(seed):
    crowded = crowded_network(seed)
    network = Network(crowded.model)
    demands = dict(enumerate(load.arrivals.rate for load in crowded.workloads.values()))
    shares = fair_shares(network, network.initial, demands)
    found = [min(demand, shares[stream].rate) for stream, demand in demands.items()]
    assert found == pytest.approx(list(headrace.capacity(crowded).fair.values()), rel=0.04)


@pytest.mark.parametrize("policy", ["planned", "biased", "pi3"])
def test_bursts_that_fit_are_admitted(policy):
    bursty = stream("a", "c", 1, None) | {"arrivals": {"bursts": 2}}
    links = {"links": [["a", "b"], ["b", "c"]], "capacity": 4}
    network = scenario(links, {}, bursty, admission="fair", policy=policy, slots=3_000)
    assert summary(network)["refused"] < 0.02


def test_queues_are_short_again_in_an_overload_that_follows_bursts_and_a_silence():
    keys = {"admission": "fair", "policy": "planned", "slots": 2_000, "warmup": 1_700}
    steps = ((300, 8), (350, 1), (500, 8), (550, 0), (1_000, 8))
    events = [{"at": at, "stream": "s1", "rate": rate} for at, rate in steps]
    network = scenario({"links": [["a", "b", 4]]}, {}, stream("a", "b", 1, None), **keys)
    figures = summary(network.change({"events": events}))
    assert figures["throughput"] > 3.9
    assert figures["delay"]["mean"] < 6


@pytest.mark.long
@pytest.mark.parametrize("seed", [101, 106])
def test_biased_stays_within_ten_times_the_floor_in_overload(seed):
    figures = fair(random_network(seed), 2, policy="biased", slots=3_000)
    assert share(figures) >= 0.97
    assert figures["delay"]["mean"] <= 10 * figures["floor"]


def in_step(links, *differences, **keys):
    """Streams from a to b, which all send a packet in the same one of every four slots."""
    same = stream("a", "b", 1, None) | {"arrivals": {"constant": 0.25}}
    streams = (same | difference for difference in differences)
    return scenario({"links": links}, {}, *streams, policy="planned", slots=2_400, **keys)


@pytest.mark.parametrize("weights", [(1, 1, 1), (1, 4), (4, 1)])
def test_streams_with_a_deadline_share_by_weight_and_not_by_order(weights):
    streams = ({"weight": weight, "deadline": 20} for weight in weights)
    network = in_step([["a", "b", 0.25]], *streams, admission="fair")
    assert rates(network) == pytest.approx([w / sum(weights) / 4 for w in weights], rel=0.1)


@pytest.mark.parametrize("links", [[["a", "b", 1]], [[*ends, 0.5] for ends in ("ab", "am", "mb")]])
def test_without_admission_planned_serves_no_stream_first(links):
    network = in_step(links, {}, {}, {})
    delays = [own["delay"]["mean"] for own in summary(network)["streams"].values()]
    assert max(delays) < 1.15 * min(delays)


def test_a_deadline_is_kept_on_a_dear_quick_way_and_down_to_the_floor():
    free = [["a", "m"], ["m", "n"], ["n", "b"]]
    links = {"links": [{"ends": ["a", "b"], "price": 10}, *free], "capacity": 9}
    keys = {"admission": "fair", "policy": {"name": "planned", "price_weight": 1}}
    figures = summary(scenario(links, {}, stream("a", "b", 1, None) | {"deadline": 1}, **keys))
    assert (figures["refused"], figures["delay"]["max"]) == (0, 1)


@pytest.mark.parametrize("policy", ["biased", "pi3-bar"])
def test_a_dear_link_that_no_query_needs_does_not_deepen_the_queues(policy):
    links = {"links": [["a", "b"], ["b", "c"], {"ends": ["c", "z"], "price": 1_000}], "capacity": 4}
    keys = {"admission": "fair", "policy": {"name": policy, "price_weight": 1}, "slots": 400}
    assert summary(scenario(links, {}, stream("a", "c", 8, None), **keys))["delay"]["mean"] < 20


@pytest.mark.long
def test_the_backlog_stays_bounded_where_real_links_fall_behind_the_virtual_ones():
    two_rounds = wireless_grid("node", more={"channels.air.rounds": 2, "topology.loss": 0.3})
    assert share(fair(two_rounds, 2, slots=4_000)) > 0.75


def test_the_camera_site_meets_its_deadline_in_overload(shared):
    deadlines = {f"streams.c{n}.deadline": "500ms" for n in range(1, 5)}
    figures = fair(public(shared, "camera-site").change(deadlines), 2, slots="12s")
    assert figures["throughput"] >= 0.8 * figures["capacity"]
    assert min(own["on_time"] for own in figures["streams"].values()) >= 0.95


def test_streams_without_a_deadline_do_not_crowd_out_one_that_has_one(shared):
    site = public(shared, "camera-site").change({"slot": "5ms", "streams.c1.deadline": "500ms"})
    first, *others = fair(site, 2, slots="30s")["streams"].values()
    assert first["throughput"] > 0.6 * max(own["throughput"] for own in others)


@pytest.mark.parametrize("policy", ["planned", "biased", "pi3"])
def test_a_stream_that_is_cut_off_is_refused_and_strands_nothing(policy):
    cut = [{"at": 0, "link": ["b", "c"], "down": True}]
    figures = summary(kelly_line(rate=1, policy=policy, slots=50, events=cut))
    assert [own["refused"] for own in figures["streams"].values()] == [1, 0, 1]
    assert figures["ending"] == "drained"


@pytest.mark.parametrize("policy", ["planned", "biased", "pi3"])
def test_admission_goes_on_the_same_after_a_restart(policy):
    network = headrace.build_scenario(overloaded_mix(1, policy))
    restarted = play(network, restarts=range(3, 40, 4), drain=False)
    assert restarted.records == play(network, drain=False).records


def test_a_deadline_without_admission_only_counts():
    for deadline, on_time in ((3, 1), (2, 0)):
        [own] = summary(line().change({"streams.s1.deadline": deadline}))["streams"].values()
        assert (own["on_time"], own["refused"]) == (on_time, 0)


@pytest.mark.parametrize(("policy", "weight"), [("planned", 2), ("biased", 5), ("pi3-bar", 8)])
def test_a_price_weight_buys_a_lower_price_with_delay(policy, weight):
    network = priced_grid(policy=policy, slots=1_000)
    free, thrifty = (summary(network.change({"policy.price_weight": v})) for v in (0, weight))
    price = thrifty["price"] * 8 / thrifty["throughput"]
    assert 0.98 * 87 < price < 0.9 * free["price"]
    if policy == "planned":
        assert price <= 1.03 * 87
        assert thrifty["delay"]["mean"] <= 1.3 * free["delay"]["mean"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"admission": "fair", "policy": "static"}, "static does not support `admission: fair`"),
        ({"policy.price_weight": 1}, "pi3 does not support `price_weight`"),
        ({"admission": "fiar"}, 'admission: .*Did you mean "fair"'),
        ({"streams.total.weight": 0}, "weight: expected a number from 1e-06"),
        ({"streams.total.deadline": "5ms"}, "deadline: 5ms has a unit"),
        ({"topology.price": -1}, "price: expected a price from 0"),
        ({"slot": "1ms", "topology.price": "0.09/GB"}, "and so do their prices"),
        ({"slot": "1ms", "compute.5.price": "1/GB"}, "Give a price per time in /h"),
    ],
)
def test_a_mistake_is_refused_with_its_place(changes, cause):
    with pytest.raises(InputError, match=cause):
        headrace.load_scenario("paper-grid", changes)


def gate(folder, answer):
    code = "from headrace.policies import Pi3Bar\nclass Gate(Pi3Bar):\n name = 'gate'\n"
    (folder / "gate.py").write_text(f"{code} def admit(self, counts, terms): return {answer}\n")
    headrace.load_plugin(folder / "gate.py")
    return line(3, policy="gate", slots=20)


def test_a_plug_in_admits_by_its_own_rule(tmp_path):
    run = headrace.run(
        gate(tmp_path, "[min(1, n) for n in counts]"), engine="sim", out=tmp_path / "r"
    )
    assert [own["tag"] for own in run.refusals()] == [tag for tag in range(60) if tag % 3]
    assert [own["tag"] for own in run.results()] == list(range(0, 60, 3))
    assert headrace.check(run).ok


@pytest.mark.parametrize("answer", ["None", "[]", "[4]", "[-1]", "[0.5]"])
def test_a_wrong_answer_from_admit_ends_the_run(tmp_path, answer):
    with pytest.raises(PolicyError, match="refused to admit"):
        summary(gate(tmp_path, answer))
