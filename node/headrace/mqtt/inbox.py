"""Holds peers' frames until their round comes: one of each, and none that cannot be true."""

from collections.abc import Callable, Sequence
from functools import partial

from msgspec import Struct

from headrace.core.errors import PeerError
from headrace.core.messages import SILENCE, Parcel
from headrace.core.network import Network
from headrace.core.values import unpack
from headrace.mqtt.contacts import Contacts
from headrace.mqtt.protocol import Frame

HORIZON = 1000
"""No peer is this many slots ahead: the clock grants far fewer at a time."""


class Mail(Struct, gc=False):
    """The frames of one round of one slot, by sender, and what they hold for this worker."""

    lacking: int
    frames: dict[str, Frame] = {}
    parcels: list[Parcel] = []
    """Those that are not empty."""


class Correspondent(Struct):
    """One peer in one round."""

    verify: Callable[[Parcel], None]
    common: bytes | None = None
    parcel: Parcel = SILENCE
    """What `common` was last found to hold. A peer with no news sends the same bytes again."""


class Inbox:
    def __init__(self, network: Network, contacts: Sequence[Contacts], me: str) -> None:
        """`contacts` is by round."""
        self._me, self._rounds = me, [circle.round for circle in contacts]
        self._sources = {
            number: {
                peer: Correspondent(partial(circle.round.verify, network, border))
                for peer, border in circle.senders.items()
            }
            for number, circle in enumerate(contacts)
        }
        self._mail: dict[tuple[int, int], Mail] = {}
        self.place = (0, 0)
        """The slot and round that are open."""

    def put(self, sender: str, frame: Frame) -> bool:
        """Tells whether this was the last frame that the open round lacked."""
        key = frame.slot, frame.round
        if (sources := self._sources.get(frame.round)) is None:
            raise PeerError(f"a slot has no round {frame.round}")
        if (mail := self._mail.get(key)) is None:
            if key < self.place:
                return False
            if not self._rounds[frame.round].is_due(frame.slot):
                raise PeerError(f"slot {frame.slot} has no round {frame.round}")
            if frame.slot > self.place[0] + HORIZON:
                raise PeerError(f"slot {frame.slot} is far ahead of the run")
            mail = self._mail[key] = Mail(len(sources))
        if (source := sources.get(sender)) is None:
            raise PeerError(f"{sender!r:.100} is not a peer")
        if sender in mail.frames:
            return False
        common = frame.common
        if packed := frame.parcels.get(self._me):
            parcel = unpack(packed, Parcel)
            if common:
                parcel = Parcel.joined([unpack(common, Parcel), parcel])
            source.verify(parcel)
        elif common == source.common:
            parcel = source.parcel
        else:
            parcel = unpack(common, Parcel) if common else SILENCE
            source.verify(parcel)
            source.common, source.parcel = common, parcel
        if parcel is not SILENCE:
            mail.parcels.append(parcel)
        mail.frames[sender] = frame
        mail.lacking -= 1
        return not mail.lacking and key == self.place

    def open(self, slot: int, number: int) -> Mail:
        """The mail of this round, which fills as it comes. Earlier frames now count as repeats."""
        key = slot, number
        if key != self.place:
            self._mail.pop(self.place, None)
            self.place = key
        if (mail := self._mail.get(key)) is None:
            mail = self._mail[key] = Mail(len(self._sources[number]))
        return mail

    def first_gap(self, sender: str, last: tuple[int, int]) -> tuple[int, int] | None:
        """The slot and round of the first frame that we lack from this peer, up to its last."""
        for slot in range(self.place[0], min(last[0], self.place[0] + HORIZON) + 1):
            for number, sources in self._sources.items():
                key = slot, number
                is_wanted = sender in sources and self.place <= key <= last
                is_wanted &= self._rounds[number].is_due(slot)
                if is_wanted and not (key in self._mail and sender in self._mail[key].frames):
                    return key
        return None
