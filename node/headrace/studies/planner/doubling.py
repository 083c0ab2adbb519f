"""A scenario with some links and CPUs twice as fast, in both directions and after every event."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy
from msgspec import structs

from headrace.bound.bottlenecks import Component
from headrace.core.amounts import Bandwidth, Levels, Measured
from headrace.core.model import ComputeEvent, Link, LinkEvent
from headrace.scenario import Scenario


def doubled(scenario: Scenario, parts: Collection[Component]) -> Scenario:
    """It can be run, but no longer changed: a trace is not what its file says."""
    links = [set(part.nodes) for part in parts if part.kind == "link"]
    cpus = [part.nodes[0] for part in parts if part.kind == "cpu"]

    def upgraded(own: Any) -> Any:
        if isinstance(own, Link | LinkEvent) and {own.a, own.b} in links:
            ways = {"capacity": own.capacity, "back": own.back}
            twice: dict[str, Any] = {name: _twice(way) for name, way in ways.items() if way}
            return replace(own, **twice)
        if isinstance(own, ComputeEvent) and own.node in cpus:
            return replace(own, compute=2 * own.compute)
        return own

    model = replace(
        model := scenario.model,
        links=tuple(map(upgraded, model.links)),
        events=tuple(map(upgraded, model.events)),
        compute={node: speed * (1 + (node in cpus)) for node, speed in model.compute.items()},
    )
    return replace(scenario, model=model)


def _twice(capacity: Bandwidth) -> Bandwidth:
    if isinstance(capacity, Levels):
        return structs.replace(capacity, levels=tuple(2 * level for level in capacity.levels))
    if isinstance(capacity, Measured):
        sums = (2 * numpy.frombuffer(capacity.sums, "q")).tobytes()
        return structs.replace(
            capacity, sums=sums, least=2 * capacity.least, most=2 * capacity.most
        )
    return 2 * capacity
