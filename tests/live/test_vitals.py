"""What a live page is told of sensors and results, on a clock that the tests move."""

import json
import random

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.live.events import Passed, Published
from headrace.live.intake import Intake
from headrace.live.pulses import MOST_DEVICES
from headrace.live.reception import Envelope
from headrace.live.trends import MOST_POINTS, Trend, trend_of
from headrace.live.vitals import Vitals
from headrace.runs.live_figures import fault_rows
from headrace.web.board import MOST_SENSORS, board_of
from headrace.web.live_answer import wall_clock_tiles
from headrace.web.page_data import Board, Conclusion
from headrace.web.troubles import Flow, with_troubles
from tests.live.plant import scenario

KEYED = scenario()


def topic(name, **more):
    return {"node": "a", "topic": f"plant/{name}", "field": "v", **more}


def only(**source):
    own = {"sources": {"c": topic("c", **source)}, "destination": "d"}
    return scenario(streams={"total": own})


class Bench:
    """A runner's intake, whose slots keep time."""

    def __init__(self, plan, folder, clock):
        self.plan, self._folder, self._clock = plan, folder, clock
        self.restart()

    def restart(self):
        self.intake = Intake(self.plan, self._folder)
        self.intake.tick()

    def say(self, at, source, value=1, queued=0, retained=False, **fields):
        self._clock.now = at
        self.intake.admit()
        record = {"t": at, "v": value, **fields}
        payload = value if isinstance(value, bytes) else json.dumps(record).encode()
        self.intake.receive(Envelope(f"plant/{source}", payload, 0, False, retained, queued))
        self.intake.sync()

    def answer(self, at, *values, stream="total"):
        results = [({"tag": 0, "value": value}, False) for value in values]
        trend = trend_of(
            results, {0: (wall := self._clock.time() - self._clock.now + at) - 0.25}, wall
        )
        self.intake.commit(Published(Passed(), {stream: trend}))

    def vitals(self, at):
        self._clock.now = at
        return self.intake.vitals()._replace(is_listening=True)

    def silent(self, at):
        return [sensor.title for sensor in self.vitals(at).sensors if sensor.silence]

    def top(self, at, **flow):
        """Its queries are never answered, which only a short floor makes a trouble."""
        flow = Flow(**{"floors": {"total": 10**9}} | flow)
        return with_troubles(Conclusion("running", "", ""), self.vitals(at), self.plan, flow)


@pytest.fixture
def bench(folder, clock):
    return lambda plan=KEYED: Bench(plan, folder, clock)


@pytest.mark.parametrize("period", [1, 60, 3600])
def test_a_sensor_is_silent_after_three_of_its_own_periods_also_the_second_time(bench, period):
    lone = bench(only())
    for start in (0, 100):
        for n in range(start, start + 5):
            lone.say(n * period, "c")
        assert lone.silent((n + 2.9) * period) == []
        assert lone.silent((n + 3.1) * period) == ["plant/c"]


def test_bursts_and_jitter_are_no_silence(bench):
    lone, draw = bench(only()), random.Random(1)
    for minute in range(12):
        start = 60 * minute + draw.uniform(-15, 15) + 15
        assert lone.silent(start) == []
        for n in range(20):
            lone.say(start + n / 100, "c")
    assert lone.silent(start + 300) == ["plant/c"]


def test_one_with_no_period_yet_is_silent_once_its_partners_go_on_without_it(bench):
    pair = bench()
    pair.say(0, "a"), pair.say(0, "b")
    assert pair.silent(50) == []
    for at in (51, 52, 53):
        pair.say(at, "a")
    assert pair.top(53).headline == "plant/b has been silent for 53 s."


def test_a_held_value_may_rest_unless_its_sensor_has_kept_a_period(bench):
    held = bench(scenario(sources={name: topic(name, hold=True) for name in ("knob", "meter")}))
    beats = [*((at, "knob") for at in (0, 1, 6, 8, 19)), *((at, "meter") for at in range(0, 20, 4))]
    for at, name in sorted(beats):
        held.say(at, name)
    assert [name for name in held.silent(1000) if name[-2] != "/"] == ["plant/meter"]


@pytest.mark.parametrize("states", [("ON", "OFF"), (1, 0), ("open", "shut")])
def test_a_switch_may_rest_until_it_repeats_itself_as_a_heartbeat_does(bench, states):
    door = bench(only())
    for n, at in enumerate([0, 2, 4, 11, 12, 15]):
        door.say(at, "c", states[n % 2])
    assert door.silent(10_000) == []
    door.say(10_000, "c", states[1])
    assert door.silent(20_000) == ["plant/c"]


def test_a_switch_is_silent_if_it_kept_a_period_or_its_partners_wait(bench):
    pair = bench()
    for n, at in enumerate([0, 2, 3, 9]):
        pair.say(at, "a", n % 2), pair.say(at, "b", n % 2)
    assert pair.silent(50) == []
    for n, at in enumerate(range(51, 63)):
        pair.say(at, "a", n % 2)
    assert (pair.silent(63), pair.silent(70)) == (["plant/b"], ["plant/a", "plant/b"])


def test_a_restart_keeps_all_and_neither_absence_nor_backlog_counts(bench, clock):
    lone = bench(only())
    for at in range(0, 50, 10):
        lone.say(at, "c", at)
    lone.say(50, "c", b"broken")
    lone.answer(50, 7)
    before = lone.vitals(50)
    clock.now = 5000
    for _ in range(2):  # from the events, and then from the snapshot
        lone.restart()
        after = lone.vitals(5000)
        assert (after.sensors, after.trends) == (before.sensors, before.trends)
    assert board_of(after, lone.plan).sensors[0].age == "82 min"
    for n in range(30):
        lone.say(5000 + n, "c", queued=None)
    assert (lone.silent(5029 + 29), lone.silent(5029 + 31)) == ([], ["plant/c"])


def test_one_silent_device_among_many_is_named_and_shown_first(bench):
    fleet = bench(only(window={"every": 1, "by": "id"}))
    for at in range(0, 70, 10):
        for number in range(MOST_SENSORS + 5):
            if number != 103 or at < 30:
                fleet.say(at, "c", id=f"pump-{number}")
    assert fleet.top(61).headline == "pump-103 on plant/c has been silent for 41 s."
    board = board_of(fleet.vitals(61), fleet.plan)
    assert (board.sensors[0].name, len(board.sensors)) == ("pump-103", MOST_SENSORS)
    assert board.sensors_note.startswith("100 of 106 are shown")
    assert fleet.silent(200) == ["plant/c"]


def test_only_so_many_devices_are_followed(bench, monkeypatch):
    monkeypatch.setattr("headrace.live.pulses.MOST_DEVICES", MOST_DEVICES // 100)
    fleet = bench(only(window={"every": 1, "by": "id"}))
    for number in range(30):
        fleet.say(0, "c", id=number)
    whole, *devices = fleet.vitals(0).sensors
    assert (whole.readings, len(devices)) == (30, 10)


def test_sources_of_one_field_are_one_sensor_and_other_fields_are_told_apart(bench):
    again = {"sources": {"x": topic("a"), "y": topic("a", field="w")}, "operation": "sum"}
    both = bench(scenario(streams={"again": again | {"destination": "d"}}))
    both.say(0, "a", 5, w=6)
    rows = board_of(both.vitals(0), both.plan).sensors
    assert [(row.name, row.value, row.count) for row in rows] == [
        ("plant/a (v)", "5", "1"),
        ("plant/b", "–", "0"),
        ("plant/a (w)", "6", "1"),
    ]


def test_of_bytes_only_the_size_is_shown_and_a_retained_value_has_no_age(bench):
    raw = {"node": "a", "topic": "plant/raw", "type": "bytes", "hold": True}
    camera = bench(scenario(sources={"raw": raw}))
    camera.say(0, "raw", b"\xff" * 100_000, retained=True)
    row = board_of(camera.vitals(9), camera.plan).sensors[-1]
    assert (row.value, row.age) == ("100,000 bytes", "retained")


def test_an_invalid_reading_is_a_trouble_until_a_good_one_and_in_the_figures_for_good(bench):
    lone = bench(only())
    lone.say(0, "c", b"\xff\x1b" + b"x" * 5000)
    top = lone.top(1)
    assert (top.flag, top.headline) == ("trouble", "1 of 1 reading on plant/c was invalid.")
    assert top.lead.isprintable()
    assert top.lead.endswith("x…”: it is not UTF-8 text.")
    assert lone.top(38).headline == top.headline
    lone.say(39, "c")
    assert (lone.top(40).flag, lone.top(40).headline) == (
        None,
        "The sensor reports, and nothing is wrong.",
    )
    [(label, words)] = fault_rows(lone.intake.figures())
    assert (label, words.endswith("not UTF-8 text")) == ("Invalid", True)


def test_sensors_that_report_and_never_match_are_a_trouble(bench):
    pair = bench()
    for at in range(4):
        pair.say(at, "a"), pair.say(at, "b", t=at + 0.5)
    assert pair.top(4).flag == "trouble"
    assert "its latest readings made no query" in pair.top(4).lead


def test_it_is_a_trouble_if_the_sensors_report_and_the_network_fails_them(bench):
    lone = bench(only())
    for at in range(1, 9):
        lone.say(at, "c")
    assert lone.top(8, floors={"total": 100}).flag is None
    assert lone.top(8, floors={"total": 2}).lead.startswith("8 queries are under way, one for 7 s.")
    assert lone.top(8, idle=4).headline == "No slot has ended for 4 s."
    assert lone.top(8, lost=3).lead == "3 queries were refused or dropped just now."


def test_one_device_s_alarm_is_not_hidden_by_the_others_and_ends_with_its_next_value(bench):
    plan = only(window={"every": 10, "by": "id"})
    fleet = bench(plan.change({"streams.total.publish": {"when": "value > 5"}}))
    fleet.say(1, "c", b"broken"), fleet.say(2, "c", id="hot")
    for at, key, value in [(10, "hot", 9), (10.1, "cold", 1), (20, "hot", 2)]:
        trend = trend_of([({"tag": 0, "value": value, "key": key}, value > 5)], {}, 1e9 + at)
        fleet.intake.commit(Published(Passed(), {"total": trend}))
        assert (fleet.top(at).headline == "Alarm: total is 9 for hot.") == (at < 20)


def test_readings_that_a_reload_holds_are_waiting_and_make_no_sensor_silent(bench):
    pair = bench()
    for at in range(4):
        pair.say(at, "a"), pair.say(at, "b")
    pair.intake.hold(True)
    for at in range(4, 14):
        pair.say(at, "a")
    assert [source.waiting for source in pair.intake.counts().sources] == [10, 0]
    assert (pair.silent(14), pair.top(14).lead[:23]) == ([], "10 messages are waiting")


@pytest.mark.parametrize("period", [0.05, 1, 600])
def test_throughput_and_delay_hold_steady_between_results_and_fall_when_those_stop(bench, period):
    lone, count = bench(only()), max(12, int(12 / period))
    for n in range(count):
        lone.say(n * period, "c")
        lone.answer(n * period, 1, 2)
    for phase in (0.1, 0.5, 0.9):
        throughput, delay = wall_clock_tiles(lone.vitals((n + phase) * period))
        assert float(throughput.value) == pytest.approx(2 / period, rel=0.06)
        assert delay.value == "250"
    assert next(wall_clock_tiles(lone.vitals((n + 6) * period + 11))).value == "0"


def test_throughput_has_the_streams_without_sensors_too(bench):
    made = {"sources": {"x": "a"}, "destination": "d", "arrivals": {"constant": 1}}
    both = bench(scenario(streams={"made": made}))
    for at in range(20):
        both.say(at, "a")
        both.answer(at, 1), both.answer(at, 1, 2, 3, stream="made")
    assert next(wall_clock_tiles(both.vitals(19.9))).value == "4"


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)


@given(st.lists(st.tuples(st.floats(0, 2), VALUES, st.sampled_from(["", "alarm", "error"]))))
def test_any_results_are_counted_once_and_make_a_board_that_a_watcher_accepts(steps):
    trend, wall = Trend(), 1e9
    for pause, value, kind in steps * 20:
        result = {"tag": 0, "value": value} | ({"error": "x" * 999} if kind == "error" else {})
        wall += pause
        trend = trend.joined(trend_of([(result, kind == "alarm")], {}, wall), 1)
    kinds = [kind for *_, kind in steps * 20]
    assert (trend.errors.count, trend.alarms.count) == (kinds.count("error"), kinds.count("alarm"))
    assert trend.values.count + trend.errors.count == len(kinds)
    assert len(trend.points) <= MOST_POINTS
    assert msgspec.json.decode(msgspec.json.encode(trend), type=Trend) == trend
    board = board_of(Vitals(wall, 0, [], {"total": trend}, {}, 0, []), KEYED)
    assert len(text := msgspec.json.encode(board)) < 8000
    assert msgspec.json.decode(text, type=Board) == board
