"""What one link does with a slot's packets: its room, its losses, and the packet that overruns.

A link starts a packet while it has capacity left in the slot, and finishes it before the next. A
plain link is one whose packets have size 1, with no latency and no loss. Levels and attempts follow
from the seed, so the groups at a link's two ends work out the same from the slot's shipments.

Where sizes vary, the two ends of a shared link agree on its use by the means. Together they may
then start several packets that the slot cannot finish. Those leave in turn, before any other.
"""

from headrace.core.conditions import Conditions
from headrace.core.distributions import Distribution
from headrace.core.network import Network
from headrace.core.packets import Packet, PacketClass
from headrace.core.randomness import Dice, geometric

UNFINISHED = -1
"""In place of the slot in which a packet lands, while its link has only begun it."""
_DRAWS_PER_SLOT = 2**24
"""More than the packets of one class that a link can start in a slot."""


class Passage:
    """Packets of one class that an arc has started in one slot."""

    arc: "Arc"
    kind: PacketClass
    packets: list[Packet]
    attempts: list[int] | None
    """For each packet. None on a link without loss."""
    lands: int
    """The slot at whose end they arrive."""
    tail: "Passage | None"
    """The next of its packets, if that outlasts the slot. `packets` may then be empty."""
    behind: int
    """Of such a packet: what the link still owes once it has left."""
    earlier: "Passage | None"
    """What the arc had started before it in this slot."""

    def cost(self, place: int) -> int:
        """What one of its packets takes of the link, with its repeats."""
        size = self.packets[place].size
        return size if self.attempts is None else size * self.attempts[place]

    def total_cost(self) -> int:
        total = 0
        if self.attempts is None:
            for packet in self.packets:
                total += packet.size
        else:
            for place in range(len(self.packets)):
                total += self.cost(place)
        return total


class Wire:
    """One pool of capacity, on which one arc or both arcs of a link draw."""

    def __init__(self, network: Network, pool: int) -> None:
        self.pool, self.is_radio = pool, pool in network.channel_of
        self.latency, self.loss = network.initial.latency[pool], network.initial.loss[pool]
        self.price, self.may_crowd = network.link_prices[pool], network.sizes_vary
        self.arcs: list[Arc] = []
        self.level, self._hold = 0, 1
        self.fading: Distribution | None = None
        self.owed = 0
        """What is still to be sent of the packets that it has begun."""
        self.begun: list[Passage] = []
        """Those of them that are for a node of this group, in turn."""
        self.horizon = 0
        """The slot in which the last bit that it has sent lands."""

        # The slot at hand.
        self.served = -1
        self.room = self.load = 0
        """What the begun packet has left of the slot, and the cost of all that was started."""

    def follow(self, conditions: Conditions) -> None:
        fader = conditions.faders.get(self.pool)
        self.fading, self._hold = (fader.draws, fader.hold) if fader else (None, 1)
        self.level = conditions.level(self.pool, conditions.since)
        self.latency, self.loss = conditions.latency[self.pool], conditions.loss[self.pool]

    def landing(self, slot: int) -> int:
        """For what is sent in this slot. If the latency has fallen, it overtakes nothing."""
        self.horizon = max(self.horizon, slot + self.latency)
        return self.horizon

    def level_in(self, slot: int) -> int:
        return self.level if self.fading is None else self.fading.draw(slot // self._hold)

    def offer(self, room: int) -> None:
        """Shows the senders what it can still carry in this slot."""
        self.room = room
        for arc in self.arcs:
            if arc.capacities is not None:
                arc.capacities[arc.port] = room

    def overrun(self) -> bool:
        """Lets the slot's last packet outlast it: if both ends have sent, the dearer of their two.

        False if the others alone leave no room for that packet to start, and sizes are fixed.
        """
        self.owed, behind = self.load - self.room, 0
        while behind < self.owed:
            last = self._last()
            cost = last.cost(-1)
            if cost <= self.owed and not self.may_crowd:
                return False
            tail = last.arc.passage(last.kind, [last.packets.pop()], UNFINISHED)
            if last.attempts is not None:
                tail.attempts = [last.attempts.pop()]
            tail.tail, tail.behind, last.tail = last.tail, behind, tail
            behind += cost
            if not last.packets:
                last.arc.last = last.earlier
            if last.arc.ends_here:
                self.begun.insert(0, tail)
        return True

    def _last(self) -> Passage:
        last, cost = None, 0
        for arc in self.arcs:  # in order of sender, so that the later wins a tie
            if arc.last is not None and arc.last.cost(-1) >= cost:
                last, cost = arc.last, arc.last.cost(-1)
        assert last is not None, "it has a load"
        return last


class Arc:
    """One direction of a link."""

    def __init__(self, network: Network, wire: Wire, sender: int, receiver: int) -> None:
        self._network, self.wire, self.sender, self.receiver = network, wire, sender, receiver
        self._dice: dict[int, Dice] = {}
        self.capacities: list[int] | None = None
        """Those of the sender's view, if it is of this group. This arc's stands at `port`."""
        self.port = 0
        self.ends_here = False
        """Whether the receiver is of this group."""
        self.carried = 0.0
        """All that it has ever started."""
        self.spare: Passage | None = None
        """One that has arrived, to be used again in a later slot."""

        # The slot at hand.
        self.used = 0
        self.last: Passage | None = None

    def fitting(self, kind: PacketClass, slot: int, first: int, wanted: int, room: int) -> int:
        """How many packets can start, after `first` of their class. One can if any room is left."""
        if room <= 0:
            return 0
        if not self.wire.loss:
            return wanted if wanted <= room // kind.size else (room - 1) // kind.size + 1
        count = 0
        while count < wanted and room > 0:
            room -= kind.size * self.attempts(kind, slot, first + count)
            count += 1
        return count

    def cost(self, kind: PacketClass, slot: int, first: int, count: int) -> int:
        """What so many packets would take of the link, with their repeats."""
        if not self.wire.loss:
            return kind.size * count
        attempts = 0
        for place in range(first, first + count):
            attempts += self.attempts(kind, slot, place)
        return kind.size * attempts

    def started(self, kind: PacketClass | None) -> int:
        """The packets of this slot: of one class, or of all."""
        count, passage = 0, self.last
        while passage is not None:
            if kind is None or passage.kind is kind:
                count += len(passage.packets)
            passage = passage.earlier
        return count

    def start(self, kind: PacketClass, slot: int, packets: list[Packet]) -> Passage:
        wire = self.wire
        passage = self.spare
        if passage is None:
            passage = self.passage(kind, packets, wire.landing(slot))
        else:
            self.spare, passage.tail, passage.attempts = None, None, None
            passage.kind, passage.packets, passage.lands = kind, packets, wire.landing(slot)
        if wire.loss:
            first = self.started(kind)
            passage.attempts = [self.attempts(kind, slot, first + n) for n in range(len(packets))]
        cost = passage.total_cost()
        self.used += cost
        wire.load += cost
        self.carried += cost
        passage.earlier, self.last = self.last, passage
        return passage

    def passage(self, kind: PacketClass, packets: list[Packet], lands: int) -> Passage:
        passage = Passage.__new__(Passage)
        passage.arc, passage.kind, passage.packets, passage.lands = self, kind, packets, lands
        passage.attempts = passage.tail = passage.earlier = None
        passage.behind = 0
        return passage

    def attempts(self, kind: PacketClass, slot: int, place: int) -> int:
        """They go by a packet's place in its class, so one that is not sent changes no other."""
        if not self.wire.loss:
            return 1
        dice = self._dice.get(kind.number)
        if dice is None:
            seed, names = self._network.model.seed, self._network.names
            dice = Dice(seed, "loss", names[self.sender], names[self.receiver], kind.name)
            self._dice[kind.number] = dice
        return geometric(dice.share(slot * _DRAWS_PER_SLOT + place), self.wire.loss)
