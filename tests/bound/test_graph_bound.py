"""The bound with forks, sizes for each edge, several outputs and destinations, and replicas."""

import random
from functools import cache
from math import inf

import pytest
from pytest import approx

import headrace
from tests.bound.brute_force import BruteForce
from tests.graphs import random_graph_scenario, stages_of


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
    for stream in keys["streams"].values():
        stream |= {"weight": draw.randint(1, 3), "arrivals": {"poisson": draw.randint(2, 6)}}
    scenario = headrace.build_scenario(keys)
    return scenario, BruteForce(scenario)


def resources(brute, part):
    nodes = set(part.nodes)
    return [
        k for k in brute.limits if (nodes <= set(k) if part.kind == "node" else nodes == set(k))
    ]


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_and_the_floor_are_those_of_all_placements(seed):
    scenario, brute = small(seed)
    bound = headrace.capacity(scenario)
    assert (bound.capacity, bound.at_most) == (approx(brute.capacity()), None)
    assert bound.floors == {one.name: brute.floor(one) for one in scenario.model.streams}


@pytest.mark.parametrize("seed", range(6))
def test_so_is_the_bound_with_radio(seed):
    scenario, brute = small(seed, radio=True)
    bound = headrace.capacity(scenario)
    assert (bound.capacity, bound.at_most) == (approx(brute.capacity(), rel=1e-5), None)


@pytest.mark.parametrize("seed", range(5))
def test_so_are_the_bottlenecks_their_gains_and_the_upgrades(seed):
    scenario, brute = small(seed)
    bound = headrace.capacity(scenario)
    assert {own.nodes for own in bound.bottlenecks} == brute.bottlenecks()
    for own in bound.bottlenecks:
        raised = brute.capacity({own.nodes: own.capacity + 1})
        assert own.gain == approx(raised - bound.capacity, abs=1e-7)
    for own in bound.upgrades():
        doubled = {key: 2 * brute.limits[key] for key in resources(brute, own)}
        assert own.capacity == approx(brute.capacity(doubled))


@pytest.mark.parametrize("seed", range(3))
def test_so_is_what_each_failure_leaves(seed):
    scenario, brute = small(seed)
    for own in headrace.capacity(scenario).failures():
        dead = dict.fromkeys(resources(brute, own), 0)
        assert own.capacity == approx(brute.capacity(dead), abs=1e-9)
        assert own.carried == approx(brute.most(dict.fromkeys(brute.rates, 1), dead), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_so_are_the_fair_rates_and_the_least_price(seed):
    scenario, brute = small(seed)
    bound, weights = headrace.capacity(scenario), {s.name: s.weight for s in scenario.model.streams}
    # Rates are proportionally fair if no others have a higher sum of weighted ratios to them.
    ratios = {name: weights[name] / rate for name, rate in bound.fair.items()}
    assert brute.most(ratios) == approx(sum(weights.values()), rel=2e-4)
    links = scenario.model.links
    prices = {ends: n.price for n in links for ends in ((n.a, n.b), (n.b, n.a))}
    light = headrace.capacity(scenario.change(rate=0.9 * bound.capacity))
    assert light.least_price == approx(brute.least(prices, light.offered), abs=1e-6)
