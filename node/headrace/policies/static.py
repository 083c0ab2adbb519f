"""The baseline: each stream uses its best single site and fixed shortest paths, whatever the load.

Its paths never change, so packets wait at a link that has failed. Only while its site cannot
compute does it dispatch to the next best.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

from headrace.core.messages import Advert, Plan
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.paths import Paths
from headrace.core.values import Value
from headrace.policies.routed import Routed


@dataclass(frozen=True)
class SitePlan:
    """A stream's plan, and the work per query of this and all earlier streams."""

    plan: Plan
    links: Counter[int]
    cpus: Counter[int]


class Static(Routed):
    name = "static"

    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> list[Value]:
        compute = self.view.conditions.compute
        choices: list[Value] = []
        for count, plans in zip(counts, self._ranked, strict=True):
            working = (plan for plan in plans if all(compute[site] for site in plan.sites))
            choices.append([(count, next(working, plans[0]))] if count else None)
        return choices

    @cached_property
    def _ranked(self) -> list[list[Plan]]:
        """For each stream, a plan per site, best first. Each allows for the streams before it."""
        network = self.view.network
        best = SitePlan(Plan(0, ()), Counter(), Counter())
        ranked = []
        for stream, end in enumerate(network.destinations):
            options = [_plan_at(network, stream, s, best) for s in network.sites[stream] or [end]]
            options.sort(key=lambda option: (_strain(network, option), option.links.total()))
            best = options[0]
            ranked.append([option.plan for option in options])
        return ranked


def _plan_at(network: Network, stream: int, site: int, before: SitePlan) -> SitePlan:
    """All stages of the lightest tree on `site`."""
    links, cpus = before.links.copy(), before.cpus.copy()
    legs = {source: (node, site) for source, node in network.sources[stream].items()}
    plan = Plan(0, ())
    if trees := network.model.streams[stream].trees:
        work, tree = min((sum(s.cost for s in tree), n) for n, tree in enumerate(trees))
        cpus[site] += work
        legs[RESULT] = (site, network.destinations[stream])
        plan = Plan(tree, (site,) * len(trees[tree]))
    routes = {}
    for item, (start, end) in legs.items():
        paths = Paths(network.adjacency, _lengths(network, links), {end: 0}, [start])
        routes[item], used = paths.back_from(start)
        links.update(used)
    return SitePlan(plan._replace(note=routes), links, cpus)


def _lengths(network: Network, load: Counter[int]) -> list[float]:
    """Fewest hops, and of those the least loaded. A link that starts out dead is a last resort."""
    nodes = len(network.names)
    slight = 1 / (nodes * (1 + max(load.values(), default=0)))
    return [
        1 + slight * (load[link] + 1) / now if now else nodes if ever else inf
        for link, (now, ever) in enumerate(
            zip(network.initial.capacity, network.intact.capacity, strict=True)
        )
    ]


def _strain(network: Network, option: SitePlan) -> float:
    """The slots that the busiest link or CPU spends per query: the inverse of the top rate."""
    loads = [(work, network.initial.capacity[link]) for link, work in option.links.items()]
    loads += [(work, network.initial.compute[node]) for node, work in option.cpus.items()]
    return max((work / capacity if capacity else inf for work, capacity in loads), default=0)
