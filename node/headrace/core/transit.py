"""The links of a group's nodes, and the packets that are under way on them to those nodes.

A packet is handed to the receiver's group in the slot of its start, and is held there until it
lands. So no message is ever in flight between two slots, and a node may sleep while packets come.
"""

from collections.abc import Collection, Iterable, Sequence
from operator import attrgetter

from headrace.core.conditions import Conditions
from headrace.core.errors import PolicyError
from headrace.core.grains import in_units
from headrace.core.messages import Shipment
from headrace.core.network import Network
from headrace.core.packets import flattened
from headrace.core.policy_checks import refused
from headrace.core.relocation import Relabeller
from headrace.core.window import SavedTransit
from headrace.core.wires import UNFINISHED, Arc, Passage, Wire

by_sender, _by_pool = attrgetter("arc.sender"), attrgetter("pool")


class Transit:
    def __init__(self, network: Network, members: Collection[int]) -> None:
        self._network, self._classes = network, network.classes
        self.wires: dict[int, Wire] = {}
        """By pool."""
        self.arcs: dict[tuple[int, int], Arc] = {}
        """By sender and receiver."""
        leaving, entering = network.arcs.leaving, network.arcs.entering
        ways = {(me, other, pool) for me in members for other, pool in leaving[me]}
        ways |= {(other, me, pool) for me in members for other, pool in entering[me]}
        for sender, receiver, pool in sorted(ways):
            if pool not in self.wires:
                self.wires[pool] = Wire(network, pool)
            arc = self.arcs[sender, receiver] = Arc(network, self.wires[pool], sender, receiver)
            arc.ends_here = receiver in members
            arc.wire.arcs.append(arc)
        self._conditions = network.initial
        self._unsettled: list[Wire] = []
        """The wired links whose room in the next slot may differ from that in this one."""
        self.flying: dict[int, list[Passage]] = {}
        """What has fully left for a member, by the slot in which it lands."""
        self.held = 0
        """The packets that are under way to members."""

        # The slot at hand.
        self.slot = -1
        self.started: list[Passage] = []

    def follow(self, conditions: Conditions) -> None:
        """Takes up new capacities, before a slot is opened."""
        self._conditions = conditions
        for wire in self.wires.values():
            wire.follow(conditions)
        self._unsettled = [wire for wire in self.wires.values() if not wire.is_radio]

    def open(self, slot: int) -> None:
        """Begins a slot on the wired links. A radio link is served once it has won the air, and an
        idle one that fades once anyone looks at it."""
        if slot == self.slot:
            return
        self.slot = slot
        if self._unsettled:
            wires, self._unsettled = self._unsettled, []
            if len(wires) > 1:
                wires.sort(key=_by_pool)
            for wire in wires:
                self.serve(wire)

    def serve(self, wire: Wire) -> None:
        """A begun packet goes on, and the senders get the capacity that it leaves."""
        if wire.served == self.slot:
            return
        wire.served = self.slot
        level = wire.level_in(self.slot)
        room = level - wire.owed
        if wire.owed:
            if not wire.is_radio:
                self._unsettled.append(wire)
            if level:
                wire.owed, lands = max(0, -room), wire.landing(self.slot)
                while wire.begun and wire.begun[0].behind >= wire.owed:
                    self._fly(wire.begun.pop(0), lands)
        wire.offer(max(0, room))

    def take_in(self, shipments: Sequence[Shipment]) -> None:
        """What other groups have started for members in this slot."""
        for shipment in shipments:
            arc = self.arcs[shipment.sender, shipment.receiver]
            kind = self._classes[shipment.packet_class]
            if not arc.wire.is_radio:
                self.serve(arc.wire)
            self.started.append(arc.start(kind, self.slot, kind.revived(shipment.packets)))
        self.started.sort(key=by_sender)

    def leaving(self) -> list[Shipment]:
        """What members have started for other groups."""
        return [_shipment(passage) for passage in self.started if not passage.arc.ends_here]

    def landing(self) -> list[Passage] | None:
        """Takes out what was started in earlier slots, and arrives in this one."""
        landed = self.flying.pop(self.slot, None) if self.flying else None
        if landed is not None:
            for passage in landed:
                self.held -= len(passage.packets)
        return landed

    def close(self, passage: Passage) -> bool:
        """Once all of the slot's packets have started: whether these arrive at a member in it."""
        arc = passage.arc
        wire = arc.wire
        if wire.load > wire.room:
            if not wire.overrun():
                raise self.overused(arc, 0)
            self.held += len(wire.begun)
            if not wire.is_radio:
                self._unsettled.append(wire)
        wire.load = arc.used = 0
        arc.last = passage.earlier = None
        if not arc.ends_here:
            return False
        if passage.lands > self.slot and passage.packets:
            self._fly(passage, passage.lands)
            self.held += len(passage.packets)
            return False
        arc.spare = passage
        return len(passage.packets) > 0

    def overused(self, arc: Arc, more: int) -> PolicyError:
        """The error for a link that cannot start what it was given, and `more` packets."""
        network, wire = self._network, arc.wire
        other = arc.sender if arc.capacities is None else arc.receiver
        for way in wire.arcs:
            more += way.started(None)
        room = in_units(wire.room, network.grains.size)
        link = f"the link with {network.names[other]}"
        return refused(f"{more} packets on {link}, which carries {room} in this slot")

    def is_moving(self) -> bool:
        """Whether a packet is sure to arrive."""
        if not self.held or self.flying:
            return self.held > 0
        capacity = self._conditions.capacity
        for wire in self.wires.values():  # noqa: SIM110 (a generator is slow)
            if wire.begun and capacity[wire.pool]:
                return True
        return False

    def under_way(self) -> list[Passage]:
        begun = [passage for wire in self.wires.values() for passage in wire.begun]
        return begun + [passage for slot in sorted(self.flying) for passage in self.flying[slot]]

    def relabel(self, relabellers: dict[int, Relabeller]) -> None:
        """Of the packets that are under way, with each receiver's own."""
        for wire in self.wires.values():
            wire.begun = self._relabelled(wire.begun, relabellers)
        for slot in sorted(self.flying):
            self.flying[slot] = self._relabelled(self.flying[slot], relabellers)

    def save(self) -> dict[int, SavedTransit]:
        """By node, for those with anything under way on their links."""
        saved: dict[int, SavedTransit] = {}
        for wire in self.wires.values():
            for end in (wire.arcs[0].sender, wire.arcs[0].receiver):
                if wire.owed:
                    _of_node(saved, end).owed[wire.pool] = wire.owed
                if wire.horizon > self.slot:
                    _of_node(saved, end).horizons[wire.pool] = wire.horizon
            for passage in wire.begun:
                own = _of_node(saved, passage.arc.receiver)
                if passage.behind:
                    own.ahead.setdefault(wire.pool, []).append((_shipment(passage), passage.behind))
                else:
                    own.begun[wire.pool] = _shipment(passage)
        for slot in sorted(self.flying):
            for passage in self.flying[slot]:
                flying = _of_node(saved, passage.arc.receiver).flying
                flying.setdefault(slot, []).append(_shipment(passage))
        return saved

    def restore(self, saved: SavedTransit) -> None:
        """Takes up what one member has saved."""
        for pool, owed in saved.owed.items():
            self.wires[pool].owed = owed
        for pool, horizon in saved.horizons.items():
            self.wires[pool].horizon = horizon
        for pool, shipment, behind in saved.unfinished():
            passage, wire = self._revived(shipment), self.wires[pool]
            passage.behind, place = behind, 0
            while place < len(wire.begun) and wire.begun[place].behind > behind:
                place += 1
            wire.begun.insert(place, passage)
        for slot, landing in saved.flying.items():
            for shipment in landing:
                self._fly(self._revived(shipment), slot)

    def _fly(self, passage: Passage, lands: int) -> None:
        if lands in self.flying:
            self.flying[lands].append(passage)
        else:
            self.flying[lands] = [passage]

    def _revived(self, shipment: Shipment) -> Passage:
        arc = self.arcs[shipment.sender, shipment.receiver]
        kind = self._classes[shipment.packet_class]
        self.held += len(shipment.packets)
        return arc.passage(kind, kind.revived(shipment.packets), UNFINISHED)

    def _relabelled(
        self, passages: Iterable[Passage], relabellers: dict[int, Relabeller]
    ) -> list[Passage]:
        parts = []
        for passage in passages:
            relabel = relabellers[passage.arc.receiver]
            for number, packets in relabel(passage.kind.number, passage.packets).items():
                part = passage.arc.passage(self._classes[number], packets, passage.lands)
                part.behind = passage.behind
                parts.append(part)
        return parts


def _shipment(passage: Passage) -> Shipment:
    arc = passage.arc
    return Shipment(arc.sender, arc.receiver, passage.kind.number, flattened(passage.packets))


def _of_node(saved: dict[int, SavedTransit], node: int) -> SavedTransit:
    return saved.setdefault(node, SavedTransit({}, {}, {}, {}, {}))
