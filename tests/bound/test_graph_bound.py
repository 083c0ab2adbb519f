"""The bound with forks, sizes for each edge, several outputs and destinations, and replicas."""

import random
from dataclasses import replace
from functools import cache

import pytest
from pytest import approx

import headrace
from benchmarks.graph_bound import forked
from headrace.bound.brackets import Brackets
from headrace.bound.problem import Effort
from headrace.bound.solving import bound_of
from headrace.runs.what_if_tables import Upgrades
from tests.bound.brute_force import BruteForce
from tests.graphs import random_graph_scenario, stages_of
from tests.networks import example, grid, scenario, stream
from tests.real_networks import abilene


def fork(a=(), b=(), root=()):
    """x feeds A, A feeds B, and the root takes both."""
    first = {"name": "A", "op": "sum", "of": ["x1"], **dict(a)}
    return {
        "op": "sum",
        "of": [first, {"name": "B", "op": "sum", "of": ["A"], **dict(b)}],
        **dict(root),
    }


def crossed(unit=1, **more):
    """From either site of A, the two branches lead to different sites."""
    thin = ["a1 b1", "b1 c1", "a1 c2", "a2 b2", "b2 c2", "a2 c1"]
    links = [[*ends.split(), unit] for ends in thin]
    links += [[*ends.split(), 9 * unit] for ends in ("s a1", "s a2", "c1 d", "c2 d")]
    places = [{"at": [f"{letter}1", f"{letter}2"]} for letter in "abc"]
    compute = {site: 9 * unit for own in places for site in own["at"]}
    one = stream(["s"], "d", operation=fork(*places))
    return scenario({"links": links, "back": 0}, compute, one, policy="planned", **more)


def replicated(**more):
    links = [["r1", "m", 2], ["r2", "m", 4], ["s", "m", 9], ["m", "d", 9]]
    one = stream([{"nodes": ["r1", "r2"], "size": 2}, "s"], "d")
    return scenario({"links": links}, {"m": 9}, one, policy="planned", **more)


def abilene_to_two():
    two_stages = {"op": "sum", "of": [{"op": "sum", "of": ["x1"]}]}
    keys = {"sources.x1": 1, "operation": two_stages, "destination": [7, 11]}
    return abilene().change({f"streams.s1.{key}": value for key, value in keys.items()})


def one_site():
    one = stream(["s"], "d", operation=fork({"cost": 4}))
    return scenario({"links": [["s", "m", 9], ["m", "d", 9]]}, {"m": 12}, one, policy="planned")


@cache
def small(seed, radio=False):
    """With its brute force. It has five nodes, a few links less than all, and three sites."""
    keys = random_graph_scenario(seed, nodes=(5, 5), stages=(seed % 5 and 3, 4), streams=(2, 2))
    draw, links = random.Random(seed), keys["topology"]["links"]
    operations = [own["operation"] for own in keys["streams"].values() if "operation" in own]
    for stage in (stage for operation in operations for stage in stages_of(operation)):
        stage |= draw.choice([{}, {}, {}, {"pass": 0.5}, {"batch": {"max": 2, "each": 0.25}}])
    for link in draw.sample(links, 3):
        links.remove(link)
    for link in links:
        link["price"] = draw.randint(0, 3)
        if radio and "back" not in link and draw.random() < 0.7:
            link["channel"], keys["channels"] = "air", {"air": {"interference": "node"}}
    for one in keys["streams"].values():
        one |= {"weight": draw.randint(1, 3), "arrivals": {"poisson": draw.randint(2, 6)}}
    network = headrace.build_scenario(keys)
    return network, BruteForce(network)


def resources(brute, part):
    nodes = set(part.nodes)
    return [
        k for k in brute.limits if (nodes <= set(k) if part.kind == "node" else nodes == set(k))
    ]


@pytest.mark.parametrize(
    ("network", "bound"),
    [
        (crossed, 1),
        (one_site, 2),
        (lambda: example("butterfly"), 1.5),
        (abilene_to_two, 1),
        (replicated, 3),
    ],
)
def test_the_known_capacities(network, bound):
    assert headrace.capacity(network()).capacity == bound


def test_the_floor_takes_the_nearest_replica():
    assert headrace.capacity(replicated()).floor == 3


@pytest.mark.parametrize("unit", [1e-4, 1e6])
def test_the_bound_of_a_fork_is_exact_at_any_magnitude(unit):
    assert headrace.capacity(crossed(unit)).capacity == approx(unit, rel=1e-9)


def test_a_stream_outlives_one_of_its_replicas():
    left = {
        own.name: (own.capacity, own.cut_off) for own in headrace.capacity(replicated()).failures()
    }
    assert (left["r1"], left["r2"], left["s"]) == ((2, ()), (1, ()), (0, ("s1",)))


def test_a_cut_is_blamed_on_any_destination_or_replica():
    def blamed(network, *nodes):
        events = [{"at": 0, "node": node, "down": True} for node in nodes]
        [diagnosis] = headrace.capacity(network.change({"events": events})).diagnoses
        return {own.name for own in diagnosis.down}

    assert [blamed(example("butterfly"), end) for end in "xy"] == [{"x"}, {"y"}]
    assert blamed(replicated(), "r1", "r2") == {"r1", "r2"}


def test_trees_with_and_without_a_fork_share_a_stream():
    plain = {"op": "sum", "of": ["x1"], "cost": 18, "at": "c1"}
    either = {"one_of": [fork(*({"at": [f"{n}1", f"{n}2"]} for n in "abc")), plain]}
    network = crossed().change({"streams.s1.operation": either})
    assert 1 < headrace.capacity(network).capacity == approx(BruteForce(network).capacity())


def test_without_the_effort_for_all_placements_the_bound_is_a_range_around_it():
    whole = headrace.capacity(headrace.build_scenario(forked(1)))
    short = bound_of(replace(whole._problem, effort=0))
    assert whole.at_most is None
    assert 0 < short.rate < whole.capacity <= short.at_most


def test_a_range_claims_no_bottleneck_and_rules_out_no_upgrade(monkeypatch):
    monkeypatch.setattr("headrace.bound.flows.Effort", lambda _: Effort(0))
    network = headrace.build_scenario(forked(1, ends=2))
    bound = headrace.capacity(network)
    assert bound.as_json()["capacity_at_most"] > bound.capacity
    assert bound.bottlenecks == ()
    assert "only known as a range" in Upgrades.of(bound, False).advice(network.model.units)


@pytest.mark.parametrize("seed", range(6))
def test_what_one_period_proves_of_another_holds_for_all_placements(seed):
    whole = headrace.capacity(small(seed)[0])._problem
    for pool in range(0, len(whole.capacity), 2):
        brackets = Brackets(whole)
        brackets.learn(whole.scaled([pool], 0))
        least, most, *_ = brackets.around(whole)
        assert least - 1e-9 <= bound_of(whole).rate <= (most or least) + 1e-9


def test_late_adverts_leave_the_bound_and_the_floor_but_void_the_guarantee():
    prompt, late = (
        headrace.capacity(grid().change({"adverts.delay": d, "policy": "pi3"})) for d in (0, 2)
    )
    assert (late.capacity, late.floor) == (prompt.capacity, prompt.floor)
    assert (bool(prompt.guaranteed), late.guaranteed) == (True, None)


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_and_the_floor_are_those_of_all_placements(seed):
    network, brute = small(seed)
    bound = headrace.capacity(network)
    assert (bound.capacity, bound.at_most) == (approx(brute.capacity()), None)
    assert bound.floors == {one.name: brute.floor(one) for one in network.model.streams}


@pytest.mark.parametrize("seed", range(6))
def test_so_is_the_bound_with_radio(seed):
    network, brute = small(seed, radio=True)
    bound = headrace.capacity(network)
    assert (bound.capacity, bound.at_most) == (approx(brute.capacity(), rel=1e-5), None)


@pytest.mark.parametrize("seed", [0, 1, 8, 17, 66])
def test_so_are_the_bottlenecks_their_gains_and_the_upgrades(seed):
    """The last three need placements that the bound itself does not."""
    network, brute = small(seed)
    bound = headrace.capacity(network)
    assert {own.nodes for own in bound.bottlenecks} == brute.bottlenecks()
    for own in bound.bottlenecks:
        raised = brute.capacity({own.nodes: own.capacity + 1})
        assert own.gain == approx(raised - bound.capacity, abs=1e-7)
    for own in bound.upgrades():
        doubled = {key: 2 * brute.limits[key] for key in resources(brute, own)}
        assert own.capacity == approx(brute.capacity(doubled))


@pytest.mark.parametrize("seed", range(3))
def test_so_is_what_each_failure_leaves(seed):
    network, brute = small(seed)
    for own in headrace.capacity(network).failures():
        dead = dict.fromkeys(resources(brute, own), 0)
        assert own.capacity == approx(brute.capacity(dead), abs=1e-9)
        assert own.carried == approx(brute.most(dict.fromkeys(brute.rates, 1), dead), abs=1e-6)


@pytest.mark.parametrize("seed", [2, 3, 7, 8, 17])
def test_so_are_the_fair_rates_and_the_least_price(seed):
    network, brute = small(seed)
    bound, weights = headrace.capacity(network), {s.name: s.weight for s in network.model.streams}
    # Rates are proportionally fair if no others have a higher sum of weighted ratios to them.
    ratios = {name: weights[name] / rate for name, rate in bound.fair.items()}
    assert brute.most(ratios) == approx(sum(weights.values()), rel=2e-4)
    links = network.model.links
    prices = {ends: n.price for n in links for ends in ((n.a, n.b), (n.b, n.a))}
    light = headrace.capacity(network.change(rate=0.9 * bound.capacity))
    assert light.least_price == approx(brute.least(prices, light.offered), abs=1e-6)
