"""The waits at links that the dispatcher of `biased` foresees from the queries that it has sent.

On a slope, packets roll away from their sources and gather before a full link. The dispatcher hears
only of sources and sites, so it would go on choosing a site behind that link until the queues of
all classes reached back to them. It therefore keeps for each link what H is for a CPU: a virtual
queue, which rises by the packets sent that way and falls by the link's goodput.

This decides only between sites. Packets find their own way, and need not take the one foreseen. The
virtual queues are bounded, so under load the real ones decide, and the policy keeps its capacity.
"""

from collections.abc import Sequence
from math import inf

from headrace.core.conditions import Conditions
from headrace.core.network import Haul
from headrace.core.packets import PacketClass
from headrace.core.paths import PoolLengths, Trees
from headrace.core.values import Value
from headrace.core.view import View
from headrace.policies.embedding import Prices
from headrace.policies.plan_search import thoroughfares
from headrace.policies.terrain import WAIT_WEIGHT, terrain

MEMORY, GAIN = 512, 4
"""A virtual queue's level is its length, plus GAIN times its mean over MEMORY beats. The mean
stands for the wait that a packet gives to those behind it, and should follow load, not chance."""
HARMLESS = 3
"""A level of so many beats counts for nothing. Real packets spread before they wait that long."""
LONGEST = 32
"""In beats: the most that a virtual queue holds."""


class ForeseenQueue:
    """Of one pool, in grains. Its beat is the time of its largest packet, and at least a slot."""

    def __init__(self, slot: int, length: float = 0, mean: float = 0, largest: float = 0) -> None:
        self.slot, self.length, self.mean = slot, float(length), float(mean)
        self.largest = float(largest)

    def serve(self, slot: int, goodput: float) -> None:
        """Brings it to the start of a later slot."""
        self.length, self.mean = self._length_in(slot, goodput), self._mean_in(slot, goodput)
        self.slot = slot

    def join(self, packets: float, size: int, goodput: float) -> None:
        self.largest = max(self.largest, float(size))
        self.length = min(self.length + packets * size, LONGEST * max(self.largest, goodput))

    def wait(self, slot: int, goodput: float) -> float:
        """Its level in slots at the start of that one, beyond the harmless level."""
        level = self._length_in(slot, goodput) + GAIN * self._mean_in(slot, goodput)
        return max(0.0, (level - HARMLESS * max(self.largest, goodput)) / goodput)

    def _length_in(self, slot: int, goodput: float) -> float:
        return max(0.0, self.length - (slot - self.slot) * goodput)

    def _mean_in(self, slot: int, goodput: float) -> float:
        slots, memory = slot - self.slot, MEMORY * max(1.0, self.largest / goodput)
        busy = int(min(float(slots), self.length / goodput))
        area = busy * (self.length - goodput * (busy + 1) / 2)
        return (memory * self.mean + area) / (memory + slots)


class Outlook:
    """The lowest ways from a node or to some, for packets of one stream and size, with waits."""

    def __init__(self, view: View, kind: PacketClass, origin: int) -> None:
        network, land = view.network, terrain(view.network, view.conditions)
        self.trees = Trees(
            thoroughfares(network, kind.final), kind.sinks if kind.final else [origin]
        )
        self._slope = list(map(float, land.lengths(kind.number)))
        scale, self._beat = land.yardsticks[kind.stream]
        share = kind.share * kind.size / max(network.recipes[kind.stream].sizes.values())
        self._weight = WAIT_WEIGHT * share * scale
        """A wait weighs in proportion to the packet's size, as that at a CPU does to the cost."""
        self._lengths = PoolLengths(self._slope)
        self._waits: dict[int, float] | None = None

    def follow(self, waits: dict[int, float]) -> None:
        if waits is self._waits:
            return
        for pool in self._waits or ():
            self._lengths.values[pool] = self._slope[pool]
        for pool, slots in waits.items():
            self._lengths.values[pool] += self._weight * slots / self._beat
        self._waits = waits
        self.trees.search(self._lengths)


class Forecast:
    def __init__(self, view: View) -> None:
        self._view = view
        self._queues: dict[int, ForeseenQueue] = {}
        """By pool, as each was when packets last joined it."""
        self._slot = -1
        self._conditions: Conditions | None = None
        self._goodput: list[float] = []
        self._waits: dict[int, float] = {}
        """By pool, at the start of that slot. Most have none."""
        self._outlooks: dict[tuple[int, int, float, object], Outlook] = {}

    def surcharge(self, kind: PacketClass, origin: int) -> float:
        """What the waits add to the height of a haul, on the way that is lowest with them."""
        self._look_ahead()
        if not self._waits:
            return 0.0
        height = self._heights(kind.number)[origin]
        if height == inf:
            return 0.0
        end = origin if kind.final else kind.sink
        added = self._search(kind, origin).price(end) - height
        return round(added * 1e6) / 1e6 if added else 0.0

    def book(self, hauls: list[Haul], packets: float) -> None:
        """The prices of this slot stay as they are, so the order of the streams has no say."""
        self._look_ahead()
        for kind, origin in hauls:
            for pool in self._search(kind, origin).pools(origin if kind.final else kind.sink):
                queue, goodput = self._queues.get(pool), self._goodput[pool]
                if queue is None:
                    queue = self._queues[pool] = ForeseenQueue(self._slot)
                if queue.slot < self._slot:
                    queue.serve(self._slot, goodput)
                queue.join(packets * kind.share, kind.size, goodput)

    def save(self) -> Value:
        return [(pool, q.slot, q.length, q.mean, q.largest) for pool, q in self._queues.items()]

    def restore(self, saved: Sequence[Value]) -> None:
        self._queues = {pool: ForeseenQueue(*queue) for pool, *queue in saved}

    def _look_ahead(self) -> None:
        view = self._view
        if view.slot == self._slot:
            return
        if view.conditions is not self._conditions:
            self._conditions, self._outlooks = view.conditions, {}
            self._goodput = list(map(float, view.conditions.goodput))
            self._heights = terrain(view.network, view.conditions).heights
        self._slot, waits = view.slot, {}
        for pool, queue in self._queues.items():
            if self._goodput[pool] and (wait := queue.wait(view.slot, self._goodput[pool])):
                waits[pool] = wait
        if waits != self._waits:
            self._waits = waits

    def _search(self, kind: PacketClass, origin: int) -> Trees:
        """From the end that the hauls of all sites have in common."""
        start = kind.sinks if kind.final else origin
        outlook = self._outlooks.get(key := (kind.stream, kind.size, kind.share, start))
        if outlook is None:
            outlook = self._outlooks[key] = Outlook(self._view, kind, origin)
        outlook.follow(self._waits)
        return outlook.trees


class ForeseenPrices(Prices):
    """Those of the queues at sources and sites, and the waits between them."""

    def __init__(self, heard: Prices, forecast: Forecast) -> None:
        self._heard, self._forecast = heard, forecast

    def carry(self, kind: PacketClass, origin: int) -> float:
        return self._heard.carry(kind, origin) + self._forecast.surcharge(kind, origin)

    def work(self, cost: float, site: int) -> float:
        return self._heard.work(cost, site)
