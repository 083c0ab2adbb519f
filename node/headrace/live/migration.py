"""Gives a readings log of formats 1 to 3 today's form, so that no other module knows of those.

- They had one open window for each source, and knew only the last that had closed.
- They made a query without waiting to see whether its partner is nearer to the next reading.
- The snapshot of formats 1 and 2 has only the sum of the admissions. But they admitted the queries
  of all streams in the order in which they were made, so a replay tells whose came after it.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from copy import deepcopy
from math import inf
from typing import Any

from headrace.live.events import Elapsed, GateEvent
from headrace.live.gate import Gate, SavedGate
from headrace.scenario import Scenario
from headrace.scenario.sensors.readings import MICROSECONDS
from headrace.scenario.sensors.windows import CLOSED

_WINDOWS = 5
"""The place of `SavedMatcher.windows`."""


def upgraded(scenario: Scenario, record: Any) -> Any:
    """The JSON of one line."""
    if record["type"] == "Saved":
        for stream, matcher in record["gate"][1].items():
            windows = matcher[_WINDOWS] if len(matcher) > _WINDOWS else {}
            for source, saved in windows.items():
                if window := scenario.workloads[stream].data[source].window:
                    windows[source] = _windows(round(window.every * MICROSECONDS), *saved[:3])
    return record


def _windows(length: int, window: Any, closed: int | None, heard: float) -> Any:
    """Its keys were kept without their values, and so can show no repeat."""
    opened = {}
    if window:
        number, readings, total, last, due = window
        opened[number * length] = [(number + 1) * length, last, due, *[[readings, total]] * 2]
        closed = number - 1
    starts = [] if closed is None else [closed * length] * CLOSED
    return [{"": [opened, starts, None, heard]}, False]


def make_admitted(gate: Gate, total: Mapping[str, int]) -> None:
    """Lets time pass until the queries that were admitted have been made, so none is made twice."""

    def lacks(stream: str) -> bool:
        return gate.admitted[stream] + len(gate.ready[stream]) < total[stream]

    while (due := min((gate.matchers[s].due for s in filter(lacks, total)), default=inf)) < inf:
        gate.apply(Elapsed(max(due, gate.now)))


def admitted_by_stream(
    saved: SavedGate, events: Iterable[GateEvent], total: Mapping[str, int], scratch: Gate
) -> Mapping[str, int]:
    """At the snapshot, from the `total` of today. `scratch` is a new gate, and is used up.

    Raises `LookupError` if the log does not fit.
    """
    if not isinstance(saved.admitted, int):
        return saved.admitted
    # Only their sum decides which queries are made, so the first stream may stand for all.
    together = {stream: 0 if n else saved.admitted for n, stream in enumerate(total)}
    scratch.restore(deepcopy(saved), together)
    made = [*saved.ready, *(query for event in events for query in scratch.apply(event))]
    count = sum(total.values()) - saved.admitted
    while len(made) < count and scratch.due < inf:
        made += scratch.apply(Elapsed(max(scratch.due, scratch.now)))
    if not 0 <= count <= len(made):
        raise LookupError
    since = Counter(query.stream for query in made[:count])
    return {stream: total[stream] - since[stream] for stream in total}
