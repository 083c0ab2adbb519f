"""The paper's routing rule: backpressure over class pairs."""

from collections.abc import Sequence

from headrace.core.messages import Advert
from headrace.core.policy import Move, View, links_won


def backpressure(view: View, adverts: Sequence[Advert]) -> list[Move]:
    """Gives each link whole to the class whose queues differ most across it, longer to shorter.

    Where several links want one queue, the larger differential is served first.
    """
    won, moves = links_won(view, adverts, largest_differential), []
    won.sort(reverse=True)
    for _, _, port, packet_class in won:
        moves.append((port, packet_class, view.capacities[port]))
    return moves


def largest_differential(here: Sequence[int], there: Sequence[int], draw: int) -> tuple[int, int]:
    """The differential Q(here) − Q(there) of largest size, and its class.

    The draw breaks ties. A plain loop is quicker than `max` and `abs`.
    """
    largest = 1
    tied: list[int] = []
    for packet_class in range(len(here)):
        size = here[packet_class] - there[packet_class]
        if size < 0:
            size = -size
        if size >= largest:
            if size > largest:
                largest, tied = size, []
            tied.append(packet_class)
    best = tied[draw % len(tied)] if tied else 0
    return here[best] - there[best], best
