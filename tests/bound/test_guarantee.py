"""The guarantee is given only where the proof holds, and for policies that run."""

import pytest

import headrace as api
from headrace.scenario import dump_scenario
from tests.networks import grid, line, on_grid, stream
from tests.radio_networks import wireless_grid
from tests.support import headrace

TREE = {"op": "sum", "of": [{"op": "sum", "of": ["x1"]}, "x2"]}


@pytest.mark.parametrize(
    ("network", "policies"),
    [
        (line, ("pi2", "pi3")),
        (lambda: line(slot="10ms").change({"policy.epsilon": 0.2}), ("pi2", "pi3")),
        (grid, ("pi3",)),
        (lambda: on_grid(3, stream([0, 3, 12], 15), stream([1], 2, 1, None)), ("pi3",)),
        (lambda: wireless_grid("node", "max-weight"), ("pi3",)),
    ],
)
def test_the_policies_that_are_named_do_run(network, policies, tmp_path):
    bound = api.capacity(network := network())
    assert bound.guaranteed_by == policies
    assert bound.guaranteed == bound.capacity / (1 + network.model.policy.epsilon)
    for policy in policies:
        short = network.change(policy=policy, slots=5, warmup=0)
        assert api.run(short, engine="sim", logs=False, out=tmp_path / policy).finished


@pytest.mark.parametrize(
    "change",
    [
        {"streams.s1.operation": TREE},
        {"streams.s1.sources.x1": {"node": "a", "size": 2}},
        {"topology.latency": 2},
        {"topology.loss": 0.1},
        {"topology.duplex": True},
        {"topology.channel": "air", "channels": {"air": "node"}},
        {"compute.b": {"speed": 1, "cores": 2}},
        {"admission": "fair"},
        {"policy.epsilon": 0},
        {"policy.price_weight": 1},
        {"policy": {"name": "pi3", "threshold": 2}},
        {"policy": {"name": "pi3", "staleness": 2}},
        {"policy": {"name": "pi3", "balancer": "round-robin"}},
    ],
    ids=str,
)
def test_there_is_none_beyond_the_proof(change):
    figures = api.capacity(line().change(change)).as_json()
    assert figures["capacity"]
    assert (figures["guaranteed"], figures["guaranteed_by"]) == (None, ())


def test_the_command_names_only_those_policies(tmp_path):
    assert "7.921 by pi3 with epsilon 0.01" in headrace("capacity", "paper-grid").stdout
    (file := tmp_path / "far.yaml").write_text(dump_scenario(line().change({"topology.loss": 0.1})))
    assert "Guaranteed" not in headrace("capacity", file).stdout
