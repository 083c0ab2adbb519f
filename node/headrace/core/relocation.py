"""Takes queries away from a site that has died, all of a query's packets at once or none.

No node knows where a query's other packets are. So in a slot with an event, before the adverts,
each node tells the dispatcher of its packets whose plan has a lost site. The dispatcher gives a
query new sites if all of its packets can get there from where they are, and tells every node. Of a
`one_of`, it may take another tree as long as no operand has reached a site.

A packet that has reached its site, or is on the link to it, holds its stage there. So a query's
operands are never parted, and one that must wait goes on once the site is back. What is
left of a query that has lost a packet stays too.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from math import inf
from operator import itemgetter

from headrace.core.conditions import Conditions
from headrace.core.messages import Plan, Relocation, Sighting
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.packets import Packet

Sites = tuple[int, ...]
Supply = tuple[float, int, dict[int, int]]
"""To have an item: the slots that it takes, the node that then has it, and its stages' sites."""


@lru_cache(maxsize=2)
def lost_sites(network: Network, conditions: Conditions) -> dict[int, set[int]]:
    """By stream, if it has any and others remain: those that cannot compute, or are cut off."""
    lost = {}
    for stream, sites in enumerate(network.sites):
        usable = network.usable_sites(stream, conditions) if sites else ()
        if 0 < len(left := {site for site in usable if conditions.compute[site]}) < len(sites):
            lost[stream] = set(sites) - left
    return lost


def sightings(
    network: Network,
    conditions: Conditions,
    node: int,
    held: Iterable[tuple[int, Sequence[Packet]]],
) -> Iterator[Sighting]:
    """`held` has the packets at a node and on their way to it, with their classes."""
    lost = lost_sites(network, conditions)
    for number, packets in held:
        if (kind := network.classes[number]).stream in lost and not kind.final:
            tags = defaultdict(list)
            for packet in packets:
                if not lost[kind.stream].isdisjoint(packet.plan.sites):
                    tags[packet.plan.tree, packet.plan.sites].append(packet.tag)
            yield from (Sighting(node, number, *plan, moving) for plan, moving in tags.items())


def relocations(
    network: Network, conditions: Conditions, seen: Iterable[Sighting]
) -> Iterator[Relocation]:
    """Each query in turn takes its quickest sites, allowing for the work of those before it."""
    places: dict[tuple[int, int, int, Sites], dict[str, int]] = defaultdict(dict)
    for sighting in seen:
        kind = network.classes[sighting.packet_class]
        for tag in sighting.tags:
            places[tag, kind.stream, sighting.tree, sighting.sites][kind.item] = sighting.node
    booked = Counter[int]()
    for (tag, stream, tree, sites), at in sorted(places.items()):
        if plan := _Query(network, conditions, stream, at, booked).better(Plan(tree, sites)):
            yield Relocation(stream, tag, plan.tree, plan.sites)


class _Query:
    def __init__(
        self,
        network: Network,
        now: Conditions,
        stream: int,
        at: Mapping[str, int],
        booked: Counter[int],
    ) -> None:
        """`at` has the node of each of its packets, by item, and `booked` the work by site."""
        self._recipe, self._sites = network.recipes[stream], network.sites[stream]
        self._now, self._at, self._booked = now, at, booked

    def better(self, old: Plan) -> Plan | None:
        """Books and gives a plan that works, if the old one does not."""
        trees, at = self._recipe.trees, self._at
        if self._quickest(old.tree, dict(enumerate(old.sites)))[0] < inf:
            return None
        stages = enumerate(zip(trees[old.tree], old.sites, strict=True))
        held = {n: site for n, (step, site) in stages if site in map(at.get, step.inputs)}
        is_untouched = not held and all(name in at for name, *_ in self._recipe.sources)
        options = range(len(trees)) if is_untouched else [old.tree]
        ways = {tree: self._quickest(tree, held) for tree in options}
        time, _, placed = ways[tree := min(ways, key=lambda sighting: ways[sighting][0])]
        if time == inf:
            return None
        for stage, site in placed.items():
            self._booked[site] += round(trees[tree][stage].load)
        sites = (placed[n] if n in placed else old.sites[n] for n in range(len(trees[tree])))
        return Plan(tree, tuple(sites))

    def _quickest(self, tree: int, held: Mapping[int, int]) -> Supply:
        """To the destination, over the stages that are still to be done. `held` has fixed sites."""
        steps, compute = self._recipe.trees[tree], self._now.compute
        ways: dict[str, list[Supply]] = {item: [(0, node, {})] for item, node in self._at.items()}
        for stage, step in enumerate(steps):
            if not ways.keys() >= set(step.inputs):
                continue
            ways[step.name] = []
            for site in [held[stage]] if stage in held else filter(step.allows, self._sites):
                if compute[site]:
                    inputs = [self._brought(ways[item], item, site) for item in step.inputs]
                    wait = (self._booked[site] + step.cost) / compute[site]
                    placed = {n: chosen for _, _, below in inputs for n, chosen in below.items()}
                    time = max(map(itemgetter(0), inputs)) + wait
                    ways[step.name].append((time, site, placed | {stage: site}))
        return self._brought(ways.get(RESULT, ()), RESULT, self._recipe.destination)

    def _brought(self, ways: Sequence[Supply], item: str, target: int) -> Supply:
        times = self._now.times(target, self._recipe.sizes[item])
        options = ((time + times[node], target, placed) for time, node, placed in ways)
        return min(options, key=itemgetter(0), default=(inf, target, {}))


class Relabeller:
    """Gives one node's packets their new plans and classes, and keeps a note of it for its log."""

    def __init__(self, network: Network, plans: Mapping[tuple[int, int], Plan]) -> None:
        """`plans` is by stream and tag."""
        self._network, self._plans = network, plans
        self.changed: dict[tuple[int, int], list[int]] = {}
        """By the old class and the new: the tags."""

    def __call__(self, number: int, packets: Iterable[Packet]) -> dict[int, list[Packet]]:
        """By class. A new plan has no note, as the policy's was for the old one."""
        network, kind = self._network, self._network.classes[number]
        by_class = defaultdict(list)
        for packet in packets:
            new = number
            if plan := self._plans.get((kind.stream, packet.tag)):
                stage = network.consumer[kind.stream][plan.tree][kind.item]
                new = network.class_of[kind.stream, kind.item, plan.sites[stage]]
                if new != number or plan.tree != packet.plan.tree:
                    self.changed.setdefault((number, new), []).append(packet.tag)
                packet = network.classes[new].packet(
                    packet.tag, packet.born, plan, packet.value, packet.error
                )
            by_class[new].append(packet)
        return by_class
