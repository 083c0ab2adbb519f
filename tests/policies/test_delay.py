"""`biased` and `planned` keep the throughput and lose the wait; `static` has neither.

The runs are shorter than those of benchmarks/policies.py, and the delays of `pi3` on the fixed
networks are those of an independent simulator.
"""

import pytest

from benchmarks.policies import backbone, paper_grid, random_network, summary
from headrace import at_load, capacity
from tests.core.driving import play

QUICK = ("biased", "planned")
THREE = {"streams.total.sources": {"x1": 0, "x2": 3, "x3": 12}}


def delay(scenario, policy, slots=2500):
    return summary(scenario.change(policy=policy, slots=slots))["delay"]["mean"]


@pytest.mark.long
@pytest.mark.parametrize(("operations", "pi3"), [(2, 172), (3, 162)])
def test_the_grid_is_quick_at_95_percent_of_capacity(operations, pi3):
    scenario = at_load(paper_grid(operations), 0.95)
    assert delay(scenario, "biased") <= pi3 / 6
    assert delay(scenario, "planned") <= 1.7 * 7


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "pi3", "planned"), [("Abilene", 98, 1.7 * 6), ("Geant2012", 356, 2.5 * 5)]
)
def test_real_backbones_are_quick_at_95_percent_of_capacity(name, pi3, planned, shared):
    scenario = at_load(backbone(name, shared / "data" / "topologies"), 0.95)
    assert delay(scenario, "biased") <= pi3 / 6
    assert delay(scenario, "planned") <= planned


@pytest.mark.long
def test_uneven_capacities_need_no_tuning():
    scenario = at_load(random_network(1), 0.9)
    pi3 = delay(scenario, "pi3", 4000)
    assert delay(scenario, "biased") <= pi3 / 5
    assert delay(scenario, "planned") <= pi3 / 10


@pytest.mark.long
@pytest.mark.parametrize("policy", QUICK)
def test_98_percent_of_the_offer_is_delivered_at_98_percent_of_capacity(policy):
    scenario = at_load(paper_grid(3), 0.98).change(policy=policy, slots=3000)
    assert summary(scenario)["throughput"] >= 0.98 * 9.8


def tree(cost):
    inner = {"op": "sum", "cost": cost, "of": ["x1", "x2"]}
    return THREE | {"streams.total.operation": {"op": "max", "of": [inner, "x3"]}}


TWO_STREAMS = {
    "streams.total.arrivals": {"poisson": 2},
    "streams.back": {
        "sources": {"y1": 12, "y2": 15},
        "operation": {"op": "sum", "cost": 2},
        "destination": 0,
        "arrivals": {"poisson": 1},
    },
}


@pytest.mark.long
@pytest.mark.parametrize("policy", QUICK)
@pytest.mark.parametrize(
    ("changes", "bound"), [(THREE, 10), (tree(1), 6), (tree(2), 4), (TWO_STREAMS, 9)]
)
def test_trees_and_streams_are_stable_at_90_percent_of_capacity(policy, changes, bound):
    scenario = paper_grid(3).change(changes, policy=policy, rate=0.9 * bound, slots=2000)
    assert capacity(scenario).capacity == bound
    found = summary(scenario)
    assert found["verdict"] == "stable"
    assert found["queries"]["delivered"] == found["queries"]["created"]


@pytest.mark.parametrize("policy", ["pi3-bar", *QUICK, "static"])
def test_one_of_reaches_a_rate_that_only_the_lighter_tree_allows(policy):
    trees = {"one_of": [{"op": "sum", "cost": 20}, {"op": "sum"}]}
    changes = {"streams.total.operation": trees}
    found = summary(paper_grid(2).change(changes, policy=policy, rate=1.5, slots=1500))
    assert found["throughput"] == pytest.approx(1.5, rel=0.1)


@pytest.mark.parametrize("policy", [*QUICK, "static"])
def test_a_lone_query_takes_the_floor(policy):
    sparse = {"streams.total.arrivals": {"constant": 0.05}}
    transcript = play(paper_grid(2).change(sparse, policy=policy, slots=200))
    delays = [slot - delivery.born for slot, delivery in transcript.deliveries()]
    assert len(delays) == 10
    assert min(delays) == 7
    assert max(delays) <= 8


def test_static_uses_the_site_that_carries_most_and_no_other():
    changes = {"compute": {5: 1, 6: 2, 9: 4, 10: 3}}
    transcript = play(
        paper_grid(2).change(changes, policy="static", rate=8, slots=200), drain=False
    )
    assert {delivery.node for _, delivery in transcript.deliveries()} == {9}
    assert sum(len(tally.ended) for tally in transcript.tallies[100:]) == 400
