"""`headrace runs`, and a run's name in place of its folder."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import headrace as api
from headrace.cli.main import main
from headrace.runs import stopping
from tests.support import eventually


@pytest.fixture(autouse=True)
def command(tmp_path, monkeypatch, capsys):
    def command(*words, status=0):
        capsys.readouterr()
        assert main(words) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    monkeypatch.chdir(tmp_path)
    return command


def triangle(name, overrides=None, **options):
    scenario = api.load_scenario("triangle", {"slots": 40, **(overrides or {})})
    return api.run(scenario, out=f"runs/{name}", **{"engine": "sim", **options})


def listed(command):
    return {run["name"]: run for run in json.loads(command("runs", "--json"))["runs"]}


def test_runs_are_listed_with_their_state_and_last_slot_and_junk_is_passed_over(command, caplog):
    def look_and_interrupt(progress):
        during.update(listed(command))
        raise KeyboardInterrupt

    assert command("runs") == "There are no runs in ./runs.\n"
    done, during = triangle("done"), {}
    with pytest.raises(KeyboardInterrupt):
        triangle("cut\x1b", observers=[look_and_interrupt])
    Path("runs/latest").symlink_to("done")
    Path("runs/notes.txt").write_text("")
    for name, text in {"torn": "{", "list": "[]", "newer": '{"format": 99}'}.items():
        shutil.copytree(done.path, f"runs/{name}")
        Path(f"runs/{name}/run.json").write_text(text)
    Path("runs/pipe").mkdir()
    os.mkfifo("runs/pipe/run.json")

    found = listed(command)
    assert all(f"runs/{name}/run.json" in caplog.text for name in ("torn", "list", "newer"))
    assert during["cut\x1b"]["state"] == "running"
    assert {name: (run["scenario"], run["state"], run["slot"]) for name, run in found.items()} == {
        "done": ("triangle", "finished", list(done.slots())[-1].slot),
        "cut\x1b": ("triangle", "interrupted", list(api.Run("runs/cut\x1b").slots())[-1].slot),
    }
    rows = [line.split()[:3] for line in command("runs").splitlines()]
    assert sorted(rows[1:]) == [
        ["cut\\x1b", "triangle", "interrupted"],
        ["done", "triangle", "finished"],
    ]


@pytest.mark.parametrize(
    ("end", "slot"), [(b"\n77,0,0\n78,0", 77), (b"\n77,0,0\n", 77), (b"\n7", None), (b"", None)]
)
def test_the_slot_is_that_of_the_last_whole_row_however_long_the_file(command, end, slot):
    with (triangle("huge").path / "slots.csv").open("r+b") as table:
        table.seek(2**36)  # a hole, which takes no room
        table.write(b"0" + end)
    assert listed(command)["huge"]["slot"] == slot


def test_a_bare_name_is_a_run_in_runs_unless_a_folder_here_has_that_name(command):
    run = triangle("one")
    assert command("export", "one", "slots") == command("export", "runs/one", "slots")
    shutil.copytree(triangle("short", {"slots": 5}).path, "one")
    assert command("export", "one", "slots") == command("export", "short", "slots")
    assert command("export", "one", "slots") != command("export", str(run.path), "slots")
    assert command("runs", "stop", "two", status=2) == "two: not a run: no such folder\n"
    assert command("runs", "stop", "short", status=2) == "runs/short: the run is not running\n"


@pytest.mark.parametrize("options", [{}, {"engine": "mqtt", "workers": 1, "timeout": 60}])
def test_stop_interrupts_a_run_that_no_signal_could_reach(command, options):
    def interrupted():
        with pytest.raises(KeyboardInterrupt) as caught:
            triangle("slow", {"live.pace": 3600, "slots": 2}, **options)
        return caught.value.__notes__

    with ThreadPoolExecutor() as threads:
        notes = threads.submit(interrupted)
        eventually(lambda: listed(command).get("slow", {}).get("slot") == 0)
        assert "interrupted" in command("runs", "stop", "slow")
        assert "headrace resume runs/slow" in notes.result()[0]


def test_a_request_that_was_meant_for_an_earlier_runner_stops_nothing():
    def interrupt(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        triangle("left", observers=[interrupt])
    Path("runs/left", stopping.FILE).touch()
    assert api.resume("runs/left").finished
