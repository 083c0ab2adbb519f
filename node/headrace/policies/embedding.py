"""Finds the cheapest way to place a query's stages on sites, whatever the prices are."""

from collections.abc import Iterator
from math import inf
from operator import itemgetter
from typing import NamedTuple, Protocol

from headrace.core.messages import Plan
from headrace.core.model import RESULT
from headrace.core.network import Network, Usable
from headrace.core.recipes import Step

Offer = tuple[float, Plan]
"""A plan with its price."""


class Haul(NamedTuple):
    """The journey of one of a query's packets, to the sink of its class."""

    packet_class: int
    origin: int


class Prices(Protocol):
    def carry(self, packet_class: int, origin: int) -> float:
        """The price of taking one packet from `origin` to its class's sink."""

    def work(self, stage: Step, site: int) -> float:
        """The price of one operation."""


def offers(network: Network, stream: int, usable: Usable, prices: Prices) -> list[Offer]:
    """For each tree and each site of its root, the plan of least total price.

    By dynamic programming from the sources to the root. The offers are in the order of the sites,
    and of equally cheap sites for an inner stage the first wins.
    """
    sources, class_of, carry = network.sources[stream], network.class_of, prices.carry
    if within := usable.within:

        def carry(packet_class: int, origin: int) -> float:
            has_path = within.hops(network.classes[packet_class].sink)[origin] < inf
            return prices.carry(packet_class, origin) if has_path else inf

    found = []
    for number, tree in enumerate(network.recipes[stream].trees):
        # For each stage, the ways to have its output: (price so far, its site, {stage: site}).
        ways: dict[str, list[tuple[float, int, dict[str, int]]]] = {}
        for stage in tree:
            ways[stage.name] = []
            for site in filter(stage.allows, usable.sites) if stage.at else usable.sites:
                total, placed = prices.work(stage, site), {stage.name: site}
                for item in stage.inputs:
                    bound = class_of[stream, item, site]
                    if item in sources:
                        total += carry(bound, sources[item])
                    else:
                        options = [(c + carry(bound, node), p) for c, node, p in ways[item]]
                        cost, below = min(options, key=itemgetter(0), default=(inf, placed))
                        total += cost
                        placed |= below
                if total < inf:
                    ways[stage.name].append((total, site, placed))
        for total, site, placed in ways[RESULT]:
            if (total := total + carry(class_of[stream, RESULT, site], site)) < inf:
                found.append((total, Plan(number, tuple(map(placed.__getitem__, ways)))))
    return found or [(0, Plan(0, ()))]


def legs(network: Network, stream: int, plan: Plan) -> Iterator[Haul]:
    """One for each source and each stage. A stream that has no plan to offer has none."""
    origins, trees = dict(network.sources[stream]), network.recipes[stream].trees
    if not trees:
        [(source, node)] = origins.items()
        yield Haul(network.class_of[stream, source, network.destinations[stream]], node)
    elif plan.sites:
        for stage, site in zip(trees[plan.tree], plan.sites, strict=True):
            yield from (Haul(network.class_of[stream, n, site], origins[n]) for n in stage.inputs)
            origins[stage.name] = site
        yield Haul(network.class_of[stream, RESULT, origins[RESULT]], origins[RESULT])
