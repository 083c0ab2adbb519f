"""Whoever reads a run is right about the events that were injected, and about its reloads."""

import shutil
from contextlib import closing
from statistics import fmean

import pytest

import headrace
from headrace import Run, check, trace
from headrace.cli.summary_text import summary_text
from headrace.runs.amending import record_scenario
from headrace.runs.folder import Folder
from headrace.runs.sinks import FolderSink
from headrace.runs.statistics import summarize
from tests.live.test_bookkeeping import interrupt_at
from tests.live.test_keep import KEEP, cutting
from tests.runs.changed_runs import PACED, reloaded, with_injections, with_reload
from tests.runs.folders import SQUARE, SUM, edited, log_file, named, replace_text, simulate
from tests.runs.journeys import assert_journeys_agree
from tests.runs.mixed_graphs import mixed_graph
from tests.runs.mixed_workloads import mixed_workload
from tests.strategies import POLICIES

STEADY = {**SUM, "arrivals": {"constant": 1}}
CALM = SQUARE | {"streams": {"total": STEADY}, "warmup": 0, "live": PACED, "policy": "planned"}
PRODUCT = STEADY | {"operation": {"op": "product", "cost": 2}, "destination": "a"}
RELOADED = reloaded(CALM, {"total": PRODUCT}, 20, 40)
"""Tags 0 to 19 are sums for d, and tags 20 to 39 products for a, at twice the cost."""
FINER = SQUARE | {
    "compute": {"c": 1, "e": 2, "b": 0},
    "streams": {
        "total": {**SUM, "operation": {"op": "sum", "cost": 3}, "arrivals": {"poisson": 2}}
    },
    "policy": {"name": "pi3", "staleness": 2},
    "live": PACED,
    "events": [
        {"at": 20, "node": "b", "compute": 1.25, "by": "hand"},
        {"at": 20, "link": ["a", "c"], "capacity": 7.5, "by": "hand"},
    ],
}
"""In slot 20 both rulers get finer and b becomes a site, with jobs running and queues full."""


@pytest.mark.parametrize("mixed", [mixed_workload, mixed_graph])
@pytest.mark.parametrize(("seed", "policy"), list(enumerate(POLICIES)))
def test_every_rule_holds_across_injected_events(tmp_path, mixed, seed, policy):
    keys = with_injections(mixed(seed, policy, tmp_path), seed)
    run = simulate(tmp_path / "run", keys, logs="busy" if seed % 2 else "all")
    assert check(run).violations == ()
    assert run.summary == summarize(run)


@pytest.mark.parametrize("seed", [2, 4, 6, 8, 11, 17])
def test_every_rule_holds_and_each_journey_is_told_across_a_reload(tmp_path, seed):
    keys = with_reload(mixed_workload(seed, POLICIES[seed % 7], tmp_path), seed)
    run = simulate(tmp_path / "run", keys, logs="busy")
    findings = check(run)
    assert (findings.violations, findings.values) == ((), run.summary["queries"]["delivered"])
    assert run.summary == summarize(run)
    assert_journeys_agree(run)


@pytest.mark.parametrize(
    "keys", [FINER, reloaded(CALM | {"live": KEEP}, {"total": PRODUCT}, 20, 40)]
)
def test_the_rest_of_a_kept_run_passes_from_either_side_of_a_turn(tmp_path, keys):
    with cutting(10, 0):
        run = simulate(tmp_path, keys, live=KEEP)
    *parts, _ = sorted((tmp_path / "parts").iterdir())
    assert {20, 40} <= {int(part.name) for part in parts}
    for part in parts:
        shutil.rmtree(part)
        assert check(tmp_path).violations == ()
        assert summarize(Run(tmp_path))["periods"] == run.summary["periods"]


def test_a_packet_cannot_vanish_at_a_turn(tmp_path):
    run = simulate(tmp_path, FINER)
    assert check(run).ok
    with edited(log_file(run, "a")) as records:
        records[20]["queues"][max(records[20]["queues"], key=records[20]["queues"].get)] -= 1
    assert ("advert", 20, "a") in named(run)


def test_the_work_that_a_site_owes_is_held_across_a_finer_ruler(tmp_path):
    run = simulate(tmp_path, FINER)
    with edited(log_file(run, "e")) as records:
        records[20]["H"] += 0.01
    assert ("advert", 20, "e") in named(run)


@pytest.mark.parametrize(
    ("old", "new", "rule"), [("7.5", "1.5", "sizes"), ("1.25", "0.25", "advert")]
)
def test_the_slots_after_an_injected_event_are_held_to_it(tmp_path, old, new, rule):
    run = simulate(tmp_path, FINER, policy="planned")
    replace_text(tmp_path / "scenario.yaml", old, new)
    assert (rule, True) in {(found, slot >= 20) for found, slot, _ in named(run) if slot}


@pytest.mark.parametrize("tag", [19, 20])
def test_a_value_is_held_to_the_operation_of_its_own_edition(tmp_path, tag):
    others = {"total": STEADY} if tag == 20 else {"total": PRODUCT}
    other = simulate(tmp_path / "other", CALM, streams=others)
    run = simulate(tmp_path / "run", RELOADED)
    assert (check(run).violations, check(run).values) == ((), 40)
    with edited(run.path / "results.jsonl") as results:
        [result] = (own for own in results if own["tag"] == tag)
        result["value"] = next(own["value"] for own in other.results() if own["tag"] == tag)
    assert "values" in {rule for rule, *_ in named(run)}


def test_a_reload_with_packets_in_the_network_is_a_violation(tmp_path):
    run = simulate(tmp_path, RELOADED)
    replace_text(tmp_path / "scenario.yaml", "until: 40", "until: 21")
    assert ("reload", 21, None) in named(run)


def test_a_query_is_told_by_the_scenario_that_it_was_born_under(tmp_path):
    run = simulate(tmp_path, RELOADED)
    assert [trace(run, tag).legs[-1].target for tag in (19, 20)] == ["d", "a"]
    assert "product" not in str(trace(run, 19))


def test_a_node_is_a_site_in_its_idle_slots_only_once_it_has_become_one(tmp_path):
    events = [{"at": 30, "node": "d", "compute": 0.5, "by": "hand"}]
    quiet = CALM | {"compute": {"c": 4, "d": 0}, "events": events}
    quiet["streams"] = {"total": {**SUM, "arrivals": {"constant": 0.05}}}
    whole, busy = (simulate(tmp_path / logs, quiet, logs=logs) for logs in ("all", "busy"))
    assert list(busy.records()) == list(whole.records())
    assert ["H" in record for [record] in busy.records(["d"], 29, 31)] == [False, True]


def test_the_tables_have_the_sizes_and_the_drops_of_each_edition(tmp_path):
    sifting = STEADY | {"operation": {"op": "sum", "pass": 0.5}}
    larger = STEADY | {"operation": {"op": "sum", "size": 2}}
    run = simulate(
        tmp_path, reloaded(CALM | {"streams": {"total": sifting}}, {"total": larger}, 20, 40)
    )
    assert check(run).violations == ()
    assert len(list(run.table("dropped").rows)) == run.summary["queries"]["filtered"] > 0
    assert "lost" in run.table("nodes").columns
    last_hops = [row for row in run.table("links").rows if row[1:3] == ("e", "d") and row[4]]
    assert {(row[0] >= 40, row[8] / row[4]) for row in last_hops} == {(False, 1), (True, 2)}


def test_drops_that_a_reload_brings_are_read_though_older_parts_and_readers_knew_none(tmp_path):
    sifting = {"total": STEADY | {"operation": {"op": "sum", "pass": 0.5}}}
    keys = CALM | {"live": KEEP, "slots": 80}
    paused = reloaded(keys, sifting, 20, 40)
    with cutting(10, 0), pytest.raises(KeyboardInterrupt):
        headrace.run(
            headrace.build_scenario(keys), engine="sim", out=tmp_path, observers=[interrupt_at(19)]
        )
    early = Run(tmp_path)
    assert not list(early.drops()) and not early.scenario.earlier
    with closing(Folder(tmp_path, early.manifest)) as folder:
        FolderSink(early.scenario, folder).record(headrace.build_scenario(paused))
    with cutting(10, 0):
        run = headrace.resume(tmp_path)
    assert check(run).violations == ()
    assert len(list(early.table("dropped").rows)) == run.summary["queries"]["filtered"] > 0
    assert "lost" in early.table("nodes").columns
    (run.first_part.path / "dropped.jsonl").unlink()
    with pytest.raises(headrace.InputError, match=r"dropped\.jsonl: cannot read"):
        list(run.drops())


def test_a_run_that_goes_on_is_checked_only_as_far_as_its_scenario_was_read(tmp_path):
    def look(progress):
        if progress.rows and not seen:
            with Run(tmp_path).so_far() as run:
                seen.extend([run, run.slot_count()])

    seen = []
    with cutting(10):
        headrace.run(headrace.build_scenario(FINER), engine="sim", out=tmp_path, observers=[look])
    assert len(list(seen[0].records())) == len(list(seen[0].slots())) == seen[1] == 10


def test_each_period_has_the_bound_of_its_own_edition(tmp_path):
    run = simulate(tmp_path, RELOADED)
    periods = [(p["start"], p["capacity"], p["offered"]) for p in run.summary["periods"]]
    assert periods == [(0, 3, 1), (20, 3, 0), (40, 1.5, 1)]
    assert [edition["start"] for edition in run.summary["editions"]] == [0, 40]
    assert "at slot 40; each period has the bound of" in summary_text(run)


@pytest.mark.parametrize(
    ("cost", "slots", "verdict"),
    [(1, 3_000, "stable"), (4, 3_000, "unstable"), (4, 2_000, "undecided")],
)
def test_the_verdict_is_on_the_slots_since_the_last_reload(tmp_path, cost, slots, verdict):
    after = STEADY | {"operation": {"op": "max", "cost": cost}}
    keys = reloaded(CALM, {"total": after}, 1_700, 1_750)
    summary = simulate(tmp_path, keys, logs=False, slots=slots).summary
    assert summary["verdict"] == verdict
    assert "since the last reload" in summary["reason"]


@pytest.mark.parametrize(("before", "after"), [(None, 5), (5, None), (1, 50), (50, 1)])
def test_a_query_is_on_time_by_the_deadline_that_it_was_born_under(tmp_path, before, after):
    first, second = ({**SUM, "arrivals": {"poisson": 2.5}, "deadline": d} for d in (before, after))
    run = simulate(
        tmp_path,
        reloaded(CALM | {"streams": {"total": first}}, {"total": second}, 40, 80),
        slots=120,
    )
    delays = [
        (r["delivered"] - r["born"], before if r["born"] < 80 else after) for r in run.results()
    ]
    share = fmean(delay <= deadline for delay, deadline in delays if deadline)
    assert 0 < share < 1
    assert run.summary["on_time"]["share"] == pytest.approx(share)
    assert run.summary == summarize(run)


def test_sums_that_were_stored_before_a_reload_take_it_up(tmp_path, monkeypatch):
    monkeypatch.setattr("headrace.engine.simulation.SNAPSHOT_EVERY", 10)
    timed = PRODUCT | {"deadline": 6}
    whole = headrace.build_scenario(reloaded(CALM, {"total": timed}, 35, 45))
    with cutting(5), pytest.raises(KeyboardInterrupt):
        headrace.run(whole.at(0), engine="sim", out=tmp_path, observers=[interrupt_at(25)])
    with closing(Folder(tmp_path, Run(tmp_path).manifest)) as folder:
        record_scenario(folder, whole)
    run = headrace.resume(tmp_path)
    assert run.summary == summarize(run)
    assert run.summary["on_time"]["share"] == fmean(
        own["delivered"] - own["born"] <= 6 for own in run.results() if own["born"] >= 45
    )
