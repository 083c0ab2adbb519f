"""The rounds of messages in one slot, as data. Whoever drives a group knows none of them by name.

    group.begin(arrivals)
    heard = SILENCE
    for step in rounds(network):
        heard = exchange(step.play(group, heard))   # with the other groups, if there are any
    tally = group.finish(heard)

A round's place in the slot is its number in frames and recovery logs.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

from headrace.core.errors import PeerError
from headrace.core.group import Group
from headrace.core.messages import SILENCE, Parcel
from headrace.core.network import Network
from headrace.core.window import Arrivals, Tally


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
    play: Callable[[Group, Parcel], Parcel]
    """From what a group heard from outside in the round before, to what it says in this one."""
    verify: Callable[[Network, Border, Parcel], None]
    """Raises `PeerError` for a parcel that cannot have come across that border."""


def rounds(network: Network) -> Sequence[Round]:
    """Every model has the same two so far. One that needs more gets them here, and only it."""
    return _WIRED


def play_alone(group: Group, arrivals: Arrivals | None) -> Tally:
    """A whole slot of a group that has every node, and so hears nothing from outside."""
    group.begin(arrivals)
    for step in rounds(group.network):
        step.play(group, SILENCE)
    return group.finish(SILENCE)


def _advert_audience(network: Network, node: int) -> list[int]:
    """Its neighbours and, if it is a source or a site, the dispatcher."""
    neighbours = [neighbour for neighbour, _ in network.adjacency[node]]
    return [*neighbours, network.dispatcher] if node in network.coordinated else neighbours


def _packet_audience(network: Network, node: int) -> list[int]:
    """Its neighbours and, for the dispatcher's orders, every source and site."""
    neighbours = [neighbour for neighbour, _ in network.adjacency[node]]
    return [*neighbours, *network.coordinated] if node == network.dispatcher else neighbours


def _verify_adverts(network: Network, border: Border, parcel: Parcel) -> None:
    if parcel.adverts.keys() != border.speakers:
        raise PeerError("its adverts are not those of its sender's nodes")
    for advert in parcel.adverts.values():
        if len(advert.lengths) != len(network.classes):
            raise PeerError("its adverts are not of this run's classes")


def _verify_packets(network: Network, border: Border, parcel: Parcel) -> None:
    for shipment in parcel.shipments:
        ends = shipment.sender, shipment.receiver
        is_link = ends in border.pairs and ends in network.arcs.ends
        if not (is_link and 0 <= shipment.packet_class < len(network.classes)):
            raise PeerError("it has packets for a link or class that its sender has not")


_WIRED = (
    Round("adverts", _advert_audience, Group.advertise, _verify_adverts),
    Round("packets", _packet_audience, Group.decide, _verify_packets),
)
