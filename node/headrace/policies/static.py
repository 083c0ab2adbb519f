"""The baseline: each stream uses its best single site and fixed quickest paths, whatever the load.

Its paths never change, so packets wait at a link that has failed. Only while its site cannot
compute does it dispatch to the next best. A stage that `at` keeps from that site runs on another.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, fsum, inf
from operator import itemgetter

from headrace.core.adverts import Advert
from headrace.core.features import all_but
from headrace.core.messages import Plan
from headrace.core.network import Network, Usable
from headrace.core.packets import PacketClass, leg_name
from headrace.core.paths import PoolLengths, Trees
from headrace.core.values import Value
from headrace.policies.embedding import Prices, offers
from headrace.policies.routed import Routed

COPIES_PLANNED = 120
"""Further copies of a stream take the plans of these, in turn."""
A_HAIR = 1e-9


@dataclass(frozen=True)
class SitePlan:
    """A stream's plan, and the work per query of this and all earlier streams."""

    plan: Plan
    links: dict[int, float]
    cpus: dict[int, float]


class Static(Routed):
    name = "static"
    supports = all_but("admission", "price_weight")
    rests = True

    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> list[Value]:
        view, ranked = self.view, self._ranked
        compute, copies = view.conditions.compute, view.copies
        choices: list[Value] = []
        for stream, count in enumerate(counts):
            plans, last = ranked[stream], view.steered.get(stream)
            if stream in copies:
                own = (plans[copy % len(plans)] for copy in copies[stream])
                choices.append([(1, _best(options, last, compute)) for options in own])
            else:
                choices.append(((count, _best(plans[0], last, compute)),) if count else None)
        return choices

    @cached_property
    def _ranked(self) -> list[list[list[Plan]]]:
        """By stream and copy, a plan per site, best first. Each allows for those before it."""
        network = self.view.network
        best = SitePlan(Plan(0, ()), {}, {})
        ranked: list[list[list[Plan]]] = []
        for stream, recipe in enumerate(network.recipes):
            sites = network.usable_sites(stream, network.intact) or recipe.ends[:1]
            ranked.append([])
            for _ in range(min(network.model.streams[stream].copies, COPIES_PLANNED)):
                options = [_plan_at(network, stream, site, best) for site in sites]
                options.sort(key=lambda plan: (_strain(network, plan), sum(plan.links.values())))
                best = options[0]
                ranked[stream].append([option.plan for option in options])
        return ranked


class Preference(Prices):
    """Prices that put all the work that they can on one site, and then choose the lightest tree
    and the nearest replicas."""

    def __init__(self, network: Network, site: int, elsewhere: int) -> None:
        """Times `elsewhere`, any stage's work is more than any tree's."""
        self._network, self._site, self._elsewhere = network, site, elsewhere

    def carry(self, kind: PacketClass, origin: int) -> float:
        network = self._network
        if kind.item not in network.model.streams[kind.stream].replicas:
            return 0.0
        return A_HAIR * sum(network.intact.times(sink, kind.size)[origin] for sink in kind.sinks)

    def work(self, cost: float, site: int) -> float:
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
    loads = [step.load for step in recipe.steps()]
    prices = Preference(network, site, 1 + ceil(sum(loads) / min([1, *loads])))
    ways = offers(network, stream, usable if usable.within else Usable([site]), prices)
    _, plan = min(ways, key=itemgetter(0))
    links, cpus = before.links.copy(), before.cpus.copy()
    for step, node in network.jobs(stream, plan):
        cpus[node] = cpus.get(node, 0) + step.load
    hauls = {kind.edge: (kind, origin) for kind, origin in network.hauls(stream, plan)}
    routes = {}
    for kind, origin in (hauls[edge] for edge in recipe.arrows if edge in hauls):
        lengths = PoolLengths(_lengths(network, links, kind.size))
        trees = Trees(network.arcs.backwards, kind.sinks).search(lengths)
        for ends, nodes, used in trees.legs(origin):
            routes[leg_name(recipe.arrows[kind.edge], ends)] = nodes
            for pool in used:
                links[pool] = links.get(pool, 0) + kind.share * kind.size
    return SitePlan(plan._replace(note=routes), links, cpus)


def _lengths(network: Network, load: Mapping[int, float], size: int) -> list[float]:
    """Quickest, and of those the least loaded. A link that starts out dead is a last resort."""
    now, ever = network.initial, network.intact.crossings(size)
    slots, nodes = now.crossings(size), len(network.names)
    slight = 1 / (nodes * (size + max(load.values(), default=0)))
    longest = nodes * max((time for time in slots if time < inf), default=1)
    return [
        slots[pool] + slight * (load.get(pool, 0) + size) / max(1, goodput)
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
