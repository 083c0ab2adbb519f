"""Finds the cheapest way to place a query's stages on sites, whatever the prices are."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Protocol

from headrace.core.messages import Plan
from headrace.core.model import RESULT, Stage
from headrace.core.network import Network

Offer = tuple[float, Plan]
"""A plan with its price."""


class Prices(Protocol):
    def carry(self, packet_class: int, origin: int) -> float:
        """The price of taking one packet from `origin` to its class's sink."""

    def work(self, stage: Stage, site: int) -> float:
        """The price of one operation."""


def offers(network: Network, stream: int, sites: Sequence[int], prices: Prices) -> list[Offer]:
    """For each tree and each site of its root, the plan of least total price.

    By dynamic programming from the sources to the root. The offers are in the order of `sites`,
    and of equally cheap sites for an inner stage the first wins.
    """
    sources, class_of, carry = network.sources[stream], network.class_of, prices.carry
    found = []
    for number, tree in enumerate(network.model.streams[stream].trees):
        # For each stage, the ways to have its output: (price so far, its site, {stage: site}).
        ways: dict[str, list[tuple[float, int, dict[str, int]]]] = {}
        for stage in tree:
            ways[stage.name] = []
            for site in sites:
                total, placed = prices.work(stage, site), {stage.name: site}
                for item in stage.inputs:
                    bound = class_of[stream, item, site]
                    if item in sources:
                        total += carry(bound, sources[item])
                    else:
                        options = [(c + carry(bound, node), p) for c, node, p in ways[item]]
                        cost, below = min(options, key=itemgetter(0))
                        total += cost
                        placed |= below
                ways[stage.name].append((total, site, placed))
        for total, site, placed in ways[RESULT]:
            plan = Plan(number, tuple(map(placed.__getitem__, ways)))
            found.append((total + carry(class_of[stream, RESULT, site], site), plan))
    return found or [(0, Plan(0, ()))]
