"""Changes that meet an outage, or a run that repeats recorded ones."""

from contextlib import closing
from math import inf

import pytest

from headrace import Run, build_scenario
from headrace.api.steering import Steering
from headrace.core.model import DownEvent, event_fields
from headrace.engine.conductor import Conductor
from headrace.engine.feeds import ScriptedFeed
from headrace.engine.simulation import Simulation
from headrace.runs.folder import Folder
from headrace.runs.requests import ChangeRequest
from headrace.runs.sinks import FolderSink
from headrace.runs.stopping import StopRequest
from headrace.scenario import dump_scenario
from headrace.scenario.revising import revised

STREAM = {
    "sources": {"x": "a"},
    "operation": "sum",
    "destination": "b",
    "arrivals": {"constant": 1},
}
OLD = build_scenario(
    {
        "topology": {"links": [["a", "b"]], "capacity": 5},
        "compute": {"b": 5},
        "streams": {"s": STREAM},
        "policy": "planned",
        "live": {"pace": 0},
        "slots": 60,
    }
)
NEW = OLD.change({"streams.s.operation": "max"})


class Runner:
    def __init__(self, scenario, path):
        self.folder = Folder.create(scenario, path, engine="sim", logs=False)
        self.steering = Steering(scenario, self.folder, StopRequest(path), inf, False, None)
        self.steering._mailbox, self.requests, self.answers = self, [], []

    def news(self):
        while self.requests:
            yield self.requests.pop(), self.answers.append

    def attempt(self):
        scenario = self.steering.scenario
        sink = FolderSink(scenario, self.folder)
        return Conductor(scenario, sink, ScriptedFeed(scenario), helm=self.steering)


@pytest.mark.parametrize("timeout", [0, inf], ids=["refused", "made"])
def test_a_pause_whose_turn_an_outage_took_back_still_ends(tmp_path, timeout):
    with closing((runner := Runner(OLD, tmp_path)).folder):
        Simulation(conductor := runner.attempt()).step(20)
        runner.requests.append(ChangeRequest(scenario=dump_scenario(NEW)))
        conductor.grant(1, 1000)  # and never committed
        assert [event.rate for event in runner.steering.scenario.model.events] == [0]
        runner.steering._timeout = timeout
        simulation = Simulation(runner.attempt())
        while simulation.step():
            pass
    [answer] = runner.answers
    assert bool(answer.refusal) == (not timeout) == (not Run(tmp_path).scenario.earlier)
    assert [row.arrivals for row in Run(tmp_path).slots()][40:60] == [1] * 20


def test_no_event_may_come_before_a_recorded_reload_whose_network_it_could_fill(tmp_path):
    with closing((runner := Runner(revised(OLD, NEW, 30), tmp_path)).folder):
        runner.requests.append(ChangeRequest(event=event_fields(DownEvent(0, "b", True))))
        Simulation(runner.attempt()).step()
    assert "reload of slot 30" in runner.answers[0].refusal
