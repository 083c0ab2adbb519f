"""A run's last slot follows from the model alone, and its folder is never overwritten."""

import json

import pytest

import headrace as api
from headrace.runs import checkpoint
from tests.mqtt.runs import DIAMOND, PATIENT, assert_same_run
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
