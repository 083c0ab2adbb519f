"""A testbed that is missing, mismatched, abandoned or sent nonsense."""

import re
import sys
from types import SimpleNamespace

import msgpack
import pytest
from paho.mqtt.publish import multiple

import headrace
from headrace.core import limits
from headrace.mqtt import wire
from headrace.mqtt.protocol import (
    CLOCK,
    Frame,
    Stop,
    call_topic,
    clock_topic,
    frame_topic,
    worker_topic,
)
from headrace.testbed import runner
from tests import support
from tests.support import HEADRACE, eventually
from tests.testbed.rig import PATIENCE

NEXT_RELEASE = """
from headrace.cli.main import main
from headrace.mqtt import wire
wire.PROTOCOL += 1
main()
"""


def run_triangle(rig, broker, workers, **options):
    scenario = headrace.load_scenario("triangle", {"slots": 120})
    options = {"broker": broker.url, "workers": workers, "timeout": PATIENCE, **options}
    return headrace.run(scenario, out=rig.folder / "run", testbed=True, **options)


def test_no_workers_is_said_and_leaves_no_run_folder(tmp_path, broker):
    words = ["run", "triangle", "--testbed", f"--broker={broker.url}"]
    done = support.headrace(*words, status=1, cwd=tmp_path)
    assert "no workers answered" in done.stderr
    assert f"headrace worker --broker {broker.url}" in done.stderr
    assert not list(tmp_path.iterdir())


def test_too_few_workers_are_counted(rig, broker):
    rig.workers(broker.url, "lone")
    with pytest.raises(headrace.RunError, match="only 1 of 2 workers"):
        run_triangle(rig, broker, 2, timeout=4)


def test_a_worker_of_another_protocol_version_is_named_and_lives_on(rig, broker):
    worker = rig.worker("newer", broker.url, program=[sys.executable, "-c", NEXT_RELEASE])
    with pytest.raises(
        headrace.RunError, match=f"'newer' speaks protocol version {wire.PROTOCOL + 1}"
    ):
        run_triangle(rig, broker, 1)
    assert worker.alive


@pytest.mark.long
def test_workers_clean_up_after_a_vanished_runner_and_take_the_next_run(rig, broker):
    workers = rig.workers(broker.url, "one", "two")
    words = ["run", "triangle", "--slots=10000000", "--testbed", "--workers=2", "--timeout=5"]
    doomed = rig.start("runner", [*HEADRACE, *words], HEADRACE_BROKER=broker.url)
    eventually(lambda: len(rig.recovery_logs()) >= 2 or not doomed.alive, PATIENCE)
    assert doomed.alive, doomed.output
    doomed.process.kill()

    for worker in workers:
        worker.says("no word from its runner")
    eventually(lambda: not rig.recovery_logs())
    rig.assert_equals_sim(run_triangle(rig, broker, 2))


def nonsense(run):
    """Payloads, each with what the log must say of it."""
    return {
        b"": "not msgpack",
        b"\xc1\xff\x00": "not msgpack",
        b'{"temperature": 21.5}': "not msgpack",
        b"\x91" * 5000: "not msgpack",
        msgpack.packb({"temperature": 21.5}): "not a Headrace message",
        msgpack.packb((wire.PROTOCOL, run, CLOCK, "Tick", ["soon", 3])): "not a Tick",
        bytes(limits.PUBLISH_BYTES + 1): "over the limit",
        next(wire.encode("0" * 16, CLOCK, Stop())): "another run",
        next(wire.encode(run, "stranger", Stop())): "stranger",
        next(wire.encode(run, "stranger", Frame(70, 1, b"", {}))): "stranger",
    }


def test_malformed_oversized_and_foreign_messages_are_logged_and_dropped(
    rig, broker, caplog, monkeypatch
):
    run = "5" * 16
    monkeypatch.setattr(runner, "secrets", SimpleNamespace(token_hex=lambda _: run))
    worker, _ = rig.workers(broker.url, "one", "two")
    sent = {}

    def disturb(_):
        if not sent:
            topics = [call_topic(run), worker_topic(run, "one")]
            topics += [frame_topic(run, "packets", "two"), clock_topic(run)]
            sent.update(dict.fromkeys(topics, nonsense(run)))
            messages = [(topic, payload, 1, False) for topic in sent for payload in sent[topic]]
            multiple(messages, broker.host, broker.port)

    rig.assert_equals_sim(run_triangle(rig, broker, 2, observers=[disturb]))
    assert worker.alive
    assert "Run run: hosting" in worker.output
    assert len(sent) == 4
    for topic, payloads in sent.items():
        causes = re.findall(f"Dropped a message on '{topic}': (.*)", worker.output + caplog.text)
        assert len(causes) == len(payloads), causes
        for cause, expected in zip(causes, payloads.values(), strict=True):
            assert expected in cause
