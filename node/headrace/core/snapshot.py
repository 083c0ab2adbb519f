"""A node's whole state between two slots.

No message is in flight between two slots, so the snapshots of all nodes at one slot boundary are a
consistent cut of the run, whatever processes the nodes lived in.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from headrace.core.messages import Packet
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
