"""Packets as a node holds them, their classes, and lists that are kept in order.

A packet carries its own size. `PacketClass.packet` gives it that, and makes every packet that
crosses a link. The size follows from the class and the tag, so it does not travel: messages and
snapshots hold a `FlatPacket`.
"""

from collections.abc import Iterable
from typing import Any, TypeVar

from headrace.core.distributions import Distribution
from headrace.core.messages import FlatPacket, Plan
from headrace.core.queries import RESULT
from headrace.core.recipes import Arrow
from headrace.core.values import Value

DUMMY_TAG = -1
"""Of what the regulator sends in place of a result that it lacks. No other tag is negative."""
FOREVER = 2**62
"""In slots."""
_NEVER = FOREVER
_NO_PLAN = Plan(0, ())
_new_tuple = tuple.__new__


def as_plan(fields: Any) -> Plan:
    """From a plan, or from its fields as they come out of a message."""
    if type(fields) is tuple and len(fields) == 4:
        return _new_tuple(Plan, fields)  # several times quicker than `Plan`
    return fields if type(fields) is Plan else Plan(*fields)


class Ranked:
    """What `insert_in_order` can place."""

    __slots__ = ()

    def precedes(self, other: Any) -> bool:
        raise NotImplementedError


R = TypeVar("R", bound=Ranked)


def insert_in_order(items: list[R], item: R) -> None:
    """After all that it does not precede. Most belong at the end, and cost one comparison."""
    low, high = 0, len(items) - 1
    if high < 0 or not item.precedes(items[high]):
        items.append(item)
        return
    while low < high:
        middle = (low + high) >> 1
        if item.precedes(items[middle]):
            high = middle
        else:
            low = middle + 1
    items.insert(low, item)


class Packet(Ranked):
    """It never changes. The packets of one class sort oldest query first."""

    __slots__ = ("born", "error", "plan", "size", "tag", "value")

    def __init__(
        self, tag: int, born: int, plan: Plan, value: Value, error: str | None = None, size: int = 1
    ) -> None:
        """`error` says why there is no value: an operation failed. `size` is in grains."""
        self.tag, self.born, self.plan = tag, born, plan
        self.value, self.error, self.size = value, error, size

    def __repr__(self) -> str:
        return f"Packet(tag={self.tag}, born={self.born}, value={self.value!r})"

    def __lt__(self, other: "Packet") -> bool:
        return self.precedes(other)

    def __le__(self, other: "Packet") -> bool:
        return not other < self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Packet) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash((self.tag, self.born))

    def __reduce__(self) -> tuple[Any, ...]:
        return Packet, (self.tag, self.born, self.plan, self.value, self.error, self.size)

    def precedes(self, other: Any) -> bool:
        packet: Packet = other
        return self.tag < packet.tag


def flattened(packets: Iterable[Packet]) -> list[FlatPacket]:
    return [FlatPacket(p.tag, p.born, p.plan, p.value, p.error) for p in packets]


def leg_name(arrow: Arrow, sinks: tuple[int, ...]) -> str:
    """Tells the packets of one query apart: by their edge, and copies by what they owe."""
    return arrow.name if len(sinks) >= len(arrow.ends) else f"{arrow.name}/{sinks}"


class PacketClass:
    """Packets that share a queue at each node: the paper's pair (i, n).

    That is an edge of the query's graph, and where it is bound: to a site, or to the destinations
    that its packets still owe.
    """

    def __init__(
        self,
        number: int,
        name: str,
        stream: int,
        arrow: Arrow,
        site: int,
        sinks: tuple[int, ...],
        sizes: Distribution | None = None,
        lifetime: int = 0,
    ) -> None:
        self.number, self.name, self.stream = number, name, stream
        self.edge, self.item, self.is_result = arrow.name, arrow.item, arrow.item == RESULT
        """The item is a source, an inner stage or `RESULT`."""
        self.site = site
        """Where the item will be combined; for a result with one destination, where it was. For
        other outputs it is -1."""
        self.sinks, self.sink = sinks, -1 if sinks[1:] else sinks[0]
        """Where it leaves the network queues. With several `sinks`, it must first be split."""
        self.parts: list[tuple[PacketClass, PacketClass]] = []
        """Each pair of classes into which it can be."""
        self.leg = leg_name(arrow, sinks)
        self.final = len(arrow.ends) > 0
        """Whether it is delivered at its sink. If not, it enters X there."""
        self.size, self.sizes = arrow.size, sizes
        """The mean of its packets, which policies and the bound see; and if they vary, by tag."""
        self.share = float(arrow.share)
        """Of the queries that are sent this way, those that no filter stops before this edge."""
        self.lifetime = lifetime

    def __repr__(self) -> str:
        return f"PacketClass({self.name!r})"

    def packet(self, tag: int, born: int, plan: Plan, value: Value, error: str | None) -> Packet:
        packet = Packet.__new__(Packet)  # compiled, this spares boxing the numbers
        packet.tag, packet.born, packet.plan = tag, born, plan
        packet.value, packet.error, packet.size = value, error, self.size
        if self.sizes is not None and tag >= 0:
            packet.size = self.sizes.draw(tag)
        return packet

    def expiry(self, packet: Packet) -> int:
        """The slot at whose end it is discarded, or `FOREVER`."""
        return packet.born + self.lifetime if self.lifetime and packet.tag >= 0 else _NEVER

    def to_fill(self, count: int, wanted: int) -> int:
        """What to ask of a link on which `count` of the `wanted` packets fit, by their mean size.

        If sizes vary, more may fit, and the node sends those that do.
        """
        return wanted if count and self.sizes is not None else count

    def dummy(self) -> Packet:
        return self.packet(DUMMY_TAG, -1, _NO_PLAN, None, None)

    def revived(self, packets: Iterable[FlatPacket | Packet]) -> list[Packet]:
        """Undoes `flattened`."""
        return [self.packet(p.tag, p.born, p.plan, p.value, p.error) for p in packets]
