"""Real processes are killed and stalled. The run survives, or ends by name and can be resumed."""

import resource
import signal
import socket
import struct
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from headrace.mqtt.recovery_log import MAGIC, _file_name
from tests.mqtt.runs import DIAMOND, PATIENT, all_gone, assert_same_run, running
from tests.support import HEADRACE, eventually, headrace


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("diamond") / "diamond.yaml"
    path.write_text(DIAMOND)
    return path


@pytest.fixture(scope="module")
def undisturbed(scenario):
    headrace("run", scenario, "--engine", "sim", "--out", scenario.with_name("sim"))
    return scenario.with_name("sim")


def test_killed_nodes_and_a_killed_broker_change_nothing(scenario, undisturbed, tmp_path):
    with running("run", scenario, *PATIENT, out=tmp_path) as run:
        for victims in ["a", "bc", "d", "abcd"]:
            run.pass_slot(run.slots() + 60)
            for node in victims:
                run.host_of(node).kill()
        run.pass_slot(run.slots() + 60)
        broker = run.processes()["broker"]
        psutil.Process(broker).kill()
        eventually(lambda: run.processes()["broker"] != broker)
        errors = run.finish(0)
    assert errors.count("restarting it") == 9
    assert_same_run(undisturbed, tmp_path)


def test_a_killed_runner_leaves_no_process_and_is_resumed(scenario, undisturbed, tmp_path):
    with running("run", scenario, *PATIENT, out=tmp_path) as run:
        run.pass_slot(250)
        assert "another headrace" in headrace("resume", tmp_path, status=2).stderr
        family = run.family()
        run.host_of("c").suspend()
        run.process.kill()
        assert all_gone(family)
    with running("resume", tmp_path, "--workers", 2, *PATIENT, out=tmp_path) as run:
        run.pass_slot(run.slots() + 30)
    headrace("resume", tmp_path, "--engine", "sim")
    assert_same_run(undisturbed, tmp_path)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_no_process_and_says_how_to_go_on(number, scenario, tmp_path):
    with running("run", scenario, *PATIENT, out=tmp_path) as run:
        run.pass_slot(0)
        family = run.family()
        run.process.send_signal(number)
        assert f"headrace resume {tmp_path}" in run.finish(130)
    assert not any(process.is_running() for process in family)
    assert not (tmp_path / "processes.json").exists()


@pytest.mark.long
def test_a_stalled_node_ends_the_run_by_name_and_it_is_resumed(scenario, undisturbed, tmp_path):
    with running("run", scenario, "--timeout", 5, out=tmp_path) as run:
        run.pass_slot(220)
        family = run.family()
        run.host_of("c").suspend()
        assert run.finish(1).startswith("node c: no answer for 5 s")
    assert all_gone(family)
    headrace("check", tmp_path)
    headrace("resume", tmp_path, "--workers", 1, *PATIENT)
    assert_same_run(undisturbed, tmp_path)


@pytest.mark.long
def test_a_run_that_was_suspended_for_long_goes_on(scenario, undisturbed, tmp_path):
    with running("run", scenario, "--workers", 2, "--timeout", 3, out=tmp_path) as run:
        run.pass_slot(0)
        run.process.send_signal(signal.SIGSTOP)
        time.sleep(3 * 3 + 2)  # a standing worker would have given it up
        run.process.send_signal(signal.SIGCONT)
        run.finish(0)
    assert_same_run(undisturbed, tmp_path)


def test_a_node_that_lost_its_log_ends_the_run_by_name(scenario, tmp_path):
    with running("run", scenario, *PATIENT, out=tmp_path) as run:
        run.pass_slot(100)
        host = run.host_of("b")
        host.suspend()
        (log,) = (tmp_path / "recovery/workers" / _file_name("b")).glob("?" * 20)
        log.unlink()
        host.kill()
        assert "node b: it came back without its recovery log" in run.finish(1)


def test_a_recovery_log_holds_one_snapshot_and_the_windows_since(scenario, tmp_path):
    with running("run", scenario, *PATIENT, out=tmp_path) as run:
        run.pass_slot(900)
        logs = [path for path in tmp_path.glob("recovery/workers/*/*") if not path.suffix]
        contents = [path.read_bytes() for path in logs]
    assert len(contents) == 4
    for data in contents:
        records, end = 0, len(MAGIC)
        while end + 4 <= len(data):
            records, end = records + 1, end + 8 + struct.unpack_from(">I", data, end)[0]
        assert 1 <= records <= 10


@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_a_full_disk_stops_the_run_and_what_was_written_is_whole(
    engine, scenario, undisturbed, tmp_path
):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    words = ["run", scenario, "--engine", engine, *PATIENT, "--out", tmp_path]
    errors = headrace(*words, status=1, preexec_fn=small_disk).stderr
    assert f"{tmp_path}/nodes/" in errors
    assert "cannot write: File too large" in errors
    assert all(path.read_bytes().endswith(b"\n") for path in tmp_path.glob("**/*.jsonl"))
    headrace("check", tmp_path)
    headrace("resume", tmp_path, "--engine", "sim")
    assert_same_run(undisturbed, tmp_path)


@pytest.mark.parametrize("command", ["logs", "check", "resume"])
def test_output_to_a_full_disk_ends_with_a_message(command, undisturbed):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [*HEADRACE, command, undisturbed], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert done.stderr.endswith("cannot write the output: No space left on device\n")


@pytest.mark.parametrize(("listens", "cause"), [(False, "refused"), (True, "no MQTT answer")])
def test_an_unreachable_broker_is_named_and_no_folder_is_made(listens, cause, scenario, tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        url = f"mqtt://127.0.0.1:{ours.getsockname()[1]}"
        errors = headrace("run", scenario, "--broker", url, cwd=tmp_path, status=1).stderr
    assert errors.startswith(f"{url}: cannot reach the broker")
    assert cause in errors
    assert not list(tmp_path.iterdir())


def test_a_refused_decision_in_a_node_process_names_policy_node_and_slot(scenario, tmp_path):
    plugin = tmp_path / "greedy.py"
    plugin.write_text(
        "from headrace.policies import Pi3\n"
        "class Greedy(Pi3):\n"
        "    name = 'greedy'\n"
        "    def work(self, capacity, held):\n"
        "        return capacity + (self.view.slot == 7 and self.view.me == 2)\n"
    )
    words = ["run", scenario, "--plugin", plugin, "--set", "policy=greedy", *PATIENT]
    errors = headrace(*words, "--workers", 2, cwd=tmp_path, status=1).stderr
    assert 'policy "greedy" at node c, slot 7: refused 3 operations' in errors


def test_a_real_network_equals_sim_though_nodes_die_with_packets_under_way(tmp_path):
    words = ["run", "camera-yard", "--slots", "2s", "--rate", "35/s"]
    with running(*words, "--workers", 3, *PATIENT, out=tmp_path / "mqtt") as run:
        for node in ("mast", "centre"):
            run.pass_slot(run.slots() + 220)
            run.host_of(node).kill()
        assert run.finish(0).count("restarting it") == 2
    headrace(*words, "--engine", "sim", "--out", tmp_path / "sim")
    assert_same_run(tmp_path / "sim", tmp_path / "mqtt")
    headrace("check", tmp_path / "mqtt")
