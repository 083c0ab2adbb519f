"""The paper's claims, and the figures of an independent simulator of its policies."""

from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.policies import paper_grid, random_network, summary
from headrace import InputError, at_load, build_scenario, capacity, load_scenario
from tests.core.driving import play
from tests.strategies import scenarios
from tests.support import ROOT


@cache
def on_grid(policy, operations, rate):
    return summary(paper_grid(operations).change(policy=policy, rate=rate))


def example(name):
    return load_scenario(ROOT / "scenarios" / f"{name}.yaml")


@pytest.mark.long
@pytest.mark.parametrize(
    ("operations", "rate", "regulated", "unregulated"),
    [
        (2, 1, 208, 147),
        (2, 4, 1513, 1189),
        (2, 6, 1825, 1627),
        (2, 7.6, 2159, 1954),
        (3, 9.5, 2625, 2267),
    ],
)
def test_the_grid_holds_its_known_backlogs(operations, rate, regulated, unregulated):
    backlogs = [on_grid(p, operations, rate)["backlog"]["mean"] for p in ("pi3", "pi3-bar")]
    assert backlogs == pytest.approx([regulated, unregulated], rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(("operations", "rate", "delay"), [(2, 7.6, 182), (3, 9.5, 178)])
def test_the_grid_has_its_known_delays(operations, rate, delay):
    found = on_grid("pi3", operations, rate)
    assert found["delay"]["mean"] == pytest.approx(delay, rel=0.05)
    assert found["delay"]["mean"] == pytest.approx(found["under_way"]["delay"], rel=0.05)


@pytest.mark.long
def test_an_overloaded_grid_delivers_its_capacity_and_is_unstable():
    found = summary(paper_grid(2).change(rate=8.5, slots=20_000))
    assert found["throughput"] == pytest.approx(8, abs=0.05)
    assert found["backlog"]["growth"] == pytest.approx(1, abs=0.3)
    assert found["verdict"] == "unstable"


def test_pi1_is_stable_near_the_capacity_of_a_non_overlapping_network():
    scenario = at_load(example("non-overlapping"), 0.95).change(policy="pi1", slots=10_000)
    assert summary(scenario)["verdict"] == "stable"


@pytest.mark.parametrize(("rate", "verdict"), [(1.75, "stable"), (1.9, "unstable")])
def test_dummies_cost_pi2_some_of_the_capacity_of_the_spur(rate, verdict):
    assert summary(example("spur").change(rate=rate))["verdict"] == verdict


@pytest.mark.long
@pytest.mark.parametrize(
    ("seed", "policy"),
    [
        *enumerate(
            [
                {"name": "pi1"},
                {"name": "pi2"},
                {"name": "pi2", "threshold": 100},
                {"name": "pi3"},
                {"name": "pi3", "balancer": "round-robin"},
                {"name": "pi3", "balancer": "rendezvous"},
                {"name": "pi3", "staleness": 10},
                {"name": "pi3-bar"},
                {"name": "biased"},
                {"name": "planned"},
                {"name": "pi1", "threshold": 100},
                {"name": "pi3", "threshold": 100},
            ]
        )
    ],
    ids=str,
)
def test_a_random_network_is_stable_below_its_bound_and_unstable_above(seed, policy):
    sites = 1 if policy["name"] in ("pi1", "pi2") else 2
    scenario = random_network(seed, nodes=6, links=8, sites=sites).change(policy=policy)
    bound = capacity(scenario)
    proven = bound.capacity / (1 + scenario.model.policy.epsilon)
    assert summary(scenario.change(rate=0.9 * proven))["verdict"] == "stable"
    overloaded = summary(scenario.change(rate=1.15 * bound.capacity, slots=6000))
    assert overloaded["verdict"] == "unstable"
    assert overloaded["throughput"] <= 1.01 * bound.capacity


def with_and_without_threshold(keys, threshold):
    """The site's records before the drain."""
    [site] = keys["compute"]
    scenario = build_scenario(keys)
    changed = (scenario.change({"policy.threshold": value}) for value in (threshold, None))
    return zip(*(play(one, drain=False).of(site) for one in changed), strict=True)


@settings(max_examples=40)
@given(scenarios(["pi1", "pi2"], events=False, slots=(40, 80)), st.integers(0, 30))
def test_x_never_exceeds_x_under_a_threshold(keys, threshold):
    [site] = keys["compute"]
    stream = keys["streams"]["first"]
    if "operation" in stream:
        stream["operation"] = "sum"
    if keys["policy"]["name"] == "pi1":
        stream["destination"] = site
    keys["streams"] = {"first": stream}
    for primed, plain in with_and_without_threshold(keys, threshold):
        assert all(held <= primed["X"].get(name, 0) for name, held in plain.get("X", {}).items())


def released(record):
    return {s: len(r["tags"]) + r["dummies"] for s, r in record.get("released", {}).items()}


@settings(max_examples=30)
@given(scenarios(["pi2", "pi3"], events=False, slots=(40, 80)), st.integers(0, 30))
def test_the_regulator_releases_the_same_number_whatever_the_threshold(keys, threshold):
    keys["compute"] = dict([*keys["compute"].items()][:1])
    for primed, plain in with_and_without_threshold(keys, threshold):
        assert released(primed) == released(plain)


def test_a_site_computes_only_while_x_holds_the_threshold_and_a_full_slot_of_operands():
    three = {"streams.total.sources": {"x1": 0, "x2": 3, "x3": 12}, "policy.threshold": 100}
    records = play(paper_grid(2).change(three, rate=4, slots=400), drain=False).of("5")
    working = {sum(record["X"].values()) for record in records if "computed" in record}
    assert min(working) == 3 * 2 + 100


@pytest.mark.parametrize("staleness", [0, 10])
def test_the_regulator_releases_once_or_twice_what_was_assigned_that_long_ago(staleness):
    policy = {"name": "pi3", "epsilon": 0.25, "staleness": staleness}
    records = play(paper_grid(2).change(policy=policy, rate=6, slots=800), drain=False).of("5")
    assigned = [0] * staleness + [r.get("assigned", {}).get("total", 0) for r in records]
    pairs = list(zip(assigned, (released(r).get("total", 0) for r in records), strict=False))
    assert all(count in (due, 2 * due) for due, count in pairs)
    doubled = [count > due for due, count in pairs if due]
    assert sum(doubled) / len(doubled) == pytest.approx(0.25, abs=0.08)


def test_plain_routing_is_classical_backpressure_up_to_the_maximum_flow():
    stream = {"sources": {"x": 0}, "destination": 8, "arrivals": {"poisson": 3.7}}
    keys = {"topology": {"grid": [3, 3], "capacity": 2}, "streams": {"s": stream}, "slots": 6000}
    found = summary(build_scenario(keys))
    assert (found["capacity"], found["verdict"], found["dummies"]) == (4, "stable", 0)


TREE = {"op": "max", "of": [{"op": "sum", "of": ["x1"]}, "x2"]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"policy": "pi1"}, "pi1 is for one computation node, and there are 4. Use pi3"),
        ({"policy": "pi2"}, "pi2 is for one computation node, and there are 4. Use pi3"),
        (
            {"streams.total.operation": TREE, "policy": "pi3"},
            "Use pi3-bar, biased, planned or static",
        ),
        ({"policy.balancer": "round_robin"}, 'Did you mean "round-robin"'),
        ({"policy.refresh": 5}, "shortest-sum has no weights to `refresh`"),
        ({"policy": {"name": "planned", "staleness": 3}}, "planned would ignore `staleness`"),
        ({"policy": {"name": "static", "threshold": 0}}, "static would ignore `threshold`"),
        ({"policy.options": {"gain": 2}}, "pi3 has no option 'gain'"),
    ],
)
def test_a_policy_refuses_what_it_cannot_run_or_would_ignore(changes, cause):
    with pytest.raises(InputError, match=cause):
        paper_grid(2).change(changes)
