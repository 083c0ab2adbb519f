"""A window of slots: the arrivals that the nodes are given, and what they report of it.

Where windows begin never changes a run. No message is in flight between two slots, so the snapshots
of all nodes at a window's end are a consistent cut, whatever processes the nodes live in.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson
from msgspec import Struct

from headrace.core.messages import Delivery, Packet, Shipment
from headrace.core.site import Job
from headrace.core.values import Value

RawRecord = dict[str, Any]
"""One line of a node's log; docs/run-folder.md has the fields."""


@dataclass(frozen=True)
class Batch:
    """One stream's new queries in one slot."""

    count: int
    values: Mapping[str, Sequence[Value]] = field(default_factory=dict)
    """Source name to `count` data. A source that is left out yields seeded whole numbers."""
    keys: Sequence[Value] | None = None
    """The key of each query, if the stream's sources are matched by key."""
    held_ages: Sequence[float | None] | None = None
    """The age of each query's oldest held value, if its result is to tell that."""
    is_overdue: bool = False
    """The run itself has kept these queries waiting, so admission lets them all in."""


Arrivals = tuple[Batch, ...]
"""A batch for each stream, in the model's order."""


class SavedTransit(NamedTuple):
    """What a node's links have under way: see `Transit`."""

    owed: Mapping[int, int]
    begun: Mapping[int, Shipment]
    flying: Mapping[int, Sequence[Shipment]]

    def shipments(self) -> list[Shipment]:
        return [*self.begun.values(), *(s for landing in self.flying.values() for s in landing)]


class Snapshot(NamedTuple):
    """A node's whole state between two slots."""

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
    also_begun: Sequence[tuple[Job, int]] = ()
    """On the CPU's other cores."""
    transit: SavedTransit | None = None
    urgencies: Mapping[int, float] | None = None
    """Those of its `Transceiver`."""
    carried: Sequence[float] = ()
    """By port, the size that it has started to send."""
    worked: float = 0
    """The cost of the jobs that it has begun."""


class Meters(NamedTuple):
    """What some nodes have done so far, in grains. They are floats, as they may pass 64 bits."""

    links: Mapping[int, float]
    """By pool: the size sent, with dummies and repeats."""
    cpus: Mapping[int, float]
    """By node."""


class Refusals(NamedTuple):
    """Consecutive queries of one stream that were not admitted."""

    stream: int
    first_tag: int
    queries: int

    @property
    def tags(self) -> range:
        return range(self.first_tag, self.first_tag + self.queries)


class Tally(Struct, array_like=True, omit_defaults=True):
    """One slot of some nodes. The tallies of all nodes add up to a row of `slots.csv`."""

    computed: int = 0
    backlog: int = 0
    """Packets in Q, X and Y and under way on links, at the end of the slot."""
    hops: int = 0
    dummies: int = 0
    progressed: bool = False
    """Whether anything was sent, computed or released, or is sure to move."""
    deliveries: list[Delivery] = []
    booked: int = 0
    """In the drain: the slots that the busiest CPU needs for the jobs that are ready."""
    refusals: list[Refusals] = []
    link_prices: list[float] = []
    cpu_prices: list[float] = []
    counted: list[tuple[str, float]] = []
    """These three are in parts. Whoever has them all adds them up exactly, so that no grouping
    changes a sum."""

    @classmethod
    def total(cls, tallies: Iterable[Tally]) -> Tally:
        whole = cls()
        for tally in tallies:
            whole.add(tally)
        return whole

    def is_idle(self) -> bool:
        """Whether nothing was sent, computed, released, delivered or counted."""
        return not (self.progressed or self.deliveries or self.counted)

    def add(self, other: Tally) -> None:
        self.computed += other.computed
        self.backlog += other.backlog
        self.hops += other.hops
        self.dummies += other.dummies
        self.progressed |= other.progressed
        self.deliveries += other.deliveries
        self.booked = max(self.booked, other.booked)
        self.refusals += other.refusals
        self.link_prices += other.link_prices
        self.cpu_prices += other.cpu_prices
        self.counted += other.counted


@dataclass(frozen=True)
class Window:
    start: int
    arrivals: Sequence[Arrivals | None]
    """For each of its slots; None for a slot of the drain."""
    snapshot: bool = False
    """Whether the nodes save their state at its end."""
    readings: Sequence[int] = ()
    """The slots at whose start their meters are read."""

    @property
    def end(self) -> int:
        return self.start + len(self.arrivals)


@dataclass(frozen=True)
class Report:
    """What some nodes did in one window."""

    tallies: Sequence[Tally]
    """One for each slot."""
    logs: Mapping[int, bytes]
    """By node: a line for each slot, which is JSON, or empty if it is left out of the log."""
    snapshots: Mapping[int, Snapshot]
    meters: Mapping[int, Meters] = field(default_factory=dict)
    """By slot."""


class ReportBuilder:
    """Collects a report slot by slot."""

    def __init__(self, members: Sequence[int], only_busy: bool = False) -> None:
        self._members, self._only_busy = members, only_busy
        self.meters: dict[int, Meters] = {}
        self._tallies: list[Tally] = []
        self._logs: list[bytearray] = []
        """By member. Lines are not kept apart, since orjson gives each a page of memory."""

    def add(self, tally: Tally, records: Iterable[RawRecord]) -> None:
        """`records` has one for each member in order, or is `()` in a run without logs."""
        self._tallies.append(tally)
        if records:
            self._logs = self._logs or [bytearray() for _ in self._members]
            for log, record in zip(self._logs, records, strict=True):
                if record and not (self._only_busy and is_idle(record)):
                    log += orjson.dumps(record)
                log += b"\n"

    def close(self, snapshots: Mapping[int, Snapshot]) -> Report:
        logs = dict(zip(self._members, map(bytes, self._logs), strict=False))
        return Report(self._tallies, logs, snapshots, self.meters)


def is_idle(record: Mapping[str, Any]) -> bool:
    """Whether the node held nothing and did nothing."""
    return not any(record[key] for key in record.keys() - {"slot", "node", "draining"})
