"""A broker's limits on packets and connections, and a private broker that fails."""

import json
import shutil
import subprocess

import psutil
import pytest

import headrace
from headrace.mqtt import connection
from headrace.mqtt.protocol import PACKET_BYTES, Failed, frame_topic
from headrace.mqtt.wire import LEAST_PACKET_BYTES, LetterDecoder, encode
from headrace.scenario import dump_scenario
from headrace.testbed.private_broker import MOSQUITTO_FILES
from tests.brokers import Mosquitto
from tests.support import HEADRACE
from tests.testbed.rig import PATIENCE

AWS_IOT_BYTES = 131_072
BRIEF = ["run", "triangle", "--slots=20", "--workers=1", "--out=run", f"--timeout={PATIENCE}"]


def line(nodes=3):
    """A few slots with long frames, and a longer report on them."""
    links = [[f"n{number}", f"n{number + 1}"] for number in range(nodes - 1)]
    total = {"sources": {"x": "n0", "y": "n2"}, "operation": "sum", "destination": "n1"}
    return headrace.build_scenario(
        {
            "topology": {"links": links, "capacity": 2000},
            "compute": {"n1": 2000},
            "streams": {"total": total | {"arrivals": {"poisson": 1500}}},
            "policy": "planned",
            "slots": 4,
        }
    )


def with_ulimit(limit, command):
    return ["sh", "-c", f'ulimit {limit} && exec "$@"', "sh", *command]


@pytest.mark.parametrize("limit", [AWS_IOT_BYTES, LEAST_PACKET_BYTES])
def test_messages_beyond_a_stated_packet_limit_give_the_digest_of_sim(
    rig, mosquitto, monkeypatch, limit
):
    collect, lengths = LetterDecoder._collect, []

    def measure(decoder, part):
        lengths.append(len(whole := collect(decoder, part) or b""))
        return whole or None

    monkeypatch.setattr(LetterDecoder, "_collect", measure)
    with Mosquitto(
        mosquitto, rig.folder, [f"max_packet_size {limit}", "log_type notice"]
    ) as broker:
        run = headrace.run(line(), broker=broker.url, workers=2, out=rig.folder / "run")
    rig.assert_equals_sim(run)
    assert max(lengths) > AWS_IOT_BYTES
    assert "oversize" not in broker.output


@pytest.mark.parametrize("limit", [PACKET_BYTES, LEAST_PACKET_BYTES])
def test_the_parts_of_a_huge_message_fit_the_limit_with_their_topic(limit):
    run, name = "0" * 16, "é" * 100
    payloads = encode(run, name, Failed("x" * 20_000_000), limit)
    assert max(map(len, payloads)) + len(frame_topic(run, "packets", name)) + 10 <= limit


def test_a_stated_packet_limit_that_no_run_fits_is_named(mosquitto, tmp_path):
    with (
        Mosquitto(mosquitto, tmp_path, ["max_packet_size 4096"]) as broker,
        pytest.raises(headrace.RunError, match="limit is 4,096 bytes, and a run needs 8,192"),
    ):
        headrace.run("triangle", broker=broker.url, out=tmp_path / "run")


def test_an_unstated_packet_limit_is_named_and_not_a_worker(mosquitto, tmp_path):
    with (
        Mosquitto(mosquitto, tmp_path, ["message_size_limit 10000"]) as broker,
        pytest.raises(headrace.RunError, match=r"drops long messages: one of 7,\d+ bytes passes"),
    ):
        headrace.run(line(), broker=broker.url, workers=1, timeout=2, out=tmp_path / "run")


def test_a_stopped_private_broker_is_named_and_not_the_workers(mosquitto, tmp_path, monkeypatch):
    stopped = []

    def stop_broker(_):
        if not stopped:
            stopped.append(json.loads((tmp_path / "processes.json").read_text())["broker"])
            psutil.Process(stopped[0]).suspend()

    monkeypatch.setattr(connection, "KEEPALIVE", 1)
    with pytest.raises(headrace.RunError) as stall:
        headrace.run("triangle", workers=1, timeout=2, out=tmp_path, observers=[stop_broker])
    assert str(stall.value).startswith(f"the private broker (process {stopped[0]}): the broker is")
    assert not psutil.pid_exists(stopped[0])


def shadow_mosquitto(folder, monkeypatch):
    """Puts a program that exits with status 3 in its place."""
    (folder / "mosquitto").write_text("#!/bin/sh\nexit 3\n")
    (folder / "mosquitto").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=":")


def test_a_mosquitto_that_cannot_start_is_replaced_with_a_warning(rig, mosquitto, monkeypatch):
    """Under `unshare -r` it takes itself for root, and exits since it cannot drop that."""
    prefix = ["unshare", "-r"]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        prefix = []
        shadow_mosquitto(rig.folder, monkeypatch)
    runner = rig.start("runner", [*prefix, *HEADRACE, *BRIEF])
    assert runner.process.wait(PATIENCE) == 0, runner.output
    assert "Warning: Mosquitto cannot start" in runner.output
    rig.assert_equals_sim(headrace.Run(rig.folder / "run"))


def test_a_mosquitto_that_was_insisted_on_is_not_replaced(tmp_path, monkeypatch):
    shadow_mosquitto(tmp_path, monkeypatch)
    monkeypatch.setenv("HEADRACE_PRIVATE_BROKER", "mosquitto")
    with pytest.raises(headrace.RunError, match=r"Mosquitto cannot start: .* status 3"):
        headrace.run("triangle", workers=1, out=tmp_path / "run")


def test_a_low_soft_limit_on_open_files_is_raised(rig, mosquitto):
    runner = rig.start("runner", with_ulimit("-S -n 16", [*HEADRACE, *BRIEF]))
    assert runner.process.wait(PATIENCE) == 0, runner.output


@pytest.mark.parametrize(
    ("limit", "words", "failure"),
    [
        (8, "run line.yaml", "cannot start a run"),
        (12, "worker --state=state --broker={url}", "cannot start a worker"),
        (40, "run line.yaml --workers=36", "the private broker needs 44 open files for 36 workers"),
    ],
)
def test_a_low_hard_limit_on_open_files_is_named(rig, broker, limit, words, failure):
    (rig.folder / "line.yaml").write_text(dump_scenario(line(36)))
    command = [*HEADRACE, *words.format(url=broker.url).split()]
    limited = rig.start("limited", with_ulimit(f"-n {limit}", command))
    assert limited.process.wait(PATIENCE) == 1
    assert f"{failure}: the limit on open files is {limit}. Raise `ulimit -n`" in limited.output


def test_a_broker_that_is_out_of_files_is_named_and_not_the_workers(mosquitto, tmp_path):
    """It has room for the runner's two standing connections alone."""
    broker = Mosquitto(mosquitto, tmp_path)
    broker.command = with_ulimit(f"-n {MOSQUITTO_FILES + 2}", broker.command)
    with broker, pytest.raises(headrace.RunError, match="takes no more connections"):
        headrace.run("triangle", broker=broker.url, workers=1, timeout=1, out=tmp_path / "run")
