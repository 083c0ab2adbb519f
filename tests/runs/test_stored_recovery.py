"""What one release stored of an interrupted run lets every later one go on.

The stored files are of the run in `format-1`, cut off in slot 25 with a snapshot before slot 20.
Never write them again to make a test pass.
"""

import shutil
import struct
import zlib
from pathlib import Path
from types import SimpleNamespace

from headrace import Run, resume
from headrace.core.messages import Ended
from headrace.core.values import pack
from headrace.mqtt import protocol as m
from headrace.mqtt.protocol import PackedModel
from headrace.mqtt.recovery_log import RecoveryLog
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


def test_the_refusals_in_a_first_recovery_log_become_ended_queries():
    delivery, refusals = (0, 3, 1, 2, 7, None), (1, 8, 2)
    tallies = [(), (0, 0, 0, 0, True, [delivery], 0, [refusals], [0.5])]
    body = pack((20, {}, [], [(18, {"tallies": tallies, "logs": {}, "snapshots": {}})]))
    stored = b"headrace recovery log 1\n" + struct.pack(">II", len(body), zlib.crc32(body)) + body
    saved, _ = RecoveryLog(SimpleNamespace(read=lambda: stored)).recover(None)
    idle, busy = saved.reports[0].report.tallies
    assert (idle.ended, busy.link_prices) == ((), (0.5,))
    assert busy.ended == (Ended(*delivery), Ended(1, 8, 19, None, reason="refused", queries=2))
