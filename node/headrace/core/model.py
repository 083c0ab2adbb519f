"""The modelled system: all that a node knows before its first slot.

A model is already valid (`headrace.scenario` sees to that), and is plain data, so that it can
travel to a worker. It says nothing of arrivals or data: those reach a node slot by slot.
Capacities, sizes, speeds and costs are decimals, in the scenario's own units and per slot.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import fsum
from operator import mul
from typing import Any, Literal

from headrace.units import SLOTS, Units

FORMULA = "formula"
RESULT = "result"
"""The name of a stream's final output, and so of the root stage of each of its trees."""


Amount = int | float
"""A decimal of a few digits, which is an `int` if it is whole."""


@dataclass(frozen=True)
class Fading:
    """A capacity that is drawn anew every `hold` slots."""

    levels: tuple[Amount, ...]
    chances: tuple[float, ...]
    """Each is above zero."""
    hold: int = 1


Bandwidth = Amount | Fading
"""The size that a link carries in a slot."""


def levels_of(bandwidth: Bandwidth) -> tuple[Amount, ...]:
    return bandwidth.levels if isinstance(bandwidth, Fading) else (bandwidth,)


def mean_of(bandwidth: Bandwidth) -> float:
    if isinstance(bandwidth, Fading):
        return fsum(map(mul, bandwidth.levels, bandwidth.chances))
    return bandwidth


@dataclass(frozen=True)
class Link:
    a: str
    b: str
    capacity: Bandwidth
    """Shared by both directions (the paper's R, eq. 1) unless `back` is set."""
    back: Bandwidth | None = None
    """A separate capacity from `b` to `a`."""
    latency: int = 0
    """Slots on the wire, after the slot in which a packet's last part left."""
    loss: float = 0.0
    """The chance that one attempt fails, and is repeated at once."""
    way_back: tuple[int, float, float] | None = None
    """The latency, loss and price from `b` to `a`, if that is a link of its own with others."""
    channel: str | None = None
    """None for a wire. A radio link has no `back`."""
    price: float = 0.0
    """Per unit of size that it sends, repeats included."""

    def latency_from(self, sender: str) -> int:
        return self.way_back[0] if self.way_back and sender == self.b else self.latency

    def loss_from(self, sender: str) -> float:
        return self.way_back[1] if self.way_back and sender == self.b else self.loss

    def price_from(self, sender: str) -> float:
        return self.way_back[2] if self.way_back and sender == self.b else self.price

    @property
    def has_latency(self) -> bool:
        return bool(self.latency or self.latency_from(self.b))

    @property
    def has_loss(self) -> bool:
        return bool(self.loss or self.loss_from(self.b))


Interference = Literal["node", "two-hop", "shared"]
GREEDY = "greedy"
"""The scheduler that the nodes run among themselves. Any other runs at the dispatcher."""
MAX_WEIGHT = "max-weight"


@dataclass(frozen=True)
class Channel:
    """Radio links, of which two that conflict are never active in one slot."""

    interference: Interference
    scheduler: str = GREEDY
    rounds: int = 4
    """Of `GREEDY`."""


@dataclass(frozen=True)
class Stage:
    """One operation of a tree. `inputs` names sources and earlier stages, in operand order."""

    name: str
    operation: str
    inputs: tuple[str, ...]
    cost: Amount = 1
    size: Amount = 1
    """Of its output. The roots of one stream's trees all have the same."""
    at: tuple[str, ...] | None = None
    """The sites that may run it, if not all."""
    formula: str | None = None
    """An expression over `inputs`. `operation` is then `FORMULA`, and only names it in errors."""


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
    sizes: Mapping[str, Amount] = field(default_factory=dict)
    """Of the sources' packets, by source name. One that is left out has size 1."""
    weight: float = 1
    """Its claim under fair admission."""
    deadline: int | None = None
    """A result with a longer delay is late."""

    def stages(self) -> Iterator[Stage]:
        return (stage for tree in self.trees for stage in tree)

    @property
    def is_pinned(self) -> bool:
        return any(stage.at for stage in self.stages())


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
    price_weight: float = 0
    """The V of drift-plus-penalty: the slots or packets that a unit of price is worth."""


@dataclass(frozen=True)
class LinkEvent:
    at: int
    a: str
    b: str
    capacity: Bandwidth
    """On a duplex link, of the direction from `a` to `b` alone."""
    back: Bandwidth | None = None


@dataclass(frozen=True)
class LinkDownEvent:
    """The link keeps its settings for when it is up again."""

    at: int
    a: str
    b: str
    down: bool


@dataclass(frozen=True)
class ComputeEvent:
    at: int
    node: str
    compute: Amount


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


Event = LinkEvent | LinkDownEvent | ComputeEvent | DownEvent | RateEvent


@dataclass(frozen=True)
class Model:
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    """At most one for a pair of nodes, and no self-loops."""
    compute: Mapping[str, Amount]
    """Node to the operations per slot of each of its cores (the paper's C)."""
    streams: tuple[Stream, ...]
    policy: PolicySettings = PolicySettings()
    events: tuple[Event, ...] = ()
    """In order of `at`; each holds from that slot on, in the drain too."""
    seed: int = 1
    cores: Mapping[str, int] = field(default_factory=dict)
    """Of the nodes that have more than one."""
    units: Units = SLOTS
    channels: Mapping[str, Channel] = field(default_factory=dict)
    """Those that have links."""
    admission: Literal["all", "fair"] = "all"
    prices: Mapping[str, float] = field(default_factory=dict)
    """Of the CPUs that have one, per unit of cost."""

    @property
    def is_priced(self) -> bool:
        return bool(self.prices) or any(
            link.price or link.price_from(link.b) for link in self.links
        )

    def link_settings(self) -> list[Link | LinkEvent]:
        return [*self.links, *(event for event in self.events if isinstance(event, LinkEvent))]

    def bandwidths(self) -> Iterator[Bandwidth]:
        """Every capacity that a link has at some time."""
        for holder in self.link_settings():
            yield holder.capacity
            if holder.back is not None:
                yield holder.back

    def speeds(self) -> Iterator[Amount]:
        """Every speed that a core has at some time."""
        yield from self.compute.values()
        yield from (event.compute for event in self.events if isinstance(event, ComputeEvent))

    def sizes(self) -> Iterator[Amount]:
        for stream in self.streams:
            yield from (stream.sizes.get(source, 1) for source in stream.sources)
            yield from (stage.size for stage in stream.stages())

    def costs(self) -> Iterator[Amount]:
        return (stage.cost for stream in self.streams for stage in stream.stages())
