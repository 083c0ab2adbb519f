"""Each balancer's rule, from prices to weights and from weights to tags."""

from collections import Counter, defaultdict

import pytest

from benchmarks.policies import paper_grid
from headrace.core.network import Network
from headrace.policies import Pi3Bar, Plan
from headrace.policies.balancers import ROUND, Rendezvous, RoundRobin, level
from headrace.policies.embedding import QueuePrices
from headrace.policies.registry import build_group
from tests.core.driving import play

WEIGHTS = {5: 120, 6: 80, 9: 30, 10: 3}


def view():
    return build_group(Network(paper_grid(2).model), [0]).nodes[0].view


def sites_of(balancer, tags, weights):
    choice = [(weight, Plan(0, (site,))) for site, weight in weights.items()]
    groups = balancer(view()).assign(0, tags, choice)
    return {tag: plan.sites[0] for plan, own in groups for tag in own}


def test_weights_level_the_prices_and_leave_out_what_is_too_dear():
    assert level([(0, "a"), (4, "b"), (50, "c")], 10, 2) == [(6, "a"), (4, "b")]


def test_round_robin_gives_each_site_exactly_its_weight_in_any_round():
    assert Counter(sites_of(RoundRobin, range(1000, 1000 + ROUND), WEIGHTS).values()) == WEIGHTS


def test_rendezvous_gives_each_site_its_weight_on_average():
    counts = Counter(sites_of(Rendezvous, range(100 * ROUND), WEIGHTS).values())
    assert {site: n / 100 for site, n in counts.items()} == pytest.approx(WEIGHTS, abs=2)


def test_rendezvous_moves_only_the_tags_of_a_site_that_is_taken_away():
    before = sites_of(Rendezvous, range(2000), WEIGHTS)
    after = sites_of(Rendezvous, range(2000), {n: w for n, w in WEIGHTS.items() if n != 6})
    assert {site for tag, site in before.items() if after[tag] != site} == {6}


def test_weights_hold_until_they_are_refreshed():
    asked = []

    class Watched(Pi3Bar):
        def prices(self, terms):
            return Noting(self.view)

    class Noting(QueuePrices):
        def __init__(self, seen):
            super().__init__(seen.network, defaultdict(lambda: seen.network.empty_advert))
            self.slot = seen.slot

        def work(self, cost, site):
            asked.extend({self.slot} - set(asked))
            return 0

    settings = {"policy": {"name": "pi3-bar", "balancer": "round-robin"}}
    play(paper_grid(2).change(settings, slots=25), drain=False, policy=Watched)
    assert asked == [0, 10, 20]


@pytest.mark.parametrize("staleness", [0, 10])
def test_queries_join_the_shortest_sum_of_queues_as_it_was_that_long_ago(staleness):
    scenario = paper_grid(2).change({"policy.staleness": staleness}, rate=7, slots=300)
    slots = play(scenario, drain=False).records
    for then, now in zip(slots, slots[staleness:], strict=False):
        sums = {
            site: 1.01 * then[site]["queues"].get(f"total/result@{site}", 0)
            + then["0"]["queues"].get(f"total/x1@{site}", 0)
            + then["3"]["queues"].get(f"total/x2@{site}", 0)
            + then[site]["H"]
            for site in scenario.model.compute
        }
        chosen = [sums[site] for site in sums if "assigned" in now[site]]
        assert chosen == ([pytest.approx(min(sums.values()))] if "born" in now["0"] else [])
