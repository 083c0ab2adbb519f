"""What a report holds and refuses, without a browser."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace
from headrace.core.model import Model
from headrace.runs.files import SlotRow
from headrace.web import reel, sampling
from headrace.web.curves import MOST_STRETCHES, CurveBuilder
from headrace.web.report import write_report
from tests import support
from tests.networks import scenario, stream
from tests.web.viewing import SITE, line_of_four


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    return headrace.run(line_of_four(folder, slots=1500), engine="sim", out=folder / "run")


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text())[1])


def test_the_samples_are_bounded_in_number(run):
    data = data_of(write_report(run.path))
    assert reel.MOST_FRAMES / 2 < len(data["frames"]) <= reel.MOST_FRAMES
    assert sampling.MOST_JOURNEYS / 2 < len(data["journeys"]) <= sampling.MOST_JOURNEYS + 1


def test_a_report_replaces_an_earlier_report_and_no_other_file(run):
    assert write_report(run) == write_report(run)
    with pytest.raises(headrace.InputError, match="is not a report"):
        write_report(run, out=run.path / "results.jsonl")
    assert headrace.check(run.path).ok


def test_large_frames_are_thinned_evenly_and_traced_queries_are_always_kept(run, monkeypatch):
    monkeypatch.setattr(reel, "FRAME_BYTES", 20_000)
    monkeypatch.setattr(sampling, "JOURNEY_BYTES", 0)
    data = data_of(write_report(run.path, [7]))
    frames = dict(data["frames"])
    del frames[headrace.trace(run, 7).born]
    slots = list(frames)
    assert 5_000 < sum(map(len, frames.values())) <= 20_000
    assert slots == list(range(1499 % (slots[1] - slots[0]), 1500, slots[1] - slots[0]))
    assert [label.partition(":")[0] for label, _ in data["journeys"]] == ["total 7"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--trace", 10**9], 2, '"total" has no query with tag 1000000000: it has tags 0 to'),
        (["--slots", "9:3"], 2, "--slots 9:3: expected A:B with A below B"),
        (["--slots", "9000:"], 2, "end before slot 1,5"),
        (["--trace", 1, "--stream", "totl"], 2, 'Did you mean "total"?'),
        (["--out", "nowhere/report.html"], 1, "cannot write the report"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(run, tmp_path, words, status, message):
    done = support.headrace("report", run.path, *words, status=status, cwd=tmp_path)
    assert message in done.stderr


def slots_of(path):
    return [slot for slot, _ in data_of(path)["frames"]]


@pytest.mark.parametrize(
    ("asked", "slots"), [("300:340", range(300, 340)), ("77", [77]), (range(5, 9), range(5, 9))]
)
def test_the_slots_that_are_asked_for_come_on_top_of_the_sample(run, asked, slots):
    sample = slots_of(write_report(run))
    assert slots_of(write_report(run, slots=asked)) == sorted({*sample, *slots})


def test_too_many_slots_are_refused_with_a_range_that_fits(run, monkeypatch):
    monkeypatch.setattr("headrace.web.report.MOST_ASKED", 100)
    with pytest.raises(headrace.InputError, match=r"holds 100 in a row\. Try --slots 20:120"):
        write_report(run, slots="20:")


def test_events_beyond_their_room_are_counted_and_leave_the_sample_whole(tmp_path, monkeypatch):
    events = [{"at": at, "link": ["a", SITE], "capacity": 4 + at % 2} for at in range(1, 600, 3)]
    network = line_of_four(tmp_path, events=events, slots=600)
    run = headrace.run(network, engine="sim", out=tmp_path / "run")
    assert set(slots_of(write_report(run))) >= set(range(1, 600, 3))
    monkeypatch.setattr(reel, "EVENT_BYTES", 10_000)
    slots = set(slots_of(path := write_report(run)))
    assert slots >= set(range(3, 600, 4))
    left_out = len(set(range(1, 600, 3)) - slots)
    assert f"no room for {left_out} slots with events" in data_of(path)["missing"][0]


def test_with_several_streams_a_tag_is_told_with_its_stream_and_that_streams_range(tmp_path):
    few, many = (stream(["a"], "b", operation=None) | {"arrivals": {"constant": n}} for n in (1, 9))
    keys = {"admission": "fair", "policy": "planned", "slots": 300}
    network = scenario({"links": [["a", "b", 3]]}, {}, few, many, **keys)
    run = headrace.run(network, engine="sim", out=tmp_path)
    with pytest.raises(
        headrace.InputError, match='"s2" has tags 0 to 2699 and "s1" has tags 0 to 299'
    ):
        write_report(run, [2700])
    for ask in (write_report, lambda run, tags, stream: headrace.trace(run, *tags, stream=stream)):
        with pytest.raises(headrace.InputError, match=r'"s1" has no .* 300: it has tags 0 to 299'):
            ask(run, [300], stream="s1")
    tag = next(own["tag"] for own in run.refusals() if own["stream"] == "s2" and own["tag"] > 299)
    missing = data_of(write_report(run, [tag]))["missing"]
    assert missing == [f"A refused query has no journey: tag {tag} of s2."]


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
