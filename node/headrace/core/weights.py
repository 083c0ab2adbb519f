"""Claims on a link, and what a radio link is worth to backpressure."""

from collections.abc import Sequence
from typing import Any

from headrace.core.adverts import Advert
from headrace.core.packets import PacketClass, Ranked, insert_in_order
from headrace.core.view import View


class Claim(Ranked):
    """Packets of one class that want to cross a link. The strongest sorts first."""

    weight: float
    """For each unit of size."""
    tie: int
    """A draw that both ends of the link share."""
    port: int
    kind: PacketClass
    wanted: int
    granted: int
    """What the link can start of them, if all stronger claims on it are met in full."""
    is_ours: bool
    """Whether this node holds them, and not the neighbour."""

    def precedes(self, other: Any) -> bool:
        claim: Claim = other
        if self.weight != claim.weight:
            return self.weight > claim.weight
        return self.tie > claim.tie if self.tie != claim.tie else self.port > claim.port


def add_claim(
    claims: list[Claim], weight: float, tie: int, port: int, kind: PacketClass, wanted: int
) -> Claim:
    """One of ours, in its place. Of equal claims on one link the earlier stays first."""
    claim = Claim.__new__(Claim)
    claim.weight, claim.tie, claim.port = weight, tie, port
    claim.kind, claim.wanted, claim.is_ours = kind, wanted, True
    insert_in_order(claims, claim)
    return claim


def class_tie(draw: int, kind: PacketClass) -> int:
    """Breaks ties between the classes on one link, from the link's draw."""
    return draw * (kind.number + 1) % 8191


def leads_on(view: View, port: int, kind: PacketClass) -> bool:
    """Beyond a one-way link there may be no way to the sink, and none back."""
    return view.shared[port] or view.has_path(view.neighbours[port], kind)


def levelling(view: View, port: int, kind: PacketClass, gap: int) -> int:
    """The packets that level two queues of a class which are `gap` apart: all, into its sink."""
    return gap if kind.sink == view.me or kind.sink == view.neighbours[port] else gap >> 1


def turn(capacity: int, least: int, largest: int) -> int:
    """The packets that a class may send beyond levelling, where those sizes want the link.

    Backpressure sends packets to and fro. Small ones are steepest by far, so a few of them would
    shut out large ones for good. Hence it is what the link carries of the largest, times the ratio
    of the two sizes.
    """
    packets = capacity if largest == 1 else (capacity + largest - 1) // largest
    return packets if least == largest else int(min(packets * (least / largest) + 0.5, 2.0**62))


def backpressure_weights(view: View, adverts: Sequence[Advert]) -> dict[int, float]:
    """By port: the largest differential less its toll, times the packets that the link would carry.

    A class counts only for the packets that it would send, and the next for the rest of the slot.
    Otherwise a few small packets would win slot after slot, and leave each nearly empty.
    """
    here, weights = view.advert.counts, {}
    held = [kind for kind in view.classes if here[kind.number]]
    for port, rate in view.radio.items():
        advert = adverts[port]
        there, toll = advert.counts, view.tolls[port]
        claims: list[Claim] = []
        for kind in held:
            ours, theirs = here[kind.number], there[kind.number]
            gap = ours - theirs
            if gap > toll * kind.size and leads_on(view, port, kind):
                add_claim(claims, gap / kind.size - toll, 0, port, kind, gap)
        total, left = 0.0, rate
        share = turn(
            view.outgoing[port].wire.level_in(view.slot), view.least_size, view.largest_size
        )
        for claim in claims:
            volume = (
                float(max(share, levelling(view, port, claim.kind, claim.wanted))) * claim.kind.size
            )
            total += claim.weight * min(volume, left)
            left -= volume
            if left <= 0:
                break
        weights[port] = total
    return weights
