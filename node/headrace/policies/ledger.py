"""The dispatcher's books under `planned`: it finds a query's cheapest plan, and books its work."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from math import ceil, fsum, inf, sqrt

from headrace.core.conditions import Conditions
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.paths import Paths
from headrace.policies.admission import Quote
from headrace.policies.air_queues import AirQueues
from headrace.policies.parts import parts
from headrace.policies.plan_search import Booking, JobPrice, cheapest_plan, cheapest_route
from headrace.policies.virtual_queues import LinkPrices, LinkWaits, SavedWork, VirtualQueues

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
SLACK = 3
"""A real queue may be so many of those longer than the virtual one."""
MARGIN = 1 + 1e-9
"""Keeps a path that only rounding makes dearer than another."""


class Ledger:
    def __init__(self, network: Network, conditions: Conditions) -> None:
        self._network, self._islands = network, parts(network)
        self._links = VirtualQueues(conditions.goodput, network.usual_size)
        self._cpus = VirtualQueues(conditions.compute, network.operation)
        self.served = -1
        """The last slot that has passed."""
        self.meet(conditions)

    def meet(self, conditions: Conditions) -> None:
        """Takes up new capacities.

        Each link of a failed link's detour is raised to its work. To add the work to all of them
        would multiply it at each failure.
        """
        self.conditions, network = conditions, self._network
        self._links.meet(conditions.goodput)
        self._cpus.meet(conditions.compute)
        self._links.slot = conditions.since
        usual, free = network.usual_size, [0.0] * len(network.tolls)
        self._prices = LinkPrices(self._links, conditions, usual, network.tolls)
        self._times = LinkPrices(self._links, conditions, usual, free)
        self._waits = LinkWaits(self._links, conditions, usual, free)
        self._scarce = LinkPrices(self._links, conditions, usual, network.tolls, SCARCITY)
        self._in_use = [self._prices]
        if network.model.admission == "fair":
            self._in_use += self._times, self._waits, self._scarce
        self._routes: dict[int, Sequence[int]] = {}
        """By stream: the pools of its last route. They save work, and change no answer."""
        self._air = [AirQueues(own, conditions.goodput) for own in network.channels]
        work = self._links.work
        for pool in sorted(pool for pool in work if not conditions.capacity[pool]):
            a, b = network.arcs.pools[pool]
            lengths = self._prices.of(round(network.usual_size))
            if detour := Paths(network.adjacency, lengths, {a: 0}, [b]).back_from(b)[1]:
                displaced = work.pop(pool)
                work.update({other: max(displaced, work.get(other, 0)) for other in detour})
                self._outdate(detour)

    def serve_until(self, slot: int) -> None:
        """Lets all slots pass, up to and with this one.

        Work that an event has put behind its plan is in no virtual queue, and on a link that is
        booked in full it would never catch up. So after an event each rests now and then.
        """
        slots, links = range(self.served + 1, slot + 1), self._links
        if not slots:
            return
        self.served = slot
        rests = self.conditions.since > 0 and self._network.model.admission == "all"
        self._cpus.serve(slots, rests)
        while self._air and links.work and slots:
            silent = {link for air in self._air for link in air.silent(links.work)}
            self._outdate(links.serve(slots[:1], rests, silent))
            slots = slots[1:]
        if slots:
            self._outdate(links.serve(slots, rests))
        if self._air:
            waits = links.waits()
            crowding = dict(pair for air in self._air for pair in air.crowding(waits))
            for prices in self._in_use:
                prices.crowd(crowding)

    def reconcile(self, real: Mapping[int, int]) -> None:
        """Raises virtual queues that are far below the real ones, which are by pool.

        Admission keeps the virtual queues busy, so a real link that falls behind them by chance, by
        an event or by its scheduler would otherwise never catch up.
        """
        for pool, waiting in real.items():
            if (least := waiting - SLACK * self._enough(pool)) > self._links.work.get(pool, 0):
                self._links.work[pool] = least
                self._outdate([pool])

    def add(self, links: Sequence[SavedWork], cpus: Sequence[SavedWork]) -> None:
        """Takes on work that was planned elsewhere."""
        self._links.add(links)
        self._cpus.add(cpus)
        self._outdate([entry[0] for entry in links])

    def entries(self) -> tuple[list[SavedWork], list[SavedWork]]:
        """All of its work, as `add` takes it."""
        return self._links.entries(), self._cpus.entries()

    def cheapest(
        self, stream: int, sites: Sequence[int], is_scarce: bool = False, last: int | None = None
    ) -> Booking:
        """The tree, sites and routes of least price, with the result computed at `last`, if any."""
        if is_scarce:
            return self._search(stream, sites, self._scarce, self._scarce_job_price, last)
        return self._search(stream, sites, self._prices, self._job_price, last)

    def quickest(self, stream: int, sites: Sequence[int], last: int | None = None) -> Booking:
        """The same without tolls."""
        return self._search(stream, sites, self._times, self._job_time, last)

    def book(self, booking: Booking, queries: int) -> None:
        booked: list[int] = []
        for size, pools in booking.legs.values():
            self._links.book(pools, queries * size)
            booked += pools
        self._outdate(booked)
        for step, site in booking.jobs:
            self._cpus.book((site,), queries * step.cost)

    def quote(self, stream: int, sites: Sequence[int]) -> Quote:
        """By waits alone, so that a stream is let in as long as any way is free, however long."""
        network, links, cpus = self._network, self._links, self._cpus
        booking = self._search(stream, sites, self._waits, self._job_wait)
        loads = Counter[int]()  # several packets of one query may cross one link
        for size, pools in booking.legs.values():
            loads.update(dict.fromkeys(pools, size))
        uses = [(links.work.get(n, 0), self._enough(n, load), load) for n, load in loads.items()]
        for step, site in booking.jobs:
            jobs = BUSY_JOBS + network.cores[site] - 1
            enough = max(BUSY_SLOTS * cpus.capacity[site], jobs * self._islands[site].usual_cost)
            uses.append((cpus.work.get(site, 0), enough, step.cost))
        depths = [work / enough for work, enough, _ in uses]
        depth = min(sqrt(fsum(d * d for d in depths)), SPREAD_OVER * max(depths, default=0))
        queries = min((enough / load for _, enough, load in uses if load), default=inf)
        return Quote(depth * queries if depth else 0, queries)

    def delay(self, booking: Booking, queries: int) -> float:
        """The slots that the last of so many new queries can expect to take."""
        links, cpus, lags = self._links, self._cpus, self.conditions.lags

        def arrival(item: str, start: float) -> float:
            size, pools = booking.legs[item]
            for pool in pools:
                ahead = CAUTION * links.work.get(pool, 0) + queries * size
                start += lags[pool] + max(1, ahead / links.capacity[pool])
            return start

        done: dict[str, float] = {}
        for step, site in booking.jobs:
            cores, speed = self._network.cores[site], cpus.capacity[site]
            ahead = max(0, CAUTION * cpus.work.get(site, 0) + (queries - cores) * step.cost)
            ready = max(arrival(item, done.get(item, 0)) for item in step.inputs)
            done[step.name] = ready + ahead / speed + ceil(step.cost * cores / speed)
        return arrival(RESULT, done[RESULT]) if done else arrival(next(iter(booking.legs)), 0)

    def _search(
        self,
        stream: int,
        sites: Sequence[int],
        prices: LinkPrices,
        job_price: JobPrice,
        last: int | None = None,
    ) -> Booking:
        if self._network.recipes[stream].trees:
            return cheapest_plan(self._network, stream, sites, prices.of, job_price, last)
        return self._route(stream, prices)

    def _route(self, stream: int, prices: LinkPrices) -> Booking:
        """For plain routing. The search leaves out every path that cannot beat the last route,
        as each hop that is left costs 1 or more, unless only waits count."""
        recipe, ceilings = self._network.recipes[stream], None
        [(source, _, size)] = recipe.sources
        if prices is not self._waits and (last := self._routes.get(stream)):
            lengths = prices.of(size)
            limit = MARGIN * sum([lengths[pool] for pool in last])
            ceilings = [limit - hops for hops in self.conditions.hops(recipe.destination)]
        booking = cheapest_route(self._network, stream, prices.of, ceilings)
        self._routes[stream] = booking.legs[source][1]
        return booking

    def _job_price(self, site: int, cost: int) -> float:
        return self._job_time(site, cost) + cost * self._network.cpu_tolls[site]

    def _scarce_job_price(self, site: int, cost: int) -> float:
        return self._job_price(site, cost) + (SCARCITY - 1) * self._job_wait(site, cost)

    def _job_time(self, site: int, cost: int) -> float:
        """The wait counts in proportion to the cost, so that heavy jobs are the first to leave."""
        cpus, cores, ahead = self._cpus, self._network.cores[site], self._jobs_ahead(site)
        return cost * (cores + ahead + cpus.held_up(site, 1, ahead)) / cpus.capacity[site]

    def _job_wait(self, site: int, cost: int) -> float:
        return cost * self._jobs_ahead(site) / self._cpus.capacity[site]

    def _jobs_ahead(self, site: int) -> float:
        network, usual = self._network, self._islands[site].usual_cost
        ahead = self._cpus.work.get(site, 0) / usual - (network.cores[site] - 1)
        return ahead if ahead > 0 else 0

    def _enough(self, pool: int, job: float = 0) -> float:
        """The work that keeps a link busy, if a query brings it `job` or a usual packet."""
        network = self._network
        work = max(
            BUSY_SLOTS * self._links.capacity[pool], BUSY_JOBS * max(job, network.usual_size)
        )
        return work * BUSY_RADIO if pool in network.channel_of else work

    def _outdate(self, pools: Collection[int]) -> None:
        for prices in self._in_use:
            prices.outdate(pools)
