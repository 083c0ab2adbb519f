"""`check` passes what is right, and says what it could not look at."""

import json
import subprocess
import sys

import pytest
from hypothesis import given, settings

from headrace import Run, check
from tests.runs.folders import LINE, SUM, log_file, scratch_run, simulate
from tests.strategies import POLICIES, scenarios
from tests.support import headrace


@pytest.mark.parametrize("policy", POLICIES)
def test_every_rule_holds_on_random_networks(policy):
    @settings(max_examples=25)
    @given(scenarios([policy]))
    def holds(mapping):
        with scratch_run(mapping) as run:
            findings = check(run)
            assert findings.violations == ()
            assert findings.slots == len(list(run.slots()))
            assert findings.queries == run.summary["queries"]["created"]
            assert findings.values == run.summary["queries"]["delivered"]
            assert ("backpressure" in findings.rules) == policy.startswith("pi")

    holds()


def test_the_command_checks_the_latest_run_and_gives_json(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = simulate(None)
    assert "Passed" in headrace("check").stdout
    found = json.loads(headrace("check", run.path, "--json").stdout)
    assert found["ok"]
    assert found["hops"] == sum(row.hops for row in run.slots())


def test_a_run_that_hit_the_backlog_limit_passes(tmp_path):
    run = simulate(tmp_path, max_backlog=20)
    assert run.manifest.ending == "backlog-limit"
    findings = check(run)
    assert findings.ok
    assert "backlog limit" in findings.notes[0]


def test_an_unfinished_run_is_checked_as_far_as_it_goes(tmp_path):
    run = simulate(tmp_path)
    (tmp_path / "summary.json").unlink()
    (tmp_path / "run.json").write_text('{"name":"x","engine":"sim","logs":true,"format":1}')
    rows = (tmp_path / "slots.csv").read_text().splitlines(True)
    (tmp_path / "slots.csv").write_text("".join(rows[:31]) + "30,1")
    log_file(run, "a").write_bytes(log_file(run, "a").read_bytes()[:-9])
    findings = check(Run(tmp_path))
    assert (findings.ok, findings.slots) == (True, 30)
    assert "has not finished" in findings.notes[0]
    assert "summary" not in findings.rules


@pytest.mark.parametrize("words", [["check"], ["logs"], ["trace", 0], ["export", "links"]])
def test_a_run_without_logs_gets_a_clear_message(tmp_path, words):
    simulate(tmp_path, LINE, logs=False)
    done = headrace(words[0], tmp_path, *words[1:], status=2)
    assert "--no-logs" in done.stderr
    assert not done.stdout


@pytest.mark.parametrize("operation", ["mean", "min", "and", "or", "concat", "join", "product"])
def test_values_from_files_are_worked_out_again_while_the_files_last(tmp_path, operation):
    data = tmp_path / "data.jsonl"
    pairs = [(1.5, 2), ("a", 1), (0, True), ([1], [2]), (2**62, 4), (1e308, 1e308)]
    data.write_text(
        "".join(json.dumps({"k": k, "u": u, "v": v}) + "\n" for k, (u, v) in enumerate(pairs))
    )
    source = {"file": str(data), "key": "k"}
    sources = {
        "x1": {"node": "a", "column": "u", **source},
        "x2": {"node": "b", "column": "v", **source},
    }
    stream = {**SUM, "sources": sources, "operation": operation, "arrivals": {"constant": 1}}
    run = simulate(tmp_path / "run", LINE, streams={"total": stream}, slots=len(pairs))
    findings = check(run)
    assert (findings.violations, findings.values) == ((), len(pairs))
    for spoil, cause in [(lambda: data.write_text("{}\n"), "changed"), (data.unlink, "is gone")]:
        spoil()
        findings = check(Run(run.path))
        assert (findings.ok, findings.values) == (True, 0)
        assert cause in findings.notes[0]


def test_a_plug_in_is_held_to_the_general_rules_without_being_loaded(tmp_path):
    plugin = tmp_path / "mine.py"
    plugin.write_text(
        "from headrace.policies.paper import Pi3\n"
        "class Generous(Pi3):\n"
        "    name = 'generous'\n"
        "    def release(self, stream, assigned):\n"
        "        return 1\n"
    )
    words = ["--engine", "sim", "--slots", 30, "--set", "policy.name=generous", "--plugin", plugin]
    headrace("run", "paper-grid", *words, "--out", tmp_path / "run")
    assert "general rules only" in headrace("check", tmp_path / "run").stdout


def test_a_network_with_more_logs_than_open_files_is_checked(tmp_path):
    stream = {"sources": {"x": 0}, "destination": 1, "arrivals": {"constant": 1}}
    simulate(
        tmp_path,
        {"topology": {"grid": [10, 10], "capacity": 2}, "streams": {"s": stream}, "slots": 5},
    )
    program = (
        "import resource, sys, headrace; resource.setrlimit(resource.RLIMIT_NOFILE, (30, 30));"
        "print(headrace.check(headrace.Run(sys.argv[1])).ok)"
    )
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path]) == b"True\n"
