"""A real scheduler and two workers on loopback, each process in a folder of its own."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib.util import find_spec

import pytest

from headrace import InputError, RunError
from headrace.api.studies import sweep
from headrace.studies import cluster
from tests.networks import example
from tests.support import eventually, headrace

DESIGN = {"rates": [2, 3], "policies": ["pi3", "biased"], "seeds": 2}


@pytest.fixture(scope="module")
def dask(need, tmp_path_factory):
    """The scheduler's address, and each worker's process with its folder."""
    need(find_spec("distributed"), "Dask")

    def start(role, *words):
        folder = tmp_path_factory.mktemp(role)
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *words]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = {**os.environ, "TMPDIR": str(folder)}
        process = stack.enter_context(subprocess.Popen(command, cwd=folder, env=environment))
        stack.callback(process.kill)
        return process, folder

    with ExitStack() as stack:
        _, folder = start("scheduler", "--port", "0", "--scheduler-file", "address.json")
        file = folder / "address.json"
        eventually(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        yield address, [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in "12"]


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr("headrace.api.studies.sweep_images", lambda figures: {})


def test_a_cluster_gives_the_local_result_without_the_files_and_despite_a_killed_worker(
    dask, tmp_path
):
    address, [(victim, its_folder), _] = dask
    data = tmp_path / "data.csv"
    data.write_text("value,count\n" + "".join(f"{n},{n % 3}\n" for n in range(4_000)))
    scenario = example("triangle").change(
        {
            "streams.total.sources.x1": {"node": "s1", "file": str(data), "column": "value"},
            "streams.total.arrivals": {"file": str(data), "column": "count"},
        },
        slots=1_000,
    )
    local = sweep(scenario, **DESIGN, jobs=1, out=tmp_path / "local")

    with ThreadPoolExecutor() as thread:
        going = thread.submit(sweep, scenario, **DESIGN, scheduler=address, out=tmp_path / "dask")
        eventually(lambda: is_running_a_trial(its_folder))
        data.unlink()  # a worker that opened this machine's file would now fail
        victim.kill()
        remote = going.result(timeout=200)
    assert remote.figures == local.figures
    assert (remote.path / "sweep.csv").read_bytes() == (local.path / "sweep.csv").read_bytes()


def is_running_a_trial(folder):
    return any("data.csv" in files for _, _, files in os.walk(folder))


def test_a_plug_in_does_not_travel_to_the_workers(dask, tmp_path):
    plugin = "from headrace.policies import Pi3\nclass Mine(Pi3):\n    name = 'mine'\n"
    (tmp_path / "mine.py").write_text(plugin)
    words = ["triangle", "--plugin", "mine.py", "--policy", "mine", "--rate", 1, "--seeds", 1]
    ran = headrace("sweep", *words, "--scheduler", dask[0], cwd=tmp_path, status=1)
    assert "only its installed plug-ins" in ran.stderr
    assert 'no policy "mine"' in ran.stderr


def test_a_scheduler_that_is_not_there_is_named(need, tmp_path, monkeypatch):
    need(find_spec("distributed"), "Dask")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(RunError, match=f"{address}: no Dask scheduler"):
            sweep("triangle", scheduler=address, out=tmp_path)
    with pytest.raises(InputError, match="tcp://HOST:8786"):
        sweep("triangle", scheduler="nonsense://", out=tmp_path)
