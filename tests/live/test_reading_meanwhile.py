"""A run may write, remove a part, go back or end between any two steps of a reader."""

import io
import json
import shutil
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

import headrace
from headrace import InputError, Run
from headrace.cli.main import main
from headrace.engine.feeds import PacedFeed
from headrace.live.relay import _lines_from
from headrace.runs import line_reader, reader
from headrace.runs.check.outputs import Files
from headrace.runs.folder import Folder
from headrace.runs.parts import parts_of
from headrace.runs.sinks import FolderSink
from tests.live.test_bookkeeping import interrupt_at
from tests.live.test_keep import KEEP, cutting, simulate
from tests.networks import line
from tests.runs.folders import edited
from tests.runs.test_changed_runs import CALM, STEADY

OLDEST, WRITTEN = 10, 60


@pytest.fixture(scope="module")
def unfinished(tmp_path_factory):
    out = tmp_path_factory.mktemp("unfinished")
    with cutting(10, OLDEST), suppress(KeyboardInterrupt):
        simulate(line(slots=100), out, observers=[interrupt_at(WRITTEN - 1)])
    return out


@pytest.fixture
def run(unfinished, tmp_path):
    return Run(shutil.copytree(unfinished, tmp_path / "run"))


def remove_oldest_part(run):
    with closing(Folder(run.path, run.manifest)) as folder:
        return len(folder.parts) > 2 and folder.remove_oldest_part()


def remove_what_is_found(run, monkeypatch):
    """From now on, the oldest part goes as soon as a reader has seen it, unless it is locked."""

    def listed(*folder):
        parts = parts_of(*folder)
        remove_oldest_part(run)
        return parts

    for module in (reader, line_reader):
        monkeypatch.setattr(module, "parts_of", listed)


CALLS = {
    "check": headrace.check,
    "trace": lambda run: headrace.trace(run, 30),
    "report": lambda run: headrace.write_report(run).read_text(),
    "digest": Run.digest,
    "slot_count": Run.slot_count,
    "first_part": lambda run: run.first_part.start,
    "frame": lambda run: run.frame("links").to_csv(),
}


@pytest.mark.parametrize("name", CALLS)
def test_no_part_goes_under_a_call_that_reads_to_its_end(name, run, monkeypatch):
    expected = CALLS[name](run)
    remove_what_is_found(run, monkeypatch)
    assert CALLS[name](run) == expected
    assert remove_oldest_part(run)


@pytest.mark.parametrize(
    "words",
    [["logs"], ["logs", "--json"], ["logs", "--tail", "500"], ["export", "links"]],
    ids=" ".join,
)
def test_no_part_goes_under_a_command(words, run, monkeypatch, capsys):
    command = [words[0], str(run.path), *words[1:]]
    assert main(command) == 0
    expected = capsys.readouterr()
    remove_what_is_found(run, monkeypatch)
    assert main(command) == 0
    assert capsys.readouterr() == expected


def test_an_iterator_keeps_no_part_and_says_when_its_own_has_gone(run, monkeypatch):
    remove_what_is_found(run, monkeypatch)
    slots = run.records()
    assert run.first_slot == OLDEST and remove_oldest_part(run)
    with pytest.raises(InputError, match="removed this part while it was read"):
        next(slots)


@pytest.mark.parametrize("asked", [[], ["--slots", f"{WRITTEN}:"]], ids=["all", "to come"])
def test_a_follower_keeps_no_part_once_it_has_caught_up(asked, run, monkeypatch):
    """The run is being written until the follower has waited once."""
    removed = []
    monkeypatch.setattr(line_reader, "is_being_written", lambda _: not removed)
    clock = SimpleNamespace(sleep=lambda _: removed.append(remove_oldest_part(run)))
    monkeypatch.setattr(line_reader, "time", clock)
    main(["logs", str(run.path), "--follow", *asked])
    assert removed == [True]


def test_a_follower_of_slots_to_come_outlasts_the_parts_that_it_found(run, monkeypatch, capsys):
    ends = count(WRITTEN + 9, 10)

    def go_on(_):
        with cutting(10), suppress(KeyboardInterrupt):
            headrace.resume(run.path, observers=[interrupt_at(next(ends))])

    monkeypatch.setattr(line_reader, "is_being_written", lambda _: not run.finished)
    monkeypatch.setattr(line_reader, "time", SimpleNamespace(sleep=go_on))
    assert main(["logs", str(run.path), "--follow", "--json", "--slots", "85"]) == 0
    assert {json.loads(own)["slot"] for own in capsys.readouterr().out.splitlines()} == {85}
    assert run.first_slot >= WRITTEN


@pytest.mark.parametrize("step", ["slot_count", "records"])
def test_a_run_that_ends_under_a_check_passes_it(step, run, monkeypatch):
    read = getattr(Run, step)

    def read_and_end(*given, **named):
        found = read(*given, **named)
        monkeypatch.undo()
        headrace.resume(run.path)
        return found

    monkeypatch.setattr(Run, step, read_and_end)
    assert headrace.check(run).violations == ()
    assert run.finished


def test_a_run_that_goes_back_under_a_check_passes_it_unless_it_is_faulty(tmp_path, monkeypatch):
    with cutting(10), suppress(KeyboardInterrupt):
        simulate(line(slots=2_000), tmp_path, {"pace": 0}, observers=[interrupt_at(399)])
    run, check_slot = Run(tmp_path), Files.check_slot
    with edited(tmp_path / "results.jsonl") as results:
        results[-1]["value"] += 1
    assert [own.rule for own in headrace.check(run).violations] == ["values"]

    def go_back(*given):
        check_slot(*given)
        monkeypatch.undo()
        with closing(Folder(run.path, run.manifest)) as folder:
            FolderSink(run.scenario, folder).rewind()

    monkeypatch.setattr(Files, "check_slot", go_back)
    findings = headrace.check(run)
    assert findings.ok and findings.slots == run.slot_count() < 400


@pytest.mark.parametrize("live", [KEEP, {"pace": 0}], ids=["in parts", "whole"])
def test_a_run_that_has_yet_to_make_its_files_reads_as_empty(live, tmp_path):
    scenario = line(live=live)
    with closing(Folder.create(scenario, tmp_path, engine="sim", logs=True)):
        run = Run(tmp_path)
        assert [*run.results(), *run.admissions(), *run.records()] == []
        for command, *words in (["check"], ["logs"], ["report"], ["export", "slots"]):
            assert main([command, str(tmp_path), *words]) == 0
    with pytest.raises(InputError, match=r"results\.jsonl: cannot read"):
        list(run.results())


def test_idle_nodes_drain_with_a_busy_one_before_the_run_says_that_it_was_stopped(
    tmp_path, monkeypatch
):
    """In slot 22 only the last node is busy, as it was in the slot before."""
    rare = {"slots": 6_000, "streams": {"total": STEADY | {"arrivals": {"constant": 0.05}}}}
    take, slots, found = PacedFeed.take, iter(range(1, 23)), []
    monkeypatch.setattr(PacedFeed, "take", lambda feed: next(slots, None) and take(feed))

    def check_instead(*_):
        found.extend([headrace.check(tmp_path), *Run(tmp_path).records(start=22, stop=23)])
        raise KeyboardInterrupt

    monkeypatch.setattr(FolderSink, "end", check_instead)
    with pytest.raises(KeyboardInterrupt):
        headrace.run(headrace.build_scenario(CALM | rare), engine="sim", out=tmp_path, logs="busy")
    findings, records = found
    assert findings.violations == ()
    assert [own.get("draining") for own in records] == [True] * len(records)


@pytest.mark.parametrize(
    "read",
    [
        lambda run: list(run.results()),
        lambda run: _lines_from(
            [run.first_part], "results.jsonl", run.first_part.start.offsets["results.jsonl"]
        ),
    ],
    ids=["reader", "publisher"],
)
def test_a_line_whose_write_goes_on_while_it_is_read_is_not_taken_in_halves(read, run, monkeypatch):
    expected, file, opened = read(run), run.first_part.path / "results.jsonl", Path.open
    content = file.read_bytes()
    half = content.index(b"\n") + 9
    file.write_bytes(content[:half])

    class Growing(io.FileIO):
        def readinto(self, buffer):
            if not (size := super().readinto(buffer)):
                monkeypatch.undo()
                file.write_bytes(content)
            return size

    def open_growing(path, *mode, **more):
        return io.BufferedReader(Growing(path)) if path == file else opened(path, *mode, **more)

    monkeypatch.setattr(Path, "open", open_growing)
    found = read(run)
    assert found and found == expected[: len(found)]
    assert read(run) == expected


def test_a_digest_does_not_pass_over_a_file_that_an_interrupted_run_has_lost(tmp_path):
    with cutting(10), suppress(KeyboardInterrupt):
        simulate(line(slots=100), tmp_path, {"pace": 0}, observers=[interrupt_at(19)])
    (tmp_path / "results.jsonl").unlink()
    with pytest.raises(InputError, match=r"results\.jsonl: cannot read"):
        Run(tmp_path).digest()
