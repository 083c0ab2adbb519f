"""What one node loses in a slot, and the voids that keep partners from waiting for it.

A packet is lost to a filter, a full buffer or its deadline. Each node that loses one reports the
query's end, and the books count the first report alone. A filter or a buffer also leaves a *void*
of the same tag, bound for each next stage that has other operands. Like an advert, a void takes no
capacity and crosses any link, a hop in each slot. At that stage it cancels its partners, those that
wait and those still to come. A deadline needs no void, as each partner has the same.
"""

from headrace.core.errands import Errands
from headrace.core.messages import Ended, Loss, Shipment
from headrace.core.packets import Packet, PacketClass, flattened
from headrace.core.view import View


class Losses:
    def __init__(self, view: View, errands: Errands) -> None:
        self._view, self._errands = view, errands
        self.voids: list[tuple[PacketClass, Packet]] = []
        """Those that go on from here in the next slot."""
        self.due: list[tuple[PacketClass, Packet]] = []
        """Those that have reached their site. None is left between two slots."""

        # The slot at hand.
        self.slot = -1
        self.ended: list[Ended] = []
        self.entries: list[tuple[PacketClass, list[Packet], str, str]] = []
        """Each loss, with its reason and the queue that it was in or was refused by."""
        self.early = 0
        """How many of them came with a relocation, before the slot's adverts."""

    def open(self, slot: int) -> None:
        if slot != self.slot:
            self.slot, self.early = slot, 0
            self.ended.clear()
            self.entries.clear()

    def lose(self, kind: PacketClass, packets: list[Packet], reason: Loss, queue: str) -> None:
        self.entries.append((kind, packets, reason, queue))
        for p in packets:
            if p.tag >= 0:
                self.ended.append(Ended(kind.stream, p.tag, p.born, self._view.me, reason=reason))

    def cancel(self, kind: PacketClass, packet: Packet) -> None:
        """An operand whose query has ended already."""
        self.entries.append((kind, [packet], "partner", "X"))

    def leave_void(self, stream: int, lost: str, packet: Packet) -> None:
        """In place of that edge's packet, or of all of that stage's, for the query of `packet`."""
        if packet.tag >= 0:
            for kind in self._errands.siting(stream, packet.plan).joins.get(lost, ()):
                self.hold(kind, kind.packet(packet.tag, packet.born, packet.plan, None, None))

    def hold(self, kind: PacketClass, blank: Packet) -> None:
        (self.due if kind.sink == self._view.me else self.voids).append((kind, blank))

    def forward(self, shipments: list[Shipment]) -> None:
        """Adds a shipment for each of its voids."""
        me, network = self._view.me, self._view.network
        for kind, blank in self.voids:
            hop = network.next_hop(me, kind.sink)
            shipments.append(Shipment(me, hop, kind.number, flattened([blank])))
        self.voids.clear()
