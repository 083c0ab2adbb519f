"""Forwarding once arrivals have stopped: towards the sink along quickest paths, within capacity.

Backpressure needs a gradient, and the last packets have none. Here every packet that moves gets
closer, so a drain ends, and if nothing moves or has a way to, nothing will until the next event.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import fsum, inf

from headrace.core.adverts import Advert
from headrace.core.conditions import Conditions
from headrace.core.packets import PacketClass
from headrace.core.policy import Move
from headrace.core.splitting import Copying, branch
from headrace.core.view import Budget, View


def drain_moves(view: View, adverts: Sequence[Advert]) -> list[Move]:
    """Gives each link to the longest queues that it brings closer, at either of its ends."""
    budget, moves = Budget(view), []
    for port in range(len(adverts)):
        if view.capacities[port]:
            for negative_length, number, is_ours in sorted(_claims(view, port, adverts[port])):
                if (count := budget.book(port, is_ours, number, -negative_length)) and is_ours:
                    moves.append(
                        (port, number, view.classes[number].to_fill(count, -negative_length))
                    )
    return moves


def drain_weights(view: View, adverts: Sequence[Advert]) -> dict[int, float]:
    """For each radio link: our packets that it brings closer, times the packets that it carries."""
    weights = {}
    for port, rate in view.radio.items():
        claims = _claims(view, port, adverts[port])
        packets = [-length / view.classes[n].size for length, n, is_ours in claims if is_ours]
        weights[port] = rate * fsum(packets)
    return weights


def drain_splits(view: View, kind: PacketClass) -> list[Copying]:
    """All of a class, where its quickest tree branches."""
    part = branch(kind, lambda own: _descent(view.conditions, own.sinks, own.size)[0][view.me])
    return [] if part is None else [(part.number, view.lengths[kind.number])]


def has_a_way(view: View) -> bool:
    """Whether a packet here can reach its sink, though its link may be busy or faded for now."""
    for kind in view.classes:  # noqa: SIM110 (a generator is slow)
        if view.lengths[kind.number] and view.has_path(view.me, kind):
            return True
    return False


def _claims(view: View, port: int, advert: Advert) -> list[tuple[int, int, bool]]:
    """(minus its length, class, whether it is ours) for each queue that the link brings closer."""
    neighbour, pool = view.neighbours[port], view.outgoing[port].wire.pool
    ours, theirs, claims = view.advert.lengths, advert.lengths, []
    for kind in view.classes:
        number = kind.number
        if ours[number] or theirs[number]:
            times, crossings = _descent(view.conditions, kind.sinks, kind.size)
            here, there = times[view.me], times[neighbour]
            if ours[number] and here == there + crossings[pool] < inf:
                claims.append((-ours[number], number, True))
            elif theirs[number] and there == here + crossings[pool] < inf:
                claims.append((-theirs[number], number, False))
    return claims


@lru_cache(maxsize=1024)
def _descent(
    conditions: Conditions, sinks: tuple[int, ...], size: int
) -> tuple[Sequence[float], Sequence[float]]:
    """For a packet: the time of each node's quickest tree to the sinks, and that of each pool."""
    crossings = conditions.crossings(size)
    return conditions.spans(sinks, crossings.__getitem__), crossings
