import msgspec
from hypothesis import given
from hypothesis import strategies as st

from headrace.engine.pace import Pace
from headrace.live.events import Heard, Passed
from headrace.live.gate import Gate, SavedGate
from headrace.scenario.sensors.readings import UNTIMED, Arrival, Reading
from tests.live.plant import scenario

LOOSE = scenario()
TIGHT = scenario(live={"max_waiting": 3, "expire": 10})
TIGHT_IN_ORDER = scenario(key=None, live={"max_waiting": 3, "expire": 10})


def gate_of(plan):
    return Gate(plan)


def hear(gate, source, value, key=None, at=0.0, arrival=UNTIMED):
    reading = Reading(value, key, None if key is None else str(key))
    gate.apply(Heard(at, [("total", source, reading)], arrival=arrival))


def pairs(gate):
    return [(query.values["a"], query.values["b"]) for query in gate.ready["total"]]


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 8))))
def test_each_key_that_every_source_has_makes_one_query_of_its_first_readings(readings):
    gate = gate_of(LOOSE)
    for value, (source, key) in enumerate(readings):
        hear(gate, source, value, key)
    keys = [key for key in range(9) if {("a", key), ("b", key)} <= set(readings)]
    due = [(readings.index(("a", key)), readings.index(("b", key))) for key in keys]
    assert pairs(gate) == sorted(due, key=max)
    assert gate.figures(0)["repeated"] == len(readings) - len(set(readings))


@given(st.lists(st.sampled_from("ab")))
def test_readings_without_a_key_pair_in_order_of_arrival(sources):
    gate = gate_of(scenario(key=None))
    for value, source in enumerate(sources):
        hear(gate, source, value)
    own = [[n for n, source in enumerate(sources) if source == name] for name in "ab"]
    assert pairs(gate) == list(zip(*own, strict=False))


def test_a_reading_waits_for_its_partner_until_it_expires():
    gate = gate_of(TIGHT)
    for key in (1, 2):
        hear(gate, "a", key, key, at=0)
    hear(gate, "b", 1, 1, at=9.9)
    hear(gate, "b", 2, 2, at=10)
    assert pairs(gate) == [(1, 1)]
    assert (gate.figures(19)["expired"], gate.figures(20)["expired"]) == (1, 2)


def test_a_key_may_come_again_once_it_has_expired():
    gate = gate_of(TIGHT)
    for at in (0, 9, 11):
        for source in "ab":
            hear(gate, source, at, "door", at)
    assert pairs(gate) == [(0, 0), (11, 11)]


def test_a_full_source_keeps_its_newest_keys_or_else_its_order():
    keyed, keyless = gate_of(TIGHT), gate_of(TIGHT_IN_ORDER)
    for source in "ab":
        for n in range(5):
            hear(keyed, source, n, n)
            hear(keyless, source, n)
    assert pairs(keyed) == [(2, 2), (3, 3), (4, 4)]
    assert pairs(keyless) == [(0, 0), (1, 1), (2, 2)]


def test_queries_in_the_network_take_room_until_their_results_are_passed_on():
    gate = gate_of(TIGHT)
    for key in range(6):
        if key == 5:
            gate.apply(Passed(closed=1))
        gate.admit({"total": len(gate.ready["total"])})
        for source in "ab":
            hear(gate, source, key, key)
    assert (gate.admitted["total"], pairs(gate), gate.figures(0)["refused"]) == (3, [(5, 5)], 4)


STEPS = st.lists(
    st.tuples(st.sampled_from([*"aaabbb", "admit", "deliver"]), st.integers(0, 5), st.floats(0, 3)),
    min_size=20,
)


def play(gate, steps, keyed):
    for step, number, pause in steps:
        if step == "admit":
            gate.admit({"total": min(number, len(gate.ready["total"]))})
        elif step == "deliver":
            gate.apply(Passed(closed=min(gate.admitted["total"], gate.passed.closed + number)))
        else:
            now = gate.now + pause
            reading = "missing" if number == 5 else Reading(number, *[number, str(number)] * keyed)
            gate.apply(Heard(now, [("total", step, reading)], arrival=Arrival(1000 + now, 0)))
        yield msgspec.json.decode(msgspec.json.encode(gate.save()), type=SavedGate)


@given(STEPS, st.booleans())
def test_every_reading_has_one_fate_and_nothing_outgrows_max_waiting(steps, keyed):
    gate = gate_of(TIGHT if keyed else TIGHT_IN_ORDER)
    for saved in play(gate, steps, keyed):
        matcher = saved.matchers["total"]
        assert len(saved.ready) + saved.admitted["total"] - saved.passed.closed <= 3
        assert max(map(len, [matcher.matched, *matcher.waiting.values()])) <= 3
    figures = gate.figures(gate.now)
    for source in "ab":
        fates = figures["sources"][f"total/{source}"]
        assert sum(fates.values()) == sum(step[0] == source for step in steps)
        assert fates["used"] == figures["admitted"]


@given(STEPS, STEPS, st.booleans())
def test_a_restored_gate_goes_on_as_the_original_does(before, after, keyed):
    original, restored = (gate_of(TIGHT if keyed else TIGHT_IN_ORDER) for _ in range(2))
    *_, saved = play(original, before, keyed)
    restored.restore(saved, saved.admitted)
    assert list(play(restored, after, keyed)) == list(play(original, after, keyed))


def test_slots_keep_their_pace_without_drift_and_make_up_one_second_of_a_stall():
    pace, begun = Pace(0.25), []
    for now in [n / 10 for n in range(11)] + [60]:
        while pace.due(now):
            pace.step(now)
            begun.append(now)
    assert begun == [0, 0.3, 0.5, 0.8, 1.0] + [60] * 5
