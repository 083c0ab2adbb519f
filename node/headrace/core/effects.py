"""What happened in a slot, as plain data: at one node, and summed over several.

A `Struct` gives each instance its own copy of an empty default.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from msgspec import Struct

from headrace.core.messages import Delivery, Packet

RawRecord = dict[str, Any]
"""One line of a node's log; docs/run-folder.md has the fields."""


class Effects(Struct):
    """What a source, site or destination did besides forwarding."""

    x: Mapping[int, int] = {}
    y: Mapping[int, int] = {}
    """`x` by class and `y` by stream are the lengths at the start of the slot."""
    worked: bool = False
    born: list[tuple[int, Sequence[Packet]]] = []
    """(class, packets) from a source, or from an inner stage."""
    computed: list[tuple[int, str, Packet]] = []
    """(stream, stage name, output)."""
    assigned: dict[int, int] = {}
    """By stream: the new queries whose result will be computed here (the paper's Ã)."""
    released: list[tuple[int, Sequence[Packet]]] = []
    """(stream, packets) out of Y."""
    delivered: list[Delivery] = []
    dropped: int = 0
    """Dummies that reached the destination."""


class Tally(Struct, array_like=True):
    """One slot of some nodes. The tallies of all nodes add up to a row of `slots.csv`."""

    computed: int = 0
    backlog: int = 0
    """Packets in Q, X and Y at the end of the slot."""
    hops: int = 0
    dummies: int = 0
    progressed: bool = False
    """Whether anything was sent, computed or released."""
    deliveries: list[Delivery] = []
    booked: int = 0
    """In the drain: the slots that the busiest CPU needs for the jobs that are ready."""

    def add(self, other: Tally) -> None:
        self.computed += other.computed
        self.backlog += other.backlog
        self.hops += other.hops
        self.dummies += other.dummies
        self.progressed |= other.progressed
        self.deliveries += other.deliveries
        self.booked = max(self.booked, other.booked)
