"""What users wrote for the release, and stored with it, still works. See `store.py`."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import headrace as api
from tests.release.cases import CASES
from tests.release.store import FINISHED, SCRIPT, STUDY, fingerprints
from tests.support import headrace

STORED = Path(__file__).parent / "1"
PINNED = json.loads((STORED / "digests.json").read_text())
MAY_IMPROVE = ("biased", "planned")
NEVER_IN_THE_DOCS = {
    "len(view.memos)": "len(view.neighbours)",
    "now.mean_capacity": "sum(now.capacity) / sum(map(bool, now.capacity))",
    'network.link_between("0", "1")': "network.links.index((0, 1))",
}
"""What the plug-in reads that is gone, each with the same value from what remains."""
FIXED = [name for name in PINNED if not name.startswith(MAY_IMPROVE)]


@pytest.mark.parametrize("name", FIXED)
def test_the_papers_policies_and_static_write_the_same_bytes(name, tmp_path):
    run = api.run(api.build_scenario(CASES[name]), engine="sim", out=tmp_path)
    assert fingerprints(run) == PINNED[name]


@pytest.mark.parametrize("name", PINNED)
def test_a_checkpoint_resumes(name, stored):
    written = []
    run = api.resume(stored(f"interrupted/{name}"), observers=[lambda p: written.extend(p.rows)])
    assert written[0].slot == 20
    if name in FIXED:
        assert run.digest() == PINNED[name]["digest"]
    else:
        queries = [(result["stream"], result["tag"]) for result in run.results()]
        queries += [(query["stream"], query["tag"]) for query in run.stranded()]
        assert len(queries) == len(set(queries)) == run.summary["queries"]["created"]
        assert run.summary["ending"] == ("stranded" if name.endswith(".cut") else "drained")


@pytest.mark.parametrize("name", FINISHED)
def test_a_run_folder_opens_in_every_reader(name, stored):
    run = api.Run(stored(f"finished/{name}"))
    assert run.summary["digest"] == PINNED[name]["digest"]
    assert api.check(run).ok
    assert len(run.frame("nodes")) == 9 * len(run.frame("slots"))
    assert "Headrace" in api.write_report(run.path, [3]).read_text()
    assert "total" in headrace("trace", run.path, 3, "--stream", "total").stdout
    status = int(run.summary["ending"] != "drained")
    assert "Verdict" in headrace("resume", run.path, status=status).stdout


@pytest.mark.parametrize("name", ["sweep", "compare"])
def test_a_study_opens(name, stored):
    folder = stored(name)
    assert api.read_study(folder).figures == json.loads((folder / f"{name}.json").read_text())
    assert "pi3" in api.write_report(folder).read_text()


@pytest.mark.parametrize("name", ["sweep", "unfinished-sweep"])
def test_a_sweep_can_be_repeated_into_its_folder(name, stored):
    digests = [run["digest"] for run in api.read_study(stored("sweep")).figures["runs"]]
    scenario = api.build_scenario(CASES["pi3.streams"], "study")
    study = api.sweep(scenario, out=stored(name), **STUDY)
    assert [run["digest"] for run in study.figures["runs"]] == digests


def test_a_live_run_resumes_with_what_it_had_admitted(stored, broker):
    run = api.resume(stored("live"), broker=broker.url, timeout=100)
    assert [(r["key"], r["value"]) for r in run.results()] == [(k, 11 * k) for k in range(30)]


def test_a_script_and_a_plugin_get_what_they_got(tmp_path):
    """With the changelog's upgrade step: a scenario with events states the warm-up that it had."""
    upgraded = SCRIPT.read_text().replace('"slots": 100,', '"slots": 100, "warmup": 50,')
    (tmp_path / "script.py").write_text(upgraded)
    plugin = SCRIPT.with_name("plugin.py").read_text()
    for gone, now in NEVER_IN_THE_DOCS.items():
        plugin = plugin.replace(gone, now)
    (tmp_path / "plugin.py").write_text(plugin)
    said = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path)
    expected = json.loads((STORED / "script.json").read_text())
    expected["frames"][2][1] += 3  # `links` has gained `back` and the two sizes
    for bottleneck in expected["bottlenecks"]:
        bottleneck |= {"step": 1, "directed": False}
    assert json.loads(said) == expected


@pytest.mark.parametrize(
    ("old", "new"),
    [("seed: 1", "seed: 2"), ("name: pi3\n", "name: planned\n"), ('"3": 2, ', "")],
)
def test_an_edit_that_the_checkpoint_shows_is_refused(old, new, stored):
    folder = stored("interrupted/pi3.grid")
    text = (folder / "scenario.yaml").read_text()
    assert old in text
    (folder / "scenario.yaml").write_text(text.replace(old, new))
    with pytest.raises(api.InputError, match="not made with this scenario"):
        api.resume(folder)
