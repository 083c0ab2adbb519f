"""The dispatcher's books under `planned`: it finds a query's cheapest plan, and books its work."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import ceil, fsum, inf, sqrt

from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.core.paths import Paths
from headrace.policies.admission import Quote
from headrace.policies.air_queues import AirQueues
from headrace.policies.overflow import cpu_limits, link_limits, longest_wait
from headrace.policies.parts import parts
from headrace.policies.plan_search import Booking, PlanSearch
from headrace.policies.tariffs import DelayTariff, WaitTariff
from headrace.policies.virtual_queues import SavedWork, VirtualQueues

BUSY_JOBS, BUSY_SLOTS = 8, 1.5
"""A queue of so many jobs, and of so many slots of work, keeps a plan busy. It may be spread over
the plan's links and CPUs, which count by the root of their squares."""
SPREAD_OVER = 1.7
"""But by no more than so many times the longest, as each queue of a chain holds the same jobs."""
BUSY_RADIO = 3
"""A radio link needs so many times as much, as it waits for its turn."""
SCARCITY = 20
"""While capacity is scarce, waits count so many times. Admission keeps them short, and a quick
plan that wastes a full link would else beat a longer one that does not."""
CAUTION = 1.5
"""Against a deadline, waits count so many times."""
SHARED_WAIT = 0.5
"""Queries share a plan while they keep one another waiting for no more than this part of a slot at
any link or CPU."""
SLACK = 3
"""A real queue may be so many of those longer than the virtual one."""


class Ledger:
    def __init__(self, network: Network, conditions: Conditions) -> None:
        self._network, self._search = network, PlanSearch(network)
        links, cpus, longest = link_limits(network), cpu_limits(network), longest_wait(network)
        self._links = VirtualQueues(conditions.goodput, network.usual_size, links, longest)
        self._cpus = VirtualQueues(conditions.compute, network.operation, cpus, longest)
        self.served = -1
        """The last slot that has passed."""
        self.follow(conditions)

    def follow(self, conditions: Conditions) -> None:
        """Takes up new capacities.

        Each link of a failed link's detour is raised to its work. To add the work to all of them
        would multiply it at each failure.
        """
        self.conditions, network, links, cpus = conditions, self._network, self._links, self._cpus
        links.follow(conditions.goodput)
        cpus.follow(conditions.compute)
        links.slot = conditions.since
        self._rests = conditions.since > 0 and network.model.admission == "all"
        self._prices = DelayTariff(network, conditions, links, cpus, True)
        self._scarce = DelayTariff(network, conditions, links, cpus, True, SCARCITY)
        self._times = DelayTariff(network, conditions, links, cpus)
        self._waits = WaitTariff(network, conditions, links, cpus)
        self._air = [AirQueues(channel, links) for channel in network.channels]
        for queue in links.queues:
            if queue.work and not queue.capacity:
                a, b = network.arcs.pools[queue.number]
                lengths = self._prices.pools(round(network.usual_size), 1.0).values
                if (
                    detour := Paths(network.arcs.forwards)
                    .search(lengths, {a: 0}, [b])
                    .back_from(b)[1]
                ):
                    for pool in detour:
                        links.raise_to(pool, queue.work)
                    queue.work = 0.0

    def serve_until(self, slot: int) -> None:
        """Lets all slots pass, up to and with this one.

        Work that an event has put behind its plan is in no virtual queue, and on a link that is
        booked in full it would never catch up. So after an event each rests now and then.
        """
        first = self.served + 1
        if first > slot:
            return
        self.served = slot
        self._cpus.serve(first, slot, self._rests)
        while first <= slot and self._take_turns():
            self._links.serve(first, first, self._rests)
            first += 1
        if first <= slot:
            self._links.serve(first, slot, self._rests)
        for air in self._air:
            air.crowd()

    def reconcile(self, real: Iterable[tuple[int, float]]) -> None:
        """Raises virtual queues that are far below the real ones, which are by pool.

        Admission keeps the virtual queues busy, so a real link that falls behind them by chance, by
        an event or by its scheduler would otherwise never catch up.
        """
        for pool, waiting in real:
            self._links.raise_to(pool, waiting - SLACK * self._enough(pool, 0))

    def hear_cpu(self, site: int, waiting: float) -> None:
        """Raises a CPU's virtual queue to the real one. If work varies, a CPU that is booked in
        full falls behind by chance, or as its batches are not full, and would never catch up."""
        self._cpus.raise_to(site, waiting)

    def add(self, links: Sequence[SavedWork], cpus: Sequence[SavedWork]) -> None:
        """Takes on work that was planned elsewhere."""
        self._links.add(links)
        self._cpus.add(cpus)

    def entries(self) -> tuple[Sequence[SavedWork], Sequence[SavedWork]]:
        """All of its work, as `add` takes it."""
        return self._links.entries(), self._cpus.entries()

    def cheapest(self, stream: int, sites: Sequence[int], is_scarce: bool, last: int) -> Booking:
        """The tree, sites and routes of least price, with the result at `last` unless it is -1."""
        return self._search.cheapest(
            stream, sites, self._scarce if is_scarce else self._prices, last
        )

    def quickest(self, stream: int, sites: Sequence[int], last: int = -1) -> Booking:
        """The same without tolls."""
        return self._search.cheapest(stream, sites, self._times, last)

    def most_hopeful(
        self, stream: int, sites: Sequence[int], last: int, late: Booking, deadline: int
    ) -> Booking:
        """Of the quickest plans to each site, that of the least delay, if it is in time.

        Otherwise the query is lost anyway, and takes the `late` one, which harms others least.
        """
        best, least = late, deadline + 1.0
        for site in sites if late.jobs and last < 0 else [last]:
            booking = self._search.cheapest(stream, sites, self._times, site)
            if booking.is_possible and (delay := self.delay(booking, 1)) < least:
                best, least = booking, delay
        return best

    def book(self, booking: Booking, queries: float) -> None:
        for _, volume, pools in booking.legs.values():
            for pool in pools:
                self._links.book(pool, queries * volume)
        for step, site in booking.jobs:
            self._cpus.book(site, queries * step.load)

    def company(self, booking: Booking, queries: int) -> int:
        """How many of these queries may share the plan, and so its search."""
        most = float(queries)
        for _, volume, pools in booking.legs.values():
            for pool in pools:
                most = min(most, 1 + SHARED_WAIT * self._links.queues[pool].capacity / volume)
        for step, site in booking.jobs:
            most = min(most, 1 + SHARED_WAIT * self._cpus.queues[site].capacity / step.load)
        return int(most)

    def quote(self, stream: int, sites: Sequence[int]) -> Quote:
        """By waits alone, so that a stream is let in as long as any way is free, however long."""
        booking = self._search.cheapest(stream, sites, self._waits)
        loads = defaultdict[int, float](float)  # several packets of one query may cross one link
        for _, volume, pools in booking.legs.values():
            for pool in pools:
                loads[pool] += volume
        uses = []
        for pool, load in loads.items():
            uses.append((self._links.queues[pool].work, self._enough(pool, load), load))
        for step, site in booking.jobs:
            cpu, jobs = self._cpus.queues[site], BUSY_JOBS + self._network.cores[site] - 1
            usual_cost = parts(self._network)[site].usual_cost
            uses.append((cpu.work, max(BUSY_SLOTS * cpu.capacity, jobs * usual_cost), step.load))
        depths = [work / enough for work, enough, _ in uses]
        depth = min(sqrt(fsum([d * d for d in depths])), SPREAD_OVER * max(depths, default=0))
        queries = min([enough / load for _, enough, load in uses if load], default=inf)
        return Quote(depth * queries if depth else 0, queries)

    def delay(self, booking: Booking, queries: int) -> float:
        """The slots that the last of so many new queries can expect to take."""
        done: dict[str, float] = {}
        for step, site in booking.jobs:
            cpu, cores = self._cpus.queues[site], self._network.cores[site]
            ahead = max(0, CAUTION * cpu.work + (queries - cores) * step.load)
            ready = max(
                [
                    self._arrival(booking, [a.name], done.get(a.item, 0), queries)
                    for a in step.inputs
                ]
            )
            done[step.name] = ready + ahead / cpu.capacity + ceil(step.cost * cores / cpu.capacity)
        outputs = booking.outputs
        return max([self._arrival(booking, legs, done.get(n, 0), queries) for n, legs in outputs])

    def _arrival(self, booking: Booking, legs: list[str], start: float, queries: float) -> float:
        for leg in legs:
            size, _, pools = booking.legs[leg]
            for pool in pools:
                link = self._links.queues[pool]
                ahead = CAUTION * link.work + queries * size
                start += self.conditions.lags[pool] + max(1, ahead / link.capacity)
        return start

    def _take_turns(self) -> bool:
        has_work = False
        for air in self._air:
            has_work |= air.take_turns()
        return has_work

    def _enough(self, pool: int, job: float) -> float:
        """The work that keeps a link busy, if a query brings it `job` or a usual packet."""
        link = self._links.queues[pool]
        work = max(BUSY_SLOTS * link.capacity, BUSY_JOBS * max(job, self._links.usual))
        return work * BUSY_RADIO if pool in self._network.channel_of else work
