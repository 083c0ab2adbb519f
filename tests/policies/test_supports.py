"""No policy is run on a part of the model that it has not declared."""

from dataclasses import replace

import pytest

from headrace import InputError, PolicyError, load_scenario
from headrace.core.network import Network
from headrace.policies import Pi3, Pi3Bar, registry
from tests.networks import line


class Declares(Pi3Bar):
    name = "declares"
    supports = ("trees", "sites", "duplex")


class Inherits(Declares):
    name = "inherits"


class Waives(Pi3):
    name = "waives"

    @classmethod
    def refusal(cls, model):
        return super(Pi3, cls).refusal(model)


class Modest(Pi3Bar):
    name = "modest"
    supports = ()


@pytest.fixture(autouse=True)
def known(own_registry):
    registry._policies.update({p.name: p for p in (Declares, Inherits, Waives, Modest)})


def duplex(policy):
    model = line(policy=policy).model
    return replace(model, links=tuple(replace(link, back=1) for link in model.links))


@pytest.mark.parametrize("policy", ["inherits", "waives", "modest"])
def test_a_newer_feature_is_refused_by_name_before_a_run_and_in_a_worker(policy):
    cause = f"{policy} does not support `duplex` links, as a – b is"
    assert registry.refusal(duplex(policy)) == cause
    with pytest.raises(PolicyError, match=cause):
        registry.build_group(Network(duplex(policy)), [0])


def test_a_policy_that_lists_a_feature_is_run_on_it():
    assert registry.refusal(duplex("declares")) is None


def test_the_basic_features_can_be_given_up_or_claimed_as_in_the_first_release():
    tree = {"streams.total.operation": {"op": "max", "of": [{"op": "sum", "of": ["x1"]}, "x2"]}}
    assert load_scenario("paper-grid", tree | {"policy": "waives"}).model.policy.name == "waives"
    with pytest.raises(InputError, match="modest is for one computation node, and there are 4"):
        load_scenario("paper-grid", {"policy": "modest"})


@pytest.mark.parametrize(
    ("feature", "changes"),
    [
        ("sizes", {"streams.total.sources.x1.size": 2}),
        ("sizes", {"topology.capacity": 2.5}),
        ("duplex", {"topology.duplex": True}),
        ("latency", {"topology.latency": 1}),
        ("loss", {"topology.loss": 0.1}),
        ("fading", {"events": [{"at": 5, "link": [0, 1], "capacity": {"levels": [0, 5]}}]}),
        ("radio", {"topology.channel": "air", "channels": {"air": "node"}}),
        ("pinning", {"streams.total.operation.at": 5}),
        ("cores", {"compute.5.cores": 2}),
        ("costs", {"compute.5": 0.5}),
        ("latency", {"events": [{"at": 5, "link": [0, 1], "latency": 1}]}),
        ("loss", {"events": [{"at": 5, "link": [0, 1], "loss": 0.1}]}),
        ("draws", {"streams.total.operation.cost": {"levels": [1, 3]}}),
        ("pass", {"streams.total.operation.pass": 0.5}),
        ("batch", {"streams.total.operation.batch": 4}),
        ("buffer", {"buffer": 5}),
        ("buffer", {"compute.5.buffer": 5}),
        ("forks", {"streams.total.operation.of": ["x1", {"op": "max", "of": ["x1", "x2"]}]}),
        ("destinations", {"streams.total.destination": [12, 15]}),
        ("replicas", {"streams.total.sources.x1": {"nodes": [0, 12]}}),
        ("adverts", {"adverts.every": 2}),
        ("late: drop", {"streams.total.deadline": 5, "streams.total.late": "drop"}),
    ],
)
def test_each_feature_of_real_networks_is_refused_by_name(feature, changes):
    with pytest.raises(InputError, match=f"waives does not support .*`{feature}`"):
        load_scenario("paper-grid", changes | {"policy": "waives"})


def test_the_regulator_is_refused_a_filter_for_whose_queries_it_would_make_dummies():
    with pytest.raises(InputError, match="pi3 does not support an operation with `pass`"):
        load_scenario("paper-grid", {"streams.total.operation.pass": 0.5})
