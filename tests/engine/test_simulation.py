"""A simulation in memory is the run that a folder would have recorded."""

import tempfile
from itertools import cycle

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace
from headrace.engine.simulation import Simulation
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from tests.release.cases import CASES
from tests.strategies import scenarios


def assert_same_in_memory(scenario, steps):
    sink = MemorySink(scenario)
    simulation = Simulation.of(scenario, sink)
    for slots in cycle(steps):
        if not simulation.step(slots):
            break
    with tempfile.TemporaryDirectory() as out:
        recorded = headrace.run(scenario, engine="sim", logs=False, out=out).summary
    assert simulation.finished
    assert summarize(sink) | {"seconds": 0} == recorded | {"seconds": 0}


@given(scenarios(), st.lists(st.integers(1, 30), min_size=1, max_size=3))
def test_any_steps_give_the_summary_and_the_digest_of_the_folder(mapping, steps):
    assert_same_in_memory(headrace.build_scenario(mapping), steps)


@pytest.mark.parametrize("name", ["pi3.cut", "pi3.backlog-limit", "planned.streams"])
def test_every_ending_is_the_same_slot_by_slot(name):
    assert_same_in_memory(headrace.build_scenario(CASES[name]), [1])


def test_between_two_steps_the_nodes_hold_the_backlog_of_the_last_row():
    scenario, seen = headrace.load_scenario("paper-grid"), []
    simulation = Simulation.of(scenario, MemorySink(scenario), [seen.append])
    for slot in range(30):
        simulation.step()
        (row,), states = seen[-1].rows, simulation.group.save().values()
        held = sum(
            len(own) for s in states for part in (s.queues, s.x, s.y) for own in part.values()
        )
        assert (row.slot, row.backlog) == (slot, held)
    assert seen[-1].outcomes.under_way == sum(
        r.arrivals - r.delivered for p in seen for r in p.rows
    )


def test_a_study_needs_no_temporary_folder(tmp_path, monkeypatch, no_plots):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "not there"))
    triangle = headrace.load_scenario("triangle").change(slots=50)
    study = headrace.sweep(triangle, rates=[2], seeds=1, jobs=1, out=tmp_path / "study")
    assert study.figures["runs"][0]["throughput"] > 0


def test_one_overload_gets_one_warning_however_many_events_fall_in_it(tmp_path, caplog):
    events = [{"at": at, "link": [12, 13], "capacity": 5 + at} for at in range(1, 6)]
    grid = headrace.load_scenario("paper-grid").change({"events": events}, rate=9, slots=10)
    headrace.run(grid, engine="sim", logs=False, out=tmp_path)
    assert caplog.text.count("Queues will grow") == 1
