"""A real scheduler and two workers on loopback, each process in a folder of its own."""

import json
import os
import pickle
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from importlib.util import find_spec

import pytest

from headrace import InputError, RunError
from headrace.api.studies import sweep
from headrace.studies import cluster
from headrace.studies.points import Trial
from tests.networks import example
from tests.support import ROOT, eventually, headrace

DESIGN = {"rates": [2, 3], "policies": ["pi3", "biased"], "seeds": 2}
DPP = ROOT / "scenarios" / "dpp.py"

pytestmark = pytest.mark.usefixtures("no_plots")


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
        words = [address, "--nthreads", "1", "--no-nanny"]
        words += ["--preload", f"import headrace; headrace.load_plugin({str(DPP)!r})"]
        yield address, [start("worker", *words) for _ in "12"]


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


def test_price_against_delay_with_a_plug_in_is_one_command_on_a_cluster_too(dask, tmp_path):
    words = ["sweep", "priced-grid", "--plugin", DPP, "--policy", "dpp,biased,planned"]
    words += ["--vary", "policy.options.V=0,8", "--vary", "policy.price_weight=0,5"]
    words += ["--slots", 60, "--seeds", 1, "--plot", "price", "delay", "--format", "svg"]
    headrace(*words, "--scheduler", dask[0], "--out", tmp_path / "dask")
    headrace(*words, "--jobs", 1, "--out", tmp_path / "local")
    for name in ("sweep.csv", "price-against-delay.svg"):
        assert (tmp_path / "dask" / name).read_text() == (tmp_path / "local" / name).read_text()
    drawn = (tmp_path / "dask" / "price-against-delay.svg").read_text()
    assert all(label in drawn for label in ("dpp, by V", "biased, by", "least price: 87"))


def test_a_plug_in_does_not_travel_and_another_version_of_it_is_refused(dask, tmp_path):
    (tmp_path / "dpp.py").write_text(DPP.read_text().replace('"V": 1', '"V": 2'))
    words = ["triangle", "--plugin", "dpp.py", "--policy", "dpp", "--rate", 1, "--seeds", 1]
    ran = headrace("sweep", *words, "--scheduler", dask[0], cwd=tmp_path, status=1)
    assert "its plug-in files differ" in ran.stderr


def test_a_worker_without_the_plug_in_says_how_to_load_it():
    triangle = example("triangle")
    model = replace(triangle.model, policy=replace(triangle.model.policy, name="dpp"))
    job = replace(triangle, model=model), Trial("dpp", 1, 1), ("a hash",)
    answer = str(cluster._measure_remotely(pickle.dumps(job), pickle.dumps({})))
    assert 'no policy "dpp"' in answer
    assert "--preload" in answer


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
