"""A folder that one release wrote stays readable, and a damaged one gets a message.

The stored folder stands for the runs on users' disks: never write it again to make a test pass.
"""

import shutil
from pathlib import Path

import orjson
import pytest

from headrace import InputError, Run, check
from headrace.runs.files import json_lines
from headrace.runs.statistics import summarize
from tests.runs.folders import mean_split, replace_text

STORED = Path(__file__).parent / "stored" / "format-1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "copy")


def test_a_folder_of_format_1_opens_whole_and_passes_check():
    run = Run(STORED)
    summary, findings = run.summary, check(run)
    assert (run.manifest.only_busy, run.scenario.model.nodes) == (False, ("s1", "s2", "d"))
    assert run.digest() == summary["digest"]
    assert len(list(run.records())) == summary["slots"] + summary["drain"]
    assert findings.violations == ()
    assert findings.values == len(list(run.results())) == summary["queries"]["created"] > 0
    assert sum(mean_split(run)) == pytest.approx(summarize(run)["delay"]["mean"])


def test_a_run_that_has_ended_keeps_a_last_line_without_its_line_end(folder):
    file = folder / "results.jsonl"
    file.write_bytes(file.read_bytes().rstrip())
    assert list(Run(folder).results()) == list(Run(STORED).results())


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("run.json", '"format": 1', '"format": 6', "run.json: format 6"),
        ("run.json", '"logs": true', '"logs": "yes"', r"run.json: .*\$\.logs"),
        ("summary.json", '"warmup"', '"warm"', "summary.json: .*warmup"),
        ("slots.csv", "slot,arrivals", "arrivals,slot", "slots.csv:1: "),
        ("results.jsonl", '"born":', '"born":"x","y":', r"results.jsonl:1: .*\$\.born"),
    ],
)
def test_a_damaged_file_is_named_with_the_cause(folder, name, old, new, cause):
    replace_text(folder / name, old, new)
    with pytest.raises(InputError, match=cause):
        run = Run(folder)
        assert [run.summary, *run.slots(), *run.results()]


@pytest.mark.parametrize("value", [1, '},{"stream":', [{"a": 1}, {"stream": 2}]])
def test_each_record_gets_one_line_whatever_its_values_hold(value):
    records = [{"stream": "s", "value": value}, {"stream": "t", "value": None}]
    assert list(map(orjson.loads, json_lines(records).splitlines())) == records
