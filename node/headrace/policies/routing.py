"""The paper's routing rule, backpressure over class pairs, and how several classes share a link."""

from collections.abc import Iterable

from headrace.core.adverts import Advert
from headrace.core.packets import PacketClass, insert_in_order
from headrace.core.policy import Move
from headrace.core.view import Budget, View
from headrace.core.weights import Claim, add_claim, class_tie, leads_on, levelling, turn

Lengths = tuple[int, ...]
"""Of one node's queues, by class."""


def backpressure(view: View, adverts: Iterable[Advert]) -> list[Move]:
    """Gives each link to the class whose queues differ most across it, from longer to shorter.

    Where several links want one queue, the larger differential is served first. Each direction of a
    duplex link chooses for itself. With a `price_weight`, a differential must exceed the toll.
    """
    claims: list[Claim] = []
    here = view.advert.counts
    for port, advert in enumerate(adverts):
        kind = _steepest(view, port, here, advert.counts)
        if kind is not None:
            _share_out(view, port, here, advert.counts, kind, claims)
    return [(claim.port, claim.kind.number, claim.wanted) for claim in claims]


def _steepest(view: View, port: int, here: Lengths, there: Lengths) -> PacketClass | None:
    """The class with the largest differential for its size, either way. A draw breaks ties."""
    is_open = view.shared[port] and not view.tolls[port]  # so every class may cross
    steepest, ties, top = None, 0, 0.0
    least = 1  # a smaller gap is less steep than `top`, however small its packets are
    for number in range(len(here)):
        ours, theirs = here[number], there[number]
        gap = ours - theirs if ours > theirs else theirs - ours
        if gap >= least and (is_open or _may_cross(view, port, number, ours - theirs)):
            kind = view.classes[number]
            slope = gap / kind.size
            if slope > top:
                steepest, ties, top = kind, 0, slope
                least = gap if kind.size == view.least_size else least
            ties += slope == top
    if steepest is None or ties == 1:
        return steepest
    number, place = steepest.number, view.draw(port) % ties
    while place:  # on to the next that is as steep
        number += 1
        ours, theirs = here[number], there[number]
        if _apart(ours, theirs) / view.classes[number].size == top:
            place -= is_open or _may_cross(view, port, number, ours - theirs)
    return view.classes[number]


def _share_out(
    view: View, port: int, here: Lengths, there: Lengths, kind: PacketClass, claims: list[Claim]
) -> None:
    """Adds our claims on one link, from its steepest class on. Both of its ends find the same.

    A class gets as many packets as the link carries, whether it has them or not. For packets of one
    size that is the whole link, as in the paper. The more the sizes differ, the shorter is its
    `turn`, down to the packets that level its queues. What is left goes to the next.
    """
    room = capacity = view.capacities[port]
    least, largest = view.least_size, view.largest_size
    if least < largest and not view.outgoing[port].wire.is_radio:  # any size may want the air
        least, largest = _sizes_on(view, port, here, there)
    share, place = turn(capacity, least, largest), 0
    rivals: list[Claim] | None = None
    while True:
        ours, theirs = here[kind.number], there[kind.number]
        gap, arc = (
            _apart(ours, theirs),
            view.outgoing[port] if ours > theirs else view.incoming[port],
        )
        fits = share if least == largest == view.unit else _fitting(room, capacity, kind.size, gap)
        count = fits if share >= fits else min(fits, max(share, levelling(view, port, kind, gap)))
        held = min(count, max(ours, theirs))
        if ours > theirs:
            # A node cuts its moves to the whole link, but cannot know what the other end takes.
            # That end counts on the advert, so more than it shows may go only as the whole link.
            granted = count if count == fits else held
            if rivals is not None:
                granted = arc.fitting(kind, view.slot, 0, held, room)
            if count == fits:
                granted = kind.to_fill(granted, ours)
            if granted or rivals is None:
                add_claim(claims, gap / kind.size, view.draw(port), port, kind, granted)
        if count == fits:
            return
        room -= arc.cost(kind, view.slot, 0, held) + (count - held) * kind.size
        if rivals is None:
            rivals = _rivals(view, port, here, there, kind)
        if place == len(rivals):
            return
        rival = rivals[place]
        kind, place = rival.kind, place + 1


def _rivals(
    view: View, port: int, here: Lengths, there: Lengths, first: PacketClass
) -> list[Claim]:
    """The other classes that want to cross, steepest first."""
    rivals: list[Claim] = []
    draw = view.draw(port)
    for kind in view.classes:
        ours, theirs = here[kind.number], there[kind.number]
        if (
            ours != theirs
            and kind is not first
            and _may_cross(view, port, kind.number, ours - theirs)
        ):
            add_claim(
                rivals, _apart(ours, theirs) / kind.size, class_tie(draw, kind), port, kind, 0
            )
    return rivals


def _sizes_on(view: View, port: int, here: Lengths, there: Lengths) -> tuple[int, int]:
    """The least and the largest of the streams that want to cross."""
    least, largest = view.largest_size, view.least_size
    for kind in view.classes:
        ours, theirs = here[kind.number], there[kind.number]
        if ours != theirs and _may_cross(view, port, kind.number, ours - theirs):
            low, high = view.size_ranges[kind.stream]
            least, largest = min(least, low), max(largest, high)
    return least, largest


def _may_cross(view: View, port: int, number: int, gap: int) -> bool:
    kind = view.classes[number]
    if _apart(gap, 0) <= view.tolls[port] * kind.size:
        return False
    return (gap > 0 or view.shared[port]) and leads_on(view, port, kind)


def _apart(a: int, b: int) -> int:
    """Compiled, `abs` would make a Python number."""
    return a - b if a > b else b - a


def _fitting(room: int, capacity: int, size: int, gap: int) -> int:
    """The packets that fill the room. One more, which the slot cannot finish, is started only if
    what it finds left, times the differential, is half of its size or of the slot. So a size of
    almost 1 sends as many as the paper's packets do."""
    if room <= 0:
        return 0
    left = room % size
    return room // size + (left > 0 and 2.0 * left * gap >= min(size, capacity))


def settle_link(view: View, port: int, claims: list[Claim], ours: list[Claim]) -> None:
    """Shares a link among the claims of both ends, strongest first, and files ours by strength.

    `claims` has a class at most once. If the neighbour gets any of the link, each of ours is cut to
    its share: one packet may outlast the slot, so both ends must keep to the same split.
    """
    room, is_contested = view.capacities[port], False
    for claim in claims:
        if claim.is_ours or view.shared[port]:
            arc = view.outgoing[port] if claim.is_ours else view.incoming[port]
            claim.granted = arc.fitting(claim.kind, view.slot, 0, claim.wanted, room)
            room -= arc.cost(claim.kind, view.slot, 0, claim.granted)
            is_contested |= claim.granted > 0 and not claim.is_ours
    for claim in claims:
        if claim.is_ours and (claim.granted or not is_contested):
            if is_contested:
                claim.wanted = claim.kind.to_fill(claim.granted, claim.wanted)
            insert_in_order(ours, claim)


def moves_for(view: View, claims: list[Claim]) -> list[Move]:
    """Serves our claims in order, as far as the queues and the links reach."""
    moves, left, budget = [], view.lengths.copy(), Budget(view)
    for claim in claims:
        number = claim.kind.number
        held = left[number]
        if held and (count := budget.book(claim.port, True, number, min(claim.wanted, held))):
            left[number] = held - count
            moves.append((claim.port, number, claim.kind.to_fill(count, min(claim.wanted, held))))
    return moves
