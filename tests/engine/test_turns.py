"""An injected event ends the nodes' model, and new nodes go on where the old ones were."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace import RunError, build_scenario, capacity
from headrace.engine.injections import outages, pauses
from headrace.engine.simulation import Simulation
from headrace.runs.sinks import MemorySink
from headrace.scenario.revising import revised, with_events
from tests.strategies import BALANCERS, scenarios
from tests.workloads import workloads

ONE_LINK = {
    "topology": {"links": [["a", "b"]], "capacity": 1},
    "compute": {"a": 0, "b": 1},
    "streams": {
        "s": {
            "sources": {"x": {"node": "a", "size": 4}},
            "operation": {"op": "sum", "cost": 6},
            "destination": "b",
            "arrivals": {"constant": 0.05},
        }
    },
    "policy": "planned",
    "slots": 21,
}
"""Its one query is born in slot 19, crosses in slots 20 to 23, and is computed in 24 to 29."""


def played(keys, *events):
    scenario = build_scenario({**keys, "events": [*keys.get("events", ()), *events]})
    Simulation.of(scenario, sink := MemorySink(scenario)).run()
    return sink


@given(scenarios() | workloads(), st.data())
def test_an_outage_by_hand_is_the_same_as_one_that_was_scripted(keys, data):
    node = data.draw(st.sampled_from(build_scenario(keys).model.nodes))
    slots = sorted(data.draw(st.sets(st.integers(1, keys["slots"]), min_size=2, max_size=2)))
    events = [{"at": at, "node": node, "down": at == slots[0]} for at in slots]
    by_hand = [event | {"by": "hand"} for event in events]
    assert played(keys, *by_hand).digest() == played(keys, *events).digest()


@given(workloads() | scenarios(("pi3", "pi3-bar", "biased", "planned", "static")), st.data())
def test_no_slot_knows_of_a_later_injection_though_it_changes_grains_and_sites(keys, data):
    model, at = build_scenario(keys).model, data.draw(st.integers(1, keys["slots"]))
    link, idle = data.draw(st.sampled_from(model.links)), data.draw(st.sampled_from(model.nodes))
    keys = {**keys, "compute": {idle: 0, **keys["compute"]}}
    events = [{"link": [link.a, link.b], "capacity": 7.000001}, {"node": idle, "compute": 2.000001}]
    changed = played(keys, *(event | {"at": at, "by": "hand"} for event in events))
    assert list(changed.slots())[:at] == list(played(keys).slots())[:at]


@pytest.mark.parametrize(
    ("event", "delivered"),
    [
        ({"at": 22, "link": ["a", "b"], "capacity": 1}, 29),
        ({"at": 22, "link": ["a", "b"], "capacity": 0.5}, 31),
        ({"at": 27, "node": "b", "compute": 0.25}, 38),
        ({"at": 22, "node": "a", "compute": 9}, 29),
    ],
    ids=["the same", "half a packet at half the rate", "half a job at a quarter", "a new site"],
)
def test_what_was_begun_is_finished_in_the_new_grains_and_classes(event, delivered):
    [result] = played(ONE_LINK, event | {"by": "hand"}).results()
    assert result["delivered"] == delivered


def test_a_recorded_reload_that_finds_packets_in_the_network_is_an_error():
    old = build_scenario({**ONE_LINK, "live": {"pace": 0}})
    scenario = revised(old, old.change({"streams.s.operation.op": "max"}), 22)
    with pytest.raises(RunError, match="slot 22: the network is not empty"):
        Simulation.of(scenario, MemorySink(scenario)).run()


def test_a_workers_return_brings_up_no_node_that_something_else_took_down():
    scenario = build_scenario({**ONE_LINK, "events": [{"at": 3, "node": "a", "down": True}]})
    scenario = with_events(scenario, outages(scenario, 5, {"a", "b"}))
    assert [(e.node, e.down) for e in outages(scenario, 9, ())] == [("b", False)]


def test_a_pause_ends_in_the_rate_that_the_script_has_by_then():
    scenario = build_scenario({**ONE_LINK, "events": [{"at": 7, "stream": "s", "rate": 2}]})
    scenario = with_events(scenario, pauses(scenario, 5, True))
    assert [event.rate for event in pauses(scenario, 6, False)] == [0.05]
    scenario = with_events(scenario, pauses(scenario, 8, True))
    assert [event.rate for event in pauses(scenario, 9, False)] == [2]


def test_the_capacity_of_a_reloaded_run_is_not_claimed_for_the_slots_before():
    old = build_scenario({**ONE_LINK, "live": {"pace": 0}})
    bound = capacity(revised(old, old.change({"streams.s.operation.cost": 8}), 10))
    assert [(period.start, period.capacity) for period in bound.periods] == [(10, 1 / 8)]


@pytest.mark.parametrize("copies", [1, 2])
def test_a_rate_by_hand_reads_on_in_a_data_file_that_has_grown_since(tmp_path, copies):
    def grow(progress):
        with file.open("a") as rows:
            rows.write("0\n")

    (file := tmp_path / "rows.csv").write_text("x\n" + "".join(f"{n}\n" for n in range(99)))
    scenario = build_scenario(ONE_LINK).change(
        {"streams.s.sources.x.file": str(file), "streams.s.sources.x.column": "x"}
        | {"streams.s.arrivals.constant": 0.5, "streams.s.copies": copies}
        | {"events": [{"at": 8, "stream": "s", "rate": 1}]}
    )
    Simulation.of(scenario, scripted := MemorySink(scenario)).run()
    by_hand = scenario.change({"events.0.by": "hand"})
    Simulation.of(by_hand, injected := MemorySink(by_hand), [grow]).run()
    assert injected.digest() == scripted.digest()


@pytest.mark.parametrize("balancer", BALANCERS)
def test_a_balancer_that_starts_afresh_between_two_refreshes_has_weights(balancer):
    keys = {**ONE_LINK, "live": {"pace": 0}, "policy": {"name": "pi3-bar", "balancer": balancer}}
    old = build_scenario(keys)
    scenario = revised(old, old.change({"streams.s.operation.op": "max"}), 13)
    Simulation.of(scenario, sink := MemorySink(scenario)).run()
    assert [result["born"] for result in sink.results()] == [19]
