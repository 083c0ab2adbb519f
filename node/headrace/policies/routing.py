"""The paper's routing rule: backpressure over class pairs."""

from collections.abc import Sequence
from operator import itemgetter

from headrace.core.messages import Advert
from headrace.core.policy import Move, View

_move = itemgetter(2)


def backpressure(view: View, adverts: Sequence[Advert]) -> list[Move]:
    """Gives each link whole to the class whose queues differ most across it, longer to shorter.

    Where several links want one queue, the larger differential is served first.
    """
    own, claims = view.advert, []
    for port, theirs in enumerate(adverts):
        memo = view.memos[port]
        if memo[0] is theirs and memo[1] is own:  # the other end has just worked it out
            differential, draw, number = memo[2]
            differential = -differential
        else:
            draw = view.draw(port)
            differential, number = _steepest(own.lengths, theirs.lengths, draw)
            memo[:] = own, theirs, (differential, draw, number)
        if differential > 0:
            claims.append((differential, draw, (port, number, view.capacities[port])))
    claims.sort(reverse=True)
    return list(map(_move, claims))


def _steepest(mine: Sequence[int], theirs: Sequence[int], draw: int) -> tuple[int, int]:
    """The differential of largest size, and its class. A plain loop beats `map` with `max`."""
    largest, tied = 1, []
    for number in range(len(mine)):
        size = mine[number] - theirs[number]
        if size < 0:
            size = -size
        if size >= largest:
            if size > largest:
                largest, tied = size, [number]
            else:
                tied.append(number)
    number = tied[draw % len(tied)] if tied else 0
    return mine[number] - theirs[number], number
