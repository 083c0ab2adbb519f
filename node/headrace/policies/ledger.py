"""Virtual queues: the work that the dispatcher has promised to each link and CPU.

A virtual queue V rises by the work assigned and falls by the capacity each slot. A link costs
1 + V/R, which is the slots that a packet would need to cross it, and an operation V/C.
"""

from collections.abc import Sequence
from math import inf

from headrace.core.conditions import Conditions
from headrace.core.messages import Plan
from headrace.core.model import RESULT, Tree
from headrace.core.network import Network
from headrace.policies.paths import Paths, Route

REST_EVERY = 20
MUCH_NEEDED = 5
"""A link or CPU is, if it is booked for more than this many slots."""


class Ledger:
    def __init__(self, network: Network, conditions: Conditions) -> None:
        self._network = network
        self.links: dict[int, int] = {}
        """V of each link where it is not zero, as `cpus` has for nodes."""
        self.cpus: dict[int, int] = {}
        self.meet(conditions)

    def meet(self, conditions: Conditions) -> None:
        """Takes up new capacities. The work of a link that has failed moves to its detour."""
        self.conditions = conditions
        self._lengths = [1.0 if capacity else inf for capacity in conditions.capacity]
        for link in sorted(self.links):
            if not conditions.capacity[link]:
                a, b = self._network.links[link]
                if detour := self._paths({a: 0}, [b]).back_from(b)[1]:
                    self._charge(detour, self.links.pop(link))
        self._charge(list(self.links), 0)

    def serve(self, slot: int) -> None:
        """Lets one slot pass.

        The cheapest links and CPUs are booked in full, so work that an event has put behind its
        plan would never catch up. So after an event each rests now and then, unless much needed.
        """

        def left(number: int, work: int, capacity: int) -> int:
            is_due = self.conditions.since and (slot + number) % REST_EVERY == 0
            return work if is_due and work <= MUCH_NEEDED * capacity else max(0, work - capacity)

        capacity, compute = self.conditions.capacity, self.conditions.compute
        for link, work in list(self.links.items()):
            self._charge([link], left(link, work, capacity[link]) - work)
        self.links = {link: work for link, work in self.links.items() if work}
        self.cpus = {n: v for n, work in self.cpus.items() if (v := left(n, work, compute[n]))}

    def add(self, links: Sequence[Sequence[int]], cpus: Sequence[Sequence[int]]) -> None:
        """Takes on work that was planned elsewhere, as (link, work) and (node, work) pairs."""
        for link, work in links:
            self._charge([link], work)
        for node, work in cpus:
            self.cpus[node] = self.cpus.get(node, 0) + work

    def entries(self) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """All of its work, as `add` takes it."""
        return sorted(self.links.items()), sorted(self.cpus.items())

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
            self.cpus[site] = self.cpus.get(site, 0) + queries * stage.cost
            routes |= {item: self._follow(reach[item], site, queries) for item in stage.inputs}
        return Plan(number, tuple(routes[stage.name][0] for stage in trees[number]), routes)

    def _explore(
        self, tree: Tree, sites: Sequence[int], end: int, reach: dict[str, Paths]
    ) -> Paths:
        """Adds to `reach` the price of having each stage's output anywhere. Gives the root's."""
        compute = self.conditions.compute
        for stage in tree:
            made = {n: stage.cost * (self.cpus.get(n, 0) + stage.cost) / compute[n] for n in sites}
            for item in stage.inputs:
                price = reach[item].price
                for site in sites:
                    made[site] += price[site]
            reach[stage.name] = self._paths(made, [end] if stage.name == RESULT else sites)
        return reach[RESULT]

    def _paths(self, starts: dict[int, float], targets: Sequence[int]) -> Paths:
        return Paths(self._network.adjacency, self._lengths, starts, targets)

    def _follow(self, paths: Paths, target: int, packets: int) -> Route:
        nodes, links = paths.back_from(target)
        self._charge(links, packets)
        return nodes[::-1]

    def _charge(self, links: Sequence[int], packets: int) -> None:
        capacity = self.conditions.capacity
        for link in links:
            self.links[link] = work = self.links.get(link, 0) + packets
            if capacity[link]:
                self._lengths[link] = 1 + work / capacity[link]
