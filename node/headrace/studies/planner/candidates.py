"""The upgrades that are worth a search of their own."""

from collections import defaultdict

from headrace.bound.bottlenecks import Component
from headrace.bound.capacity import Capacity
from headrace.scenario import Scenario
from headrace.studies.planner.probing import Prober

MOST_UPGRADES, LEAST_BUSY = 6, 0.02
"""The second is a part of the busiest one's share."""


def candidates(base: Prober, value: float, bound: Capacity) -> list[tuple[Component, ...]]:
    """What helps the bound, and what is busy: a part adds delay long before it is full."""
    axis = base.axis
    busy, before = defaultdict[Component, float](float), bound.baseline.capacity or 0
    for part, share in (use for run in base.samples(value) for use in run.busy.items()):
        busy[part] += share
    helpful = (Component(u.kind, u.nodes) for u in bound.upgrades() if u.capacity > before)
    least = LEAST_BUSY * max(busy.values(), default=0)
    busiest = sorted((part for part in busy if busy[part] > least), key=lambda part: -busy[part])
    ends = [axis.scenario(axis.ladder[rung]) for rung in (0, -1)]

    def is_searched(part: Component) -> bool:
        """The key itself sets it."""
        first, last = (_speed(scenario, part) for scenario in ends)
        return first != last

    parts = [part for part in dict.fromkeys([*helpful, *busiest]) if not is_searched(part)]
    found = [(part,) for part in parts[:MOST_UPGRADES]]
    together = bound.smallest_upgrade()
    if together and together.parts[1:] and not any(map(is_searched, together.parts)):
        return [*found, tuple(together.parts)]
    return list(found)


def _speed(scenario: Scenario, part: Component) -> object:
    model, name = scenario.model, part.nodes[0]
    if part.kind == "cpu":
        return model.compute.get(name), model.cores.get(name)
    return [(own.capacity, own.back) for own in model.links if {own.a, own.b} == set(part.nodes)]
