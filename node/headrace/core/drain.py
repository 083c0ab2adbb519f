"""Forwarding once arrivals have stopped: towards the sink along quickest paths, within capacity.

Backpressure needs a gradient, and the last packets have none. Here every packet that moves gets
closer, so a drain ends, and if nothing moves or has a way to, nothing ever will.
"""

from collections.abc import Iterator, Sequence
from math import fsum, inf

from headrace.core.messages import Advert
from headrace.core.policy import Move
from headrace.core.view import View


def drain_moves(view: View, adverts: Sequence[Advert]) -> Iterator[Move]:
    """Gives each link to the longest queues that it brings closer, at either of its ends."""
    budget = view.budget()
    for port, advert in enumerate(adverts):
        claims = _claims(view, port, advert) if view.capacities[port] else ()
        for negative_length, number, is_mine in sorted(claims):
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


def _claims(view: View, port: int, advert: Advert) -> Iterator[tuple[int, int, bool]]:
    """(minus its length, class, whether it is ours) for each queue that the link brings closer."""
    classes, conditions = view.network.classes, view.conditions
    neighbour, pool = conditions.adjacency[view.me][port]
    for number, (mine, theirs) in enumerate(zip(view.advert.lengths, advert.lengths, strict=True)):
        if mine or theirs:
            kind = classes[number]
            times = conditions.times(kind.sink, kind.size)
            crossing = conditions.crossings(kind.size)[pool]
            if times[view.me] == times[neighbour] + crossing < inf:
                yield -mine, number, True
            elif times[neighbour] == times[view.me] + crossing < inf:
                yield -theirs, number, False
