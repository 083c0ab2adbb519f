"""What `planned` charges for links and CPUs, in slots, from their virtual queues.

A packet's own time includes its size, the latency, and the mean wait for a link that has faded out,
since the dispatcher knows no current level.
"""

from math import inf

from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.core.paths import PoolLengths
from headrace.policies.overflow import surplus
from headrace.policies.parts import parts
from headrace.policies.plan_search import Tariff
from headrace.policies.virtual_queues import VirtualQueue, VirtualQueues

FELT_WAIT = 4
"""A small packet counts its whole wait only up to this many usual ones. Beyond that, prices are
in proportion to size, which is what keeps the virtual queues stable."""
A_HAIR = 1e-9
"""Of equal waits, the fewest hops."""
SIZES_KEPT = 16


class PriceList:
    """Of each pool, for one size."""

    def __init__(self, pools: int) -> None:
        self.prices = PoolLengths([inf] * pools)
        self.seen = -1
        """How many changes of the virtual queues it allows for."""


class DelayTariff(Tariff):
    """The delay that a query adds to all queries. Each price is worked out again only if needed."""

    def __init__(
        self,
        network: Network,
        conditions: Conditions,
        links: VirtualQueues,
        cpus: VirtualQueues,
        has_tolls: bool = False,
        gain: float = 1,
    ) -> None:
        """Waits count `gain` times."""
        self._links, self._cpus, self._gain = links, cpus, gain
        self._lags, self._cores = conditions.lags, network.cores
        self._usual_costs = [island.usual_cost for island in parts(network)]
        self._link_tolls = [toll * has_tolls for toll in network.tolls(conditions)]
        self._cpu_tolls = [toll * has_tolls for toll in network.cpu_tolls]
        self._lists: dict[object, PriceList] = {}

    def pools(self, size: int, share: float) -> PoolLengths:
        key: object = size
        if share != 1:
            key = size, share
        links, known = self._links, self._lists.get(key)
        if known is None:
            if len(self._lists) >= SIZES_KEPT:
                del self._lists[next(iter(self._lists))]
            known = self._lists[key] = PriceList(len(links.queues))
        if known.seen < links.forgotten:
            for queue in links.queues:
                if queue.capacity:
                    known.prices.values[queue.number] = self.link(queue, size, share * size)
        else:
            for place in range(known.seen - links.forgotten, len(links.changes)):
                queue = links.changes[place]
                if queue.changed_at == place and queue.capacity:
                    known.prices.values[queue.number] = self.link(queue, size, share * size)
        known.seen = links.forgotten + len(links.changes)
        return known.prices

    def link(self, queue: VirtualQueue, size: float, volume: float) -> float:
        """The packet's own time goes by its `size`, and what it takes from others by `volume`."""
        goodput, share = queue.capacity, volume / self._links.usual
        felt = ahead = share * queue.work
        if share < 1:
            felt += (1 - share) * min(queue.work, FELT_WAIT * max(self._links.usual, goodput))
        price = self._lags[queue.number] + (size / goodput if size > goodput else 1.0)
        price += (self._gain * felt + queue.held_up(self._links.slot, volume, ahead)) / goodput
        price += self._gain * share * queue.crowding
        if queue.work + volume > queue.limit:
            price += share * surplus(queue.work + volume, queue.limit) / goodput
        return price + self._link_tolls[queue.number] * volume

    def job(self, site: int, cost: float, load: float) -> float:
        """The wait counts in proportion to the load, so that heavy jobs are the first to leave."""
        queue, ahead = self._cpus.queues[site], self._jobs_ahead(site)
        jobs = self._cores[site] + ahead + queue.held_up(self._cpus.slot, 1.0, ahead)
        price = load * jobs / queue.capacity + load * self._cpu_tolls[site]
        price += (cost - load) * self._cores[site] / queue.capacity
        if queue.work + load > queue.limit:
            price += (
                load
                / self._usual_costs[site]
                * surplus(queue.work + load, queue.limit)
                / queue.capacity
            )
        return price + (self._gain - 1) * (load * ahead / queue.capacity)

    def _jobs_ahead(self, site: int) -> float:
        ahead = self._cpus.queues[site].work / self._usual_costs[site] - (self._cores[site] - 1)
        return max(0.0, ahead)


class WaitTariff(DelayTariff):
    """Only the part of each price that comes from waiting: what admission charges."""

    def link(self, queue: VirtualQueue, size: float, volume: float) -> float:
        return volume / self._links.usual * (queue.work / queue.capacity + queue.crowding) + A_HAIR

    def job(self, site: int, cost: float, load: float) -> float:
        return load * self._jobs_ahead(site) / self._cpus.queues[site].capacity
