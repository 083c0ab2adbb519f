"""The slopes and tolls of `biased`, which follow from the capacities between two events.

They are counted in packets, so they need a scale. A stream takes it from the links that it would
use in an empty network, so that no other link, however wide or thin, has any say in it. Where
a packet takes many slots on such a link, that time is the stream's *beat*, and stands for a slot.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache, partial
from math import fsum, inf, isqrt
from typing import NamedTuple

from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.core.packets import PacketClass
from headrace.policies.overflow import cpu_limits
from headrace.policies.parts import Island, parts

TOLL = 2
"""A move that does not lead downhill costs this many scales."""
LEAST_SCALE = 3
"""A slope of fewer packets is lost among the chance lengths of queues."""
WAIT_WEIGHT = 1.5
"""A slot's wait for a CPU or a link weighs as much as this many hops."""


class Yardstick(NamedTuple):
    """What a usual link does for one stream."""

    scale: int
    """Its packets per beat."""
    beat: float
    """The slots that it needs for the stream's largest packet, and at least 1."""


class Slope(NamedTuple):
    """For one size of packet of one stream, by pool and in packets."""

    steps: Sequence[float]
    """What the link's width adds to the height."""
    delays: Sequence[float]
    """What its time beyond one beat adds."""
    lengths: Sequence[float]
    """Both together; `inf` if it has failed."""


class Footing(NamedTuple):
    """How a site's CPU counts on the terrain."""

    speed: int
    slowness: float
    """As slots of waiting: the time that one operation takes there beyond a slot, and its toll."""
    weight: float
    """For each operation of a job's cost: what a slot's wait weighs, in packets."""
    limit: float
    """The work that its buffer holds."""


class Terrain:
    def __init__(self, network: Network, conditions: Conditions) -> None:
        self._network, self._conditions, self._age = network, conditions, network.model.adverts.age
        self.yardsticks = [self._yardstick(stream) for stream in range(len(network.sources))]
        self._slope, self._heights = cache(self._find_slope), cache(self._find_heights)
        self._gates = cache(partial(_gates, conditions))
        self.heights = cache(self._class_heights)
        """By class: each node's distance from its sinks, in packets; `inf` if it is cut off."""
        self.footing = cache(self._find_footing)
        """By site."""

    def tempo(self, part: Island) -> int:
        """The longest beat of its streams, in whole slots."""
        return int(max((self.yardsticks[stream].beat for stream in part.streams), default=1))

    def lengths(self, packet_class: int) -> Sequence[float]:
        """By pool: what it adds to the class's height."""
        kind = self._network.classes[packet_class]
        return self._slope(kind.size, self.yardsticks[kind.stream]).lengths

    def bias(self, packet_class: int, start: int, end: int, pool: int) -> float:
        """What the terrain adds to the pressure for a move over an arc.

        A slow link leads steeply downhill, but gains nothing by that: its delay counts against it,
        as far as it makes the way longer. A move that leads nowhere, or only back, has `-inf`.
        With late adverts, one uphill must also outweigh what the link may have carried since, or
        packets would go to and fro on the widest.
        """
        kind, heights = self._network.classes[packet_class], self.heights(packet_class)
        if inf in (heights[start], heights[end]) or not self._conditions.capacity[pool]:
            return -inf
        if all(self._gates(sink)[end] == start for sink in kind.sinks):
            return -inf
        yardstick = self.yardsticks[kind.stream]
        slope = self._slope(kind.size, yardstick)
        step, delay = slope.steps[pool], slope.delays[pool]
        drop = heights[start] - heights[end]
        bias = min(drop, step) - min(delay, step + delay - drop)
        overshoot = self._age * self._conditions.goodput[pool] / kind.size
        return bias if drop > 0 else bias - TOLL * yardstick.scale - overshoot

    def split_bias(
        self, node: int, kind: PacketClass, part: PacketClass, rest: PacketClass
    ) -> float:
        """What it adds to the pressure for a split. Where the lowest tree branches, that is a step
        downhill. Elsewhere the copies have further to go, and pay the toll too."""
        whole, *copies = (self.heights(own.number)[node] for own in (kind, part, rest))
        scale, rise = self.yardsticks[kind.stream].scale, round(sum(copies) - whole, 6)
        return -rise - TOLL * scale if rise else scale

    def _class_heights(self, packet_class: int) -> Sequence[float]:
        kind = self._network.classes[packet_class]
        return self._heights(kind.sinks, kind.size, self.yardsticks[kind.stream])

    def _find_footing(self, site: int) -> Footing:
        network, part = self._network, parts(self._network)[site]
        speed = self._conditions.compute[site] or 1
        slowness = max(0, part.operation * network.cores[site] / speed - 1)
        slowness += network.cpu_tolls[site] * part.usual_cost
        yardsticks = [self.yardsticks[stream] for stream in part.streams]
        per_slot = fsum(scale / beat for scale, beat in yardsticks) / len(yardsticks)
        weight = WAIT_WEIGHT * per_slot / part.usual_cost
        return Footing(speed, slowness / WAIT_WEIGHT, weight, cpu_limits(network)[site])

    def _find_heights(
        self, sinks: tuple[int, ...], size: int, yardstick: Yardstick
    ) -> Sequence[float]:
        return self._conditions.spans(sinks, self._slope(size, yardstick).lengths.__getitem__)

    def _find_slope(self, size: int, yardstick: Yardstick) -> Slope:
        """A link as wide as the scale adds the scale, and one a quarter as wide twice that. No link
        adds less than half of it, as a hop takes a slot on any link. Each further beat that a
        packet spends on the link adds the scale again, and its toll counts as so many slots.
        """
        (scale, beat), steps, delays = yardstick, [], []
        now = self._conditions
        for goodput, lag, toll in zip(now.goodput, now.lags, self._network.tolls(now), strict=True):
            packets = max(1, goodput * beat / size)
            steps.append(max(scale // 2, isqrt(int(scale**3 // round(packets)))))
            slots = lag + toll * size + max(0, size / goodput - beat) if goodput else 0
            delays.append(round(scale * slots / beat, 6))
        pools = zip(steps, delays, now.goodput, strict=True)
        lengths = [step + delay if goodput else inf for step, delay, goodput in pools]
        return Slope(steps, delays, lengths)

    def _yardstick(self, stream: int) -> Yardstick:
        """The median link on the quickest paths between the stream's ends and sites.

        Wide links behind a thin one do not raise it: it is at most the width of the widest path of
        fewest hops, and at most what all sites together can be fed, in each end's own packets.
        """
        network, now = self._network, self._conditions
        recipe = network.recipes[stream]
        sites = network.usable_sites(stream, now) or recipe.ends
        largest = max(recipe.sizes.values())
        ends = {(now.reversed, node, arrow.size) for arrow, node in recipe.first_hauls}
        ends |= {(now, end, arrow.size) for arrow in recipe.outputs for end in arrow.ends}
        used = {
            pool
            for conditions, end, size in ends
            if size == largest
            for pool in _on_quickest(conditions, sites, end, size)
        }
        widths = [
            [seen.widths(end)[site] / size for seen, end, size in ends if end != site] or [0]
            for site in sites
        ]
        median = lower_median([now.goodput[pool] for pool in used] or [0]) / largest
        packets = min(median, max(map(max, widths)), sum(map(min, widths)))
        beat = 1 / median if 0 < median < 1 else 1
        return Yardstick(max(LEAST_SCALE, int(packets)), beat)


def lower_median(values: Sequence[float]) -> float:
    """The `statistics` module would cost each node process a fifth of a megabyte."""
    return sorted(values)[(len(values) - 1) // 2]


def _on_quickest(
    conditions: Conditions, starts: Iterable[int], end: int, size: int
) -> Iterator[int]:
    times, crossings, reached = conditions.times(end, size), conditions.crossings(size), set(starts)
    waiting = list(reached)
    for node in waiting:
        for closer, pool in conditions.adjacency[node]:
            if times[closer] + crossings[pool] == times[node] < inf:
                yield pool
                if closer not in reached:
                    reached.add(closer)
                    waiting.append(closer)


@lru_cache(maxsize=2)
def terrain(network: Network, conditions: Conditions) -> Terrain:
    """All nodes of one process share it."""
    return Terrain(network, conditions)


def _gates(conditions: Conditions, sink: int) -> list[int]:
    """For each node, the nearest other node that all of its paths to `sink` pass; else -1.

    A depth-first search gives them as it gives articulation points (Hopcroft and Tarjan).
    """
    order, parent, lowest = {sink: 0}, {}, {sink: 0}
    path = [(sink, _neighbours(conditions, sink))]
    while path:
        node, neighbours = path[-1]
        for other in neighbours:
            if other not in order:
                order[other] = lowest[other] = len(order)
                parent[other] = node
                path.append((other, _neighbours(conditions, other)))
                break
            lowest[node] = min(lowest[node], order[other])
        else:
            path.pop()
            if path:
                lowest[parent[node]] = min(lowest[parent[node]], lowest[node])
    gates = [-1] * len(conditions.adjacency)
    for node, above in parent.items():
        gates[node] = above if lowest[node] >= order[above] else gates[above]
    return gates


def _neighbours(conditions: Conditions, node: int) -> Iterator[int]:
    """Over links that work in either direction. What all of those paths pass, all real ones do."""
    arcs, capacity = conditions.arcs, conditions.capacity
    ports = zip(arcs.leaving[node], arcs.entering[node], strict=True)
    return (other for (other, out), (_, into) in ports if capacity[out] or capacity[into])
