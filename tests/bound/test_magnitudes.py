"""The bound and its bottlenecks where capacities, costs and rates differ by many powers of ten."""

import random
from fractions import Fraction
from itertools import combinations

import pytest

from headrace import capacity, load_scenario
from tests.bound.exact import exact_bound
from tests.networks import scenario, stream
from tests.support import headrace


def wild_network(seed):
    dice = random.Random(seed)

    def size():
        return dice.choice([dice.randint(1, 20), 10**9, int(10 ** dice.uniform(0, 9))])

    nodes = range(dice.randint(3, 6))
    pairs = {(dice.randrange(node), node) for node in nodes[1:]}
    pairs.update(dice.sample(list(combinations(nodes, 2)), 3))
    streams = []
    for _ in range(dice.randint(1, 3)):
        sources = dice.choices(nodes, k=dice.randint(1, 2))
        cost = dice.choice([1, 1, size()])
        operation = {"op": "sum", "cost": cost} if sources[1:] or not streams else None
        rate = dice.choice([1, 6, 10 ** dice.uniform(-5, 4)])
        streams.append(stream(sources, dice.choice(nodes), rate, operation))
    links = {"links": [[a, b, size()] for a, b in sorted(pairs)]}
    return scenario(links, {site: size() for site in dice.sample(nodes, 2)}, *streams)


def hold_to_exact_arithmetic(network):
    bound, exact = capacity(network), exact_bound(network)
    assert bound.capacity == pytest.approx(exact, rel=1e-9, abs=0)
    assert 0 < sum(bound.shares.values()) <= 1 + 1e-9
    gains = {bottleneck.nodes: bottleneck.gain for bottleneck in bound.bottlenecks}
    model = network.model
    for nodes in [(x.a, x.b) for x in model.links] + [(n,) for n in model.compute]:
        is_tight = exact_bound(network, {nodes: -Fraction(1, 10**40)}) < exact
        assert (nodes in gains) == is_tight
        if is_tight:
            gain = exact_bound(network, {nodes: 1}) - exact
            assert gains[nodes] == pytest.approx(gain, rel=1e-4, abs=1e-12 * exact)


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_the_bottlenecks_and_their_gains_are_those_of_exact_arithmetic(seed):
    hold_to_exact_arithmetic(wild_network(seed))


def test_a_link_of_3_among_links_of_a_billion_is_still_seen(shared):
    network = load_scenario(shared / "cases/answers/huge-capacities.yaml")
    assert capacity(network).capacity == pytest.approx(7.451e8, rel=1e-3)
    hold_to_exact_arithmetic(network)


def test_a_rare_stream_that_is_cut_off_makes_the_bound_zero():
    cut = [{"at": 0, "link": ["b", "d"], "capacity": 0}]
    streams = stream(["a"], "d", 10**4, None), stream(["b"], "d", 1e-12, None)
    network = scenario({"links": [["a", "d", 5], ["b", "d", 5]]}, {}, *streams, events=cut)
    assert capacity(network).capacity == 0


def test_a_tiny_bound_is_not_printed_as_zero():
    costly = "streams.total.operation={op: sum, cost: 1000000000}"
    assert (
        "0.000000008 queries per slot" in headrace("capacity", "paper-grid", "--set", costly).stdout
    )
