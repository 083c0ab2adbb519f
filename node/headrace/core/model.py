"""The modelled system: all that a node knows before its first slot.

A model is already valid (`headrace.scenario` sees to that), and is plain data, so that it can
travel to a worker. It says nothing of arrivals or data: those reach a node slot by slot.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

RESULT = "result"
"""The name of a stream's final output, and so of the root stage of each of its trees."""


@dataclass(frozen=True)
class Link:
    a: str
    b: str
    capacity: int
    """Packets per slot, shared by both directions (the paper's R, eq. 1) unless `back` is set."""
    back: int | None = None
    """A separate capacity from `b` to `a`. No scenario sets it, and no policy supports it yet."""


@dataclass(frozen=True)
class Stage:
    """One operation of a tree. `inputs` names sources and earlier stages, in operand order."""

    name: str
    operation: str
    inputs: tuple[str, ...]
    cost: int = 1


Tree = tuple[Stage, ...]
"""Stages, each after its inputs. The last is the root, named `RESULT`. Each source feeds exactly
one stage. No inner stage shares its name with a source or with another stage of the stream."""


@dataclass(frozen=True)
class Stream:
    """Queries that take one datum from each source and deliver one result."""

    name: str
    sources: Mapping[str, str]
    """Source name to node, in the order written."""
    trees: tuple[Tree, ...]
    """Equivalent ways to compute a query. None at all is plain routing of a single source."""
    destination: str

    def stages(self) -> Iterator[Stage]:
        return (stage for tree in self.trees for stage in tree)


@dataclass(frozen=True)
class PolicySettings:
    name: str = "pi3"
    epsilon: float = 0.01
    """The chance that the regulator releases double (the paper's ε_B)."""
    threshold: int | None = None
    """The paper's X̄: a site computes only while its X queues hold this many spare packets."""
    balancer: str = "shortest-sum"
    refresh: int = 10
    """Slots between new weights, for the balancers that use weights."""
    staleness: int = 0
    """The age, in slots, of what the balancer and the regulator act on."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """A plug-in's own settings."""


@dataclass(frozen=True)
class LinkEvent:
    at: int
    a: str
    b: str
    capacity: int


@dataclass(frozen=True)
class ComputeEvent:
    at: int
    node: str
    compute: int


@dataclass(frozen=True)
class DownEvent:
    at: int
    node: str
    down: bool


@dataclass(frozen=True)
class RateEvent:
    at: int
    stream: str
    rate: float


Event = LinkEvent | ComputeEvent | DownEvent | RateEvent


@dataclass(frozen=True)
class Model:
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    """At most one for a pair of nodes, and no self-loops."""
    compute: Mapping[str, int]
    """Node to operations per slot (the paper's C)."""
    streams: tuple[Stream, ...]
    policy: PolicySettings = PolicySettings()
    events: tuple[Event, ...] = ()
    """In order of `at`; each holds from that slot on. The drain keeps the network as it is."""
    seed: int = 1
