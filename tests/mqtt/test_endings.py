"""A run's last slot follows from the model alone, and its folder is never overwritten."""

import json
import re
import subprocess
from pathlib import Path

import pytest

import headrace as api
from headrace.runs import checkpoint
from tests.mqtt.runs import DIAMOND, PATIENT, assert_same_run
from tests.networks import line
from tests.support import headrace


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "diamond.yaml").write_text(DIAMOND)
    return tmp_path / "diamond.yaml"


def fail_alike(tmp_path, *words):
    headrace("run", *words, "--workers", 2, *PATIENT, "--out", tmp_path / "mqtt", status=1)
    done = headrace("run", *words, "--engine", "sim", "--out", tmp_path / "sim", status=1)
    assert_same_run(tmp_path / "sim", tmp_path / "mqtt")
    return api.Run(tmp_path / "sim"), done


def test_a_cut_network_ends_by_itself_and_lists_each_stranded_query(scenario, tmp_path):
    cut = "events=[{at: 40, node: d, down: true}]"
    run, _ = fail_alike(tmp_path, scenario, "--slots", 60, "--set", cut)
    stranded = list(run.stranded())
    tags = sorted(query["tag"] for query in [*stranded, *run.results()])
    assert tags == list(range(run.summary["queries"]["created"]))
    assert run.summary["queries"]["stranded"] == len(stranded) > 0
    assert all(query["packets"] for query in stranded)


def test_an_overloaded_run_warns_and_stops_at_the_backlog_limit(scenario, tmp_path):
    run, done = fail_alike(tmp_path, scenario, "--rate", 30, "--set", "max_backlog=3000")
    *earlier, last = (row.backlog for row in run.slots())
    assert max(earlier) <= 3000 < last
    assert run.summary["verdict"] == "unstable"
    assert "Warning: 30 queries per slot are offered" in done.stderr


def test_a_run_without_queries_ends_with_its_last_slot(scenario, tmp_path):
    quiet = api.load_scenario(scenario).change(rate=0, slots=100)
    run = api.run(quiet, engine="sim", out=tmp_path / "run")
    assert [row.slot for row in run.slots()] == list(range(100))


def test_no_logs_leaves_out_the_node_logs_and_nothing_else(scenario, tmp_path):
    short = api.load_scenario(scenario).change(slots=50)
    full = api.run(short, engine="sim", out=tmp_path / "full")
    bare = api.run(short, workers=2, timeout=60, out=tmp_path / "bare", logs=False)
    names = [{path.name for path in run.path.iterdir()} for run in (full, bare)]
    assert names[0] ^ names[1] == {"nodes"}
    assert full.summary["digest"] == bare.summary["digest"]


def test_a_run_is_never_overwritten_and_latest_is_the_newest(scenario, tmp_path):
    words = ["run", scenario, "--engine", "sim", "--slots", 20, "--json"]
    digests = [json.loads(headrace(*words, "--seed", s, cwd=tmp_path).stdout) for s in (1, 2)]
    latest = tmp_path / "runs/latest"
    assert len(list(latest.parent.iterdir())) == 3
    assert "not empty" in headrace(*words, "--out", latest, status=2).stderr
    assert api.Run(latest).digest() == digests[1]["digest"] != digests[0]["digest"]
    assert "cannot make a run folder" in headrace(*words, "--out", scenario / "x", status=1).stderr


def interrupted(scenario, out, at):
    def interrupt(progress):
        if progress.rows[-1].slot > at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.run(scenario, engine="sim", out=out, observers=[interrupt])


def test_a_damaged_checkpoint_is_refused_and_the_run_can_start_over(scenario, tmp_path):
    long = api.load_scenario(scenario).change(slots=2500)
    interrupted(long, tmp_path / "run", at=2200)
    file = tmp_path / "run" / checkpoint.FILE
    file.write_bytes(file.read_bytes()[:-1] + b"\xc1")
    with pytest.raises(api.InputError, match="checkpoint is damaged"):
        api.resume(tmp_path / "run")
    file.unlink()
    api.resume(tmp_path / "run")
    assert_same_run(tmp_path / "run", api.run(long, engine="sim", out=tmp_path / "whole").path)


def test_resume_keeps_keys_and_refuses_a_changed_data_file(scenario, tmp_path):
    data = tmp_path / "data.csv"
    text = "id,v\n" + "".join(f"k{n},{n}\n" for n in range(7000))
    data.write_text(text)
    source = {"file": str(data), "column": "v", "key": "id"}
    sources = {"x1": {"node": "a", **source}, "x2": {"node": "b", **source}}
    keyed = api.load_scenario(scenario, {"streams.total.sources": sources, "slots": 2300})
    interrupted(keyed, tmp_path / "run", at=2100)
    data.write_text(text + "late,1\n")
    with pytest.raises(api.InputError, match=r"data\.csv"):
        api.resume(tmp_path / "run")
    data.write_text(text)
    results = list(api.resume(tmp_path / "run").results())
    assert len(results) > 6000
    assert all((r["key"], r["value"]) == (f"k{r['tag']}", 2 * r["tag"]) for r in results)


def test_a_drain_that_no_cpu_could_finish_ends_early_and_says_why(scenario, tmp_path):
    costly = "streams.total.operation={op: sum, cost: 1000000000}"
    run, done = fail_alike(tmp_path, scenario, "--slots", 20, "--set", costly)
    assert (run.summary["ending"], run.summary["drain"]) == ("drain-limit", 1000)
    assert "a CPU has more work than it can do within the limit (max_drain)" in done.stdout
    assert api.check(run).ok
    assert "max_drain" in api.write_report(run.path).read_text()


def test_a_drain_ends_at_its_limit_and_not_before(scenario, tmp_path):
    slow = api.load_scenario(scenario, {"streams.total.operation": {"op": "sum", "cost": 400}})
    whole = api.run(slow.change(slots=10), engine="sim", out=tmp_path / "whole")
    needed = whole.summary["drain"]
    assert (whole.summary["ending"], needed > 1000) == ("drained", True)
    enough = api.run(slow.change({"max_drain": needed}, slots=10), engine="sim", out=tmp_path / "a")
    assert enough.digest() == whole.digest()

    run, done = fail_alike(tmp_path, scenario, "--rate", 30, "--slots", 20, "--set", "max_drain=5")
    assert (run.summary["ending"], run.summary["drain"]) == ("drain-limit", 5)
    assert "it reached its limit (max_drain) of 5 slots" in done.stdout
    assert api.check(run).ok
    recorded = run.path / "scenario.yaml"
    recorded.write_text(recorded.read_text().replace("max_drain: 5", "max_drain: 500"))
    assert [violation.rule for violation in api.check(run.path).violations] == ["drain"]


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("seed: 1", "seed: 2", "seed"),
        ("name: pi3", "name: planned", "policy"),
        ("slots: 2500", "slots: 2600", "slots"),
        ("[a, b, 4]", "[a, b, 14]", "topology"),
    ],
)
def test_resume_refuses_an_edited_scenario_and_says_how_to_put_it_back(old, new, key, tmp_path):
    long = line(slots=2500, policy="pi3")
    interrupted(long, tmp_path / "run", at=2200)
    file = tmp_path / "run" / "scenario.yaml"
    file.write_text(file.read_text().replace(old, new))
    before = (tmp_path / "run" / "slots.csv").read_bytes()
    refusal = headrace("resume", tmp_path / "run", status=2).stderr
    assert f"edited after the run began ({key})" in refusal
    assert (tmp_path / "run" / "slots.csv").read_bytes() == before

    subprocess.run(re.search(r"cp .*", refusal)[0], shell=True, check=True)
    file.write_text(f"# A remark is no edit.\n{file.read_text()}")
    whole = api.run(long, engine="sim", out=tmp_path / "whole")
    assert api.resume(tmp_path / "run").digest() == whole.digest()


def test_resume_follows_a_data_file_that_was_moved(tmp_path):
    data = tmp_path / "old.csv"
    data.write_text("v\n" + "1\n" * 300)
    source = {"node": "a", "file": str(data), "column": "v"}
    interrupted(line(slots=300).change({"streams.s1.sources.x1": source}), tmp_path / "run", at=100)
    data.rename(tmp_path / "new.csv")
    file = tmp_path / "run" / "scenario.yaml"
    file.write_text(file.read_text().replace("old.csv", "new.csv"))
    assert api.resume(tmp_path / "run").summary["queries"]["delivered"] == 300


@pytest.mark.parametrize("name", ["slots.csv", "nodes/b.jsonl"])
def test_a_file_that_is_too_short_is_refused_with_a_remedy_that_works(name, tmp_path):
    interrupted(line(slots=2500), tmp_path / "run", at=2200)
    (tmp_path / "run" / name).write_text("")
    results = (tmp_path / "run" / "results.jsonl").read_bytes()
    with pytest.raises(api.InputError, match="shorter than the run left it") as caught:
        api.resume(tmp_path / "run")
    assert (tmp_path / "run" / "results.jsonl").read_bytes() == results
    Path(re.search(r"delete (\S+)", str(caught.value))[1]).unlink()
    assert api.check(api.resume(tmp_path / "run")).ok
