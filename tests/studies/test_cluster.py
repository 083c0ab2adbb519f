"""A real scheduler and two workers on loopback, each process in a folder of its own."""

import json
import os
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib.util import find_spec

import pytest

from headrace import InputError, RunError, load_plugin, search
from headrace.api.studies import sweep
from headrace.studies import cluster
from tests.code_copies import copy_of_headrace
from tests.networks import example
from tests.support import ROOT, eventually, headrace

DESIGN = {"rates": [2, 3], "policies": ["pi3", "biased"], "seeds": 2}
DPP = ROOT / "scenarios" / "dpp.py"

pytestmark = pytest.mark.usefixtures("no_plots")


WITHOUT_HEADRACE = "import sys; sys.modules['headrace'] = None"


class Cluster(ExitStack):
    """Its scheduler cannot import Headrace."""

    def __init__(self, folders):
        super().__init__()
        self._folders = folders
        words = ["--port", "0", "--scheduler-file", "address.json", "--preload", WITHOUT_HEADRACE]
        _, folder = self._start("scheduler", words, {})
        self._file = folder / "address.json"

    @property
    def address(self):
        eventually(lambda: self._file.exists() and self._file.read_text().endswith("}"))
        return json.loads(self._file.read_text())["address"]

    def worker(self, name, preload="import sys", **variables):
        words = [self.address, "--name", name, "--nthreads", "1", "--no-nanny"]
        return self._start("worker", [*words, "--preload", preload], variables)

    def _start(self, role, words, variables):
        folder = self._folders.mktemp(role)
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *words]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = {**os.environ, "TMPDIR": str(folder), **variables}
        process = self.enter_context(subprocess.Popen(command, cwd=folder, env=environment))
        self.callback(process.kill)
        return process, folder


@pytest.fixture(scope="module")
def dask(need, tmp_path_factory):
    """The scheduler's address, and each worker's process with its folder."""
    need(find_spec("distributed"), "Dask")
    with Cluster(tmp_path_factory) as made:
        preload = f"import headrace; headrace.load_plugin({str(DPP)!r})"
        yield made.address, [made.worker(name, preload) for name in ("one", "two")]


@pytest.fixture
def empty(need, tmp_path_factory):
    need(find_spec("distributed"), "Dask")
    with Cluster(tmp_path_factory) as made:
        yield made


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
            "topology.links.0.capacity": {"file": str(data), "column": "count", "unit": "5"},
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


@pytest.mark.long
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


@pytest.mark.long
def test_the_planner_gives_the_local_answer_on_a_cluster(dask):
    question = {"policy": "planned", "mean": 4, "seeds": 2, "effort": 1e-3}
    remote = search("spur", **question, scheduler=dask[0])
    assert remote == search("spur", **question, jobs=1)
    assert sum(probe.seeds for probe in remote.attempts) > 2


def test_a_plug_in_does_not_travel_and_another_version_of_it_is_refused(dask, tmp_path):
    (tmp_path / "dpp.py").write_text(DPP.read_text().replace('"V": 1', '"V": 2'))
    words = ["triangle", "--plugin", "dpp.py", "--policy", "dpp", "--rate", 1, "--seeds", 1]
    ran = headrace("sweep", *words, "--scheduler", dask[0], cwd=tmp_path, status=1)
    assert re.search(f"worker (one|two) at tcp://.*another version .* {DPP}", ran.stderr)


def test_a_worker_without_the_plug_in_says_how_to_load_it(dask, tmp_path):
    load_plugin(ROOT / "scenarios" / "lifo.py")
    with pytest.raises(RunError, match=r'(?s)worker (one|two) .*no policy "lifo".*--preload'):
        sweep("triangle", policies=["lifo"], rates=[1], seeds=1, scheduler=dask[0], out=tmp_path)


def test_only_workers_need_headrace_and_only_the_plug_ins_in_use(dask, tmp_path):
    load_plugin(ROOT / "scenarios" / "lifo.py")
    scenario = example("triangle").change(slots=50)
    remote = sweep(scenario, **DESIGN, scheduler=dask[0], out=tmp_path / "dask")
    assert remote.figures == sweep(scenario, **DESIGN, jobs=1, out=tmp_path / "local").figures


@pytest.mark.long
def test_a_worker_that_joins_a_sweep_with_other_code_is_named(empty, tmp_path):
    first, _ = empty.worker("first")
    scenario, out = example("triangle").change(slots=3_000), tmp_path / "sweep"
    with ThreadPoolExecutor() as thread:
        going = thread.submit(sweep, scenario, seeds=5, scheduler=empty.address, out=out)
        eventually(lambda: any("digest" in file.read_text() for file in out.glob("*.jsonl")))
        first.kill()
        empty.worker("late", **copy_of_headrace(tmp_path / "late", "runs/statistics.py"))
        with pytest.raises(RunError, match=r"worker late at .*another version .*/late/headrace"):
            going.result(timeout=200)


@pytest.mark.long
def test_a_worker_without_headrace_is_named(empty, tmp_path):
    empty.worker("bare", WITHOUT_HEADRACE)
    with pytest.raises(RunError, match=r"worker bare at .*lacks this version of Headrace"):
        sweep("triangle", rates=[1], seeds=1, scheduler=empty.address, out=tmp_path)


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
