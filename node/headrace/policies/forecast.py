"""The waits at links that the dispatcher of `biased` foresees from the queries that it has sent.

On a slope, packets roll away from their sources and gather before a full link. The dispatcher hears
only of sources and sites, so it would go on choosing a site behind that link until the queues of
all classes reached back to them. It therefore keeps for each link what H is for a CPU: a virtual
queue, which rises by the packets sent that way and falls by the link's goodput.

This decides only between sites. Packets find their own way, and need not take the one foreseen. The
virtual queues are bounded, so under load the real ones decide, and the policy keeps its capacity.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from headrace.core.conditions import Conditions
from headrace.core.paths import Paths
from headrace.core.recipes import Step
from headrace.core.values import Value
from headrace.core.view import View
from headrace.policies.embedding import Haul, Prices
from headrace.policies.plan_search import thoroughfares
from headrace.policies.terrain import terrain

MEMORY, GAIN = 512, 4
"""A virtual queue's level is its length, plus GAIN times its mean over MEMORY beats. The mean
stands for the wait that a packet gives to those behind it, and should follow load, not chance."""
HARMLESS = 3
"""A level of so many beats counts for nothing. Real packets spread before they wait that long."""
LONGEST = 32
"""In beats: the most that a virtual queue holds."""


class VirtualQueue(NamedTuple):
    """Of one pool, in grains. Its beat is the time of its largest packet, and at least a slot."""

    slot: int
    length: float = 0
    mean: float = 0
    largest: int = 0

    def served(self, slot: int, goodput: float) -> "VirtualQueue":
        """As it is at the start of a later slot."""
        slots, memory = slot - self.slot, MEMORY * max(1, self.largest / goodput)
        busy = min(slots, self.length // goodput)
        area = busy * (self.length - goodput * (busy + 1) / 2)
        mean = (memory * self.mean + area) / (memory + slots)
        return VirtualQueue(slot, max(0, self.length - slots * goodput), mean, self.largest)

    def joined(self, packets: float, size: int, goodput: float) -> "VirtualQueue":
        largest = max(self.largest, size)
        length = min(self.length + packets * size, LONGEST * max(largest, goodput))
        return VirtualQueue(self.slot, length, self.mean, largest)

    def wait(self, goodput: float) -> float:
        """Its level in slots, beyond the harmless one."""
        level = self.length + GAIN * self.mean - HARMLESS * max(self.largest, goodput)
        return max(0, level / goodput)


class Forecast:
    def __init__(self, view: View) -> None:
        self._view = view
        self._queues: dict[int, VirtualQueue] = {}
        """By pool, as each was when packets last joined it."""
        self._slot = -1
        self._conditions: Conditions | None = None
        self._waits: dict[int, float] = {}
        """By pool, at the start of that slot. Most have none."""
        self._searches: dict[tuple[int, int, int, bool], Paths] = {}
        """They hold while the waits and the conditions do."""

    def surcharge(self, leg: Haul) -> float:
        """What the waits add to the height of a leg, on the way that is lowest with them."""
        view = self._view
        self._look_ahead()
        if not self._waits:
            return 0
        height = terrain(view.network, view.conditions).heights(leg.packet_class)[leg.origin]
        paths, end = self._search(leg)
        return round(paths.price[end] - height, 6) if height < inf else 0

    def book(self, legs: Iterable[Haul], packets: float) -> None:
        """The prices of this slot stay as they are, so the order of the streams has no say."""
        view, queues = self._view, self._queues
        self._look_ahead()
        for leg in legs:
            paths, end = self._search(leg)
            for pool in paths.back_from(end)[1]:
                goodput, size = view.conditions.goodput[pool], view.network.sizes[leg.packet_class]
                queue = queues.get(pool) or VirtualQueue(view.slot)
                if queue.slot < view.slot:
                    queue = queue.served(view.slot, goodput)
                queues[pool] = queue.joined(packets, size, goodput)

    def save(self) -> Value:
        return [(pool, *queue) for pool, queue in self._queues.items()]

    def restore(self, saved: Sequence[Value]) -> None:
        self._queues = {pool: VirtualQueue(*queue) for pool, *queue in saved}

    def _look_ahead(self) -> None:
        slot, now = self._view.slot, self._view.conditions
        if slot == self._slot:
            return
        waits = {
            pool: wait
            for pool, queue in self._queues.items()
            if (goodput := now.goodput[pool])
            and (wait := queue.served(slot, goodput).wait(goodput))
        }
        if waits != self._waits or now is not self._conditions:
            self._searches.clear()
        self._slot, self._conditions, self._waits = slot, now, waits

    def _search(self, leg: Haul) -> tuple[Paths, int]:
        """From the end that the legs of all sites have in common. Gives the other end too."""
        network = self._view.network
        kind = network.classes[leg.packet_class]
        start, end = (kind.sink, leg.origin) if kind.final else (leg.origin, kind.sink)
        if (key := (kind.stream, kind.size, start, kind.final)) not in self._searches:
            lengths = terrain(network, self._view.conditions).lengths(leg.packet_class, self._waits)
            self._searches[key] = Paths(thoroughfares(network, kind.final), lengths, {start: 0})
        return self._searches[key], end


@dataclass(frozen=True)
class ForeseenPrices:
    """Those of the queues at sources and sites, and the waits between them."""

    heard: Prices
    forecast: Forecast

    def carry(self, packet_class: int, origin: int) -> float:
        surcharge = self.forecast.surcharge(Haul(packet_class, origin))
        return self.heard.carry(packet_class, origin) + surcharge

    def work(self, stage: Step, site: int) -> float:
        return self.heard.work(stage, site)
