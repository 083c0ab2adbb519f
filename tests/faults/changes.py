"""A live run in bad weather: workers die for good or are suspended, and a user changes it.

What it must equal is the run of its own recorded scenario on `sim`.
"""

from headrace.core.model import event_fields
from headrace.runs.requests import ChangeRequest
from headrace.scenario import dump_scenario
from headrace.scenario.revising import read_event

EVENTS = [
    "{link: [c, e], down: true}",
    "{link: [c, e], down: false}",
    "{link: [a, b], capacity: 7}",
    "{link: [c, d], capacity: 2.25}",
    "{node: d, compute: 1.25}",
    "{node: b, compute: 2}",
    "{stream: s, rate: 0.4}",
]


def made_live(scenario, random):
    """With a node that is no site until an event makes it one."""
    on_silence = {"after": 1, "then": random.choice(["move", "down"])}
    return scenario.change(
        {"live": {"pace": 0, "on_silence": on_silence}, "compute.b": 0}, slots=30
    )


class User:
    """Stands in for the run's `Mailbox`."""

    def __init__(self, world, scenario):
        self._world, self._scenario = world, scenario

    def news(self):
        world, scenario = self._world, self._scenario
        if world.happens(0.1):
            event = read_event(scenario, world.random.choice(EVENTS), None)
            yield ChangeRequest(event=event_fields(event)), self._noting("event")
        if world.happens(0.1):
            operation = world.random.choice(["min", "max", {"op": "sum", "cost": 0.5}])
            sources = dict(zip(["x1", "x2", "x3"], world.random.sample("abd", 3), strict=True))
            changed = scenario.change(
                {"streams.s.operation": operation, "streams.s.sources": sources}
            )
            yield ChangeRequest(scenario=dump_scenario(changed)), self._noting("reload")

    def _noting(self, what):
        return lambda answer: answer.slot and self._world.note(what, f"from slot {answer.slot}")
