"""A window of slots: the arrivals that the nodes are given, and what they report of it.

Where windows begin never changes a run. No message is in flight between two slots, so the snapshots
of all nodes at a window's end are a consistent cut, whatever processes the nodes live in.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from msgspec import Struct

from headrace.core.messages import Ended, FlatAdvert, FlatPacket, Shipment
from headrace.core.values import Value

RawRecord = dict[str, Any]
"""One line of a node's log; docs/run-folder.md has the fields."""
JobKey = tuple[int, int, int, int, int]
"""(born, stream, tag, tree, stage): one operation of one query."""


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
    copies: Sequence[int] | None = None
    """Of a stream with `copies`: the one that each query comes from, counted from 0."""


NO_QUERIES = Batch(0)
"""Most batches are this very one, which is quicker to tell than a count of 0."""
Arrivals = tuple[Batch, ...]
"""A batch for each stream, in the model's order."""


class SavedTransit(NamedTuple):
    """What a node's links have under way: see `Transit`."""

    owed: dict[int, int]
    begun: dict[int, Shipment]
    """By pool, as is `owed`: the packet that it has begun, if that is for this node."""
    flying: dict[int, list[Shipment]]
    """By the slot in which they land."""
    ahead: dict[int, list[tuple[Shipment, int]]] = {}  # noqa: RUF012 (never changed)
    """By pool: the packets that leave before the `begun` one, and what is owed after each."""
    horizons: dict[int, int] = {}  # noqa: RUF012
    """By pool, while it is still to come."""

    def unfinished(self) -> Iterator[tuple[int, Shipment, int]]:
        """Each packet that has not left yet: with its pool, and what is owed after it."""
        for pool, waiting in self.ahead.items():
            yield from ((pool, shipment, behind) for shipment, behind in waiting)
        yield from ((pool, shipment, 0) for pool, shipment in self.begun.items())


class SavedJobs(NamedTuple):
    """What a site's operands do not tell of its jobs."""

    riders: dict[JobKey, Sequence[int]]
    """By the job that leads a running batch: the tags of the others."""
    places: dict[JobKey, tuple[float, int]]
    """The rank and the turn of ready jobs, where those are not 0 and their birth."""
    voided: dict[JobKey, int]
    """How many operands each is still to discard."""


class Snapshot(NamedTuple):
    """A node's whole state between two slots."""

    queues: Mapping[int, Sequence[FlatPacket]]
    """By class, as is `x`."""
    x: Mapping[int, Sequence[FlatPacket]]
    y: Mapping[int, Sequence[FlatPacket]]
    """By stream."""
    h: int
    begun: tuple[JobKey, int] | None
    next_tags: Sequence[int]
    drain_start: int | None
    policy: Value
    also_begun: Sequence[tuple[JobKey, int]] = ()
    """On the CPU's other cores."""
    transit: SavedTransit | None = None
    urgencies: Mapping[int, float] | None = None
    """Those of its `Transceiver`."""
    carried: Sequence[float] = ()
    """By port, the size that it has started to send."""
    worked: float = 0
    """The cost of the jobs that it has begun."""
    jobs: SavedJobs | None = None
    voids: Sequence[tuple[int, FlatPacket]] = ()
    """Each with its class."""
    adverts: Sequence[tuple[int, FlatAdvert]] = ()
    """Those of its `Herald`."""


class Meters(NamedTuple):
    """What some nodes have done so far, in grains. They are floats, as they may pass 64 bits."""

    links: Mapping[int, float]
    """By pool: the size sent, with dummies and repeats."""
    cpus: Mapping[int, float]
    """By node."""


class Tally(Struct, array_like=True, omit_defaults=True, gc=False):
    """One slot of some nodes. The tallies of all nodes add up to a row of `slots.csv`."""

    computed: int = 0
    backlog: int = 0
    """Packets in Q, X and Y and under way on links, at the end of the slot."""
    hops: int = 0
    dummies: int = 0
    progressed: bool = False
    """Whether anything was sent, computed or released, or is sure to move."""
    ended: tuple[Ended, ...] = ()
    booked: int = 0
    """In the drain: the slots that the busiest CPU needs for the jobs that are ready."""
    link_prices: tuple[float, ...] = ()
    cpu_prices: tuple[float, ...] = ()
    counted: tuple[tuple[str, float], ...] = ()
    """These three are in parts. Whoever has them all adds them up exactly, so that no grouping
    changes a sum."""

    @classmethod
    def total(cls, tallies: Iterable[Tally]) -> Tally:
        whole = cls()
        for tally in tallies:
            whole.computed += tally.computed
            whole.backlog += tally.backlog
            whole.hops += tally.hops
            whole.dummies += tally.dummies
            whole.progressed |= tally.progressed
            whole.ended += tally.ended
            whole.booked = max(whole.booked, tally.booked)
            whole.link_prices += tally.link_prices
            whole.cpu_prices += tally.cpu_prices
            whole.counted += tally.counted
        return whole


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
class OperationTime:
    """The calls of a plug-in's operation for one stage, by the wall clock."""

    operation: str
    stream: str
    stage: str
    cost: float
    """That of a job on its own, or its mean."""
    calls: int
    seconds: float
    longest: float
    slots: float
    """What their jobs took in the model. As `seconds`, it is the sum over all calls."""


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
    operations: Sequence[OperationTime] = field(default_factory=list)
    """The one part that differs when a window is played again."""
