"""Every process of a run has the same code, also after a restart and when the run is resumed."""

import hashlib
import json
import os
import signal
import subprocess
import sys

import pytest

import headrace
from headrace.engine.resuming import plugins_of
from headrace.policies import code_hashes, registry
from tests import support
from tests.code_copies import OLDER, SCALED, USES_IT, copy_of_headrace, install, write


def on_testbed(rig, broker, out, **options):
    scenario = headrace.load_scenario("triangle", USES_IT)
    options |= {"broker": broker.url, "workers": 2, "timeout": 60}
    return headrace.run(scenario, out=rig.folder / out, testbed=True, **options)


def stop(worker):
    worker.process.kill()
    worker.process.wait()


def test_a_standing_worker_counts_with_the_plug_in_that_it_loaded_and_no_other(rig, broker):
    headrace.load_plugin(write(rig.folder / "mine.py", SCALED))
    elsewhere = write(rig.folder / "checkout/renamed.py", SCALED.replace("\n", "\r\n"))
    unused = support.ROOT / "scenarios/lifo.py"
    rig.worker("east", broker.url, f"--plugin={unused}", f"--plugin={elsewhere}")
    stale = write(rig.folder / "west/mine.py", OLDER)
    west = rig.worker("west", broker.url, f"--plugin={stale}")
    west.says("stands by")
    write(stale, SCALED)
    with pytest.raises(headrace.RunError, match=f"worker west .*another version .* {stale}"):
        on_testbed(rig, broker, "refused")
    assert not list(headrace.Run(rig.folder / "refused").results())

    stop(west)
    rig.worker("west", broker.url, f"--plugin={stale}")
    rig.assert_equals_sim(on_testbed(rig, broker, "run"))


@pytest.mark.long
def test_a_standing_worker_that_comes_back_with_another_plug_in_ends_the_run(rig, broker):
    headrace.load_plugin(same := write(rig.folder / "mine.py", SCALED))
    older = write(rig.folder / "older.py", OLDER)
    _, *victims = [rig.worker(name, broker.url, f"--plugin={same}") for name in ("east", "west")]

    def replace_worker(_):
        while victims:
            stop(victims.pop())
            rig.worker("west", broker.url, f"--plugin={older}")

    with pytest.raises(headrace.RunError, match=f"worker west .*another version .* {older}"):
        on_testbed(rig, broker, "run", observers=[replace_worker])


@pytest.mark.long
def test_a_local_worker_is_not_restarted_into_an_edited_plug_in(tmp_path):
    headrace.load_plugin(plugin := write(tmp_path / "mine.py", SCALED))
    scenario, out = headrace.load_scenario("triangle", USES_IT), tmp_path / "run"

    def edit_and_kill(_):
        if plugin.read_text() == SCALED:
            write(plugin, OLDER)
            [worker, _] = json.loads((out / "processes.json").read_text())["workers"]
            os.kill(worker["pid"], signal.SIGKILL)

    with pytest.raises(headrace.RunError, match=f"worker-1 .*another version .* {plugin}"):
        headrace.run(scenario, out=out, workers=2, timeout=60, observers=[edit_and_kill])
    whole = headrace.run(scenario, engine="sim", out=tmp_path / "whole")
    assert headrace.resume(out, engine="sim").digest() == whole.digest()


@pytest.mark.long
def test_a_worker_with_another_version_of_an_installed_plug_in_is_named(rig, broker):
    rig.worker("lone", broker.url, **install(rig.folder / "there", 3))
    words = ["run", "triangle", "--slots=30", "--set=streams.total.operation=scaled", "--testbed"]
    words += ["--workers=1", "--timeout=60", f"--broker={broker.url}"]

    def run(factor, status):
        environment = os.environ | install(rig.folder / f"here-{factor}", factor)
        return support.headrace(*words, status=status, cwd=rig.folder, env=environment).stderr

    said = run(2, status=1)
    assert "worker lone" in said
    assert f"package {rig.folder}/there/scales" in said
    run(3, status=0)


@pytest.mark.long
def test_a_worker_with_other_code_for_its_nodes_is_named_but_not_one_with_other_plots(rig, broker):
    headrace.load_plugin(plugin := write(rig.folder / "mine.py", SCALED))

    def worker(name, edited):
        variables = copy_of_headrace(rig.folder / name, edited)
        return rig.worker(name, broker.url, f"--plugin={plugin}", **variables)

    worker("plots", "plots/charts.py")
    other = worker("ledger", "policies/ledger.py")
    with pytest.raises(headrace.RunError, match=r"worker ledger .*version .*/ledger/headrace"):
        on_testbed(rig, broker, "refused")
    stop(other)
    rig.worker("same", broker.url, f"--plugin={plugin}")
    rig.assert_equals_sim(on_testbed(rig, broker, "run"))


def test_a_plug_in_differs_if_one_that_it_derives_from_does(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    parent = write(tmp_path / "parent_of_scaled.py", SCALED)
    child = "from parent_of_scaled import Scaled\nclass Child(Scaled):\n    name = 'scaled'\n"
    headrace.load_plugin(plugin := write(tmp_path / "mine.py", child))
    out = interrupted(tmp_path)
    write(parent, OLDER + "\n")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    refused = support.headrace("resume", out, f"--plugin={plugin}", status=2, env=environment)
    assert f"{parent} changed" in refused.stderr


def test_each_kind_of_plug_in_counts_and_a_decoder_only_for_the_runner(tmp_path):
    call = "    def __call__(self, *given): ...\n"
    bodies = {"Pi3": "    supports = Pi3.supports\n"}
    bodies |= dict.fromkeys(["Operation", "Scheduler", "Decoder"], call)
    for kind, body in bodies.items():
        head = f"from headrace.policies import {kind}\nclass Mine({kind}):\n    name = 'mine'\n"
        headrace.load_plugin(write(tmp_path / f"{kind}.py", head + body))
    sources = {name: {"node": "0", "topic": name, "decoder": "mine"} for name in "ab"}
    stream = {"sources": sources, "operation": "mine", "destination": "1"}
    changes = {"policy": "mine", "channels.air.scheduler": "mine", "streams": {"s": stream}}
    scenario = headrace.load_scenario("wireless-grid", changes)
    assert {code.place.stem for code in plugins_of(scenario)} == set(bodies)
    of_nodes = {code.place.stem for code in registry.node_code(scenario.model)}
    assert of_nodes == {"headrace", "Pi3", "Operation", "Scheduler"}


def test_a_hash_is_of_the_sources_alone(tmp_path, monkeypatch):
    def hash_of(folder, files):
        for name, text in files.items():
            write(tmp_path / folder / "core" / name, text)
        monkeypatch.setattr(code_hashes, "_HEADRACE", tmp_path / folder)
        return code_hashes.headrace_code(["core"]).sha256

    plain = hash_of("plain", {"node.py": "a = 1\n"})
    litter = ["node.cpython-311-x86_64-linux-gnu.so", "node.c", ".#node.py", "__pycache__/x.py"]
    assert hash_of("built", {"node.py": "a = 1\r\n", **dict.fromkeys(litter, "?")}) == plain
    assert hash_of("edited", {"node.py": "a = 2\n"}) != plain
    assert hash_of("renamed", {"site.py": "a = 1\n"}) != plain


def test_the_hash_of_a_worker_covers_all_of_headrace_that_it_imports():
    code = "import sys, headrace.mqtt.worker as _, headrace.policies.code_hashes as c;"
    code += "c.import_node_code(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    parts = {module.split(".")[1] for module in modules if module.startswith("headrace.")}
    parts -= {"build", "_runtime"}  # compiled or not, the nodes do the same
    assert parts == {part.removesuffix(".py") for part in code_hashes.NODE_PARTS}
    assert "headrace.policies.ledger" in modules
    assert "numpy" not in modules


def interrupted(folder):
    def interrupt(progress):
        if progress.rows and progress.rows[-1].slot > 250:
            raise KeyboardInterrupt

    scenario = headrace.load_scenario("triangle", USES_IT | {"slots": 600})
    with pytest.raises(KeyboardInterrupt):
        headrace.run(scenario, engine="sim", out=folder / "run", observers=[interrupt])
    return folder / "run"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def reload(monkeypatch):
    """Loads a plug-in as a new process would."""

    def reload(path):
        monkeypatch.setattr(registry, "_files", {})
        registry._operations.pop("scaled", None)
        if path:
            headrace.load_plugin(path)

    return reload


@pytest.mark.parametrize("way", ["resume", "auto_resume"])
def test_a_run_goes_on_under_a_changed_plug_in_only_if_told_to(way, tmp_path, reload, caplog):
    reload(plugin := write(tmp_path / "mine.py", SCALED))
    out = interrupted(tmp_path)
    before, scenario = contents(out), headrace.load_scenario("triangle", USES_IT | {"slots": 600})

    def go_on(**options):
        if way == "resume":
            return headrace.resume(out, **options)
        return headrace.run(scenario, engine="sim", out=out, auto_resume=True, **options)

    reload(None)
    with pytest.raises(headrace.InputError, match='no operation "scaled"'):
        go_on()
    reload(write(plugin, OLDER))
    with pytest.raises(headrace.InputError, match=f"{plugin} changed.*--accept-changed-plugins"):
        go_on()
    assert contents(out) == before

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        go_on(accept_changed_plugins=True, observers=[interrupt])
    assert f"{plugin} changed" in caplog.text
    assert go_on().summary["ending"] == "drained"


def test_a_run_resumes_with_its_plug_in_moved_and_without_one_that_it_never_used(tmp_path, reload):
    reload(write(tmp_path / "mine.py", SCALED.replace("\n", "\r\n")))
    headrace.load_plugin(support.ROOT / "scenarios/lifo.py")
    out = interrupted(tmp_path)
    reload(write(tmp_path / "moved/scaled.py", SCALED))
    assert headrace.resume(out).summary["ending"] == "drained"


def as_released(out, files):
    """Both releases recorded the very bytes of each file that was given, and no package."""
    manifest = json.loads((out / "run.json").read_text())
    del manifest["has_packages"]
    hashes = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]
    (out / "run.json").write_text(json.dumps(manifest | {"plugins": hashes}))


@pytest.mark.parametrize("ends", ["\n", "\r\n"])
def test_a_folder_of_a_release_resumes_with_the_plug_in_that_it_had(ends, tmp_path, reload):
    reload(plugin := write(tmp_path / "mine.py", SCALED.replace("\n", ends)))
    as_released(out := interrupted(tmp_path), [plugin])
    reload(write(tmp_path / "older.py", OLDER))
    with pytest.raises(headrace.InputError, match=r"older\.py changed"):
        headrace.resume(out)
    reload(plugin)
    assert headrace.resume(out).summary["ending"] == "drained"


@pytest.mark.long
def test_resume_sees_an_upgraded_package_unless_the_folder_is_of_a_release(tmp_path, reload):
    reload(write(tmp_path / "mine.py", SCALED))
    as_released(old := interrupted(tmp_path), [])
    first, second = (os.environ | install(tmp_path / str(n), n) for n in (2, 3))
    support.headrace("resume", old, env=first)

    manifest = json.loads((old / "run.json").read_text()) | {"ending": None, "slots": None}
    (old / "run.json").write_text(json.dumps(manifest))
    (old / "summary.json").unlink()
    assert "3/scales changed" in support.headrace("resume", old, status=2, env=second).stderr
    support.headrace("resume", old, env=first)


@pytest.mark.long
def test_a_sweeps_processes_refuse_a_plug_in_that_was_edited_after_it_was_loaded(tmp_path):
    headrace.load_plugin(plugin := write(tmp_path / "mine.py", SCALED))
    write(plugin, OLDER)
    scenario = headrace.load_scenario("triangle", USES_IT)
    with pytest.raises(headrace.RunError, match=f"its process has another version .* {plugin}"):
        headrace.sweep(scenario, rates=[1], seeds=1, jobs=2, out=tmp_path / "sweep")


@pytest.mark.long
def test_a_sweep_does_not_take_over_the_runs_of_another_version_of_a_package(tmp_path):
    words = ["sweep", "triangle", "--set=streams.total.operation=scaled", "--slots=20", "--rate=1"]
    words += ["--policy=pi3", "--seeds=1", "--jobs=1", "--out", tmp_path / "sweep"]
    first, second = (os.environ | install(tmp_path / str(n), n) for n in (2, 3))
    support.headrace(*words, env=first)
    assert "holds other runs" in support.headrace(*words, status=2, env=second).stderr
