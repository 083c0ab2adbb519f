"""Events are played once, and give the same conditions in whatever order slots are asked for."""

from hypothesis import given, settings
from hypothesis import strategies as st

from headrace import build_scenario
from headrace.core.changes import Changes
from headrace.core.network import Network
from headrace.runs.check.timeline import Timeline
from tests.networks import line
from tests.strategies import scenarios


def test_each_event_is_played_once(monkeypatch):
    played, play = [], Changes._play
    monkeypatch.setattr(Changes, "_play", lambda *given: played.append(1) or play(*given))
    events = [{"at": n, "node": "b", "compute": n} for n in range(1, 100)]
    network = Network(line(events=events).model)
    played.clear()
    assert [network.conditions(slot).compute[1] for slot in range(100)] == [3, *range(1, 100)]
    assert len(played) == len(events)


@given(scenarios(["planned"]).map(build_scenario), st.randoms())
@settings(max_examples=30)
def test_slots_in_any_order_have_the_conditions_that_the_checker_finds(scenario, dice):
    model = scenario.model
    network, slots = Network(model), [0, *(event.at for event in model.events)] * 2
    dice.shuffle(slots)
    for slot in slots:
        now, timeline = network.conditions(slot), Timeline(model)
        timeline.advance(slot, draining=False)
        assert list(now.compute) == list(map(timeline.compute, model.nodes))
        for pool, (a, b) in enumerate(network.arcs.pools):
            assert now.level(pool, slot) == timeline.capacity(model.nodes[a], model.nodes[b])
