"""What nodes send to one another. All of it is tuples, which msgpack carries as they are."""

from collections.abc import Sequence
from typing import NamedTuple

from headrace.core.values import Value

make = tuple.__new__
"""`make(Kind, fields)` is a NamedTuple in half the time that its constructor takes."""


class Plan(NamedTuple):
    """How one query is to be computed: the paper's embedding."""

    tree: int
    sites: tuple[int, ...]
    """The node of each stage of that tree; none for plain routing."""
    note: Value = None
    """The policy's own, such as routes. It travels with each packet of the query."""


class Packet(NamedTuple):
    tag: int
    born: int
    plan: Plan
    value: Value
    error: str | None = None
    """Why there is no value: an operation failed."""


DUMMY = Packet(tag=-1, born=-1, plan=Plan(0, ()), value=None)
"""What the regulator sends in place of a result that it lacks. Only its tag is negative."""


class Advert(NamedTuple):
    """A node's state at the start of a slot, as its neighbours and the dispatcher learn it."""

    lengths: tuple[int, ...]
    """Of its network queues, by class (the paper's Q)."""
    overload: int
    """Operations assigned to it beyond what it could do so far (the paper's H)."""
    extra: Value
    """Whatever its policy adds."""


class Shipment(NamedTuple):
    """Packets of one class that cross one link in one slot."""

    sender: int
    receiver: int
    packet_class: int
    packets: Sequence[Packet]


class Order(NamedTuple):
    """The dispatcher's word to the sources and sites on one stream's new queries."""

    first_tag: int
    queries: int
    choice: Value
    """What the policy needs to give each tag its plan."""


class Delivery(NamedTuple):
    stream: int
    tag: int
    born: int
    site: int | None
    value: Value
    error: str | None
