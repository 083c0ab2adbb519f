"""What one node under `biased` remembers of its queues, and the pressure on each of its links."""

from collections.abc import Iterable, Sequence

from headrace.core.adverts import Advert
from headrace.core.conditions import Conditions
from headrace.core.packets import Packet, PacketClass, insert_in_order
from headrace.core.policy import Move
from headrace.core.queues import PlainQueue
from headrace.core.view import View
from headrace.core.weights import Claim, add_claim, class_tie
from headrace.policies.parts import parts
from headrace.policies.routing import moves_for, settle_link
from headrace.policies.terrain import terrain

MEMORY = 128
"""The slots over which a queue's mean is taken, for each slot of the terrain's tempo."""
LONGEST_MEMORY = 2**30
GAIN = 4
"""How many times the mean counts, on top of the queue itself."""


class OldestFirst(PlainQueue):
    """Keeps the operands of one query close in time, whatever paths they took."""

    def extend(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            insert_in_order(self._packets, packet)


class Pressures:
    def __init__(self, view: View) -> None:
        network = view.network
        self._view, part = view, parts(network)[view.me]
        self._usual_size, self._is_late = part.usual_size, network.model.has_late_adverts
        self._memory = min(MEMORY * terrain(network, network.intact).tempo(part), LONGEST_MEMORY)
        self.sums = [0] * len(view.classes)
        """By class: `_memory` times the queue's mean."""
        self._surveyed: Conditions | None = None
        self._out: list[list[float]] = []
        self._back: list[list[float]] = []
        """By port and class: the terrain's bias for a move out, and for a move in."""

    def levels(self) -> list[int] | None:
        """Each queue's length plus GAIN times its mean, with this slot's. None if all are zero."""
        lengths, sums, memory = self._view.lengths, self.sums, self._memory
        levels, has_any = lengths.copy(), False
        for number in range(len(sums)):
            total, length = sums[number], lengths[number]
            if total or length:
                total += length - (total + memory - 1) // memory
                sums[number], levels[number] = total, length + GAIN * total // memory
                has_any = True
        return levels if has_any else None

    def moves(self, adverts: Sequence[Advert]) -> list[Move]:
        ours: list[Claim] = []
        for port, advert in enumerate(adverts):
            if self._view.capacities[port]:
                settle_link(self._view, port, self._claims(port, advert), ours)
        return moves_for(self._view, ours)

    def weights(self, adverts: Sequence[Advert]) -> dict[int, float]:
        """By radio port: the pressure on each packet that the link would take.

        The slope of small packets is steep, as many fit in a slot. It counts in proportion to their
        size, or each of them would win a slot for itself. With late adverts it bids only for what
        it still holds, or a quick link would keep the air for packets that have long left.
        """
        ours, weights = self._view.advert.extra or self._view.advert.lengths, {}
        for port, rate in self._view.radio.items():
            theirs, total = adverts[port].extra, 0.0
            for claim in self._claims(port, adverts[port]):
                worth, number, size = claim.weight, claim.kind.number, float(claim.kind.size)
                if size < self._usual_size:
                    gap = float(ours[number] - (theirs[number] if theirs else 0))
                    queued = min(worth, max(0.0, gap if claim.is_ours else -gap) / size)
                    worth = queued + (worth - queued) * size / self._usual_size
                if self._is_late:
                    claim.wanted = min(claim.wanted, self._view.lengths[number] * claim.is_ours)
                total += worth * min(claim.wanted * size, rate)
                rate -= claim.wanted * size
                if rate <= 0:
                    break
            weights[port] = total
        return weights

    def split_bias(self, kind: PacketClass, part: PacketClass, rest: PacketClass) -> float:
        """What the means and the terrain add to Q(S) − Q(P) − Q(S − P)."""
        view, sums = self._view, self.sums
        means = GAIN * (sums[kind.number] - sums[part.number] - sums[rest.number]) / self._memory
        return means + terrain(view.network, view.conditions).split_bias(view.me, kind, part, rest)

    def _claims(self, port: int, advert: Advert) -> list[Claim]:
        """What both ends want of a link, strongest first: enough to even out each class."""
        view = self._view
        if self._surveyed is not view.conditions:
            self._survey()
        ours, our_levels = view.advert.counts, tuple(view.advert.extra or view.advert.lengths)
        theirs, their_levels = advert.counts, tuple(advert.extra or advert.lengths)
        out, back, draw = self._out[port], self._back[port], view.draw(port)
        claims: list[Claim] = []
        for number in range(len(ours) - 1, -1, -1):  # of equal claims the higher class is first
            here, there = ours[number], theirs[number]
            if here or there:
                difference = float(our_levels[number]) - float(their_levels[number])
                pressure = difference + out[number]
                is_ours = pressure > 0
                if not is_ours:
                    pressure = back[number] - difference
                held = here if is_ours else there
                if pressure > 0 and held:
                    kind = view.classes[number]
                    wanted = int(min(float(held), (pressure + 1) / 2))
                    claim = add_claim(
                        claims, pressure / kind.size, class_tie(draw, kind), port, kind, wanted
                    )
                    claim.is_ours = is_ours
        return claims

    def _survey(self) -> None:
        view = self._view
        me, bias = view.me, terrain(view.network, view.conditions).bias
        classes, self._surveyed = range(len(view.classes)), view.conditions
        self._out, self._back = [], []
        for port in range(len(view.neighbours)):
            other = view.neighbours[port]
            out, back = view.outgoing[port].wire.pool, view.incoming[port].wire.pool
            self._out.append([float(bias(number, me, other, out)) for number in classes])
            self._back.append([float(bias(number, other, me, back)) for number in classes])
