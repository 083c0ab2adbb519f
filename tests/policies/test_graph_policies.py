"""What the policies carry of graphs, and with late adverts."""

from statistics import median

import pytest

import headrace
from benchmarks.graph_policies import LATE, outcome
from tests.graphs import random_graph_scenario
from tests.networks import example, grid, scenario, simulated, stream


@pytest.mark.long
@pytest.mark.parametrize("policy", ["planned", "biased"])
@pytest.mark.parametrize("seed", range(12))
def test_a_random_graph_is_carried_near_its_bound_and_with_late_adverts(seed, policy):
    assert outcome(policy, 0.98, {}, seed, 8_000).carried >= 0.95
    assert outcome(policy, 0.8, LATE, seed, 8_000).verdict == "stable"


def test_planned_stays_within_three_floors_in_the_median():
    assert median(outcome("planned", 0.8, {}, seed, 2_000).delay for seed in range(5)) <= 3


@pytest.mark.parametrize("policy", ["planned", "biased", "pi3-bar"])
@pytest.mark.parametrize(("rate", "verdict"), [(1.45, "stable"), (1.55, "unstable")])
def test_the_butterfly_carries_what_copying_can_and_no_more(policy, rate, verdict, tmp_path):
    butterfly = example("butterfly").change(policy=policy, rate=rate, slots=30_000)
    assert simulated(butterfly, tmp_path).summary["verdict"] == verdict


@pytest.mark.long
@pytest.mark.parametrize("policy", ["planned", "biased", "pi3-bar"])
def test_admission_keeps_an_overloaded_graph_near_its_bound(policy, tmp_path):
    keys = random_graph_scenario(3, streams=(1, 1), policy=policy, admission="fair", slots=6_000)
    built = headrace.at_load(headrace.build_scenario(keys), 2)
    summary = simulated(built, tmp_path).summary
    assert summary["throughput"] >= 0.9 * summary["capacity"]


def test_a_network_that_late_adverts_take_long_to_fill_is_not_called_unstable(tmp_path):
    late = grid(policy="pi3-bar", rate=2.4, slots=2_000).change({"adverts": LATE})
    summary = simulated(late, tmp_path).summary
    assert summary["throughput"] < 0.8 * 2.4 and summary["verdict"] == "undecided"


def test_with_late_adverts_the_quickest_radio_link_does_not_keep_the_air(tmp_path):
    links = [["a", "b", 1], ["a", "c", 5], ["a", "d", 2], ["b", "e", 1], ["c", "d", 2]]
    air = {"channels": {"air": "two-hop"}, "adverts": LATE, "policy": "biased", "slots": 8_000}
    built = scenario(
        {"links": links, "channel": "air"}, {}, stream("a", ["c", "d", "e"], 1, None), **air
    )
    summary = simulated(headrace.at_load(built, 0.8), tmp_path).summary
    assert summary["verdict"] == "stable" and summary["delay"]["mean"] < 200


@pytest.mark.parametrize("policy", ["planned", "biased"])
def test_late_adverts_do_not_make_admission_refuse_a_load_that_fits(policy, tmp_path):
    keys = {"adverts.delay": 40, "admission": "fair", "policy": policy, "slots": 6_000}
    built = headrace.at_load(example("fork-join").change(keys), 0.6)
    queries = simulated(built, tmp_path).summary["queries"]
    assert queries["refused"] < 0.02 * queries["created"]


def test_a_deep_graph_that_backpressure_is_still_filling_is_not_called_unstable():
    """After 200,000 slots it carries 79% of its bound."""
    filling = outcome("pi3-bar", 0.8, LATE, 25)
    assert filling.carried < 0.7 and filling.verdict == "undecided"
