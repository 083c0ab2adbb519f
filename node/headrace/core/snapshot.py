"""A node's whole state between two slots.

No message is in flight between two slots, so the snapshots of all nodes at one slot boundary are a
consistent cut of the run, whatever processes the nodes lived in.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from headrace.core.messages import Packet, Plan
from headrace.core.site import Job
from headrace.core.values import Value


class Snapshot(NamedTuple):
    queues: Mapping[int, Sequence[Packet]]
    """By class, as is `x`."""
    x: Mapping[int, Sequence[Packet]]
    y: Mapping[int, Sequence[Packet]]
    """By stream."""
    h: int
    begun: tuple[Job, int] | None
    next_tags: Sequence[int]
    drain_start: int | None
    policy: Value


def revive_packets(rows: Sequence[Any]) -> list[Packet]:
    """Packets from the bare tuples that msgpack makes of them."""
    return [Packet(tag, born, Plan(*plan), value, error) for tag, born, plan, value, error in rows]


def revive_snapshot(row: Sequence[Any]) -> Snapshot:
    """A snapshot from the bare tuple that msgpack makes of it."""
    queues, x, y = ({key: revive_packets(rows) for key, rows in held.items()} for held in row[:3])
    return Snapshot(queues, x, y, *row[3:])
