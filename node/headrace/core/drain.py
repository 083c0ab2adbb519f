"""Forwarding once arrivals have stopped: towards the sink along fewest hops, within capacity.

Backpressure needs a gradient, and the last packets have none. Here every packet that moves gets
one hop closer, so a drain ends, and a slot in which nothing moves means that nothing ever will.
"""

from collections.abc import Iterator, Sequence

from headrace.core.links import Budget
from headrace.core.messages import Advert
from headrace.core.policy import Move, View


def drain_moves(view: View, adverts: Sequence[Advert]) -> Iterator[Move]:
    """Gives each link to the longest queues that it brings closer, at either of its ends."""
    classes, budget = view.network.classes, Budget(view.capacities, view.shared)
    for port, (neighbour, advert) in enumerate(zip(view.neighbours, adverts, strict=True)):
        claims = []
        for number, (mine, theirs) in enumerate(
            zip(view.advert.lengths, advert.lengths, strict=True)
        ):
            if mine or theirs:
                hops = view.conditions.hops(classes[number].sink)
                if hops[neighbour] < hops[view.me]:
                    claims.append((-mine, number, True))
                elif hops[view.me] < hops[neighbour]:
                    claims.append((-theirs, number, False))
        for negative_length, number, is_mine in sorted(claims):
            if not is_mine:
                budget.concede(port, -negative_length)
            elif count := budget.take(port, -negative_length):
                yield port, number, count
