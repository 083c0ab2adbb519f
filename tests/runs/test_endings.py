"""How a run ends: events go on in the drain, and a flood of births stops it beforehand."""

import pytest

import headrace
from headrace.core.errors import InternalError
from headrace.policies import Pi3Bar, Policy
from tests.networks import scenario, stream
from tests.runs.folders import LINE, named, replace_text, simulate
from tests.strategies import POLICIES

CUT = {"at": 2, "link": ["c", "d"], "capacity": 0}


def repair(at):
    return {"at": at, "link": ["c", "d"], "capacity": 4}


@pytest.mark.parametrize("policy", POLICIES)
def test_the_drain_waits_out_an_outage_that_ends_after_the_last_slot(policy, tmp_path):
    run = simulate(tmp_path, LINE, events=[CUT, repair(30)], policy=policy)
    assert [result["delivered"] for result in run.results()] == [30]
    assert headrace.check(run).ok


@pytest.mark.parametrize(
    ("more", "ending", "drain"),
    [
        ({"events": [CUT]}, "stranded", 4),
        ({"events": [CUT, {"at": 9, "stream": "total", "rate": 2}]}, "stranded", 4),
        ({"events": [CUT, {"at": 9, "node": "m", "down": True}]}, "stranded", 9),
        ({"events": [CUT, repair(10**6)]}, "stranded", 4),
        ({"events": [CUT, repair(30)], "max_drain": 20}, "drain-limit", 20),
    ],
)
def test_the_drain_waits_only_for_a_change_that_it_can_reach(more, ending, drain, tmp_path):
    run = simulate(tmp_path, LINE, **more)
    assert (run.summary["ending"], run.summary["drain"]) == (ending, drain)
    assert headrace.check(run).ok


def test_a_slow_cpu_is_not_given_up_on_before_its_upgrade(tmp_path):
    changes = {"compute": {"c": 0.0001}, "max_drain": 2_000}
    events = [{"at": 1_500, "node": "c", "compute": 1}]
    assert simulate(tmp_path / "a", LINE, False, **changes).summary["drain"] == 1_000
    assert simulate(tmp_path / "b", LINE, False, events=events, **changes).summary["drain"] == 1_501


def test_check_refuses_a_drain_that_did_not_wait(tmp_path):
    run = simulate(tmp_path, LINE, events=[CUT, repair(10**6)])
    replace_text(run.path / "scenario.yaml", "1000000, link", "50, link")
    assert {rule for rule, *_ in named(run)} == {"stranded"}


@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_a_slot_whose_births_alone_pass_the_limit_is_never_played(engine, tmp_path):
    flood = stream(["a"] * 100, "b") | {"arrivals": {"constant": 1}}
    events = [{"at": 5, "stream": "s1", "rate": 90_000}]
    flooded = scenario({"links": [["a", "b", 200]]}, {"b": 2}, flood, events=events)
    run = headrace.run(flooded, engine=engine, out=tmp_path)
    summary = run.summary
    assert (summary["ending"], summary["slots"]) == ("backlog-limit", 5)
    assert summary["queries"]["created"] == 5
    assert (summary["verdict"], "9,000,000" in summary["reason"]) == ("unstable", True)
    assert headrace.check(run).ok


def test_a_flood_in_the_first_slot_gives_a_summary_and_a_report(tmp_path):
    flooded = scenario({"links": [["a", "b", 200]]}, {"b": 2}, stream(["a"] * 100, "b", 90_000))
    run = headrace.run(flooded, engine="sim", out=tmp_path)
    assert (run.summary["slots"], run.summary["verdict"]) == (0, "unstable")
    assert "max_backlog" in headrace.write_report(run.path).read_text()


def test_running_out_of_memory_is_not_called_a_bug(tmp_path, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(Policy, "work", exhausted)
    monkeypatch.setattr(Pi3Bar, "work", exhausted)
    with pytest.raises(headrace.RunError, match="out of memory at node c") as raised:
        simulate(tmp_path, LINE)
    assert not isinstance(raised.value, InternalError)


def test_admission_refuses_a_flood_and_the_run_goes_on(tmp_path):
    flood = stream(["a"] * 100, "b", 0.1) | {"deadline": 15}
    events = [{"at": 5, "stream": "s1", "rate": 11_000}, {"at": 6, "stream": "s1", "rate": 0.1}]
    keys = {"events": events, "admission": "fair", "policy": "planned", "slots": 10}
    flooded = scenario({"links": [["a", "b", 200]]}, {"b": 2}, flood, **keys)
    summary = headrace.run(flooded, engine="sim", out=tmp_path, logs=False).summary
    assert (summary["ending"], summary["queries"]["refused"] > 10_000) == ("drained", True)
