"""Forwarding once arrivals have stopped: towards the sink along quickest paths, within capacity.

Backpressure needs a gradient, and the last packets have none. Here every packet that moves gets
closer, so a drain ends, and if nothing moves or has a way to, nothing will until the next event.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import compress
from math import fsum, inf
from operator import or_

from headrace.core.conditions import Conditions
from headrace.core.messages import Advert
from headrace.core.network import Network
from headrace.core.policy import Move
from headrace.core.view import View


def drain_moves(view: View, adverts: Sequence[Advert]) -> Iterator[Move]:
    """Gives each link to the longest queues that it brings closer, at either of its ends."""
    budget = view.budget()
    for port, advert in enumerate(adverts):
        claims = _claims(view, port, advert) if view.capacities[port] else ()
        for negative_length, number, is_mine in sorted(claims):
            if not negative_length:
                break
            if not is_mine:
                budget.concede(port, number, -negative_length)
            elif count := budget.take(port, number, -negative_length):
                yield port, number, count


def drain_weights(view: View, adverts: Sequence[Advert]) -> dict[int, float]:
    """For each radio link: our packets that it brings closer, times the packets that it carries."""
    sizes, weights = view.network.sizes, {}
    for port, rate in view.radio.items():
        ours = (claim for claim in _claims(view, port, adverts[port]) if claim[2])
        weights[port] = rate * fsum(-length / sizes[number] for length, number, _ in ours)
    return weights


def has_a_way(view: View) -> bool:
    """Whether a packet here can reach its sink, though its link may be busy or faded for now."""
    waiting = (kind for kind, held in zip(view.network.classes, view.lengths, strict=True) if held)
    return any(view.conditions.hops(kind.sink)[view.me] < inf for kind in waiting)


def _claims(view: View, port: int, advert: Advert) -> list[tuple[int, int, bool]]:
    """(minus its length, class, whether it is ours) for each queue that the link brings closer."""
    me, conditions, claims = view.me, view.conditions, []
    neighbour, pool = conditions.adjacency[me][port]
    mine, theirs, descent = view.advert.lengths, advert.lengths, _descents(view.network, conditions)
    for number in compress(range(len(mine)), map(or_, mine, theirs)):
        times, crossings = descent(number)
        here, there = times[me], times[neighbour]
        if here == there + crossings[pool] < inf:
            claims.append((-mine[number], number, True))
        elif there == here + crossings[pool] < inf:
            claims.append((-theirs[number], number, False))
    return claims


@lru_cache(maxsize=2)
def _descents(
    network: Network, conditions: Conditions
) -> Callable[[int], tuple[Sequence[float], Sequence[float]]]:
    """By class: each node's time to its sink, and its time on each pool."""

    @cache
    def descent(number: int) -> tuple[Sequence[float], Sequence[float]]:
        kind = network.classes[number]
        return conditions.times(kind.sink, kind.size), conditions.crossings(kind.size)

    return descent
