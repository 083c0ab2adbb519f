"""Holds peers' frames until their phase comes: one of each, and none that cannot be true."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from msgspec import Struct

from headrace.core.errors import PeerError
from headrace.core.messages import Advert, Order, Shipment
from headrace.core.network import Network
from headrace.core.packing import unpack
from headrace.mqtt.messages import Frame, Parcel, Phase
from headrace.mqtt.placement import Placement, exported, senders

HORIZON = 1000
"""No peer is this many slots ahead: the clock grants far fewer at a time."""
_ADVERTS, _NOTHING = Phase.ADVERTS, Parcel()


class Mail(Struct):
    """The frames of one phase of one slot, by sender, and what they hold for this worker."""

    frames: dict[str, Frame] = {}
    adverts: dict[int, Advert] = {}
    shipments: list[Shipment] = []
    orders: list[Order] = []


class Inbox:
    def __init__(self, network: Network, placement: Placement, me: str) -> None:
        self.senders = senders(network, placement, me)
        self._me, self._classes = me, range(len(network.classes))
        peers = set[str]().union(*self.senders.values())
        self._exported = {peer: exported(network, placement, peer) for peer in peers}
        inward = {(n, node) for node in placement[me] for n, _ in network.adjacency[node]}
        self._links = {p: {ends for ends in inward if ends[0] in self._exported[p]} for p in peers}
        self._mail: dict[tuple[int, Phase], Mail] = defaultdict(Mail)
        self._open = (0, Phase.ADVERTS)

    def put(self, sender: str, frame: Frame) -> bool:
        """Tells whether this was the last frame that the open phase lacked."""
        slot, phase = frame.slot, frame.phase
        key, expected = (slot, phase), self.senders[phase]
        if key < self._open:
            return False
        if sender not in expected:
            raise PeerError(f"{sender!r:.100} is not a peer")
        if slot > self._open[0] + HORIZON:
            raise PeerError(f"slot {slot} is far ahead of the run")
        mail = self._mail[key]
        if sender in mail.frames:
            return False
        shared = unpack(frame.common, Parcel) if frame.common else _NOTHING
        if phase is _ADVERTS:
            mail.adverts |= self._adverts(sender, shared)
        else:
            if own := frame.parcels.get(self._me):
                mail.shipments += self._shipments(sender, unpack(own, Parcel))
            mail.orders += shared.orders
        mail.frames[sender] = frame
        return len(mail.frames) == len(expected) and key == self._open

    def open(self, slot: int, phase: Phase) -> Mail:
        """The mail of this phase, which fills as it comes. Earlier frames are repeats from now."""
        if (slot, phase) != self._open:
            self._mail.pop(self._open, None)
            self._open = (slot, phase)
        return self._mail[self._open]

    def missing(self) -> frozenset[str]:
        return self.senders[self._open[1]].difference(self._mail[self._open].frames)

    def _adverts(self, sender: str, parcel: Parcel) -> Mapping[int, Advert]:
        adverts = parcel.adverts
        if adverts.keys() != self._exported[sender]:
            raise PeerError("its adverts are not those of its sender's nodes")
        for advert in adverts.values():
            if len(advert.lengths) != len(self._classes):
                raise PeerError("its adverts are not of this run's classes")
        return adverts

    def _shipments(self, sender: str, parcel: Parcel) -> Sequence[Shipment]:
        shipments, links = parcel.shipments, self._links[sender]
        for s in shipments:
            if (s.sender, s.receiver) not in links or s.packet_class not in self._classes:
                raise PeerError("it has packets for a link or class that its sender has not")
        return shipments
