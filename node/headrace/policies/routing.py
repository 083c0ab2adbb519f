"""The paper's routing rule, backpressure over class pairs, and how several classes share a link."""

from collections.abc import Iterable, Sequence
from math import inf

from headrace.core.messages import Advert
from headrace.core.policy import Move, links_won
from headrace.core.view import View
from headrace.core.weights import levelling

Claim = tuple[float, int, int, int, int]
"""(weight, a random tie-break, class, packets wanted, the node that holds them)."""


def backpressure(view: View, adverts: Sequence[Advert]) -> list[Move]:
    """Gives each link whole to the class whose queues differ most across it, longer to shorter.

    Where several links want one queue, the larger differential is served first. Each direction of a
    duplex link chooses for itself. Packets of different sizes follow `_claims_by_size`. With
    a `price_weight`, a differential must be larger than the packet's toll.
    """
    if view.network.has_mixed_sizes:
        return share_links(view, (_claims_by_size(view, *heard) for heard in enumerate(adverts)))
    won, moves = links_won(view, adverts, largest_differential), []
    if view.network.arcs.any_duplex:
        won = [link for link in won if view.shared[link[2]]]
        won += filter(None, (_won_alone(view, *heard) for heard in enumerate(adverts)))
    if view.network.has_tolls:
        won = [link for link in won if link[0] > view.toll(*link[2:])]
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


def share_links(view: View, claims: Iterable[Iterable[Claim]]) -> list[Move]:
    """Serves our claims by weight, within what the other end's claims leave of each link.

    `claims` has those of both ends for each port, strongest first, and a class at most once.
    """
    if view.network.is_plain:
        return _share_plain_links(view, claims)
    # One budget shares each link out. The other has only what the neighbours took of it.
    both, room = view.budget(), view.budget()
    ours, contested = [], set()
    for port, on_link in enumerate(claims):
        for weight, draw, number, wanted, holder in on_link:
            if holder == view.me:
                ours.append((weight, draw, port, number, wanted, both.take(port, number, wanted)))
            elif granted := both.concede(port, number, wanted):
                room.concede(port, number, granted)
                if view.shared[port]:
                    contested.add(port)  # one packet may outlast the slot, so the order must hold
    moves, left = [], list(view.advert.lengths)
    for _, _, port, number, wanted, granted in sorted(ours, reverse=True):
        if held := left[number]:
            wanted = wanted if wanted < held else held
            if (
                count := min(granted, held)
                if port in contested
                else room.take(port, number, wanted)
            ):
                left[number] -= count
                moves.append((port, number, count))
    return moves


def _share_plain_links(view: View, claims: Iterable[Iterable[Claim]]) -> list[Move]:
    """The same where a budget is a number of packets."""
    ours, room, me = [], list(view.capacities), view.me
    for port, on_link in enumerate(claims):
        unclaimed = room[port] if view.shared[port] else 0
        for weight, draw, number, wanted, holder in on_link:
            if holder == me:
                ours.append((weight, draw, port, number, wanted))
            elif unclaimed > 0:
                room[port] -= wanted if wanted < unclaimed else unclaimed
            unclaimed -= wanted
    ours.sort(reverse=True)
    moves, left = [], list(view.advert.lengths)
    for _, _, port, number, count in ours:
        count = count if count < left[number] else left[number]
        if count := count if count < room[port] else room[port]:
            left[number] -= count
            room[port] -= count
            moves.append((port, number, count))
    return moves


def _won_alone(view: View, port: int, advert: Advert) -> tuple[int, int, int, int] | None:
    """What `links_won` would give for our direction of a duplex link."""
    if view.shared[port]:
        return None
    here, draw = view.advert.lengths, view.draw(port)
    there = [
        theirs if theirs < mine and _leads_on(view, port, number) else mine
        for number, (mine, theirs) in enumerate(zip(here, advert.lengths, strict=True))
    ]
    weight, packet_class = largest_differential(here, there, draw)
    return (weight, draw, port, packet_class) if weight else None


def _claims_by_size(view: View, port: int, advert: Advert) -> list[Claim]:
    """By differential per unit of size, each for the packets that level its two queues.

    Small packets come first by far. If they took the whole link, or tipped the balance and came
    back in the next slot, a few of them could shut out the large ones for good.
    """
    if not view.capacities[port]:
        return []
    sizes, draw = view.network.sizes, view.draw(port)
    claims = []
    for number, (mine, theirs) in enumerate(zip(view.advert.lengths, advert.lengths, strict=True)):
        if mine != theirs:
            gap, is_ours = abs(mine - theirs), mine > theirs
            wanted = levelling(view, port, number, gap)
            if view.network.has_tolls and gap <= view.toll(port, number):
                continue
            if wanted and (view.shared[port] or (is_ours and _leads_on(view, port, number))):
                holder = view.me if is_ours else view.neighbours[port]
                claims.append(
                    (gap / sizes[number], draw * (number + 1) % 8191, number, wanted, holder)
                )
    return sorted(claims, reverse=True)


def _leads_on(view: View, port: int, packet_class: int) -> bool:
    """Beyond a one-way link there may be no way to the sink, and none back."""
    sink = view.network.classes[packet_class].sink
    return view.conditions.hops(sink)[view.neighbours[port]] < inf
