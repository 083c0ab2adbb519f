"""Forwarding once arrivals have stopped: towards the sink along quickest paths, within capacity.

Backpressure needs a gradient, and the last packets have none. Here every packet that moves gets
closer, so a drain ends, and if nothing moves or has a way to, nothing ever will.
"""

from collections.abc import Iterator, Sequence
from math import inf

from headrace.core.messages import Advert
from headrace.core.policy import Move, View


def drain_moves(view: View, adverts: Sequence[Advert]) -> Iterator[Move]:
    """Gives each link to the longest queues that it brings closer, at either of its ends."""
    classes, conditions, budget = view.network.classes, view.conditions, view.budget()
    for port, (neighbour, pool) in enumerate(conditions.adjacency[view.me]):
        claims = []
        for number, (mine, theirs) in enumerate(
            zip(view.advert.lengths, adverts[port].lengths, strict=True)
        ):
            if mine or theirs:
                kind = classes[number]
                times = conditions.times(kind.sink, kind.size)
                crossing = conditions.crossings(kind.size)[pool]
                if times[view.me] == times[neighbour] + crossing < inf:
                    claims.append((-mine, number, True))
                elif times[neighbour] == times[view.me] + crossing < inf:
                    claims.append((-theirs, number, False))
        for negative_length, number, is_mine in sorted(claims):
            if not is_mine:
                budget.concede(port, number, -negative_length)
            elif count := budget.take(port, number, -negative_length):
                yield port, number, count


def has_a_way(view: View) -> bool:
    """Whether a packet here can reach its sink, though its link may be busy or faded for now."""
    waiting = (kind for kind, held in zip(view.network.classes, view.lengths, strict=True) if held)
    return any(view.conditions.hops(kind.sink)[view.me] < inf for kind in waiting)
