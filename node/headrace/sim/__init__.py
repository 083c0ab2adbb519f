"""The engine that drives every node's core in one process, and hands messages over in memory."""

import time

from headrace.core.window import ReportBuilder
from headrace.policies.registry import build_group
from headrace.runs.conductor import Conductor

WINDOW = 100
SNAPSHOT_EVERY = 2_000
IDLE_SECONDS = 0.005


def simulate(conductor: Conductor) -> None:
    members = range(len(conductor.network.names))
    group = build_group(conductor.network, members)
    if conductor.origin.slot:
        group.restore(conductor.origin.slot, conductor.origin.snapshots)
    while not conductor.finished:
        window = conductor.grant(WINDOW, SNAPSHOT_EVERY)
        if window is None:
            time.sleep(IDLE_SECONDS)
            continue
        builder = ReportBuilder(members)
        for arrivals in window.arrivals:
            builder.add(group.step(arrivals), group.records() if conductor.logs else ())
        conductor.commit(window, [builder.close(group.save() if window.snapshot else {})])
