"""Fair admission, deadlines and the weight of prices."""

import pytest

import headrace
from benchmarks.policies import random_network, summary
from headrace import InputError, PolicyError
from tests.economy import kelly_line, priced_grid
from tests.networks import grid, line, scenario, stream
from tests.radio_networks import public, wireless_grid


def fair(network, load, **changes):
    return summary(headrace.at_load(network.change({"admission": "fair"}, **changes), load))


def share(figures):
    assert figures["verdict"] == "stable"
    return figures["throughput"] / figures["capacity"]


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
    network = kelly_line(weight, policy=policy)
    rates = {name: own["throughput"] for name, own in summary(network)["streams"].items()}
    assert rates == pytest.approx(headrace.capacity(network).fair, rel=0.05)


@pytest.mark.parametrize("policy", ["planned", "biased", "pi3"])
def test_weights_count_on_a_wide_link_beside_a_thin_one_and_both_are_full(policy):
    links = {"links": [["a", "b", 2], ["a", "c", 20]]}
    streams = [
        stream("a", end, rate, None) | {"weight": weight}
        for end, rate in (("b", 4), ("c", 40))
        for weight in (1, 3)
    ]
    network = scenario(links, {}, *streams, admission="fair", policy=policy, slots=1_000)
    *thin, light, heavy = (own["throughput"] for own in summary(network)["streams"].values())
    assert (sum(thin), light, heavy) == pytest.approx((2, 5, 15), rel=0.15)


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
