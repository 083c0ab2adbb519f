"""Reads all journeys of a run, and holds them to its other files."""

import json

from headrace import trace
from headrace.runs.trace.tracking import Tracker

FORK = {
    "topology": {
        "links": [["s", "c"], ["c", "r"], ["c", "f"], ["f", "m"], ["m", "x"], ["m", "y"]],
        "capacity": 4,
    },
    "compute": {"c": 4, "f": 4},
    "streams": {
        "v": {
            "sources": {"raw": "s"},
            "operation": {
                "op": "sum",
                "at": ["f"],
                "of": [
                    {"name": "A", "op": "sum", "at": ["c"], "destination": "r", "of": ["raw"]},
                    {"name": "B", "op": "sum", "at": ["f"], "cost": 8, "of": ["A", "A"]},
                ],
            },
            "destination": ["x", "y"],
            "arrivals": {"constant": 1},
        }
    },
    "policy": "planned",
    "slots": 1,
    "warmup": 0,
}
"""One query. A feeds B, the result and the node r, and the result is copied at m."""


def journeys(run):
    ended, tracker = [], Tracker(run.model)
    for model, slots in run.editions():
        tracker = Tracker(model)
        ended += [journey for records in slots for journey in tracker.feed(records)]
    return ended, tracker.under_way(run.manifest.ending == "stranded")


def lines(journey):
    return [" ".join(line.split()) for line in str(journey).splitlines() if line]


def assert_journeys_agree(run):
    """Gives them all."""
    ended, left = journeys(run)
    every, queries = ended + left, run.summary["queries"]
    assert len(every) == queries["created"] - queries["refused"]
    delivered = [j for j in every if j.delivered is not None]
    assert sorted((j.stream, j.tag, j.born, j.delivered, j.site) for j in delivered) == sorted(
        (r["stream"], r["tag"], r["born"], r["delivered"], r["at"]) for r in run.results()
    )
    lost = [(j.stream, j.tag, j.born, *j.lost[1:4]) for j in every if j.lost]
    names = ("stream", "tag", "born", "slot", "node", "reason")
    assert sorted(lost) == sorted(tuple(map(drop.get, names)) for drop in run.drops())
    assert sum(j.stranded for j in every) == queries["stranded"]
    assert not any(leg.queue for j in ended for leg in j.legs)
    for j in delivered:
        assert sum(j.split) == j.delay
        assert min(*j.split, *j.on_links or [0], *j.on_cpu or [0]) >= 0
    for j in every:
        assert "no cause" not in str(j)
        assert ("lost" in json.loads(json.dumps(j.as_json()))) == bool(j.lost)
    for j in every[:: len(every) // 2 + 1]:
        assert trace(run, j.tag, stream=j.stream) == j
    return every
