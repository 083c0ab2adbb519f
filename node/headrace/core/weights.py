"""What a radio link is worth to backpressure: the differential that its packets would go down."""

from collections.abc import Iterable, Sequence

from headrace.core.messages import Advert
from headrace.core.view import View


def backpressure_weights(view: View, adverts: Sequence[Advert]) -> dict[int, float]:
    """By port: the largest differential less its toll, times the packets that the link would carry.

    Where sizes differ, a class counts only for the packets that it would send. Otherwise a few
    small ones would win slot after slot, and leave each nearly empty.
    """
    sizes, weights = view.network.sizes, {}
    held = [(number, length) for number, length in enumerate(view.advert.lengths) if length]
    for port, rate in view.radio.items():
        theirs = adverts[port].lengths
        toll = view.network.tolls[view.network.adjacency[view.me][port][1]]
        gaps = [
            (length - theirs[n], n) for n, length in held if length - theirs[n] > toll * sizes[n]
        ]
        if view.network.has_mixed_sizes:
            claims = (
                (gap / sizes[n] - toll, levelling(view, port, n, gap) * sizes[n]) for gap, n in gaps
            )
            weights[port] = relief(sorted(claims, reverse=True), rate)
        elif gaps:
            weights[port] = (max(gaps)[0] / sizes[0] - toll) * rate
    return weights


def levelling(view: View, port: int, packet_class: int, gap: int) -> int:
    """The packets that level two queues of a class which are `gap` apart: all, into its sink."""
    is_last_hop = view.network.classes[packet_class].sink in (view.me, view.neighbours[port])
    return gap if is_last_hop else gap // 2


def relief(claims: Iterable[tuple[float, int]], rate: float) -> float:
    """The worth of serving claims in order until `rate` is used up. Each is a worth per unit of
    size, and a size."""
    total = 0.0
    for worth, size in claims:
        total += worth * min(size, rate)
        if (rate := rate - size) <= 0:
            break
    return total
