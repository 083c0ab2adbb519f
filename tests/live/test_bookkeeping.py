"""A live run's summary comes from running sums, and is the one that its files give."""

from math import fsum
from weakref import WeakSet

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace
from headrace import Run
from headrace.live.bookkeeping import Bookkeeper
from headrace.runs import digest, sums
from headrace.runs.files import PriceRow
from headrace.runs.statistics import summarize
from tests.networks import line, scenario, stream

CUT = [{"at": 2_500, "link": ["b", "d"], "capacity": 0}]


def paced(**more):
    """Two streams, with prices, deadlines and an event."""
    links = {"links": [["a", "d", 3], ["b", "d", 1]], "price": 0.1}
    streams = stream(["a", "a"], "d", 0.3), stream(["b"], "d", 1.1, None) | {"deadline": 9}
    keys = {"policy": "planned", "live": {"pace": 0}, "slots": 2_703, "warmup": 111}
    keys |= {"events": [{"at": 900, "stream": "s1", "rate": 0.1}]}
    return scenario(links, {"d": 2}, *streams, **(keys | more))


def interrupt_at(slot):
    def observe(progress):
        if progress.rows and progress.rows[-1].slot >= slot:
            raise KeyboardInterrupt

    return observe


@pytest.fixture
def read(monkeypatch):
    """The names of the files that are read line by line, but for the few lines of the meters."""
    names, lines = [], Run._lines

    def noting(run, name, *more, **options):
        names.extend({name} - {"meters.jsonl"})
        return lines(run, name, *more, **options)

    monkeypatch.setattr(Run, "_lines", noting)
    return names


@pytest.mark.parametrize(
    ("more", "ending"),
    [
        ({}, "drained"),
        ({"admission": "fair"}, "drained"),
        ({"events": CUT}, "stranded"),
        ({"max_drain": 5}, "drain-limit"),
        ({"max_backlog": 100}, "backlog-limit"),
        ({"buffer": 12}, "drained"),
        ({"buffer": 12, "events": CUT}, "stranded"),
    ],
)
def test_the_summary_is_that_of_the_files_and_reads_none(more, ending, tmp_path, read):
    run = headrace.run(paced(**more), engine="sim", logs=False, out=tmp_path)
    assert (read, run.summary["ending"]) == ([], ending)
    assert run.summary == summarize(run)


@pytest.mark.parametrize("slot", [500, 2_300, 2_850])
def test_the_sums_go_back_with_the_files_when_a_run_is_resumed(slot, tmp_path, read, monkeypatch):
    monkeypatch.setattr("headrace.engine.simulation.SNAPSHOT_EVERY", 400)
    with pytest.raises(KeyboardInterrupt):
        headrace.run(paced(), engine="sim", out=tmp_path, observers=[interrupt_at(slot)])
    run = headrace.resume(tmp_path)
    assert not read
    assert run.summary == summarize(run)


def test_the_files_serve_where_the_sums_cannot(tmp_path, monkeypatch):
    """One run ends within its warm-up, and the other has a checkpoint without sums."""
    early = paced(max_backlog=5, warmup=2_000)
    run = headrace.run(early, engine="sim", logs=False, out=tmp_path / "early")
    assert run.summary["warmup"] == run.summary["slots"] // 2

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Bookkeeper, "store", lambda own, cut: own._sink.store(cut))
        stop = [interrupt_at(2_300)]
        headrace.run(paced(), engine="sim", logs=False, out=tmp_path / "old", observers=stop)
    run = headrace.resume(tmp_path / "old")
    assert run.summary == summarize(run)


def test_results_are_hashed_as_they_come(tmp_path, monkeypatch):
    offsets, blocks = [], digest._blocks

    def watched(path, offset, has_ended):
        offsets.append((path.name, offset, has_ended))
        return blocks(path, offset, has_ended)

    monkeypatch.setattr(digest, "_blocks", watched)
    headrace.run(line(live={"pace": 0}, slots=2_100), engine="sim", logs=False, out=tmp_path)
    (offset,) = (offset for name, offset, ended in offsets if ended and name == "results.jsonl")
    assert offset > 0.9 * (tmp_path / "results.jsonl").stat().st_size


def test_the_sums_do_not_grow_with_the_slots():
    own = sums.Sums.of(paced(), None)
    for slots in (10**3, 10**6, 10**9):
        own.reach(slots, is_end=False)
        assert slots <= own.backlogs.edges[-1] and len(own.backlogs.rows) < 1_300


@given(st.lists(st.floats(0, 1e12), max_size=9))
def test_prices_are_summed_exactly_in_few_terms(prices):
    own = sums.Sums.of(line(warmup=0), 100)
    own.add_prices(PriceRow(0, price, 0) for price in prices * 50)
    assert fsum(own.prices) == fsum(prices * 50) and len(own.prices) <= 100


def test_the_sums_hold_no_values_while_they_add():
    class Frame:
        """Stands for a large value."""

    held, most = WeakSet(), 0

    def results():
        nonlocal most
        for slot in range(2 * sums.BATCH):
            held.add(frame := Frame())
            most = max(most, len(held))
            yield {"stream": "s1", "born": slot, "delivered": slot + 1, "at": "d", "value": frame}

    total = sums.Sums.of(paced(warmup=0), 2_703)
    total.add_results(results())
    assert (total.sites, most) == ({"d": 2 * sums.BATCH}, 2)
