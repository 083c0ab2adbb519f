"""The engine that drives every node in one process, and hands messages over in memory."""

import gc
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from operator import attrgetter

from headrace.core import limits
from headrace.core.reporting import Reporter, Solo
from headrace.engine.conductor import Conductor, Observer
from headrace.engine.feeds import ScriptedFeed
from headrace.engine.holdups import look_out
from headrace.policies.registry import build_group
from headrace.runs.sinks import Sink
from headrace.scenario import Scenario

WINDOW, SPARSE_WINDOW = 100, 1_000
"""The longer one serves while most slots are idle, in a run that has no logs and is not live."""
SNAPSHOT_EVERY, SNAPSHOT_SECONDS = 2_000, 1.0
"""Checkpoints are at least so many slots apart, and so much time. Each waits for the disk."""
IDLE_SECONDS = 0.005

_progressed = attrgetter("progressed")


class Simulation:
    """How it is cut into steps never changes a run. Between two, `group` can be looked at."""

    def __init__(self, conductor: Conductor) -> None:
        self._conductor = conductor
        self._next_snapshot, self._is_sparse = 0.0, False
        self._make_nodes()

    def _make_nodes(self) -> None:
        conductor = self._conductor
        self.group = build_group(conductor.network, range(len(conductor.network.names)))
        if conductor.origin.slot:
            self.group.restore(conductor.origin.slot, conductor.origin.snapshots)
        look_out(self.group, conductor.holdups, conductor.helm.heed if conductor.helm else None)
        self._solo = Solo(self.group)
        self._reporter = Reporter(self.group, conductor.logs, conductor.only_busy)

    @classmethod
    def of(cls, scenario: Scenario, sink: Sink, observers: Iterable[Observer] = ()) -> "Simulation":
        """With the scenario's own arrivals, as fast as they can be taken."""
        return cls(Conductor(scenario, sink, ScriptedFeed(scenario), observers))

    @property
    def finished(self) -> bool:
        return self._conductor.finished

    def step(self, slots: int = 1) -> bool:
        """Runs up to so many slots. False if it has finished, or a paced feed has none due."""
        conductor, group = self._conductor, self.group
        if self.finished:
            return False
        nodes = None if conductor.logs else group.awake + 1
        spacing = SNAPSHOT_EVERY if time.monotonic() >= self._next_snapshot else limits.SLOTS**2
        if (window := conductor.grant(slots, spacing, nodes)) is None:
            return False
        with _collecting_after():
            report = self._solo.window(window, self._reporter)
            conductor.commit(window, [report])
        self._is_sparse = 2 * sum(map(_progressed, report.tallies)) < len(report.tallies)
        if window.snapshot:
            self._next_snapshot = time.monotonic() + SNAPSHOT_SECONDS
            if conductor.network is not group.network:
                group.close()
                self._make_nodes()
        return True

    def run(self) -> None:
        may_stride = not (self._conductor.logs or self._conductor.scenario.live)
        try:
            while not self.finished:
                if not self.step(SPARSE_WINDOW if may_stride and self._is_sparse else WINDOW):
                    time.sleep(IDLE_SECONDS)
        finally:
            self.group.close()


@contextmanager
def _collecting_after() -> Iterator[None]:
    """A window's rows and results die with it, so the garbage collector need not look at them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
