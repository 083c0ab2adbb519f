"""What a node shows its policy: its queues, its links and the slot."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from math import inf
from typing import Protocol

from headrace.core.adverts import Advert
from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.core.packets import Packet, PacketClass
from headrace.core.randomness import Dice, tie_break
from headrace.core.wires import Arc

_ANY_NUMBER = 2**62
"""More packets than any link carries."""


class Queue(Protocol):
    """A new queue that is extended with the packets of an old one must behave as the old one did:
    that is how a node recovers."""

    def extend(self, packets: Iterable[Packet], /) -> None: ...

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        """Gives up to `count` packets to be sent to `neighbour`, and removes exactly those."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Packet]: ...


class Fifo(list[Packet]):
    """First in, first out: a `Queue` for plug-ins to build on."""

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        packets = self[:count]
        del self[:count]
        return packets


class View:
    """What a node knows at the start of a slot. The node keeps it current; a policy only reads."""

    def __init__(self, network: Network, me: int, arcs: Mapping[tuple[int, int], Arc]) -> None:
        self.network, self.me, self.conditions = network, me, network.initial
        self.classes, self.largest_size, names = (
            network.classes,
            network.largest_size,
            network.names,
        )
        self.least_size, self.size_ranges = network.least_size, network.size_ranges
        self.unit = network.grains.size
        """The size of the paper's packets, in grains."""
        self.neighbours = [neighbour for neighbour, _ in network.adjacency[me]]
        """By port, as are `capacities`, `shared` and the adverts that `route` is given."""
        self.capacities = [0] * len(self.neighbours)
        """The size that each link can still carry in this slot, in grains."""
        self.shared = network.arcs.shared(me)
        """Whether both directions of the link draw on that capacity."""
        self.outgoing = [arcs[me, other] for other in self.neighbours]
        self.incoming = [arcs[other, me] for other in self.neighbours]
        ends = [sorted([names[me], names[other]]) for other in self.neighbours]
        self.salts = [Dice(network.model.seed, "tie", *pair).key for pair in ends]
        self.tolls = self._tolls()
        """For each grain."""
        self.radio: dict[int, float] = {}
        """By port, of the radio links that work: the size that one gets across, on average, if it
        is active in this slot."""
        self.queues: list[Queue] = []
        """By class, as is `lengths`."""
        self.lengths = [0] * len(self.classes)
        self.advert: Advert = network.empty_advert
        """Its public one, which may be late."""
        self.slot, self.turn = 0, 1
        """`turn` is the slot's random odd number, the same at every node."""
        self.counted: dict[str, float] = {}
        """What `Policy.count` has added up in this slot."""
        self.steered: Mapping[int, int] = {}
        """At the dispatcher, by stream: the site that a `Steered` policy wants for new queries."""
        self.overdue: Collection[int] = ()
        """At the dispatcher: the streams whose new queries are a backlog, not to be refused."""
        self.copies: Mapping[int, Sequence[int]] = {}
        """At the dispatcher, by stream with `copies`: the one that each new query comes from."""
        self.has_failures = bool(self.conditions.failed)
        """Whether any arc of the network is without capacity."""
        self._hops: dict[int, Sequence[float]] = {}

    def follow(self, conditions: Conditions) -> None:
        self.conditions, self.has_failures, self._hops = conditions, bool(conditions.failed), {}
        self.tolls = self._tolls()

    def _tolls(self) -> list[float]:
        by_pool = self.network.tolls(self.conditions)
        return [by_pool[pool] for _, pool in self.network.adjacency[self.me]]

    def price(self, port: int, packet_class: int) -> float:
        """That of one attempt to send one packet."""
        return self.outgoing[port].wire.price * self.classes[packet_class].size

    def toll(self, port: int, packet_class: int) -> float:
        """The price of sending one packet, with its repeats, times `price_weight`."""
        return self.tolls[port] * self.classes[packet_class].size

    def draw(self, port: int) -> int:
        """32 random bits from (seed, slot, link): both ends of a link draw the same."""
        return tie_break(self.salts[port], self.turn)

    def budget(self) -> "Budget":
        """A new one, on which to try out what fits in this slot."""
        return Budget(self)

    def has_path(self, node: int, kind: PacketClass) -> bool:
        """Whether working links lead from there to each of the class's sinks."""
        if kind.number not in self._hops:
            self._hops[kind.number] = self.conditions.farthest(kind.sinks)
        return self._hops[kind.number][node] < inf


class Budget:
    """What a node can still send on each of its ports in one slot.

    A packet fits if any capacity is left when its turn comes, whatever it will then cost. Each
    counts at the mean size of its class.
    """

    def __init__(self, view: View) -> None:
        self._view = view
        self._rooms = self._view.capacities.copy()
        self._started: dict[tuple[Arc, int], int] | None = None
        """By class, on arcs with loss."""

    def take(self, port: int, packet_class: int, wanted: int) -> int:
        """Books as many of this node's packets as fit, and gives their number."""
        return self.book(port, True, packet_class, min(wanted, _ANY_NUMBER))

    def concede(self, port: int, packet_class: int, wanted: int) -> int:
        """The same for the neighbour's packets. On a pool of their own they cost us nothing."""
        return self.book(port, False, packet_class, min(wanted, _ANY_NUMBER))

    def book(self, port: int, is_ours: bool, number: int, wanted: int) -> int:
        if not (is_ours or self._view.shared[port]):
            return wanted
        arc = self._view.outgoing[port] if is_ours else self._view.incoming[port]
        kind, slot, room = self._view.classes[number], self._view.slot, self._rooms[port]
        first = self._started.get((arc, number), 0) if self._started else 0
        count = arc.fitting(kind, slot, first, wanted, room)
        self._rooms[port] = room - arc.cost(kind, slot, first, count)
        if arc.wire.loss:
            self._started = self._started or {}
            self._started[arc, number] = first + count
        return count
