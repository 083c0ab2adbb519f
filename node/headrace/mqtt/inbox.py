"""Holds peers' frames until their phase comes: one of each, and none that cannot be true."""

from collections.abc import Mapping

from headrace.core.errors import PeerError
from headrace.core.network import Network
from headrace.mqtt.messages import Frame, Phase
from headrace.mqtt.placement import Placement, senders

HORIZON = 1000
"""No peer is this many slots ahead: the clock grants far fewer at a time."""


class Inbox:
    def __init__(self, network: Network, placement: Placement, me: str) -> None:
        self.senders = senders(network, placement, me)
        self._network = network
        self._nodes = {name: set(placement[name]) for name in set().union(*self.senders.values())}
        self._adverts = {name: exported(network, placement, name) for name in self._nodes}
        self._links = {ends for a, b in network.links for ends in ((a, b), (b, a))}
        self._frames: dict[tuple[int, Phase], dict[str, Frame]] = {}
        self._open = (0, Phase.ADVERTS)

    def put(self, sender: str, frame: Frame) -> None:
        key = (frame.slot, frame.phase)
        if key >= self._open:
            self._check(sender, frame)
            self._frames.setdefault(key, {}).setdefault(sender, frame)

    def open(self, slot: int, phase: Phase) -> None:
        """Frames of any earlier phase are repeats from now on."""
        if (slot, phase) != self._open:
            self._frames.pop(self._open, None)
            self._open = (slot, phase)

    def frames(self) -> Mapping[str, Frame]:
        """Those of the open phase, by sender."""
        return self._frames.get(self._open, {})

    def is_complete(self) -> bool:
        return len(self._frames.get(self._open, ())) == len(self.senders[self._open[1]])

    def missing(self) -> frozenset[str]:
        return self.senders[self._open[1]].difference(self.frames())

    def _check(self, sender: str, frame: Frame) -> None:
        if sender not in self.senders[frame.phase]:
            raise PeerError(f"{sender!r:.100} is not a peer")
        if frame.slot > self._open[0] + HORIZON:
            raise PeerError(f"slot {frame.slot} is far ahead of the run")
        classes, nodes = len(self._network.classes), self._nodes[sender]
        if frame.phase is Phase.ADVERTS and frame.adverts.keys() != self._adverts[sender]:
            raise PeerError("its adverts are not those of its sender's nodes")
        for advert in frame.adverts.values():
            if len(advert.lengths) != classes:
                raise PeerError("its adverts are not of this run's classes")
        for origin, receiver, number, _ in frame.shipments:
            if not (
                origin in nodes and (origin, receiver) in self._links and 0 <= number < classes
            ):
                raise PeerError("it has packets for a link or class that its sender has not")


def exported(network: Network, placement: Placement, worker: str) -> set[int]:
    """A worker's nodes whose adverts another worker needs."""
    members = set(placement[worker])
    terms = set() if network.dispatcher in members else members.intersection(network.coordinated)
    return terms | {m for m in members if any(n not in members for n, _ in network.adjacency[m])}
