"""Any name that a disk can hold works, and any that it cannot gets a message."""

import os
import shutil

import pytest

import headrace as api
from tests.support import ROOT, headrace

LONG = "x" * 300
LATIN = os.fsdecode("café".encode("latin-1"))
QUICK = ["--engine", "sim", "--slots", 20]


@pytest.mark.parametrize(
    "words",
    [["check"], ["logs"], ["report"], ["resume"], ["compose", "triangle", "--build"]],
    ids=lambda words: words[0],
)
def test_a_name_that_is_too_long_is_refused(words, tmp_path):
    assert "too long" in headrace(*words, LONG, status=2, cwd=tmp_path).stderr


@pytest.mark.parametrize("reader", [api.Run, api.read_study, api.write_report, api.resume])
def test_a_folder_that_cannot_be_opened_is_an_input_error(reader, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    for name, cause in ((LONG, "too long"), ("loop", "symbolic links")):
        with pytest.raises(api.InputError, match=cause):
            reader(tmp_path / name)


def test_a_report_can_have_the_longest_name_and_no_longer(tmp_path):
    run = api.run(api.load_scenario("triangle", {"slots": 5}), engine="sim", out=tmp_path)
    assert api.write_report(run.path, out=tmp_path / ("x" * 255)).is_file()
    with pytest.raises(api.RunError, match="too long"):
        api.write_report(run.path, out=tmp_path / LONG)


@pytest.mark.parametrize(
    ("stem", "name"), [(LATIN, "café"), ("a\nb", "a_b"), ("y" * 245, "y" * 200)], ids=range(3)
)
def test_a_scenario_runs_whatever_its_file_is_called(stem, name, tmp_path):
    shutil.copy(ROOT / "scenarios" / "triangle.yaml", tmp_path / f"{stem}.yaml")
    headrace("run", f"{stem}.yaml", *QUICK, cwd=tmp_path)
    assert api.Run(tmp_path / "runs" / "latest").scenario.name == name


def test_a_topology_and_data_in_a_latin_1_folder_work(tmp_path):
    folder = tmp_path / LATIN
    folder.mkdir()
    (folder / f"{LATIN}.csv").write_text("a,b\nb,c\nc,d\n")
    (folder / "data.csv").write_text("v\n1\n2\n")
    headrace("init", f"{LATIN}.csv", "--out", "first.yaml", cwd=folder)
    data = "streams.total.sources.x1={node: a, file: data.csv, column: v}"
    headrace("run", "first.yaml", *QUICK, "--set", data, "--out", "run", cwd=folder)
    assert api.check(folder / "run").values == 2
