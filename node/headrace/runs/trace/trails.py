"""Legs in the making. A step that cannot follow from those before it raises `LookupError`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from headrace.core.amounts import Amount
from headrace.runs.trace.legs import Crossing, Discard, Hop, Leg, LegKey, Turn


@dataclass(slots=True)
class Trail:
    item: str
    origin: str
    made: int
    released: int | None
    made_from: Sequence[LegKey] = ()
    name: str = ""
    target: str | None = None
    hops: list[Hop] = field(default_factory=list)
    used: int | None = None
    crossings: list[Crossing] = field(default_factory=list)
    started: tuple[int, str, int] | None = None
    """(slot, far end, attempts) while it is on a link."""
    size: Amount | None = None
    turn: Turn | None = None
    lost: Discard | None = None

    @property
    def node(self) -> str:
        return self.hops[-1].to if self.hops else self.origin

    @property
    def is_open(self) -> bool:
        return self.used is None and self.lost is None

    def land(self, slot: int, left: int) -> None:
        if self.started is None:
            raise LookupError
        (first, to, attempts), self.started = self.started, None
        self.hops.append(Hop(slot, to))
        self.crossings.append(Crossing(first, max(first, left), attempts))

    def use(self, node: str, slot: int) -> None:
        if self.released is None or not self.is_open or not self.node == self.target == node:
            raise LookupError
        self.used = slot

    def lose(self, lost: Discard) -> None:
        if not self.is_open or self.started or self.node != lost.node:
            raise LookupError
        self.lost = lost


Trails = dict[LegKey, Trail]
"""One query's, in the order of their making."""


def legs_of(trails: Trails) -> tuple[Leg, ...]:
    places = {key: place for place, key in enumerate(trails)}
    return tuple(
        Leg(
            trail.name,
            trail.item,
            tuple([trails[key].item for key in trail.made_from if not key[1]]),
            tuple([places[key] for key in trail.made_from]),
            destinations,
            trail.origin,
            trail.target,
            trail.made,
            trail.released,
            tuple(trail.hops),
            trail.used,
            tuple(trail.crossings),
            trail.started[1] if trail.started else None,
            trail.size,
            trail.turn,
            trail.lost,
        )
        for (_, destinations), trail in trails.items()
    )
