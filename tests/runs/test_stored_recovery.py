"""What one release stored of an interrupted run lets every later one go on.

The stored files are of the run in `format-1`, cut off in slot 25 with a snapshot before slot 20.
Never write them again to make a test pass.
"""

import shutil
from pathlib import Path

from headrace import Run, resume
from headrace.mqtt import protocol as m
from headrace.mqtt.protocol import PackedModel
from headrace.mqtt.wire import encode
from tests.faults.processes import lone_worker

STORED = Path(__file__).parent / "stored"
RUN = "0" * 16


def test_an_interrupted_run_is_resumed_from_its_checkpoint(tmp_path):
    folder, written = shutil.copytree(STORED / "interrupted-1", tmp_path / "run"), []
    run = resume(folder, engine="sim", observers=[lambda progress: written.extend(progress.rows)])
    assert written[0].slot == 20
    assert run.digest() == Run(STORED / "format-1").digest()


def test_a_worker_replays_its_recovery_log():
    worker, told = lone_worker("s2", {RUN: (STORED / "recovery-log-1").read_bytes()})
    model = PackedModel.of(Run(STORED / "format-1").scenario.model)
    setup = m.Setup(model, {"s1": [0], "s2": [1], "d": [2]}, 0, {}, False, 30.0)
    (payload,) = encode(RUN, m.CLOCK, setup)
    worker.receive(m.worker_topic(RUN, "s2"), payload, now=0)
    assert told == [m.Status(slot=25, granted=25)]
