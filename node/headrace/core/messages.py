"""What nodes send to one another. All of it is immutable, and travels as msgpack arrays."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Final, Literal, NamedTuple

from msgspec import Meta, Struct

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
    replicas: tuple[int, ...] = ()
    """The node of each source that has several. Without any, each takes its first."""


class FlatPacket(Compact, frozen=True):
    """A `Packet` in a message or a snapshot."""

    tag: int
    born: int
    plan: Plan
    value: Value
    error: str | None = None


class FlatAdvert(Compact, frozen=True, omit_defaults=True):
    """An `Advert` in a message."""

    lengths: tuple[int, ...]
    overload: int
    extra: Value
    waiting: int = 0


class Shipment(Compact, frozen=True):
    """Packets of one class that cross one link in one slot."""

    sender: int
    receiver: int
    packet_class: int
    packets: Sequence[FlatPacket]


class Order(Compact, frozen=True):
    """The dispatcher's word to the sources and sites on one stream's new queries."""

    first_tag: int
    queries: int
    choice: Value
    """What the policy needs to give each tag its plan."""


class Sighting(Compact, frozen=True):
    """Packets at one node, or on their way to it, whose plan has a site that is lost."""

    node: int
    packet_class: int
    tree: int
    sites: tuple[int, ...]
    tags: Sequence[int]


class Relocation(Compact, frozen=True):
    """The dispatcher's word to all nodes on the new plan of one query."""

    stream: int
    tag: int
    tree: int
    sites: tuple[int, ...]


BIDS, WINS, YIELDS = range(3)


class Bid(Compact, frozen=True):
    """A word about one radio link in the contest for the air."""

    link: int
    weight: float
    says: Annotated[int, Meta(ge=BIDS, le=YIELDS)]


DELIVERED: Final = "delivered"
REFUSED: Final = "refused"
Loss = Literal["filter", "buffer", "late"]


class Ended(Compact, frozen=True, order=True, omit_defaults=True):
    """The end of a query, or of several with consecutive tags, in the slot of its tally.

    A query that has several deliveries reports each, and has ended with the last.
    """

    stream: int
    tag: int
    born: int
    node: int | None
    """Where it ended or, if it was delivered, where its result was computed."""
    value: Value = None
    error: str | None = None
    reason: Literal["delivered", "refused", Loss] = "delivered"
    queries: int = 1
    output: str = ""
    """The inner stage whose output was delivered, if it was not the result."""

    @property
    def tags(self) -> range:
        return range(self.tag, self.tag + self.queries)


class Parcel(Compact, frozen=True, omit_defaults=True):
    """What some nodes say to others in one round."""

    adverts: Mapping[int, FlatAdvert] = {}
    shipments: Sequence[Shipment] = ()
    orders: Sequence[Order] = ()
    bids: Mapping[int, Sequence[Bid]] = {}
    """By speaker."""
    sightings: Sequence[Sighting] = ()
    relocations: Sequence[Relocation] = ()
    voids: Sequence[Shipment] = ()
    """See `losses`."""

    def __bool__(self) -> bool:
        usual = self.adverts or self.shipments or self.orders or self.bids
        return bool(usual or self.sightings or self.relocations or self.voids)

    @classmethod
    def joined(cls, parcels: Iterable["Parcel"]) -> "Parcel":
        adverts: dict[int, FlatAdvert] = {}
        shipments: list[Shipment] = []
        orders: list[Order] = []
        bids: dict[int, Sequence[Bid]] = {}
        sightings: list[Sighting] = []
        relocations: list[Relocation] = []
        voids: list[Shipment] = []
        for parcel in parcels:
            adverts.update(parcel.adverts)
            shipments += parcel.shipments
            orders += parcel.orders
            bids |= parcel.bids
            sightings += parcel.sightings
            relocations += parcel.relocations
            voids += parcel.voids
        return cls(adverts, shipments, orders, bids, sightings, relocations, voids)

    def common(self, speakers: Iterable[int]) -> "Parcel":
        """The part that is the same for all who hear these nodes."""
        adverts = {node: self.adverts[node] for node in speakers} if self.adverts else {}
        bids = {n: self.bids[n] for n in speakers if n in self.bids} if self.bids else {}
        return Parcel(adverts, (), self.orders, bids, self.sightings, self.relocations)

    def addressed(self, home_of: Mapping[int, str]) -> dict[str, "Parcel"]:
        """The rest, by the home of the node that it is for."""
        by_home: dict[str, tuple[list[Shipment], list[Shipment]]] = {}
        for field, shipments in enumerate((self.shipments, self.voids)):
            for shipment in shipments:
                by_home.setdefault(home_of[shipment.receiver], ([], []))[field].append(shipment)
        return {
            home: Parcel(shipments=sent, voids=voids) for home, (sent, voids) in by_home.items()
        }


SILENCE = Parcel()
