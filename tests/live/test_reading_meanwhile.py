"""A run may remove a part, or end, between any two steps of a reader."""

import shutil
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest

import headrace
from headrace import InputError, Run
from headrace.cli.main import main
from headrace.runs import line_reader, reader
from headrace.runs.folder import Folder
from headrace.runs.parts import parts_of
from tests.live.test_bookkeeping import interrupt_at
from tests.live.test_keep import cutting, simulate
from tests.networks import line

OLDEST, WRITTEN = 10, 60


@pytest.fixture(scope="module")
def unfinished(tmp_path_factory):
    out = tmp_path_factory.mktemp("unfinished")
    with cutting(10, OLDEST), suppress(KeyboardInterrupt):
        simulate(line(slots=80), out, observers=[interrupt_at(WRITTEN - 1)])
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
