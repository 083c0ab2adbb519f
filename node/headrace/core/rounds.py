"""The rounds of messages in one slot, as data. Whoever drives a group knows none of them by name.

    group.begin(arrivals)
    heard = SILENCE
    for step in rounds(network, group.relocates):
        step.play(group, heard)
        heard = exchange(step.said(group))   # with the other groups, if there are any
    tally = group.finish(heard)

A round's place in the slot is its number in frames and recovery logs.

To add a round, add a `Round` to what `rounds` gives. Since its place is stored, do so only for the
models that need it. A new kind of message is a field of `Parcel`. Topics, placement, recovery and
the test driver all follow from that list.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from math import inf

from headrace.core.errors import PeerError
from headrace.core.group import Group
from headrace.core.messages import Parcel
from headrace.core.network import Network


@dataclass(frozen=True)
class Border:
    """Where one round crosses from another group into ours."""

    speakers: Collection[int]
    """The other group's nodes that any node outside it hears."""
    pairs: Collection[tuple[int, int]]
    """Each of its nodes with each of ours that hears it."""


@dataclass(frozen=True)
class Round:
    name: str
    audience: Callable[[Network, int], Iterable[int]]
    """The nodes that wait to hear a given node."""
    play: Callable[[Group, Parcel], None]
    """Is given what a group heard from outside in the round before."""
    said: Callable[[Group], Parcel]
    """What the group then says to others."""
    verify: Callable[[Network, Border, Parcel], None]
    """Raises `PeerError` for a parcel that cannot have come across that border."""
    slots: Collection[int] | None = None
    """If nothing is ever said in it but in these, no other slot need wait for it."""

    def is_due(self, slot: int) -> bool:
        return self.slots is None or slot in self.slots


@lru_cache(maxsize=4)
def rounds(network: Network, relocates: bool = False) -> Sequence[Round]:
    """Only a group that `relocates` has two rounds before the adverts, and only a network with
    radio has the contest for the air after them."""
    events = network.event_slots
    relocation = (
        Round(
            "packets,sightings",
            _to_dispatcher,
            Group.sight,
            Group.said_sightings,
            _verify_sightings,
            events,
        ),
        Round(
            "packets,relocations",
            _from_dispatcher,
            Group.relocate,
            Group.said_relocations,
            _verify_sites,
            events,
        ),
    )
    contest = (
        Round(
            f"bids-{exchange + 1}",
            partial(_bid_audience, exchange),
            Group.contend if exchange else Group.bid,
            Group.said_bids,
            _verify_bids,
        )
        for exchange in range(max((channel.exchanges for channel in network.channels), default=0))
    )
    return *relocation * relocates, _ADVERTS, *contest, _PACKETS


def _to_dispatcher(network: Network, node: int) -> list[int]:
    return [network.dispatcher]


def _from_dispatcher(network: Network, node: int) -> range:
    return range(len(network.names) * (node == network.dispatcher))


def _advert_audience(network: Network, node: int) -> list[int]:
    """Its neighbours and, if it reports to it, the dispatcher."""
    neighbours = [neighbour for neighbour, _ in network.adjacency[node]]
    return [*neighbours, network.dispatcher] if node in network.reporting else neighbours


def _packet_audience(network: Network, node: int) -> list[int]:
    """Its neighbours and, for the dispatcher's orders, every source and site."""
    neighbours = [neighbour for neighbour, _ in network.adjacency[node]]
    return [*neighbours, *network.coordinated] if node == network.dispatcher else neighbours


def _bid_audience(exchange: int, network: Network, node: int) -> set[int]:
    """The ends of rival links. A central scheduler hears every bid, and answers every node."""
    audience: set[int] = set()
    for channel in network.channels:
        if exchange >= channel.exchanges:
            continue
        if not channel.is_central:
            audience |= channel.rival_ends(node)
        elif exchange == 0 and node in channel.neighbours:
            audience.update(channel.neighbours[node], [network.dispatcher])
        elif exchange == 1 and node == network.dispatcher:
            audience.update(channel.neighbours)
    return audience - {node}


def _verify_sightings(network: Network, border: Border, parcel: Parcel) -> None:
    for seen in parcel.sightings:
        if seen.node not in border.speakers or not 0 <= seen.packet_class < len(network.classes):
            raise PeerError("it has packets of a node or class that its sender has not")


def _verify_sites(network: Network, border: Border, parcel: Parcel) -> None:
    for moved in parcel.relocations:
        is_stream = 0 <= moved.stream < len(network.sites)
        is_tree = is_stream and 0 <= moved.tree < len(network.recipes[moved.stream].trees)
        if not (is_tree and all(site in network.sites[moved.stream] for site in moved.sites)):
            raise PeerError("it gives a query a tree or a site that its stream has not")


def _verify_bids(network: Network, border: Border, parcel: Parcel) -> None:
    for speaker, bids in parcel.bids.items():
        if speaker not in border.speakers:
            raise PeerError("its bids are not those of its sender's nodes")
        for bid in bids:
            if (channel := network.channel_of.get(bid.link)) is None or not 0 < bid.weight < inf:
                raise PeerError("it has a bid that is not a weight for a radio link")
            is_umpire = channel.is_central and speaker == network.dispatcher
            if not (is_umpire or speaker in channel.ends[bid.link]):
                raise PeerError("it has a bid for a link that its speaker has not")


def _verify_adverts(network: Network, border: Border, parcel: Parcel) -> None:
    if parcel.adverts.keys() != border.speakers:
        raise PeerError("its adverts are not those of its sender's nodes")
    for advert in parcel.adverts.values():
        if len(advert.lengths) != len(network.classes):
            raise PeerError("its adverts are not of this run's classes")


def _verify_packets(network: Network, border: Border, parcel: Parcel) -> None:
    for shipment in (*parcel.shipments, *parcel.voids):
        ends = shipment.sender, shipment.receiver
        is_link = ends in border.pairs and ends in network.arcs.ends
        if not (is_link and 0 <= shipment.packet_class < len(network.classes)):
            raise PeerError("it has packets for a link or class that its sender has not")


_ADVERTS = Round("adverts", _advert_audience, Group.advertise, Group.said_adverts, _verify_adverts)
_PACKETS = Round("packets", _packet_audience, Group.decide, Group.said_packets, _verify_packets)
