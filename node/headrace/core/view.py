"""What a node shows its policy: its queues, its links and the slot."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from headrace.core.conditions import Conditions
from headrace.core.links import Budget
from headrace.core.messages import Advert, Packet
from headrace.core.network import Network


class Queue(Protocol):
    """A new queue that is extended with the packets of an old one must behave as the old one did:
    that is how a node recovers."""

    def extend(self, packets: Iterable[Packet], /) -> None: ...

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        """Gives up to `count` packets to be sent to `neighbour`, and removes exactly those."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Packet]: ...


class Fifo(list[Packet]):
    """First in, first out. A list, because slicing one beats popping a deque packet by packet."""

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        packets = self[:count]
        del self[:count]
        return packets


@dataclass(slots=True)
class View:
    """What a node knows at the start of a slot. The node keeps it current; a policy only reads."""

    network: Network
    me: int
    neighbours: Sequence[int]
    """By port, as are `capacities`, `salts` and the adverts that `route` is given."""
    salts: Sequence[int]
    conditions: Conditions
    capacities: Sequence[int] = ()
    """The size that each link can still carry in this slot, in grains."""
    shared: Sequence[bool] = ()
    """Whether both directions of the link draw on that capacity."""
    radio: Mapping[int, float] = field(default_factory=dict)
    """By port, of the radio links that work: the size that one gets across, on average, if it is
    active in this slot."""
    queues: Sequence[Queue] = ()
    """By class, as is `lengths`."""
    lengths: Sequence[int] = ()
    advert: Advert = Advert((), 0, None)  # noqa: RUF009 (immutable)
    memos: list[list[Any]] = field(default_factory=list)
    """By port, shared by both ends in one process: the two adverts, the rule that last judged
    them, and its answer."""
    slot: int = 0
    turn: int = 1
    """The slot's random odd number, the same at every node."""
    counted: dict[str, float] = field(default_factory=dict)
    """What `Policy.count` has added up in this slot."""
    steered: Mapping[int, int] = field(default_factory=dict)
    """At the dispatcher, by stream: the site that a `Steered` policy wants for the new queries."""
    overdue: Collection[int] = ()
    """At the dispatcher: the streams whose new queries are a backlog, and are not to be refused."""
    budget: Callable[[], Budget] = field(init=False)
    """Gives a new `Budget`, on which to try out what fits in this slot."""

    def price(self, port: int, packet_class: int) -> float:
        """That of one attempt to send one packet."""
        network = self.network
        pool = network.adjacency[self.me][port][1]
        return network.link_prices[pool] * network.sizes[packet_class]

    def toll(self, port: int, packet_class: int) -> float:
        """The price of sending one packet, with its repeats, times `price_weight`."""
        network = self.network
        return network.tolls[network.adjacency[self.me][port][1]] * network.sizes[packet_class]

    def draw(self, port: int) -> int:
        """32 random bits from (seed, slot, link): both ends of a link draw the same."""
        return self.salts[port] * self.turn >> 32 & 0xFFFFFFFF
