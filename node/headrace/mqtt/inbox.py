"""Holds peers' frames until their round comes: one of each, and none that cannot be true."""

from collections import defaultdict
from collections.abc import Sequence

from msgspec import Struct

from headrace.core.errors import PeerError
from headrace.core.messages import SILENCE, Parcel
from headrace.core.network import Network
from headrace.core.values import unpack
from headrace.mqtt.placement import Contacts
from headrace.mqtt.protocol import Frame

HORIZON = 1000
"""No peer is this many slots ahead: the clock grants far fewer at a time."""


class Mail(Struct):
    """The frames of one round of one slot, by sender, and what they hold for this worker."""

    frames: dict[str, Frame] = {}
    parcels: list[Parcel] = []


class Inbox:
    def __init__(self, network: Network, contacts: Sequence[Contacts], me: str) -> None:
        """`contacts` is by round."""
        self._network, self._contacts, self._me = network, contacts, me
        self._mail: dict[tuple[int, int], Mail] = defaultdict(Mail)
        self.place = (0, 0)
        """The slot and round that are open."""

    def put(self, sender: str, frame: Frame) -> bool:
        """Tells whether this was the last frame that the open round lacked."""
        key = slot, number = frame.slot, frame.round
        if not 0 <= number < len(self._contacts):
            raise PeerError(f"a slot has no round {number}")
        if key < self.place:
            return False
        contacts = self._contacts[number]
        if sender not in contacts.senders:
            raise PeerError(f"{sender!r:.100} is not a peer")
        if slot > self.place[0] + HORIZON:
            raise PeerError(f"slot {slot} is far ahead of the run")
        mail = self._mail[key]
        if sender in mail.frames:
            return False
        parcel = unpack(frame.common, Parcel) if frame.common else SILENCE
        if packed := frame.parcels.get(self._me):
            own = unpack(packed, Parcel)
            parcel = own if parcel is SILENCE else Parcel.joined([parcel, own])
        contacts.round.verify(self._network, contacts.senders[sender], parcel)
        mail.parcels.append(parcel)
        mail.frames[sender] = frame
        return len(mail.frames) == len(contacts.senders) and key == self.place

    def open(self, slot: int, number: int) -> Mail:
        """The mail of this round, which fills as it comes. Earlier frames now count as repeats."""
        if (slot, number) != self.place:
            self._mail.pop(self.place, None)
            self.place = (slot, number)
        return self._mail[self.place]

    def first_gap(self, sender: str, last: tuple[int, int]) -> tuple[int, int] | None:
        """The slot and round of the first frame that we lack from this peer, up to its last."""
        for slot in range(self.place[0], min(last[0], self.place[0] + HORIZON) + 1):
            for number, contacts in enumerate(self._contacts):
                key = slot, number
                is_wanted = sender in contacts.senders and self.place <= key <= last
                if is_wanted and not (key in self._mail and sender in self._mail[key].frames):
                    return key
        return None
