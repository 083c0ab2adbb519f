"""The baseline: each stream uses its best single site and fixed quickest paths, whatever the load.

Its paths never change, so packets wait at a link that has failed. Only while its site cannot
compute does it dispatch to the next best. A stage that `at` keeps from that site runs on another.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import fsum, inf
from operator import itemgetter

from headrace.core.adverts import Advert
from headrace.core.features import all_but
from headrace.core.messages import Plan
from headrace.core.network import Network, Usable
from headrace.core.packets import PacketClass
from headrace.core.paths import Paths
from headrace.core.values import Value
from headrace.policies.embedding import Prices, offers
from headrace.policies.routed import Routed


@dataclass(frozen=True)
class SitePlan:
    """A stream's plan, and the work per query of this and all earlier streams."""

    plan: Plan
    links: Counter[int]
    cpus: Counter[int]


class Static(Routed):
    name = "static"
    supports = all_but("admission", "price_weight")
    rests = True

    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> list[Value]:
        compute, steered, ranked = self.view.conditions.compute, self.view.steered, self._ranked
        return [
            ((count, _best(ranked[stream], steered.get(stream), compute)),) if count else None
            for stream, count in enumerate(counts)
        ]

    @cached_property
    def _ranked(self) -> list[list[Plan]]:
        """For each stream, a plan per site, best first. Each allows for the streams before it."""
        network = self.view.network
        best = SitePlan(Plan(0, ()), Counter(), Counter())
        ranked = []
        for stream, end in enumerate(network.destinations):
            sites = network.usable_sites(stream, network.intact) or [end]
            options = [_plan_at(network, stream, site, best) for site in sites]
            options.sort(key=lambda option: (_strain(network, option), option.links.total()))
            best = options[0]
            ranked.append([option.plan for option in options])
        return ranked


class Preference(Prices):
    """Prices that put all the work that they can on one site, and then choose the lightest tree."""

    def __init__(self, site: int, elsewhere: int) -> None:
        """`elsewhere` is more than any tree's work."""
        self._site, self._elsewhere = site, elsewhere

    def carry(self, kind: PacketClass, origin: int) -> float:
        return 0.0

    def work(self, cost: int, site: int) -> float:
        return float(cost * (1 if site == self._site else self._elsewhere))


def _best(plans: list[Plan], last: int | None, compute: Sequence[int]) -> Plan:
    """The first whose sites can all compute, with its result at `last` if any has."""
    if last is not None:
        plans = [plan for plan in plans if plan.sites[-1] == last] or plans
    for plan in plans:
        if all(map(compute.__getitem__, plan.sites)):
            return plan
    return plans[0]


def _plan_at(network: Network, stream: int, site: int, before: SitePlan) -> SitePlan:
    """All stages of the lightest tree on `site`, as far as `at` and one-way links allow."""
    recipe, usable = network.recipes[stream], network.usable(stream, network.intact)
    prices = Preference(site, 1 + sum(step.cost for step in recipe.steps()))
    ways = offers(network, stream, usable if usable.within else Usable([site]), prices)
    _, plan = min(ways, key=itemgetter(0))
    links, cpus = before.links.copy(), before.cpus.copy()
    steps = recipe.trees[plan.tree] if recipe.trees else ()
    starts = dict(network.sources[stream])
    ends: dict[str, int] = {}
    for step, node in zip(steps, plan.sites, strict=True):
        cpus[node] += step.cost
        starts[step.name] = node
        ends |= dict.fromkeys(step.inputs, node)
    routes, sizes = {}, recipe.sizes
    for item, start in starts.items():
        end = ends.get(item, recipe.destination)
        lengths = _lengths(network, links, sizes[item])
        nodes, used = (
            Paths(network.arcs.backwards).search(lengths, {end: 0}, [start]).back_from(start)
        )
        routes[item] = tuple(nodes)
        links.update(dict.fromkeys(used, sizes[item]))
    return SitePlan(plan._replace(note=routes), links, cpus)


def _lengths(network: Network, load: Counter[int], size: int) -> list[float]:
    """Quickest, and of those the least loaded. A link that starts out dead is a last resort."""
    now, ever = network.initial, network.intact.crossings(size)
    slots, nodes = now.crossings(size), len(network.names)
    slight = 1 / (nodes * (size + max(load.values(), default=0)))
    longest = nodes * max((time for time in slots if time < inf), default=1)
    return [
        slots[pool] + slight * (load[pool] + size) / max(1, goodput)
        if goodput
        else longest * ever[pool]
        for pool, goodput in enumerate(now.goodput)
    ]


def _strain(network: Network, option: SitePlan) -> float:
    """The slots that the busiest link, CPU or air spends per query: the inverse of the top rate."""
    loads = [(work, network.initial.goodput[pool]) for pool, work in option.links.items()]
    loads += [(work, network.initial.compute[node]) for node, work in option.cpus.items()]
    times = [work / capacity if capacity else inf for work, capacity in loads]
    by_link = dict(zip(option.links, times, strict=False))
    for channel in network.channels:
        cliques = channel.cliques(by_link.keys() & channel.ends).values()
        times += (fsum(map(by_link.__getitem__, clique)) for clique in cliques)
    return max(times, default=0)
