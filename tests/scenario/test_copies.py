"""A stream's `copies`: independent arrivals under one name."""

from collections import Counter
from statistics import correlation

import pytest

import headrace as api
from headrace.core.errors import InputError
from headrace.scenario import build_scenario, dump_scenario, load_recorded
from headrace.scenario.arrivals import arrivals
from tests.support import headrace

KINDS = [{"poisson": "40/s"}, {"bernoulli": "40/s"}, {"constant": "40/s"}, {"bursts": "40/s"}]


def cameras(copies, process, source="a", **keys):
    stream = {"sources": {"x": source}, "destination": "b", "arrivals": process, "copies": copies}
    top = {"slot": "10ms", "topology": {"links": [["a", "b", 50]]}, "slots": 2000}
    return build_scenario({**top, "streams": {"cam": stream}, **keys})


def counts(scenario, copy=None):
    batches = [batch for (batch,) in arrivals(scenario)]
    return [own.count if copy is None else (own.copies or ()).count(copy) for own in batches]


@pytest.mark.parametrize("process", KINDS)
def test_a_copy_has_the_same_arrivals_however_many_others_there_are(process):
    three, five = cameras(3, process), cameras(5, process)
    assert counts(three, 0) == counts(five, 0) == counts(cameras(1, process))
    assert counts(three, 2) == counts(five, 2) != counts(five, 1)
    assert counts(five) == list(map(sum, zip(*(counts(five, n) for n in range(5)), strict=True)))


def test_copies_are_independent_and_each_has_the_written_rate():
    scenario = cameras(2, {"poisson": "100/s"})
    first, second = counts(scenario, 0), counts(scenario, 1)
    assert (sum(first), sum(second)) == pytest.approx((2000, 2000), abs=4 * 2000**0.5)
    assert abs(correlation(first, second)) < 4 / 2000**0.5
    assert scenario.rates == {"cam": 2}


def test_each_copy_draws_its_own_phase_also_from_the_recording(tmp_path):
    scenario = cameras(12, {"constant": "1/s"})
    assert max(counts(scenario)) <= 2
    assert scenario.notes == ()
    (file := tmp_path / "scenario.yaml").write_text(dump_scenario(scenario))
    assert list(arrivals(load_recorded(file))) == list(arrivals(scenario))


def test_copies_with_one_phase_send_together_and_a_note_says_so():
    scenario = cameras(12, {"constant": "1/s", "phase": 0.5})
    assert set(counts(scenario)) == {0, 12}
    assert scenario.notes == (
        'Stream "cam": its 12 copies have one `phase`, so they all send in the same slots.',
    )


def test_a_rate_event_is_of_each_copy_and_a_changed_rate_is_the_total():
    event = {"at": "10s", "stream": "cam", "rate": "30/s"}
    scenario = cameras(4, {"constant": "10/s"}, events=[event])
    assert sum(counts(scenario)) == 4 * (100 + 300)
    changed = scenario.change(rate="20/s")
    assert changed.rates == {"cam": pytest.approx(0.2)}
    assert sum(counts(changed)) == 200 + 600
    assert cameras(4, {"poisson": 0}).change(rate=2).rates == {"cam": 2}


def test_the_limit_on_one_slot_counts_all_copies():
    assert cameras(10_000, {"poisson": "1/s"}).rates == {"cam": 100}
    with pytest.raises(InputError, match="constant: one slot could bring 200,000 queries"):
        cameras(100, {"constant": 2000})
    with pytest.raises(InputError, match=r"events\.0\.rate: one slot could bring 200,000"):
        cameras(100, {"constant": 1}, events=[{"at": 5, "stream": "cam", "rate": 2000}])


def test_each_copy_reads_all_rows_from_their_start_and_the_run_waits_for_the_slowest(tmp_path):
    (file := tmp_path / "x.csv").write_text("value\n" + "".join(f"{n}\n" for n in range(50)))
    source = {"node": "a", "file": file, "column": "value"}
    scenario = cameras(3, {"poisson": "50/s"}, source, slots=None)
    batches = [batch for (batch,) in arrivals(scenario)]
    pairs = [pair for own in batches for pair in zip(own.copies, own.values["x"], strict=True)]
    for copy in range(3):
        assert [value for own, value in pairs if own == copy] == list(range(50))
    assert batches[-1].count
    shorter = scenario.change(slots=40)
    fewest = min(Counter(c for (own,) in arrivals(shorter) for c in own.copies).values())
    assert f"its slowest copy uses only {fewest} of its 50 rows" in shorter.notes[0]


def test_check_knows_which_row_each_query_of_a_copy_had(tmp_path):
    (file := tmp_path / "x.csv").write_text("value\n" + "".join(f"{n}\n" for n in range(50)))
    source = {"node": "a", "file": file, "column": "value"}
    scenario = cameras(3, {"poisson": "50/s"}, source, slots=None)
    assert (
        api.run(scenario, engine="sim", out=tmp_path / "run").summary["queries"]["created"] == 150
    )
    assert "150 values" in headrace("check", tmp_path / "run").stdout


def test_a_live_stream_has_no_copies():
    with pytest.raises(InputError, match=r"cam\.copies: a live stream has no copies"):
        cameras(2, None, {"node": "a", "topic": "door"})
