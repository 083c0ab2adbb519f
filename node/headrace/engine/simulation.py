"""The engine that drives every node in one process, and hands messages over in memory."""

import time
from collections.abc import Iterable

from headrace.core.rounds import play_alone
from headrace.core.window import ReportBuilder
from headrace.engine.conductor import Conductor, Observer
from headrace.engine.feeds import ScriptedFeed
from headrace.policies.registry import build_group
from headrace.runs.sinks import Sink
from headrace.scenario import Scenario

WINDOW = 100
SNAPSHOT_EVERY = 2_000
IDLE_SECONDS = 0.005


class Simulation:
    """How it is cut into steps never changes a run. Between two, `group` can be looked at."""

    def __init__(self, conductor: Conductor) -> None:
        self._conductor = conductor
        self.group = build_group(conductor.network, range(len(conductor.network.names)))
        if conductor.origin.slot:
            self.group.restore(conductor.origin.slot, conductor.origin.snapshots)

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
        if (window := conductor.grant(slots, SNAPSHOT_EVERY, nodes)) is None:
            return False
        builder = ReportBuilder(list(group.nodes) if conductor.logs else (), conductor.only_busy)
        for arrivals in window.arrivals:
            if group.slot in window.readings:
                builder.meters[group.slot] = group.meters()
            tally = play_alone(group, arrivals)
            builder.add(tally, group.records(conductor.only_busy) if conductor.logs else ())
        conductor.commit(window, [builder.close(group.save() if window.snapshot else {})])
        return True

    def run(self) -> None:
        while not self.finished:
            if not self.step(WINDOW):
                time.sleep(IDLE_SECONDS)
