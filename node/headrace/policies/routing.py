"""The paper's routing rule: backpressure over class pairs."""

from collections.abc import Sequence

from headrace.core.messages import Advert
from headrace.core.policy import Move, View


def backpressure(view: View, adverts: Sequence[Advert]) -> list[Move]:
    """Gives each link whole to the class whose queues differ most across it, longer to shorter.

    Where several links want one queue, the larger differential is served first.
    """
    mine = view.advert.lengths
    classes, claims = range(len(mine)), []
    for port, advert in enumerate(adverts):
        theirs, largest = advert.lengths, 0
        for number in classes:  # a plain loop is twice as quick as `map` with `max`
            differential = mine[number] - theirs[number]
            if differential < 0:
                differential = -differential
            if differential > largest:
                largest, tied = differential, [number]
            elif differential == largest > 0:
                tied.append(number)
        if largest and (mine[tied[0]] > theirs[tied[0]] or len(tied) > 1):
            draw = view.draw(port)
            number = tied[draw % len(tied)]
            if mine[number] > theirs[number]:
                claims.append((largest, draw, port, number))
    claims.sort(reverse=True)
    return [(port, number, view.capacities[port]) for _, _, port, number in claims]
