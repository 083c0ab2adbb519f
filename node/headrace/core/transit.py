"""One node's links, where packets have sizes, take time or must be repeated.

A link starts a packet while it has capacity left in the slot, and finishes it before the next. The
packet is handed to the receiver in the slot of its start, and the receiver holds it until it lands.
Levels and attempts follow from the seed, so both ends work out the same from the slot's shipments,
and no message is ever in flight between two slots.
"""

from collections.abc import Iterator, Sequence
from itertools import count, islice
from math import inf
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from headrace.core.links import Budget
from headrace.core.messages import Shipment
from headrace.core.policy_checks import refused
from headrace.core.randomness import Dice
from headrace.core.relocation import Relabeller
from headrace.core.view import View
from headrace.core.window import SavedTransit

_DRAWS_PER_SLOT = 2**24
"""More than the packets of one class that a link can start in a slot."""
_sender = attrgetter("sender")


class Passage(NamedTuple):
    """Packets that a link has started in this slot."""

    shipment: Shipment
    attempts: Sequence[int]
    """For each packet, or none on a link without loss."""
    lands: int | None
    """The slot at whose end they arrive. None for a packet that the slot did not finish."""


class Transit:
    def __init__(self, view: View, carried: list[float]) -> None:
        """It adds the size that the node starts on each port to `carried`."""
        self._view, self._arcs, self._carried = view, view.network.arcs, carried
        self._ports = {pool: port for port, (_, pool) in enumerate(self._arcs.leaving[view.me])}
        self._pools = {(view.me, other): pool for other, pool in self._arcs.leaving[view.me]}
        self._pools |= {(other, view.me): pool for other, pool in self._arcs.entering[view.me]}
        self._wires = {pool for pool in self._pools.values() if pool not in view.network.channel_of}
        self._dice: dict[tuple[int, int, int], Dice] = {}

        self.owed: dict[int, int] = {}
        """By pool: what is still to be sent of the packet that it has begun."""
        self._begun: dict[int, Shipment] = {}
        """By pool: that packet, if it is for this node."""
        self._flying: dict[int, list[Shipment]] = {}
        """What has fully left for this node, by the slot in which it lands."""
        self.held = 0
        """The packets that are under way to this node."""

        # The slot at hand.
        self._room: dict[int, int] = {}
        self._capacities: list[int] = []
        self._unsettled: set[int] = set()
        """The pools whose room in the next slot may differ from that in this one."""
        self._fading: set[int] = set()
        self.departures: list[Passage] = []
        self.landed: Sequence[Shipment] = ()
        """What was started in an earlier slot, and has arrived in this one."""

    def meet_conditions(self, capacities: list[int]) -> None:
        """`capacities` is the list that the view shows."""
        self._capacities = capacities
        self._unsettled = set(self._wires)
        self._fading = self._unsettled & self._view.conditions.faders.keys()

    def open(self) -> None:
        """Begins a slot on the wired links. A radio link is served once it has won the air."""
        if self._unsettled or self.owed:
            busy = self._wires.intersection(self.owed)
            pools, self._unsettled = self._unsettled | busy, self._fading | busy
            for pool in sorted(pools):
                self.serve(pool)

    def serve(self, pool: int) -> None:
        """A begun packet goes on, and the view gets the capacity that it leaves."""
        view, owed = self._view, self.owed
        room = view.conditions.level(pool, view.slot) - owed.get(pool, 0)
        if room < 0:
            owed[pool], room = -room, 0
        elif pool in owed:
            self._finish(pool, view.slot)
        self._room[pool] = room
        if pool in self._ports:
            self._capacities[self._ports[pool]] = room

    def close(self, sent: Sequence[Shipment], received: Sequence[Shipment]) -> Sequence[Shipment]:
        """Ends a slot. Gives what arrives in it, in order of sender."""
        view = self._view
        self.landed, self.departures = self._flying.pop(view.slot, ()), []
        if not (sent or received or self.landed):
            return ()
        arrived, departures = list(self.landed), self.departures
        for shipment, passages in zip(
            (*sent, *received), self._passages(sent, received), strict=True
        ):
            if shipment.sender == view.me:
                departures += passages
                continue
            self.held += len(shipment.packets)
            for part, _, lands in passages:
                if lands is None:
                    self._begun[self._pools[part.sender, view.me]] = part
                elif lands == view.slot:
                    arrived.append(part)
                else:
                    self._flying.setdefault(lands, []).append(part)
        for shipment in arrived:
            self.held -= len(shipment.packets)
        arrived.sort(key=_sender)
        return arrived

    def quiet_slots(self, slot: int) -> float:
        """How many slots, from this one on, will pass with no arrival and at a known pace."""
        conditions, first = self._view.conditions, min(self._flying) if self._flying else inf
        for pool, owed in self.owed.items():
            if pool in conditions.faders or pool not in self._wires:
                return 0
            if pool in self._begun and (level := conditions.capacity[pool]):
                first = min(first, slot + (owed - 1) // level + self._arcs.latency[pool])
        return first - slot

    def pass_quietly(self, slot: int, slots: int) -> None:
        """The begun packets go on for so many slots, from that one on."""
        capacity, ends = self._view.conditions.capacity, []
        for pool, owed in self.owed.items():
            if owed > slots * (level := int(capacity[pool])):
                self.owed[pool] = owed - slots * level
            else:
                ends.append((slot + (owed - 1) // level, pool))
        for last, pool in sorted(ends):
            self._unsettled.add(pool)
            self._finish(pool, last)

    def is_moving(self) -> bool:
        """Whether a packet has just arrived, or is sure to."""
        capacity = self._view.conditions.capacity
        return bool(self.landed or self._flying) or any(capacity[pool] for pool in self._begun)

    def unsent(self) -> dict[int, int]:
        """By pool: what is still to be sent of a packet for this node."""
        return {pool: self.owed[pool] for pool in self._begun}

    def budget(self) -> Budget:
        return _SizedBudget(self._view, self)

    def attempts(self, sender: int, receiver: int, number: int, first: int) -> Iterator[int] | None:
        """Of this slot's packets of one class on an arc, from the `first` on. None without loss.

        They go by a packet's place in its class, so one that is not sent changes no other class.
        """
        if not (loss := self._arcs.loss[self._pools[sender, receiver]]):
            return None
        if (dice := self._dice.get((sender, receiver, number))) is None:
            network = self._view.network
            purpose = network.names[sender], network.names[receiver], network.classes[number].name
            dice = self._dice[sender, receiver, number] = Dice(network.model.seed, "loss", *purpose)
        places = count(self._view.slot * _DRAWS_PER_SLOT + first)
        return (_geometric(1 - dice.uniform(place), loss) for place in places)

    def relabel(self, relabel: Relabeller) -> None:
        """Of the packets that are under way to this node."""

        def parts(shipment: Shipment) -> Iterator[Shipment]:
            for number, packets in relabel(shipment.packet_class, shipment.packets).items():
                yield replace(shipment, packet_class=number, packets=packets)

        for pool in sorted(self._begun):
            [self._begun[pool]] = parts(self._begun[pool])
        for slot, landing in sorted(self._flying.items()):
            self._flying[slot] = [part for shipment in landing for part in parts(shipment)]

    def save(self) -> SavedTransit:
        flying = {slot: list(shipments) for slot, shipments in self._flying.items()}
        return SavedTransit(dict(self.owed), dict(self._begun), flying)

    def restore(self, saved: SavedTransit) -> None:
        self.owed, self._begun = dict(saved.owed), dict(saved.begun)
        self._flying = {slot: list(shipments) for slot, shipments in saved.flying.items()}
        self.held = sum(len(shipment.packets) for shipment in saved.shipments())

    def _passages(
        self, sent: Sequence[Shipment], received: Sequence[Shipment]
    ) -> Sequence[list[Passage]]:
        """For each of these shipments, in that order."""
        shipments, pools = [*sent, *received], self._pools
        if not shipments:
            return ()
        if len(shipments) == 1:
            return self._carry(pools[shipments[0].sender, shipments[0].receiver], shipments)
        by_pool: dict[int, list[Shipment]] = {}
        for shipment in shipments:
            by_pool.setdefault(pools[shipment.sender, shipment.receiver], []).append(shipment)
        parts: dict[int, list[Passage]] = {}
        for pool, own in by_pool.items():
            parts |= zip(map(id, own), self._carry(pool, own), strict=True)
        return [parts[id(shipment)] for shipment in shipments]

    def _finish(self, pool: int, slot: int) -> None:
        """The last part of the pool's begun packet leaves in that slot."""
        del self.owed[pool]
        if shipment := self._begun.pop(pool, None):
            self._flying.setdefault(slot + self._arcs.latency[pool], []).append(shipment)

    def _carry(self, pool: int, shipments: Sequence[Shipment]) -> list[list[Passage]]:
        """What becomes of each shipment. Only the very last packet may outlast the slot.

        If both ends have sent, that is the dearer one of their two last packets.
        """
        view, room = self._view, self._room[pool]
        lands, total = view.slot + self._arcs.latency[pool], 0
        is_lossy = self._arcs.loss[pool] > 0
        passages: list[list[Passage]] = []
        started: dict[tuple[int, int], int] = {}
        lasts: dict[int, tuple[int, int, int]] = {}
        for place, shipment in enumerate(shipments):
            sender, number, packets = shipment.sender, shipment.packet_class, len(shipment.packets)
            first, size = started.get((sender, number), 0), view.network.sizes[number]
            started[sender, number] = first + packets
            draws = self.attempts(sender, shipment.receiver, number, first) if is_lossy else None
            tries = list(islice(draws, packets)) if draws else []
            total += (cost := size * (sum(tries) or packets))
            if sender == view.me:
                self._carried[self._ports[pool]] += cost
            lasts[sender] = size * (tries[-1] if tries else 1), sender, place
            passages.append([Passage(shipment, tries, lands)])
        if total > room:
            cost, _, place = max(lasts.values())
            [(shipment, attempts, _)] = passages[place]
            if total - cost >= room:
                other = view.network.names[shipment.sender + shipment.receiver - view.me]
                raise refused(f"more packets than the link with {other} can start in this slot")
            self.owed[pool] = total - room
            whole, last = shipment.packets[:-1], shipment.packets[-1:]
            passages[place] = [Passage(replace(shipment, packets=last), attempts[-1:], None)]
            if whole:
                passages[place].insert(
                    0, Passage(replace(shipment, packets=whole), attempts[:-1], lands)
                )
        return passages


class _SizedBudget(Budget):
    """A packet fits if any capacity is left when its turn comes, whatever it will then cost."""

    __slots__ = ("_started", "_transit", "_view")

    def __init__(self, view: View, transit: Transit) -> None:
        super().__init__(view.capacities, view.shared)
        self._view, self._transit = view, transit
        self._started: dict[tuple[int, int, int], int] = {}

    def take(self, port: int, packet_class: int, wanted: int) -> int:
        return self._book(port, self._view.me, self._view.neighbours[port], packet_class, wanted)

    def concede(self, port: int, packet_class: int, wanted: int) -> int:
        if not self._shared[port]:
            return wanted
        return self._book(port, self._view.neighbours[port], self._view.me, packet_class, wanted)

    def _book(self, port: int, sender: int, receiver: int, number: int, wanted: int) -> int:
        used, capacity = self.used.get(port, 0), self._capacities[port]
        if used >= capacity:
            return 0
        size, first = self._view.network.sizes[number], self._started.get((port, sender, number), 0)
        if attempts := self._transit.attempts(sender, receiver, number, first):
            granted = 0
            while granted < wanted and used < capacity:
                granted, used = granted + 1, used + size * next(attempts)
        else:
            granted = min(wanted, -((used - capacity) // size))
            used += size * granted
        self.used[port], self._started[port, sender, number] = used, first + granted
        return granted


def _geometric(draw: float, loss: float) -> int:
    """By inversion, with products: a logarithm differs between C libraries."""
    attempts, all_failed = 1, loss
    while draw <= all_failed:
        attempts, all_failed = attempts + 1, all_failed * loss
    return attempts
