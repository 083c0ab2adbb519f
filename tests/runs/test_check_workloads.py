"""`check` passes every right run with workloads, and says what it had to skip."""

import shutil

import pytest
from hypothesis import given

import headrace
from headrace import check
from headrace.policies import Pi3Bar, load_plugin, registry
from tests.live.test_keep import KEEP, cutting
from tests.networks import example
from tests.runs.folders import LINE, SUM, edited, log_file, named, scratch_run, simulate
from tests.runs.mixed_workloads import mixed_workload
from tests.support import ROOT
from tests.workloads import workloads

POLICIES = ("pi2", "pi3", "pi3-bar", "biased", "planned", "static", "last-come", "fitful")


class Fitful(Pi3Bar):
    """It rests its CPU, and mixes dummies into queues whose order the checker cannot know."""

    name = "fitful"
    supports = Pi3Bar.supports

    def work(self, capacity, held):
        return [capacity, 0, capacity // 3, capacity][self.view.slot % 4]

    def release(self, stream, assigned):
        return self.view.slot % 3


@pytest.fixture
def plugins():
    load_plugin(ROOT / "scenarios" / "service_orders.py")
    registry._policies[Fitful.name] = Fitful


@given(workloads())
def test_every_rule_holds_on_random_workloads(keys):
    with scratch_run(keys) as run:
        findings = check(run)
        assert findings.violations == ()
        assert findings.queries == run.summary["queries"]["created"]
        assert findings.values == run.summary["queries"]["delivered"]


@pytest.mark.long
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(4))
def test_every_rule_holds_on_real_networks_with_workloads(plugins, tmp_path, policy, seed):
    keys = mixed_workload(4 * POLICIES.index(policy) + seed, policy, tmp_path)
    run = simulate(tmp_path / "run", keys, logs="busy" if seed < 2 else "all")
    assert check(run).violations == ()


@pytest.mark.long
@pytest.mark.parametrize(("seed", "policy"), [(18, "pi3-bar"), *enumerate(POLICIES, 40)])
def test_the_rest_of_a_kept_run_passes_wherever_it_begins(plugins, tmp_path, seed, policy):
    keys = mixed_workload(seed, policy, tmp_path) | {"live": KEEP}
    with cutting(7, 7):
        run = simulate(tmp_path / "run", keys)
    for part in sorted((run.path / "parts").iterdir())[:7]:
        assert check(run).violations == ()
        shutil.rmtree(part)


@pytest.mark.parametrize(("other_site", "speed", "queue"), [("a", 0.1, "X"), ("d", 3, "Q")])
def test_relocated_packets_may_find_a_buffer_full(tmp_path, other_site, speed, queue):
    stream = {**SUM, "sources": {"x1": "a", "x2": "a"}, "arrivals": {"constant": 4}}
    keys = {
        "topology": {"links": [["a", "c", 1], ["a", "d", 1], ["c", "d", 4]]},
        "compute": {"c": 3, other_site: {"speed": speed, "buffer": 1}},
        "streams": {"total": stream},
        "events": [{"at": at, "node": "c", "compute": at % 2 * 3} for at in range(6, 60, 5)],
    }
    run = simulate(tmp_path, keys, policy="biased", buffer=5, slots=60)
    lost = (entry for record in run.log("a") for entry in record.get("lost", ()))
    assert {entry["queue"] for entry in lost if entry.get("early")} == {queue}
    assert check(run).violations == ()


def test_the_example_passes_by_the_rules_of_its_workload(tmp_path):
    run = headrace.run(
        example("video-site").change(slots="20s"), engine="sim", out=tmp_path, logs="busy"
    )
    findings = check(run)
    assert findings.violations == ()
    assert {"work", "batch", "buffer", "filter", "dropped", "meters"} <= {*findings.rules}
    assert run.summary["queries"]["dropped"]


def test_a_run_without_workloads_lists_none_of_their_rules(tmp_path):
    rules = {"work", "batch", "buffer", "deadline", "filter", "partner", "dropped"}
    findings = check(simulate(tmp_path))
    assert (rules.isdisjoint(findings.rules), findings.notes) == (True, ())


def test_a_formula_whose_data_are_gone_is_skipped_with_a_note(tmp_path):
    (data := tmp_path / "data.jsonl").write_text('{"v": 1}\n{"v": 9}\n{"v": "text"}\n')
    operation = {"op": "max", "pass": {"when": "value > 5", "share": 0.5}}
    source = {"node": "a", "file": str(data), "column": "v"}
    stream = {**SUM, "sources": {"x": source}, "operation": operation, "arrivals": {"constant": 1}}
    run = simulate(tmp_path / "run", LINE, streams={"total": stream}, slots=3)
    assert [(line["tag"], "error" in line) for line in run.results()] == [(1, False), (2, True)]
    assert (check(run).violations, check(run).notes) == ((), ())
    data.unlink()
    findings = check(run.path)
    assert findings.ok
    assert "its filters' `when` were not checked" in findings.notes[0]


def test_backpressure_among_sizes_that_vary_is_checked_in_part_with_a_note(tmp_path):
    source = {"node": "a", "size": {"exponential": 1}}
    stream = {"sources": {"x": source}, "destination": "d", "arrivals": {"constant": 2}}
    run = simulate(tmp_path, LINE, streams={"total": stream}, slots=9)
    assert "not how many packets" in check(run).notes[0]
    with edited(log_file(run, "a")) as records:
        del records[1]["sent"]
    assert named(run) == {("backpressure", 1, "a")}
