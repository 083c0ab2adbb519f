"""What a report holds and refuses, without a browser."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace
from headrace.core.model import Model
from headrace.runs.files import SlotRow
from headrace.web import sampling
from headrace.web.curves import MOST_STRETCHES, CurveBuilder
from headrace.web.report import write_report
from tests import support
from tests.web.viewing import line_of_four


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    return headrace.run(line_of_four(folder, slots=1500), engine="sim", out=folder / "run")


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text())[1])


def test_the_samples_are_bounded_in_number(run):
    data = data_of(write_report(run.path))
    assert sampling.MOST_FRAMES / 2 < len(data["frames"]) <= sampling.MOST_FRAMES
    assert sampling.MOST_JOURNEYS / 2 < len(data["journeys"]) <= sampling.MOST_JOURNEYS + 1


def test_a_report_replaces_an_earlier_report_and_no_other_file(run):
    assert write_report(run) == write_report(run)
    with pytest.raises(headrace.InputError, match="is not a report"):
        write_report(run, out=run.path / "results.jsonl")
    assert headrace.check(run.path).ok


def test_large_frames_are_thinned_evenly_and_traced_queries_are_always_kept(run, monkeypatch):
    monkeypatch.setattr(sampling, "FRAME_BYTES", 20_000)
    monkeypatch.setattr(sampling, "JOURNEY_BYTES", 0)
    data = data_of(write_report(run.path, [7]))
    slots = [slot for slot, _ in data["frames"]]
    assert 5_000 < sum(len(frame) for _, frame in data["frames"]) <= 20_000
    assert slots == list(range(1499 % (slots[1] - slots[0]), 1500, slots[1] - slots[0]))
    assert [label.partition(":")[0] for label, _ in data["journeys"]] == ["total 7"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--trace", 10**9], 2, "no query has tag 1000000000"),
        (["--trace", 1, "--stream", "totl"], 2, 'Did you mean "total"?'),
        (["--out", "nowhere/report.html"], 1, "cannot write the report"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(run, tmp_path, words, status, message):
    done = support.headrace("report", run.path, *words, status=status, cwd=tmp_path)
    assert message in done.stderr


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(headrace.InputError, match="not a run"):
        write_report(tmp_path)


@given(first=st.integers(0, 500), slots=st.integers(1, 3000), drain=st.integers(0, 3000))
def test_curves_are_bounded_true_means_that_keep_the_drain_apart(first, slots, drain):
    timeline = CurveBuilder(Model((), (), {}, ()), drain)
    rows = (SlotRow(slot, slot < drain, 0, 0, slot, 0, 0) for slot in range(first, first + slots))
    timeline.add(rows, [])
    curves = timeline.curves()
    assert min(slots, MOST_STRETCHES // 2) <= len(curves.slots) <= MOST_STRETCHES
    assert curves.backlog == curves.slots == sorted(curves.slots)
    assert curves.arrived == [slot < drain for slot in curves.slots]
