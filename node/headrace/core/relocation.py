"""Takes queries away from a site that has died, all of a query's packets at once or none.

No node knows where a query's other packets are. So in a slot with an event, before the adverts,
each node tells the dispatcher of its packets whose plan has a lost site. The dispatcher gives a
query new sites if all of its packets can get there from where they are, and tells every node.

A packet that has reached its site, or is on the link to it, holds its stage there. So a query's
operands are never parted, and one that must wait goes on once the site is back.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from math import inf
from operator import itemgetter

from msgspec.structs import replace

from headrace.core.conditions import Conditions
from headrace.core.messages import Packet, Plan, Relocation, Sighting
from headrace.core.network import Network

Sites = tuple[int, ...]
Way = tuple[float, int, dict[int, int]]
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
            yield from (Sighting(node, number, *plan, own) for plan, own in tags.items())


def relocations(
    network: Network, conditions: Conditions, seen: Iterable[Sighting]
) -> Iterator[Relocation]:
    """Each query in turn takes its quickest sites, allowing for the work of those before it."""
    places: dict[tuple[int, int, int, Sites], dict[str, int]] = defaultdict(dict)
    for own in seen:
        kind = network.classes[own.packet_class]
        for tag in own.tags:
            places[tag, kind.stream, own.tree, own.sites][kind.item] = own.node
    booked = Counter[int]()
    for (tag, stream, tree, sites), at in sorted(places.items()):
        query = _Query(network, conditions, stream, Plan(tree, sites), at)
        if query.quickest(booked, may_move=False) is None and (placed := query.quickest(booked)):
            for stage, site in placed.items():
                booked[site] += network.recipes[stream].trees[tree][stage].cost
            yield Relocation(stream, tag, tuple(placed.get(*old) for old in enumerate(sites)))


class _Query:
    def __init__(
        self, network: Network, now: Conditions, stream: int, plan: Plan, at: Mapping[str, int]
    ) -> None:
        """`at` has the node of each of its packets, by item."""
        self._recipe, self._sites = network.recipes[stream], network.sites[stream]
        self._now, self._plan, self._at = now, plan, at

    def quickest(self, booked: Counter[int], may_move: bool = True) -> dict[int, int] | None:
        """The site of each stage that is still to be done. None if it cannot be delivered."""
        steps, compute = self._recipe.trees[self._plan.tree], self._now.compute
        ways: dict[str, list[Way]] = {item: [(0, node, {})] for item, node in self._at.items()}
        for stage, (step, old) in enumerate(zip(steps, self._plan.sites, strict=True)):
            if not ways.keys() >= set(step.inputs):
                continue
            is_held = not may_move or old in map(self._at.get, step.inputs)
            ways[step.name] = []
            for site in [old] if is_held else filter(step.allows, self._sites):
                if compute[site]:
                    inputs = [self._brought(ways[item], item, site) for item in step.inputs]
                    wait = (booked[site] + step.cost) / compute[site]
                    placed = {n: own for _, _, below in inputs for n, own in below.items()}
                    time = max(map(itemgetter(0), inputs)) + wait
                    ways[step.name].append((time, site, placed | {stage: site}))
        root = steps[-1].name
        time, _, placed = self._brought(ways[root], root, self._recipe.destination)
        return placed if time < inf else None

    def _brought(self, ways: Sequence[Way], item: str, target: int) -> Way:
        times = self._now.times(target, self._recipe.sizes[item])
        options = ((time + times[node], target, placed) for time, node, placed in ways)
        return min(options, key=itemgetter(0), default=(inf, target, {}))


class Relabeller:
    """Gives one node's packets their new plans and classes, and keeps a note of it for its log."""

    def __init__(self, network: Network, sites: Mapping[tuple[int, int], Sites]) -> None:
        """`sites` is by stream and tag."""
        self._network, self._sites = network, sites
        self.changed: dict[tuple[int, int], list[int]] = {}
        """By the old class and the new: the tags."""

    def __call__(self, number: int, packets: Iterable[Packet]) -> dict[int, list[Packet]]:
        """By class. A new plan has no note, as the policy's was for the old one."""
        network, kind = self._network, self._network.classes[number]
        by_class = defaultdict(list)
        for packet in packets:
            new = number
            if sites := self._sites.get((kind.stream, packet.tag)):
                stage = network.consumer[kind.stream][tree := packet.plan.tree][kind.item]
                new = network.class_of[kind.stream, kind.item, sites[stage]]
                packet = replace(packet, plan=Plan(tree, sites))
            if new != number:
                self.changed.setdefault((number, new), []).append(packet.tag)
            by_class[new].append(packet)
        return by_class
