"""The paper's routing rule: backpressure over class pairs."""

from collections.abc import Sequence
from operator import sub

from headrace.core.messages import Advert
from headrace.core.policy import Move, View


def backpressure(view: View, adverts: Sequence[Advert]) -> list[Move]:
    """Gives each link whole to the class whose queues differ most across it, longer to shorter.

    Where several links want one queue, the larger differential is served first.
    """
    mine = view.advert.lengths
    claims = []
    for port, advert in enumerate(adverts):
        differentials = list(map(sub, mine, advert.lengths))
        largest, opposite = max(differentials), -min(differentials)
        if largest <= 0 or largest < opposite:
            continue
        draw = view.draw(port)
        if largest > opposite and differentials.count(largest) == 1:
            number = differentials.index(largest)
        else:
            tied = [n for n, d in enumerate(differentials) if abs(d) == largest]
            number = tied[draw % len(tied)]
            if differentials[number] < 0:
                continue
        claims.append((largest, draw, port, number))
    claims.sort(reverse=True)
    return [(port, number, view.capacities[port]) for _, _, port, number in claims]
