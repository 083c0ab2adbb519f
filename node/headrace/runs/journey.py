"""A query's journey as data, and where its delay was spent.

Whatever happens in a slot is complete at its end, so each wait is a difference of slot numbers, and
the parts of a delay add up to it exactly.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from headrace.core.model import RESULT


class Hop(NamedTuple):
    slot: int
    to: str


class Split(NamedTuple):
    """Slots of delay along the critical path: at each operation, the operand that came last."""

    moving: float
    """Crossing a link."""
    queued: float
    """In a network queue, waiting for a link."""
    partner: float
    """The last operand was still on its way, and another already waited for it at the site."""
    cpu: float
    """From the last operand's arrival to the end of the operation, which takes a slot at least."""
    regulator: float
    """In Y."""

    @property
    def transit(self) -> float:
        return self.moving + self.queued


@dataclass(frozen=True)
class Leg:
    """One packet, from its making to the node that needs it. None is for what has not happened."""

    item: str
    """A source, an inner stage or `RESULT`."""
    inputs: tuple[str, ...]
    """The items that were paired to make it; none for a source's packet."""
    origin: str
    target: str
    made: int
    released: int | None
    """When it joined the network: as it was made, unless it is a result, which passes Y."""
    hops: tuple[Hop, ...]
    used: int | None
    """When it was paired, or delivered."""

    @property
    def node(self) -> str:
        """Where it was last."""
        return self.hops[-1].to if self.hops else self.origin

    @property
    def arrived(self) -> int | None:
        if self.node != self.target:
            return None
        return self.hops[-1].slot if self.hops else self.released

    @property
    def queue(self) -> str | None:
        """Q, X or Y: where it still waits at `node`."""
        if self.used is not None:
            return None
        return "Y" if self.released is None else "Q" if self.arrived is None else "X"


@dataclass(frozen=True)
class Journey:
    stream: str
    tag: int
    born: int
    delivered: int | None
    legs: tuple[Leg, ...]
    """In the order of their making."""

    @property
    def delay(self) -> int | None:
        return None if self.delivered is None else self.delivered - self.born

    @property
    def site(self) -> str | None:
        """Where the result was computed."""
        return self.legs[-1].origin if self.legs[-1].item == RESULT else None

    @cached_property
    def split(self) -> Split | None:
        """None unless it was delivered."""
        if self.delivered is None:
            return None
        by_item = {leg.item: leg for leg in self.legs}
        moving = queued = partner = cpu = regulator = 0
        leg, arrived, awaited = self.legs[-1], self.delivered, self.delivered
        while True:
            released = _known(leg.released)
            awaited = max(awaited, released)
            hops = sum(hop.slot <= awaited for hop in leg.hops)
            moving += hops
            queued += awaited - released - hops
            partner += arrived - awaited
            regulator += released - leg.made
            if not leg.inputs:
                return Split(moving, queued, partner, cpu, regulator)
            arrivals = {item: _known(by_item[item].arrived) for item in leg.inputs}
            last = max(arrivals, key=arrivals.__getitem__)
            arrived, awaited = arrivals[last], min(arrivals.values())
            cpu += leg.made - arrived
            leg = by_item[last]


def _known(slot: int | None) -> int:
    assert slot is not None, "each packet of a delivered query was released, and arrived"
    return slot
