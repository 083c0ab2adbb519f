"""Virtual queues: the work that the dispatcher has promised to each link and CPU.

A virtual queue V rises by the work assigned and falls by the capacity R each slot. A job's price is
the delay that it adds to all queries, in slots: its own time, its wait of V/R, and the wait that it
gives to those behind it. Without that last part each query takes whatever is quickest for itself,
and a new site can make all of them slower. A link's R is its goodput.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf
from typing import Any

from headrace.core.conditions import Conditions
from headrace.core.messages import Plan
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.paths import Paths, Route
from headrace.core.recipes import Step
from headrace.policies.air_queues import AirQueues

MEMORY, FADE_EVERY = 128, 16
"""Recent work is that of about MEMORY slots, times the tempo. It fades in steps."""
FINE = 16
"""Recent work is counted in so many parts of a packet, so that a little of it is not lost."""
MOST_BEHIND = 9.0
"""The jobs that one job holds up, at a load of 90% or more."""
REST_EVERY = 20
NEVER_RESTED = 5
"""A link or CPU that is booked for more slots than this is never rested."""
FELT_WAIT = 4
"""A small packet counts its whole wait only up to this many usual ones. Beyond that, prices are
in proportion to size, which is what keeps the virtual queues stable."""
FORESIGHT = 8
"""To its rivals, a radio link seems booked for so many slots of its recent load as well."""
SIZES_KEPT = 16

SavedWork = Sequence[Any]
"""(number, work, recent work). The first release saved no recent work."""


class VirtualQueues:
    """The virtual queues of all links, or of all CPUs. Only those with any work are kept."""

    def __init__(self, capacity: Sequence[float], usual: float) -> None:
        self.capacity = capacity
        self._usual = usual
        self.slot = 0
        self.work: dict[int, float] = {}
        self.recent: dict[int, float] = {}

    def book(self, number: int, work: int) -> None:
        self.work[number] = self.work.get(number, 0) + work
        self.recent[number] = self.recent.get(number, 0) + FINE * work

    def tempo(self, number: int) -> int:
        """The slots that a usual job takes there, and at least 1."""
        capacity = self.capacity[number]
        return int(self._usual / capacity) if 0 < capacity < self._usual else 1

    def behind(self, number: int) -> float:
        """How many later jobs one job holds up: ρ/(1 − ρ) at the recent load ρ."""
        recent = self.recent.get(number, 0)
        slots, tempo = MEMORY, self.tempo(number)
        if tempo > 1:  # a long memory may reach back before the run. This changes only at a fade
            step = FADE_EVERY * tempo
            slots = min(MEMORY * tempo, max(MEMORY, (self.slot // step + 1) * step))
        spare = FINE * slots * self.capacity[number] - recent
        return recent / spare if recent < MOST_BEHIND * spare else MOST_BEHIND

    def held_up(self, number: int, work: float, ahead: float) -> float:
        """The work by which one job delays all later ones, if it finds `ahead` before it.

        In an M/D/1 queue all who come before it is empty again wait for that job. Where jobs are no
        longer than a slot, what is ahead is mostly of the same slot, and is left out.
        """
        long = 1 - 1 / self.tempo(number)
        return (work + long * (ahead - work / 2)) * self.behind(number)

    def waits(self) -> dict[int, float]:
        """The slots for which each is booked, and those that its recent load makes likely."""
        work, recent, weight = self.work, self.recent, FORESIGHT / (FINE * MEMORY)
        return {
            number: (work.get(number, 0) + weight * recent.get(number, 0)) / self.capacity[number]
            for number in work.keys() | recent.keys()
            if self.capacity[number]
        }

    def serve(self, slot: int, rests: bool, silent: Collection[int] = ()) -> list[int]:
        """Lets one slot pass, for all but the `silent`. Gives those that may have changed."""
        self.slot = slot
        changed, left = list(self.work), {}
        for number, work in self.work.items():
            capacity = self.capacity[number]
            is_due = rests and (slot + number) % REST_EVERY == 0
            if number in silent or (
                is_due and work <= NEVER_RESTED * self.tempo(number) * capacity
            ):
                left[number] = work
            elif work > capacity:
                left[number] = work - capacity
        self.work = left
        if slot % FADE_EVERY == 0:
            for number in [n for n in self.recent if slot // FADE_EVERY % self.tempo(n) == 0]:
                changed.append(number)
                if kept := self.recent.pop(number) * (MEMORY - FADE_EVERY) // MEMORY:
                    self.recent[number] = kept
        return changed

    def entries(self) -> list[SavedWork]:
        numbers = sorted(self.work.keys() | self.recent.keys())
        return [(n, self.work.get(n, 0), self.recent.get(n, 0)) for n in numbers]

    def add(self, entries: Iterable[SavedWork]) -> None:
        for number, *amounts in entries:
            for counts, amount in zip((self.work, self.recent), amounts, strict=False):
                if amount:
                    counts[number] = counts.get(number, 0) + amount


class LinkPrices:
    """By size, the price of each pool. Each is worked out again only when it is needed."""

    def __init__(self, queues: VirtualQueues, conditions: Conditions, usual_size: float) -> None:
        self._queues, self._lags, self._usual = queues, conditions.lags, usual_size
        self._known: dict[int, tuple[list[float], set[int]]] = {}
        """With the pools whose price is out of date."""
        self._crowding: Mapping[int, float] = {}

    def crowd(self, crowding: Mapping[int, float]) -> None:
        """Takes what `AirQueues` adds in this slot."""
        self.outdate(self._crowding.keys() | crowding.keys())
        self._crowding = crowding

    def outdate(self, pools: Collection[int]) -> None:
        for _, stale in self._known.values():
            stale.update(pools)

    def of(self, size: int) -> Sequence[float]:
        queues, share = self._queues, size / self._usual
        if size not in self._known:
            if len(self._known) >= SIZES_KEPT:
                del self._known[next(iter(self._known))]
            self._known[size] = [inf] * len(self._lags), set(range(len(self._lags)))
        prices, stale = self._known[size]
        for pool in stale:
            if goodput := queues.capacity[pool]:
                work = queues.work.get(pool, 0)
                felt = share * work
                if share < 1:
                    felt += (1 - share) * min(work, FELT_WAIT * max(self._usual, goodput))
                own = self._lags[pool] + (size / goodput if size > goodput else 1)
                prices[pool] = own + (felt + queues.held_up(pool, size, share * work)) / goodput
                if pool in self._crowding:
                    prices[pool] += share * self._crowding[pool]
        stale.clear()
        return prices


class Ledger:
    def __init__(self, network: Network, conditions: Conditions) -> None:
        self._network = network
        self._links = VirtualQueues(conditions.goodput, network.usual_size)
        self._cpus = VirtualQueues(conditions.compute, network.operation)
        self.meet(conditions)

    def meet(self, conditions: Conditions) -> None:
        """Takes up new capacities.

        Each link of a failed link's detour is raised to its work. To add the work to all of them
        would multiply it at each failure.
        """
        self.conditions, usual = conditions, self._network.usual_size
        self._links.capacity, self._cpus.capacity = conditions.goodput, conditions.compute
        self._links.slot = conditions.since
        self._prices = LinkPrices(self._links, conditions, usual)
        self._air = [AirQueues(own, conditions.goodput) for own in self._network.channels]
        work = self._links.work
        for pool in sorted(pool for pool in work if not conditions.capacity[pool]):
            a, b = self._network.arcs.pools[pool]
            if detour := self._paths({a: 0}, [b], round(usual)).back_from(b)[1]:
                displaced = work.pop(pool)
                work.update({other: max(displaced, work.get(other, 0)) for other in detour})
                self._prices.outdate(detour)

    def serve(self, slot: int) -> None:
        """Lets one slot pass.

        Work that an event has put behind its plan is in no virtual queue, and on a link that is
        booked in full it would never catch up. So after an event each rests now and then.
        """
        rests = self.conditions.since > 0
        silent = {link for air in self._air for link in air.silent(self._links.work)}
        self._prices.outdate(self._links.serve(slot, rests, silent))
        if self._air:
            waits = self._links.waits()
            self._prices.crowd(dict(pair for air in self._air for pair in air.crowding(waits)))
        self._cpus.serve(slot, rests)

    def add(self, links: Sequence[SavedWork], cpus: Sequence[SavedWork]) -> None:
        """Takes on work that was planned elsewhere."""
        self._links.add(links)
        self._cpus.add(cpus)
        self._prices.outdate([entry[0] for entry in links])

    def entries(self) -> tuple[list[SavedWork], list[SavedWork]]:
        """All of its work, as `add` takes it."""
        return self._links.entries(), self._cpus.entries()

    def book(self, stream: int, sites: Sequence[int], queries: int) -> Plan:
        """The cheapest tree, sites and routes, with the work of `queries` added along them."""
        recipe = self._network.recipes[stream]
        end, trees, sizes = recipe.destination, recipe.trees, recipe.sizes
        reach = {
            source: self._paths({node: 0}, sites or [end], size)
            for source, node, size in recipe.sources
        }
        if not trees:
            [(source, paths)] = reach.items()
            return Plan(0, (), {source: self._follow(paths, end, queries * sizes[source])})
        for_result = [self._explore(tree, sites, end, reach) for tree in trees]
        number = min(range(len(trees)), key=lambda n: for_result[n].price[end])
        routes = {RESULT: self._follow(for_result[number], end, queries * sizes[RESULT])}
        for step in reversed(trees[number]):
            site = routes[step.name][0]
            self._cpus.book(site, queries * step.cost)
            routes |= {i: self._follow(reach[i], site, queries * sizes[i]) for i in step.inputs}
        return Plan(number, tuple(routes[step.name][0] for step in trees[number]), routes)

    def _explore(
        self, tree: Sequence[Step], sites: Sequence[int], end: int, reach: dict[str, Paths]
    ) -> Paths:
        """Adds to `reach` the price of having each stage's output anywhere. Gives the root's."""
        for step in tree:
            made = {site: self._job_price(site, step.cost) for site in filter(step.allows, sites)}
            for item in step.inputs:
                price = reach[item].price
                for site in made:
                    made[site] += price[site]
            reach[step.name] = self._paths(made, [end] if step.name == RESULT else sites, step.size)
        return reach[RESULT]

    def _job_price(self, site: int, cost: int) -> float:
        """The wait counts in proportion to the cost, so that heavy jobs are the first to leave."""
        cpus, cores = self._cpus, self._network.cores[site]
        ahead = max(0, cpus.work.get(site, 0) / self._network.usual_cost - (cores - 1))
        return cost * (cores + ahead + cpus.held_up(site, 1, ahead)) / cpus.capacity[site]

    def _paths(self, starts: dict[int, float], targets: Sequence[int], size: int) -> Paths:
        return Paths(self._network.adjacency, self._prices.of(size), starts, targets)

    def _follow(self, paths: Paths, target: int, size: int) -> Route:
        nodes, pools = paths.back_from(target)
        for pool in pools:
            self._links.book(pool, size)
        self._prices.outdate(pools)
        return nodes[::-1]
