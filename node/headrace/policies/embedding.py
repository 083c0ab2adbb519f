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
    price = itemgetter(0)
    plans = []
    for number, tree in enumerate(network.model.streams[stream].trees):
        # For each item, the ways to have it: (price so far, its node, {stage: site} so far).
        ways: dict[str, list[tuple[float, int, dict[str, int]]]] = {
            source: [(0, node, {})] for source, node in network.sources[stream].items()
        }
        for stage in tree:
            ways[stage.name] = []
            for site in sites:
                total, placed = prices.work(stage, site), {stage.name: site}
                for item in stage.inputs:
                    bound = network.class_of[stream, item, site]
                    cost, below = min(
                        [(c + prices.carry(bound, node), p) for c, node, p in ways[item]], key=price
                    )
                    total += cost
                    placed |= below
                ways[stage.name].append((total, site, placed))
        for total, site, placed in ways[RESULT]:
            total += prices.carry(network.class_of[stream, RESULT, site], site)
            plans.append((total, Plan(number, tuple(placed[stage.name] for stage in tree))))
    return plans or [(0, Plan(0, ()))]
