"""Sensors without keys, and held values, from their messages on."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace as api
from headrace.live.events import Heard
from headrace.scenario.sensors.readings import Arrival, Reading
from tests.live.plant import scenario
from tests.live.test_gate import gate_of, pairs
from tests.live.test_intake import KEYLESS, message, start

NOON = 1_740_830_400
HELD = {"node": "b", "topic": "plant/c", "hold": True}


def play(events, queued=0):
    """Each is a time, a source and a value."""
    gate = gate_of(KEYLESS)
    for at, source, value in sorted(events, key=lambda event: event[0]):
        reading = "missing" if value is None else Reading(value)
        gate.apply(Heard(at, [("total", source, reading)], arrival=Arrival(NOON + at, queued)))
    return gate


@given(st.lists(st.tuples(st.booleans(), st.booleans(), st.sampled_from([-0.01, 0.01]))))
def test_a_reading_without_a_value_takes_its_partner_with_it(ticks):
    events = [
        (1 + n / 10 + skew * (source == "b"), source, n if has_value else None)
        for n, (*have, skew) in enumerate(ticks)
        for source, has_value in zip("ab", have, strict=True)
    ]
    gate = play(events)
    assert pairs(gate) == [(n, n) for n, (a, b, _) in enumerate(ticks) if a and b]
    figures = gate.figures(gate.now)
    assert figures["readings"] == len(events)
    assert figures["expired"] == sum(a != b for a, b, _ in ticks)


@given(st.sampled_from([0.6, 1, 10, 100]), st.floats(-0.2, 0.2), st.sets(st.integers(2, 20)))
def test_a_lost_reading_of_a_steady_sensor_shifts_no_pair(period, phase, lost):
    events = [(period * (n + 1), "a", n) for n in range(22)]
    events += [(period * (n + 1 + phase), "b", n) for n in range(22) if n not in lost]
    assert pairs(play(events)) == [(n, n) for n in range(22) if n not in lost]


@pytest.mark.parametrize(("a", "b"), [(0.1, 0.11), (0.1, 7), (1, 1.3), (5, 3), (30, 0.2)])
def test_sensors_that_drift_apart_are_never_paired_far_apart(a, b):
    events = [(n * own, s, n * own) for s, own in {"a": a, "b": b}.items() for n in range(3000)]
    made = pairs(play(event for event in events if event[0] < 300))
    assert len(made) >= 0.9 * 300 / max(a, b) - 1
    assert max(abs(one - other) for one, other in made) <= max(2, 0.75 * max(a, b))


def test_readings_that_waited_for_a_slow_runner_keep_their_order():
    events = [(n / 100, "ab"[n // 500], n % 500) for n in range(1000)]
    assert pairs(play(events, queued=10)) == pairs(play(events, queued=None))
    assert pairs(play(events, queued=10)) == [(n, n) for n in range(500)]


@pytest.mark.parametrize(
    ("payload", "has_place"),
    [("unavailable", True), ({"v": None}, True), ("junk", True), ({"battery": 3}, False)],
)
def test_only_a_record_of_another_kind_has_no_place(folder, payload, has_place):
    start(folder).receive(message("b", payload))
    start(folder)  # so that the next one starts from a snapshot
    listener = start(folder)
    for source, value in [("a", 1), ("a", 2), ("b", 2 if has_place else 1)]:
        listener.receive(message(source, value))
    assert pairs(listener.gate) == [(2, 2) if has_place else (1, 1)]
    assert listener.figures()["expired"] == has_place


def held(hold, key=None, **more):
    source = {"node": "b", "topic": "plant/b", "field": "v", "hold": hold, "key": key, **more}
    return scenario(key=None, sources={"b": source})


def served(listener):
    return [(*own.values.values(), own.held_age) for own in listener.gate.ready["total"]]


@pytest.mark.parametrize(
    ("hold", "due"),
    [
        (True, [(1, 10, 1), (700, 10, 700), (704, 20, 1)]),
        ("10min", [(1, 10, 1), (704, 20, 1)]),
        ("always", [(1, 10, 1), (700, 10, 700), (702, 10, 702), (704, 20, 1)]),
    ],
)
def test_a_held_value_ends_with_a_missing_one_or_by_age_also_across_restarts(
    folder, clock, hold, due
):
    said = {0: 10, 2: "junk", 701: "unavailable", 703: 20}
    for clock.now in sorted([*said, 1, 700, 702, 704]):
        source, value = ("b", said[clock.now]) if clock.now in said else ("a", clock.now)
        start(folder, held(hold)).receive(message(source, value))
    assert served(start(folder, held(hold))) == due


@pytest.mark.parametrize("hold", [True, "1d"])
def test_a_retained_value_is_as_old_as_its_key(folder, clock, caplog, hold):
    listener, year = start(folder, held(hold, key="t")), 365 * 86400
    listener.receive(message("b", {"t": NOON - year, "v": 10})._replace(retained=True))
    clock.now = 5
    listener.receive(message("a", 1))
    assert served(listener) == [(1, 10, year + 5)] * (hold is True)
    assert ("'plant/b', or the last is missing or too old" in caplog.text) == (hold is not True)


def test_an_outage_ages_a_held_value_but_not_for_the_readings_that_it_kept_waiting(folder, clock):
    start(folder, held("10min")).receive(message("b", 10))
    clock.now, listener = 3600, start(folder, held("10min"))
    listener.receive(message("a", 1)._replace(queued=None))
    listener.admit()
    listener.receive(message("a", 2))
    assert (listener.figures()["used"], listener.figures()["early"]) == (1, 1)


def test_the_open_window_of_a_sensor_that_has_failed_gives_no_held_value(folder, clock):
    listener = start(folder, held(True, window=10))
    for clock.now, source, value in [(0, "b", 1), (11, "b", 3), (12, "b", None), (25, "a", 5)]:
        listener.receive(message(source, value))
    assert served(listener) == []


def test_a_reading_without_its_held_value_keeps_its_place(folder):
    listener = start(folder, scenario(key=None, sources={"c": HELD}))
    for source, value in [("a", 1), ("c", 100), ("b", 1), ("a", 2), ("b", 2)]:
        listener.receive(message(source, value))
    assert pairs(listener.gate) == [(2, 2)]


def test_real_sensors_that_say_unavailable_shift_no_pair_and_end_a_held_value(plant):
    plant.publish("c", 0, flags=["-q", "1", "-r"])
    operation = {"formula": "a - b + c"}
    plan = scenario(key=None, sources={"c": HELD}).change({"streams.total.operation": operation})
    runner = plant.start(plan)
    plant.publish("a", 0, 10, 20, 30, 40)
    plant.publish("b", 0, 10, "unavailable", 30, 40)
    plant.publish("c", "unavailable")
    plant.publish("a", 50)
    assert "1 without a held value" in runner.stop()
    results = plant.read_all()
    assert [result["value"] for result in results] == [0, 0, 0, 0]
    assert all(0 < result["held_age"] < 100 for result in results)
    assert api.check(plant.out).ok
    (file := plant.out / "results.jsonl").write_text(file.read_text().replace('ge":', 'ge":1', 1))
    assert "held_age" in str(api.check(plant.out).violations)
