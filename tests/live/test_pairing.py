"""Sensors without keys, and held values, from their messages on."""

import signal
import time
from itertools import accumulate
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace as api
from headrace.live.events import Elapsed, Heard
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
    gate.apply(Elapsed(gate.now, is_last=True))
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


RHYTHMS = st.sampled_from([(0.2, 0.01), (0.2, -0.5), (0.6, 1.5), (1, 0.3), (1, -0.9), (20, 0.01)])
"""A period, and the lag of `b`."""


@given(RHYTHMS, st.sets(st.integers(3, 20), max_size=6))
def test_a_lost_reading_of_a_steady_sensor_shifts_no_pair(rhythm, lost):
    period, lag = rhythm
    lost = {n for n in lost if period < 10 or n - 1 not in lost}  # within `expire`
    events = [(1 + period * n, "a", n) for n in range(22)]
    events += [(1 + period * n + lag, "b", n) for n in range(22) if n not in lost]
    assert pairs(play(events)) == [(n, n) for n in range(22) if n not in lost]


@given(RHYTHMS, st.sampled_from(["a", "b", "ab"]), st.floats(6, 9), st.floats(0, 6))
def test_readings_that_are_held_up_on_their_way_keep_their_partners(rhythm, held, start, length):
    def comes(source, time):
        is_held = source in held and start < time / period < start + length
        return period * (start + length) if is_held else time

    period, lag = rhythm
    sent = [(s, 1 + period * n + lag * (s == "b"), n) for n in range(25) for s in "ab"]
    start += 1 / period
    assert pairs(play((comes(s, time), s, n) for s, time, n in sent)) == [(n, n) for n in range(25)]


def test_slow_sensors_that_begin_out_of_step_get_in_step():
    events = [(5 * n + 0.01, "a", n) for n in range(9)] + [(5 * n, "b", n) for n in range(1, 9)]
    assert pairs(play(events))[3:] == [(n, n) for n in range(4, 9)]


def test_batches_and_readings_typed_by_hand_pair_in_order():
    batches = [
        (30 * k + 5 * (s == "b") + n / 999, s, (k, n))
        for k in range(6)
        for n in range(9)
        for s in "ab"
    ]
    by_hand = zip([0, 4, 5, 15, 40, 41, 43, 60], "abbaabba", [0, 0, 1, 1, 2, 2, 3, 3], strict=True)
    for events, count in [(batches, 54), (by_hand, 4)]:
        assert [a == b for a, b in pairs(play(events))] == [True] * count


@pytest.mark.parametrize(("a", "b"), [(0.1, 0.11), (0.1, 7), (1, 1.3), (5, 3), (30, 0.2)])
def test_sensors_that_drift_apart_are_never_paired_far_apart(a, b):
    events = [(n * own, s, n * own) for s, own in {"a": a, "b": b}.items() for n in range(3000)]
    made = pairs(play(event for event in events if event[0] < 300))
    assert len(made) >= 0.9 * 300 / max(a, b) - 1
    assert max(abs(one - other) for one, other in made) <= max(2, 2 * min(a, b))


@pytest.mark.long
def test_a_runner_that_stalls_keeps_fast_sensors_in_step(plant):
    runner = plant.start(scenario(key=None))
    plant.publish("a", 0)
    plant.publish("a", "junk")
    runner.says("invalid").process.send_signal(signal.SIGSTOP)
    time.sleep(2.3)
    plant.publish("a", 2)
    plant.publish("b", 0, 1, 2)
    runner.process.send_signal(signal.SIGCONT)
    runner.stop()
    assert [result["value"] for result in plant.results()] == [0, 4]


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


def test_a_local_time_is_not_held_against_the_clock(folder, clock):
    listener = start(folder, held("10min", key="t"))
    for value, stamp in enumerate(["2025-03-01 07:00:00", "2025-02-27 12:00:00"]):
        listener.receive(message("b", {"t": stamp, "v": value}))
        listener.receive(message("a", 1))
    assert served(listener) == [(1, 0, 0)]


@pytest.mark.parametrize("hold", [True, "10min"])
def test_what_came_in_an_outage_is_given_no_age_that_it_may_not_have(folder, clock, hold):
    listener = start(folder, held(hold))
    listener.end_backlog(0)
    listener.pause()
    clock.now = 3600
    for source in "ba":
        listener.receive(message(source, 1)._replace(queued=None))
    listener.end_backlog(2)
    listener.receive(message("a", 2))
    assert served(listener) == [(1, 1, None), *[(2, 1, 3600)] * (hold is True)]


@pytest.mark.long
def test_a_retained_value_does_not_undo_what_the_broker_kept_after_it(plant):
    plant.start(held(True)).kill()
    plant.publish("b", 20, flags=["-q", "1", "-r"])
    plant.publish("b", "unavailable")
    runner = plant.resume().says("Listening")
    plant.publish("a", 1)
    assert "1 without a held value" in runner.stop()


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


TIMES = st.lists(st.tuples(st.sampled_from("aab"), st.sampled_from([0, 0.1, 0.5, 0.5, 0.5, 1, 3])))


@given(TIMES)
def test_after_a_rhythm_any_readings_have_one_fate_and_pair_forwards_only(steps):
    events, now = [(n + (s == "b") / 2, s, n + (s == "b") / 2) for n in range(4) for s in "ab"], 4
    for source, pause in steps:
        events.append((now := now + pause, source, now))
    gate = play(events)
    assert gate.figures(now)["readings"] == len(events)
    assert all(list(own) == sorted(own) for own in zip(*pairs(gate), strict=True))
    assert not all(gate.matchers["total"].partners.waiting.values())


@pytest.mark.parametrize("period", [0.2, 1, 10])
def test_jitter_of_a_tenth_of_the_period_is_not_taken_for_a_loss(period):
    random, events = Random(0), []
    for source in "ab":
        times = (period * (n + random.expovariate(10)) for n in range(1000))
        events += ((at, source, n) for n, at in enumerate(accumulate(times, max)))
    assert pairs(play(events)) == [(n, n) for n in range(1000)]
