"""The paper's routing rule: backpressure over class pairs."""

from collections.abc import Sequence

from headrace.core.messages import Advert
from headrace.core.policy import Move, View, once_per_link


def backpressure(view: View, adverts: Sequence[Advert]) -> list[Move]:
    """Gives each link whole to the class whose queues differ most across it, longer to shorter.

    Where several links want one queue, the larger differential is served first.
    """
    links = enumerate(once_per_link(view, adverts, largest_differential))
    claims = [
        (differential, draw, (port, packet_class, view.capacities[port]))
        for port, (differential, packet_class, draw) in links
        if differential > 0
    ]
    claims.sort(reverse=True)
    return [move for _, _, move in claims]


def largest_differential(here: Sequence[int], there: Sequence[int], draw: int) -> tuple[int, int]:
    """The differential Q(here) − Q(there) of largest size, and its class.

    The draw breaks ties. A plain loop is quicker than `map` with `max`.
    """
    largest, tied = 1, []
    for packet_class in range(len(here)):
        size = abs(here[packet_class] - there[packet_class])
        if size > largest:
            largest, tied = size, [packet_class]
        elif size == largest:
            tied.append(packet_class)
    best = tied[draw % len(tied)] if tied else 0
    return here[best] - there[best], best
