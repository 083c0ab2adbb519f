"""What happened to one packet of a query."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Any, Literal, NamedTuple

from headrace.core.amounts import Amount
from headrace.runs.log_format import NamedClass

_FIELDS = ("item", "inputs", "origin", "target", "made", "released", "used", "arrived", "node")

LegKey = tuple[str, tuple[str, ...]]
"""What tells a query's packets apart: the edge, and the destinations that an output still owes."""


def leg_key(kind: NamedClass) -> LegKey:
    """A relocation changes an operand's class, and not this."""
    return kind.edge, kind.sinks if kind.final else ()


class Hop(NamedTuple):
    slot: int
    """That of its arrival."""
    to: str


class Crossing(NamedTuple):
    """How a hop went."""

    started: int
    left: int
    """The slot in which its last part left. Its latency came after."""
    attempts: int


class Turn(NamedTuple):
    """A job's turn on a core."""

    begun: int
    batch: int
    """The jobs that the core took together, with this one."""
    work: Amount
    """Of them all."""


class Discard(NamedTuple):
    """How a packet was lost."""

    item: str
    slot: int
    node: str
    reason: Literal["filter", "buffer", "late", "partner"]
    queue: Literal["Q", "X", "Y", "link", "cpu"]
    """Where it was, or what refused it: `link` is on landing, and `cpu` as it was made."""


@dataclass(frozen=True)
class Leg:
    """One packet, from its making to the node that needs it, or that splits it into two copies.
    None is for what has not happened."""

    name: str
    """That of its class, without the stream and the site."""
    item: str
    """A source, an inner stage or `RESULT`."""
    inputs: tuple[str, ...]
    """The items that were paired to make it; none for a source's packet, or a copy."""
    made_from: tuple[int, ...]
    """The places in the journey's legs of those operands, or of the packet that it is a copy of."""
    destinations: tuple[str, ...]
    """Those that it owes, if it is an output."""
    origin: str
    target: str | None
    """With several destinations, the node that split it."""
    made: int
    released: int | None
    """When it joined the network: as it was made, unless it is a result, which passes Y."""
    hops: tuple[Hop, ...]
    used: int | None
    """When it was paired, split or delivered."""
    crossings: tuple[Crossing, ...] = ()
    """For each hop."""
    heading_for: str | None = None
    """The far end of the link that it is still on."""
    size: Amount | None = None
    """If it was drawn, and the packet has been sent."""
    turn: Turn | None = None
    """Of the job that takes it as an operand, in a run whose logs have `begun`."""
    lost: Discard | None = None

    @property
    def node(self) -> str:
        """Where it was last."""
        return self.hops[-1].to if self.hops else self.origin

    @property
    def is_copy(self) -> bool:
        return bool(self.made_from) and not self.inputs

    @property
    def last_moved(self) -> int:
        return self.hops[-1].slot if self.hops else max(self.made, self.released or 0)

    @property
    def arrived(self) -> int | None:
        return self.last_moved if self.node == self.target and self.released is not None else None

    @property
    def queue(self) -> str | None:
        """Q, X, Y or link: where it still waits at `node`."""
        if self.used is not None or self.lost:
            return None
        if self.heading_for:
            return "link"
        return "Y" if self.released is None else "Q" if self.arrived is None else "X"

    def timed(self, until: float = inf) -> Iterator[tuple[Hop, Crossing]]:
        """The hops that ended by then."""
        pairs = zip(self.hops, self.crossings, strict=True)
        return ((hop, crossing) for hop, crossing in pairs if hop.slot <= until)

    def as_json(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("name", *_FIELDS, "queue", "made_from")},
            **({"destinations": self.destinations} if self.destinations else {}),
            "hops": [hop._asdict() | crossing._asdict() for hop, crossing in self.timed()],
            **({"heading_for": self.heading_for} if self.heading_for else {}),
            **({} if self.size is None else {"size": self.size}),
            **({"turn": self.turn._asdict()} if self.turn else {}),
            **({"lost": self.lost._asdict()} if self.lost else {}),
        }
