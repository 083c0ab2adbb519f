"""Virtual queues: the work that the dispatcher has promised to each link and CPU.

A virtual queue V rises by the work assigned and falls by the capacity R each slot. A job's price is
the delay that it adds to all queries, in slots: its own time, its wait of V/R, and the wait that it
gives to those behind it. Without that last part each query takes whatever is quickest for itself,
and a new site can make all of them slower.
"""

from collections.abc import Iterable, Sequence
from math import inf
from statistics import fmean

from headrace.core.conditions import Conditions
from headrace.core.messages import Plan
from headrace.core.model import RESULT, Tree
from headrace.core.network import Network
from headrace.core.paths import Paths, Route

MEMORY, FADE_EVERY = 128, 16
"""Recent work is that of about MEMORY slots. It fades in steps."""
FINE = 16
"""Recent work is counted in so many parts of a packet, so that a little of it is not lost."""
MOST_BEHIND = 9.0
"""The jobs that one job holds up, at a load of 90% or more."""
REST_EVERY = 20
NEVER_RESTED = 5
"""A link or CPU that is booked for more slots than this is never rested."""

SavedWork = Sequence[int]
"""(number, work, recent work). The first release saved no recent work."""


class VirtualQueues:
    """The virtual queues of all links, or of all CPUs. Only those with any work are kept."""

    def __init__(self, capacity: Sequence[int]) -> None:
        self.capacity = capacity
        self.work: dict[int, int] = {}
        self.recent: dict[int, int] = {}

    def book(self, number: int, work: int) -> None:
        self.work[number] = self.work.get(number, 0) + work
        self.recent[number] = self.recent.get(number, 0) + FINE * work

    def behind(self, number: int) -> float:
        """How many later jobs one job holds up: ρ/(1 − ρ) at the recent load ρ."""
        recent = self.recent.get(number, 0)
        spare = FINE * MEMORY * self.capacity[number] - recent
        return recent / spare if recent < MOST_BEHIND * spare else MOST_BEHIND

    def serve(self, slot: int, rests: bool) -> list[int]:
        """Lets one slot pass. Gives those that may have changed."""
        changed, left = list(self.work), {}
        for number, work in self.work.items():
            capacity = self.capacity[number]
            if rests and (slot + number) % REST_EVERY == 0 and work <= NEVER_RESTED * capacity:
                left[number] = work
            elif work > capacity:
                left[number] = work - capacity
        self.work = left
        if slot % FADE_EVERY == 0:
            changed += self.recent
            kept = ((n, r * (MEMORY - FADE_EVERY) // MEMORY) for n, r in self.recent.items())
            self.recent = {number: recent for number, recent in kept if recent}
        return changed

    def entries(self) -> list[SavedWork]:
        numbers = sorted(self.work.keys() | self.recent.keys())
        return [(n, self.work.get(n, 0), self.recent.get(n, 0)) for n in numbers]

    def add(self, entries: Iterable[SavedWork]) -> None:
        for number, *amounts in entries:
            for counts, amount in zip((self.work, self.recent), amounts, strict=False):
                if amount:
                    counts[number] = counts.get(number, 0) + amount


class Ledger:
    def __init__(self, network: Network, conditions: Conditions) -> None:
        self._network = network
        self._links = VirtualQueues(conditions.capacity)
        self._cpus = VirtualQueues(conditions.compute)
        costs = [stage.cost for stream in network.model.streams for stage in stream.stages()]
        self._usual_cost = fmean(costs or [1])
        self.meet(conditions)

    def meet(self, conditions: Conditions) -> None:
        """Takes up new capacities.

        Each link of a failed link's detour is raised to its work. To add the work to all of them
        would multiply it at each failure.
        """
        self.conditions = conditions
        self._links.capacity, self._cpus.capacity = conditions.capacity, conditions.compute
        self._lengths = [1.0 if capacity else inf for capacity in conditions.capacity]
        work = self._links.work
        self._reprice([*work, *self._links.recent])
        for link in sorted(link for link in work if not conditions.capacity[link]):
            a, b = self._network.links[link]
            if detour := self._paths({a: 0}, [b]).back_from(b)[1]:
                displaced = work.pop(link)
                work.update({other: max(displaced, work.get(other, 0)) for other in detour})
                self._reprice(detour)

    def serve(self, slot: int) -> None:
        """Lets one slot pass.

        Work that an event has put behind its plan is in no virtual queue, and on a link that is
        booked in full it would never catch up. So after an event each rests now and then.
        """
        rests = self.conditions.since > 0
        self._reprice(self._links.serve(slot, rests))
        self._cpus.serve(slot, rests)

    def add(self, links: Sequence[SavedWork], cpus: Sequence[SavedWork]) -> None:
        """Takes on work that was planned elsewhere."""
        self._links.add(links)
        self._cpus.add(cpus)
        self._reprice(entry[0] for entry in links)

    def entries(self) -> tuple[list[SavedWork], list[SavedWork]]:
        """All of its work, as `add` takes it."""
        return self._links.entries(), self._cpus.entries()

    def book(self, stream: int, sites: Sequence[int], queries: int) -> Plan:
        """The cheapest tree, sites and routes, with the work of `queries` added along them."""
        network = self._network
        end, trees = network.destinations[stream], network.model.streams[stream].trees
        reach = {
            source: self._paths({node: 0}, sites or [end])
            for source, node in network.sources[stream].items()
        }
        if not trees:
            [(source, paths)] = reach.items()
            return Plan(0, (), {source: self._follow(paths, end, queries)})
        for_result = [self._explore(tree, sites, end, reach) for tree in trees]
        number = min(range(len(trees)), key=lambda n: for_result[n].price[end])
        routes = {RESULT: self._follow(for_result[number], end, queries)}
        for stage in reversed(trees[number]):
            site = routes[stage.name][0]
            self._cpus.book(site, queries * stage.cost)
            routes |= {item: self._follow(reach[item], site, queries) for item in stage.inputs}
        return Plan(number, tuple(routes[stage.name][0] for stage in trees[number]), routes)

    def _explore(
        self, tree: Tree, sites: Sequence[int], end: int, reach: dict[str, Paths]
    ) -> Paths:
        """Adds to `reach` the price of having each stage's output anywhere. Gives the root's."""
        for stage in tree:
            made = {site: self._job_price(site, stage.cost) for site in sites}
            for item in stage.inputs:
                price = reach[item].price
                for site in sites:
                    made[site] += price[site]
            reach[stage.name] = self._paths(made, [end] if stage.name == RESULT else sites)
        return reach[RESULT]

    def _job_price(self, site: int, cost: int) -> float:
        """The wait counts in proportion to the cost, so that heavy jobs are the first to leave."""
        cpus = self._cpus
        wait = cpus.work.get(site, 0) / self._usual_cost
        return cost * (1 + wait + cpus.behind(site)) / cpus.capacity[site]

    def _paths(self, starts: dict[int, float], targets: Sequence[int]) -> Paths:
        return Paths(self._network.adjacency, self._lengths, starts, targets)

    def _follow(self, paths: Paths, target: int, packets: int) -> Route:
        nodes, links = paths.back_from(target)
        for link in links:
            self._links.book(link, packets)
        self._reprice(links)
        return nodes[::-1]

    def _reprice(self, links: Iterable[int]) -> None:
        queues = self._links
        for link in links:
            if capacity := queues.capacity[link]:
                self._lengths[link] = (
                    1 + (queues.work.get(link, 0) + queues.behind(link)) / capacity
                )
