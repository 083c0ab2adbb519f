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
from headrace.core.network import Network
from headrace.core.packets import Packet
from headrace.core.queries import RESULT
from headrace.core.recipes import Arrow, Pins, Step, best_pins

Sites = tuple[int, ...]
Supply = tuple[float, int, dict[int, int]]
"""To have an item: the slots that it takes, the node that then has it, and its stages' sites."""
_NO_WAY: Supply = inf, -1, {}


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
            places[tag, kind.stream, sighting.tree, sighting.sites][kind.edge] = sighting.node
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
        """`at` has the node of each of its packets, by edge, and `booked` the work by site."""
        self._recipe, self._sites = network.recipes[stream], network.sites[stream]
        self._now, self._at, self._booked = now, at, booked

    def better(self, old: Plan) -> Plan | None:
        """Books and gives a plan that works, if the old one does not."""
        trees, at = self._recipe.trees, self._at
        stages = list(zip(trees[old.tree], old.sites, strict=True))
        if self._quickest(old.tree, {step.name: site for step, site in stages})[0] < inf:
            return None
        held = {s.name: site for s, site in stages if any(at.get(a.name) == site for a in s.inputs)}
        untouched = [n for n, tree in enumerate(trees) if at.keys() == self._first_edges(tree)]
        options = untouched if untouched and not held else [old.tree]
        ways = {tree: self._quickest(tree, held) for tree in options}
        time, _, placed = ways[tree := min(ways, key=lambda sighting: ways[sighting][0])]
        if time == inf:
            return None
        for stage, site in placed.items():
            self._booked[site] += round(trees[tree][stage].load)
        sites = (placed[n] if n in placed else old.sites[n] for n in range(len(trees[tree])))
        return Plan(tree, tuple(sites))

    def _first_edges(self, tree: Sequence[Step]) -> set[str]:
        sources = dict(self._recipe.sources)
        return {arrow.name for step in tree for arrow in step.inputs if arrow.item in sources}

    def _quickest(self, tree: int, held: Pins) -> Supply:
        """To the destinations, over the stages that are still to do. `held` has fixed sites."""

        def follow(pins: Pins) -> tuple[float, dict[str, list[int]]]:
            (time, _, _), ways = self._follow(tree, {**held, **pins})
            return time, {item: [site for _, site, _ in own] for item, own in ways.items()}

        supply, due = self._follow(tree, held)
        forks = [n for n in self._recipe.forks(self._recipe.trees[tree]) if n in due]
        if not forks:
            return supply
        _, pins = best_pins(forks, follow)
        return self._follow(tree, {**held, **pins})[0] if len(pins) == len(forks) else _NO_WAY

    def _follow(self, tree: int, pins: Pins) -> tuple[Supply, dict[str, list[Supply]]]:
        """Also gives the ways to make the output of each stage that is still to be done."""
        compute, ways = self._now.compute, dict[str, list[Supply]]()
        for stage, step in enumerate(self._recipe.trees[tree]):
            if not all(arrow.name in self._at or arrow.item in ways for arrow in step.inputs):
                continue
            ways[step.name] = []
            for site in (
                [pins[step.name]] if step.name in pins else filter(step.allows, self._sites)
            ):
                if compute[site]:
                    time, _, placed = _together([self._brought(ways, a, site) for a in step.inputs])
                    time += (self._booked[site] + step.cost) / compute[site]
                    ways[step.name].append((time, site, placed | {stage: site}))
        if RESULT not in ways:
            return _NO_WAY, ways
        outputs = (arrow for arrow in self._recipe.outputs if arrow.item in ways)
        return _together([self._brought(ways, a, end) for a in outputs for end in a.ends]), ways

    def _brought(self, ways: Mapping[str, Sequence[Supply]], arrow: Arrow, target: int) -> Supply:
        times = self._now.times(target, arrow.size)
        if arrow.name in self._at:
            return times[self._at[arrow.name]], target, {}
        options = ((time + times[node], target, placed) for time, node, placed in ways[arrow.item])
        return min(options, key=itemgetter(0), default=_NO_WAY)


def _together(supplies: Sequence[Supply]) -> Supply:
    placed = {stage: site for _, _, own in supplies for stage, site in own.items()}
    return max(map(itemgetter(0), supplies)), supplies[0][1], placed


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
            if not kind.final and (plan := self._plans.get((kind.stream, packet.tag))):
                stage = network.consumer[kind.stream][plan.tree][kind.edge]
                new = network.class_of[kind.stream, kind.edge, plan.sites[stage]]
                if new != number or plan.tree != packet.plan.tree:
                    self.changed.setdefault((number, new), []).append(packet.tag)
                packet = network.classes[new].packet(
                    packet.tag, packet.born, plan, packet.value, packet.error
                )
            by_class[new].append(packet)
        return by_class
