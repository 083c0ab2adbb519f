"""What holds on any network, for every policy and balancer."""

import math
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headrace import build_scenario
from headrace.core.randomness import Dice
from tests.core.driving import play
from tests.strategies import BALANCERS, POLICIES, ROUTED, scenarios

VARIANTS = [
    (policy, balancer)
    for policy in POLICIES
    for balancer in (BALANCERS[:1] if policy in ROUTED else BALANCERS)
]
FORMULAS = {
    "sum": sum,
    "difference": lambda values: values[0] - sum(values[1:]),
    "product": math.prod,
    "mean": lambda values: sum(values) / len(values),
    "min": min,
    "max": max,
}


@pytest.mark.parametrize(("policy", "balancer"), VARIANTS)
def test_neither_a_split_into_groups_nor_a_restart_changes_a_record(policy, balancer):
    @settings(max_examples=40 if policy in ROUTED else 10)
    @given(scenarios([policy], balancers=[balancer]), st.data())
    def holds(keys, data):
        scenario = build_scenario(keys)
        whole = play(scenario)
        homes = [data.draw(st.integers(0, 3)) for _ in scenario.model.nodes]
        restarts = data.draw(
            st.sets(st.integers(0, len(whole.records) - 1), min_size=1, max_size=6)
        )
        assert play(scenario, homes) == whole
        assert play(scenario, restarts=restarts) == whole

    holds()


def right_answers(seed, stream, tag):
    """What each of the stream's trees makes of one query's data."""
    values = {s: Dice(seed, "value", stream.name, s).bits(tag) % 100 for s in stream.sources}
    for tree in stream.trees:
        for stage in tree:
            values[stage.name] = FORMULAS[stage.operation]([values[i] for i in stage.inputs])
        yield pytest.approx(values["result"])
    if not stream.trees:
        yield from values.values()


@settings(max_examples=60)
@given(scenarios(events=False))
def test_every_query_is_delivered_once_with_the_right_value(keys):
    scenario = build_scenario(keys)
    transcript, model = play(scenario), scenario.model
    born = {
        (name.partition("/")[0], tag)
        for records in transcript.records
        for record in records.values()
        for name, tags in record.get("born", {}).items()
        for tag in tags
    }
    deliveries = [delivery for _, delivery in transcript.deliveries()]
    assert sorted((model.streams[d.stream].name, d.tag) for d in deliveries) == sorted(born)
    assert transcript.tallies[-1].backlog == 0
    for d in deliveries:
        assert d.value in list(right_answers(model.seed, model.streams[d.stream], d.tag))


@given(scenarios(events=False))
def test_a_link_never_carries_more_than_its_capacity_in_both_directions_together(keys):
    capacity = {frozenset([a, b]): packets for a, b, packets in keys["topology"]["links"]}
    for records in play(build_scenario(keys)).records:
        used = Counter()
        for node, record in records.items():
            for sent in record.get("sent", ()):
                used[frozenset([node, sent["to"]])] += len(sent["tags"]) + sent["dummies"]
        assert all(used[link] <= capacity[link] for link in used)
