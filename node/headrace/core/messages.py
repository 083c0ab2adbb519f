"""What nodes send to one another. All of it is immutable, and travels as msgpack arrays."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

from headrace.core.values import Value


class Compact(Struct, frozen=True, array_like=True, gc=False):
    """For what is made by the hundred in each slot: quicker than a tuple to make, read and pack."""


class Plan(NamedTuple):
    """How one query is to be computed: the paper's embedding."""

    tree: int
    sites: tuple[int, ...]
    """The node of each stage of that tree; none for plain routing."""
    note: Value = None
    """The policy's own, such as routes. It travels with each packet of the query."""


class Packet(Compact, frozen=True, order=True):
    """The packets of one class sort oldest query first."""

    tag: int
    born: int
    plan: Plan
    value: Value
    error: str | None = None
    """Why there is no value: an operation failed."""


DUMMY = Packet(tag=-1, born=-1, plan=Plan(0, ()), value=None)
"""What the regulator sends in place of a result that it lacks. Only its tag is negative."""


class Advert(Compact, frozen=True):
    """A node's state at the start of a slot, as its neighbours and the dispatcher learn it."""

    lengths: tuple[int, ...]
    """Of its network queues, by class (the paper's Q)."""
    overload: int
    """Operations assigned to it beyond what it could do so far (the paper's H)."""
    extra: Value
    """Whatever its policy adds."""


class Shipment(Compact, frozen=True):
    """Packets of one class that cross one link in one slot."""

    sender: int
    receiver: int
    packet_class: int
    packets: Sequence[Packet]


class Order(Compact, frozen=True):
    """The dispatcher's word to the sources and sites on one stream's new queries."""

    first_tag: int
    queries: int
    choice: Value
    """What the policy needs to give each tag its plan."""


class Delivery(Compact, frozen=True, order=True):
    stream: int
    tag: int
    born: int
    site: int | None
    value: Value
    error: str | None
