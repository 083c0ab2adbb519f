"""The modelled system: all that a node knows before its first slot.

A model is already valid (`headrace.scenario` sees to that), and is plain data, so that it can
travel to a worker. It says nothing of arrivals or data: those reach a node slot by slot.
Capacities, sizes, speeds and costs are decimals, in the scenario's own units and per slot.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import msgspec

from headrace.core.amounts import Amount, AnyAmount, Bandwidth, Measured, Varying
from headrace.core.queries import Stage, Stream
from headrace.units import SLOTS, Units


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
    """None for a wire. The only `back` that a radio link can have is 0."""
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


@dataclass(frozen=True)
class Buffer:
    """The most that each of a node's network queues holds."""

    most: Amount
    is_size: bool = False
    """Otherwise it counts packets."""


@dataclass(frozen=True)
class Within:
    """Two links conflict if an end of one is within this distance of an end of the other."""

    distance: float
    near: tuple[tuple[str, str], ...] = ()
    """Each pair of the channel's nodes that stand so near. A model has no positions."""

    def __str__(self) -> str:
        return f"within {self.distance:g}"


NamedInterference = Literal["node", "two-hop", "shared"]
Interference = NamedInterference | Within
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
class Lateness:
    """A node's public advert in slot t is that of the latest slot up to t − `delay` that is a
    multiple of `every`, and was not lost."""

    delay: int = 0
    every: int = 1
    loss: float = 0.0

    @property
    def age(self) -> float:
        """That of a public advert on average, in slots."""
        return self.delay + (self.every - 1) / 2 + self.every * self.loss / (1 - self.loss)


Injector = Literal["hand", "silence", "reload"]


@dataclass(frozen=True)
class _Scheduled:
    at: int
    by: Injector | None = field(default=None, kw_only=True)
    """What injected it into a running run. No slot before its own knows of such an event."""


@dataclass(frozen=True)
class LinkEvent(_Scheduled):
    """What is None stays as it was."""

    a: str
    b: str
    capacity: Bandwidth | None = None
    """On a duplex link, of the direction from `a` to `b` alone."""
    back: Bandwidth | None = None
    latency: int | None = None
    loss: float | None = None
    """These two are of both directions."""

    @property
    def has_latency(self) -> bool:
        return bool(self.latency)

    @property
    def has_loss(self) -> bool:
        return bool(self.loss)


@dataclass(frozen=True)
class LinkDownEvent(_Scheduled):
    """The link keeps its settings for when it is up again."""

    a: str
    b: str
    down: bool


@dataclass(frozen=True)
class ComputeEvent(_Scheduled):
    node: str
    compute: Amount


@dataclass(frozen=True)
class DownEvent(_Scheduled):
    node: str
    down: bool


@dataclass(frozen=True)
class RateEvent(_Scheduled):
    stream: str
    rate: float


Event = LinkEvent | LinkDownEvent | ComputeEvent | DownEvent | RateEvent
_EVENTS = {kind.__name__: kind for kind in get_args(Event)}


def event_fields(event: Event) -> tuple[str, Any]:
    """Its kind and its fields, which can be packed."""
    return type(event).__name__, vars(event)


def event_of(kind: str, fields: Any) -> Event:
    event: Event = msgspec.convert(fields, _EVENTS[kind])
    return event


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
    buffers: Mapping[str, Buffer] = field(default_factory=dict)
    """Of the nodes that have one."""
    cpu_buffers: Mapping[str, int] = field(default_factory=dict)
    """Likewise: the most jobs that are ready or running."""
    adverts: Lateness = Lateness()

    @property
    def has_late_adverts(self) -> bool:
        return self.adverts != Lateness()

    @property
    def has_batches(self) -> bool:
        return any(stage.batch > 1 for stage in self.stages())

    @property
    def has_buffers(self) -> bool:
        return bool(self.buffers or self.cpu_buffers)

    @property
    def has_copies(self) -> bool:
        return any(stream.copies > 1 for stream in self.streams)

    @property
    def has_draws(self) -> bool:
        return any(isinstance(amount, Varying) for amount in (*self.sizes(), *self.costs()))

    @property
    def has_traces(self) -> bool:
        return any(isinstance(bandwidth, Measured) for bandwidth in self.bandwidths())

    @property
    def has_uneven_jobs(self) -> bool:
        """Whether two jobs of one stage may take different work."""
        return self.has_batches or any(isinstance(cost, Varying) for cost in self.costs())

    @property
    def has_when(self) -> bool:
        return any(stream.has_when for stream in self.streams)

    @property
    def may_expire(self) -> bool:
        return any(stream.lifetime for stream in self.streams)

    @property
    def may_drop(self) -> bool:
        return self.may_expire or self.has_buffers

    @property
    def may_filter(self) -> bool:
        return any(stage.is_filter for stage in self.stages())

    @property
    def may_lose(self) -> bool:
        return self.may_drop or self.may_filter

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
            yield from (own for own in (holder.capacity, holder.back) if own is not None)

    def speeds(self) -> Iterator[Amount]:
        """Every speed that a core has at some time."""
        yield from self.compute.values()
        yield from (event.compute for event in self.events if isinstance(event, ComputeEvent))

    def stages(self) -> Iterator[Stage]:
        return (stage for stream in self.streams for stage in stream.stages())

    def sizes(self) -> Iterator[AnyAmount]:
        return (edge.size for stream in self.streams for edge in stream.all_edges())

    def costs(self) -> Iterator[AnyAmount]:
        for stage in self.stages():
            yield from (stage.cost, stage.each) if stage.each else (stage.cost,)
