"""The readings across a reload, without a broker. A new `Intake` is a restarted runner."""

import json
import tempfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from headrace import InputError
from headrace.live import gate_log, intake
from headrace.live.events import Passed
from headrace.live.reception import Envelope
from headrace.runs.folder import Folder
from headrace.scenario.revising import revised
from tests.live.conftest import Clock
from tests.live.plant import scenario


def plan(live=(), within=None, formula=None, more=(), **sources):
    """The stream `total` has these sources, each on the topic of its name."""
    own = {
        name: {"node": "a", "topic": name, "field": "v"} | keys for name, keys in sources.items()
    }
    operation = {"formula": formula or " + ".join(own)}
    total = {"sources": own, "operation": operation, "destination": "d"}
    total |= {"match": {"within": within}} if within else {}
    return scenario(streams={"total": total, **dict(more)}, live=live)


KEYED, HELD = {"key": "t"}, {"hold": True}
WINDOW = {"key": "t", "window": {"every": 3, "take": "sum"}}
DOOR = {"door": {"sources": {"d": {"node": "b", "topic": "door"}}, "destination": "d"}}


class Runner:
    """Does what the conductor and the relay would, in a network without delay."""

    def __init__(self, first, folder):
        self.scenario, self.folder, self.queries = first, folder, []
        self.restart()

    def restart(self):
        self.intake = intake.Intake(self.scenario, self.folder)

    def hear(self, topic, value, key=None, retained=False):
        payload = value if isinstance(value, bytes) else json.dumps({"v": value, "t": key}).encode()
        self.intake.receive(Envelope(topic, payload, 0, False, retained))

    def slot(self):
        self.intake.let_in()
        self.intake.tick()
        self.queries += self.intake.admit("last").queries
        self.intake.commit(Passed(closed=len(self.queries)))
        return [dict(query.values) for query in self.queries]

    def hold(self):
        self.intake.hold(True)
        self.slot()
        assert self.intake.settle(True)

    def commit(self, new):
        self.scenario = revised(self.scenario, new, self.intake.admissions.slots)

    def turn(self, new):
        self.commit(new)
        self.intake.amend(self.scenario)
        self.intake.hold(False)

    def reload(self, new):
        self.hold()
        self.turn(new)

    def fates(self):
        sources = self.intake.figures()["sources"].items()
        return {name: {fate: n for fate, n in own.items() if n} for name, own in sources}


@pytest.fixture
def start(folder, clock):
    return lambda first: Runner(first, folder)


WAYS = [
    {"a": {}, "b": {}},
    {"a": KEYED, "b": KEYED},
    {"a": KEYED, "b": KEYED, "h": HELD},
    {"a": KEYED, "b": KEYED, "h": {"hold": 4}, "within": 1.5},
    {"a": WINDOW, "b": WINDOW, "h": HELD},
    {"a": {"window": {"every": 2}}, "b": {}, "h": HELD | {"window": {"every": 1}}},
]
STEPS = st.lists(
    st.tuples(
        st.sampled_from([*"aaaabbbbh", "hold", "hold", "turn", "turn", "release"]),
        st.integers(0, 5),
        st.sampled_from([0, 0.25, 0.5, 1, 2.5]),
    ),
    min_size=15,
    max_size=40,
)
A_WINDOW_FALLS_DUE_WHILE_HELD = [
    *[("h", 0, 0), ("b", 1, 1.5), ("a", 2, 1), ("b", 3, 1.25)],
    *[("hold", 0, 0), ("hold", 0, 2), ("b", 4, 0)],
]


def played(way, steps, change=None):
    """The queries and the fates. Without `change`, the steps of reloads are left out."""
    with (
        tempfile.TemporaryDirectory() as home,
        patch.object(intake, "time", clock := Clock()),
        patch("os.fsync"),
        closing(
            Folder.create(first := plan(**way), Path(home, "r"), engine="sim", logs=False)
        ) as at,
    ):
        runner, is_held = Runner(first, at), False
        runner.slot()
        for step, number, pause in steps:
            clock.now += pause
            if step in "abh":
                runner.hear(step, None if number == 5 else number, int(clock.now) - number % 2)
            elif change and step == "hold":
                runner.hold()
            elif change and step == "turn" and is_held:
                runner.turn(change(len(runner.scenario.earlier)))
                runner.intake.end_priming(runner.intake.gate.edition)
            elif change:
                runner.intake.hold(False)
            is_held = step == "hold" or (is_held and step in "abh")
            runner.slot()
        runner.intake.stop_holding(breaks_promise=True)
        runner.intake.end_listening()
        runner.slot()
        return runner.queries, runner.fates()


@settings(max_examples=60)
@given(st.sampled_from(WAYS), STEPS)
@example(WAYS[-1], A_WINDOW_FALLS_DUE_WHILE_HELD)
def test_reloads_that_leave_the_matching_alone_give_the_queries_of_no_reload(way, steps):
    def change(number):
        return plan(**way, formula=f"a + b + {number} {'+ h' * ('h' in way)}", more=DOOR)

    queries, fates = played(way, steps, change)
    fates.pop("door/d", None)
    assert (queries, fates) == played(way, steps)


@settings(max_examples=60)
@given(st.sampled_from(WAYS), st.lists(st.sampled_from(WAYS), min_size=1), STEPS)
def test_every_reading_has_one_fate_however_the_matching_changes(way, ways, steps):
    """The source `h` comes and goes, and has a fate only for what it was there to hear."""
    queries, fates = played(way, steps, lambda number: plan(**ways[number % len(ways)]))
    for source in "ab":
        assert sum(fates[f"total/{source}"].values()) == sum(own[0] == source for own in steps)
        assert fates[f"total/{source}"].get("used", 0) == len(queries)


def test_what_waits_carries_over_when_its_stream_gains_a_source(start):
    runner = start(plan(a=KEYED, b=KEYED, h=HELD))
    for topic, value, key in [("h", 7, 0), ("a", 1, 1), ("b", 2, 1), ("a", 3, 2)]:
        runner.hear(topic, value, key)
    runner.reload(plan(c=KEYED, a=KEYED, b=KEYED, h={"hold": 600}))
    for topic, value, key in [("b", 4, 2), ("c", 5, 2), ("a", 1, 1)]:
        runner.hear(topic, value, key)
    assert runner.slot()[1:] == [{"c": 5, "a": 3, "b": 4, "h": 7}]
    assert runner.fates()["total/a"] == {"used": 2, "repeated": 1}


def test_what_waited_only_for_a_source_that_is_removed_makes_its_queries(start, caplog):
    runner = start(plan(a=KEYED, b=KEYED, c=KEYED))
    for topic, key in ["a1", "b1", "b2", "c3", "a2", "a4"]:
        runner.hear(topic, int(key), key)
    runner.hold()
    runner.hear("c", 4, 4)
    runner.turn(plan(a=KEYED, b=KEYED))
    runner.hear("c", 5, 5)
    runner.restart()
    assert runner.slot() == [{"a": 1, "b": 1}, {"a": 2, "b": 2}]
    assert runner.fates()["total/c"] == {"leftover": 2}
    assert "dropped 2 readings that had made no query yet" in caplog.text


def test_readings_that_missed_each_other_pair_once_the_stream_has_within(start):
    runner = start(plan(a=KEYED, b=KEYED))
    for topic, key in [("a", 1), ("b", 1), ("a", "2.10"), ("b", 2.2), ("a", 9), ("b", 9.1)]:
        runner.hear(topic, float(key), key)
    runner.reload(plan(a=KEYED, b=KEYED, within=0.5))
    runner.hear("b", 1, 1)
    assert runner.slot()[1] == {"a": 2.1, "b": 2.2}
    assert runner.fates()["total/b"]["repeated"] == 1


def test_a_quoted_key_still_finds_its_partner_once_the_stream_needs_times(start):
    runner = start(plan(a=KEYED, b=KEYED))
    runner.hear("a", 1, "5.10")
    runner.reload(plan(a=KEYED, b=KEYED, h=HELD))
    runner.hear("h", 3, retained=True)
    runner.hear("b", 2, "5.10")
    assert runner.slot() == [{"a": 1, "b": 2, "h": 3}]


def test_no_window_closes_while_its_readings_are_put_by(start, clock):
    runner = start(plan(a=WINDOW))
    runner.hear("a", 1, 0)
    runner.hold()
    for clock.now in (1, 2):
        runner.hear("a", 10, clock.now)
    clock.now = 100
    assert runner.slot() == []
    runner.turn(plan(a=WINDOW, formula="-a"))
    assert runner.slot() == [{"a": 21}]


def test_a_source_that_is_read_otherwise_begins_anew_and_its_readings_are_counted(start):
    runner = start(plan(a=WINDOW, h=HELD))
    for topic in "haa":
        runner.hear(topic, runner.intake.messages, runner.intake.messages)
    runner.reload(plan(a=KEYED, h=HELD | {"where": {"t": 9}}))
    runner.intake.end_priming(1)
    runner.hear("a", 1, 5)
    assert runner.slot() == []
    assert runner.fates()["total/a"] == {"merged": 1, "leftover": 1, "early": 1}


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_new_held_source_gets_its_retained_value_before_the_readings(start, is_killed):
    runner = start(plan(a=KEYED, b=KEYED))
    runner.hear("a", 1, 1)
    runner.hold()
    runner.hear("b", 2, 1)
    runner.turn(plan(a=KEYED, b=KEYED, h=HELD))
    if is_killed:
        runner.restart()
    runner.hear("a", 3, 2)
    assert runner.slot() == [] and runner.intake.to_ask() == ["h"]
    runner.hear("h", 7, retained=True)
    runner.hear("b", 4, 2)
    assert runner.slot() == [{"a": 1, "b": 2, "h": 7}, {"a": 3, "b": 4, "h": 7}]
    assert runner.fates()["total/h"] == {"held": 1}


def test_a_stream_that_comes_back_goes_on_counting(start):
    runner = start(with_door := plan(a={}, more=DOOR))
    runner.hear("door", 1)
    runner.reload(plan(a={}))
    runner.hear("door", 2)
    runner.restart()
    assert runner.fates()["door/d"] == {"used": 1} and runner.intake.topics == ["a"]
    runner.reload(with_door)
    runner.hear("door", 3)
    assert [query["d"]["v"] for query in runner.slot()] == [1, 3]
    assert runner.fates()["door/d"] == {"used": 2} == {"used": runner.intake.gate.admitted["door"]}


@pytest.mark.parametrize("killed_after", ["hold", "commit", "amend", "let_in"])
def test_after_a_kill_the_readings_are_read_once_under_the_folders_scenario(start, killed_after):
    runner, new = start(plan(a={})), plan(a={"field": "t"})
    runner.hear("a", 0, 100)
    runner.hold()
    runner.hear("a", 1, 101)
    runner.hear("a", json.dumps({"v": 2, "t": 102, "padding": "x" * 9000}).encode())
    steps = {
        "hold": lambda: None,
        "commit": lambda: runner.commit(new),
        "amend": lambda: runner.turn(new),
        "let_in": lambda: (runner.turn(new), runner.intake.let_in()),
    }
    steps[killed_after]()
    runner.restart()
    runner.restart()
    runner.hear("a", 3, 103)
    shift = 100 * (killed_after != "hold")
    assert [query["a"] for query in runner.slot()] == [0, 1 + shift, 2 + shift, 3 + shift]


def test_no_query_enters_before_the_reload_if_a_power_cut_took_the_slots_up_to_it(start):
    runner = start(plan(a={}))
    runner.hold()
    runner.hear("a", 1)
    runner.scenario = revised(runner.scenario, plan(a={}, formula="-a"), 3)
    runner.restart()
    assert [len(runner.slot()) for _ in range(3)] == [0, 0, 1]


def test_a_log_that_is_ahead_of_the_scenario_is_refused(start):
    runner = start(first := plan(a={}))
    runner.reload(plan(a={}, formula="-a"))
    with pytest.raises(InputError, match=f"{gate_log.FILE}: the log does not fit"):
        intake.Intake(first, runner.folder)


def test_what_is_put_by_is_bounded_and_no_load(start, monkeypatch):
    monkeypatch.setattr(intake, "PUT_BY_BYTES", 5000)
    runner = start(plan(a={}, live={"max_waiting": 2}))
    runner.hold()
    for value in range(30):
        runner.hear("a", value)
    runner.intake.hold(False)
    assert [query["a"] for query in runner.slot()] == list(range(10))
    assert runner.fates()["total/a"] == {"used": 10, "refused": 20}


def test_a_stop_lets_the_readings_in_but_not_under_a_reload_that_is_being_committed(start):
    runner = start(plan(a={}))
    runner.hold()
    runner.hear("a", 1)
    assert not runner.intake.stop_holding() and runner.slot() == []
    assert not runner.intake.settle(False) and runner.intake.stop_holding()
    runner.intake.hold(True)
    assert runner.slot() == [{"a": 1}] and not runner.intake.settle(True)
