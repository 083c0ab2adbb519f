"""The capacities that hold between two events, and the distances that follow from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from math import ceil, inf

from headrace.core.distributions import Distribution, Playback
from headrace.core.links import Arcs
from headrace.core.paths import Adjacency, PoolLengths, Trees, distances, whole_where_possible


@dataclass(frozen=True)
class Fader:
    """Gives the level of a link that fades or follows a trace. Both of its ends draw the same."""

    draws: Distribution
    hold: int
    stall: float
    """The mean slots that a packet waits for a level above zero."""

    def level(self, slot: int) -> int:
        return self.draws.draw(slot // self.hold)

    def total(self, slots: range) -> int:
        """The sum of its levels, each of which holds from a multiple of `hold`."""
        if (hold := self.hold) == 1:
            return self.draws.total(slots.start, slots.stop)
        edges = [
            slots.start,
            *range((slots.start // hold + 1) * hold, slots.stop, hold),
            slots.stop,
        ]
        return sum(self.level(start) * (end - start) for start, end in pairwise(edges))

    @property
    def is_trace(self) -> bool:
        return isinstance(self.draws, Playback)


@dataclass(frozen=True, eq=False)
class Conditions:
    """In grains. A node that is down shows as zero capacity on its CPU and on all of its links."""

    arcs: Arcs
    since: int
    capacity: Sequence[float]
    """By pool, and so by link. It is whole, unless it is the mean of a pool that fades."""
    compute: Sequence[int]
    """By node, of all its cores together."""
    latency: Sequence[int]
    loss: Sequence[float]
    down: frozenset[int] = frozenset()
    faders: Mapping[int, Fader] = field(default_factory=dict)
    """By pool, as are `latency` and `loss`."""
    _hops: dict[int, list[float]] = field(default_factory=dict, init=False, repr=False)
    _farthest: dict[object, list[float]] = field(default_factory=dict, init=False, repr=False)
    _widths: dict[int, list[float]] = field(default_factory=dict, init=False, repr=False)
    _crossings: dict[int, list[float]] = field(default_factory=dict, init=False, repr=False)
    _times: dict[tuple[int, int], list[float]] = field(default_factory=dict, init=False, repr=False)

    @property
    def adjacency(self) -> Adjacency:
        return self.arcs.leaving

    @property
    def reversed(self) -> "Conditions":
        """Its distances *to* a node are ours *from* that node."""
        return self._turned if self.arcs.any_duplex else self

    @cached_property
    def _turned(self) -> "Conditions":
        return replace(self, arcs=self.arcs.reversed)

    def over(self, slots: range) -> "Conditions":
        """With each trace at its mean over these slots, and not over all of its rows."""
        traces = {pool: own for pool, own in self.faders.items() if own.is_trace and slots}
        if not traces:
            return self
        capacity = list(self.capacity)
        for pool, trace in traces.items():
            capacity[pool] = trace.total(slots) / len(slots)
        faders = {pool: own for pool, own in self.faders.items() if capacity[pool]}
        return replace(self, capacity=capacity, faders=faders)

    def level(self, pool: int, slot: int) -> int:
        """What a pool carries in one slot."""
        return self.faders[pool].level(slot) if pool in self.faders else int(self.capacity[pool])

    @cached_property
    def cpus(self) -> Sequence[int]:
        """The nodes that can compute."""
        return [node for node, operations in enumerate(self.compute) if operations]

    @cached_property
    def goodput(self) -> Sequence[float]:
        """By pool: the mean size that it gets across in a slot, with repeats taken off."""
        pairs = zip(self.capacity, self.loss, strict=True)
        return [capacity * (1 - loss) if loss else capacity for capacity, loss in pairs]

    @cached_property
    def lags(self) -> Sequence[float]:
        """By pool: the mean slots that any packet spends on it, beside those of sending."""
        lags: list[float] = list(self.latency)
        for pool, fader in self.faders.items():
            lags[pool] += fader.stall
        return lags

    @cached_property
    def hop_lengths(self) -> Sequence[float]:
        """By pool: 1 if it works, else `inf`."""
        return [1 if capacity else inf for capacity in self.capacity]

    def crossings(self, size: int) -> Sequence[float]:
        """By pool: its latency, and the whole slots to send one packet at its goodput."""
        if size not in self._crossings:
            self._crossings[size] = [
                latency + max(1, ceil(round(size / goodput, 6))) if goodput else inf
                for goodput, latency in zip(self.goodput, self.latency, strict=True)
            ]
        return self._crossings[size]

    @cached_property
    def failed(self) -> frozenset[tuple[int, int]]:
        """The two ends of each arc without capacity."""
        return frozenset(
            (node, neighbour)
            for node, pairs in enumerate(self.adjacency)
            for neighbour, link in pairs
            if not self.capacity[link]
        )

    def hops(self, target: int) -> Sequence[float]:
        """Each node's fewest hops to `target` over working links; `inf` if it is cut off."""
        if target not in self._hops:
            self._hops[target] = distances(self.arcs.backwards, self.hop_lengths, {target: 0})
        return self._hops[target]

    def farthest(self, targets: Sequence[int]) -> Sequence[float]:
        """Each node's `hops` to the farthest of these."""
        if len(targets) == 1:
            return self.hops(targets[0])
        if (key := tuple(targets)) not in self._farthest:
            self._farthest[key] = list(map(max, *map(self.hops, targets)))
        return self._farthest[key]

    def times(self, target: int, size: int) -> Sequence[float]:
        """The same in `crossings`, which are hops if every link takes a packet in one slot."""
        if (target, size) not in self._times:
            crossings = self.crossings(size)
            self._times[target, size] = distances(self.arcs.backwards, crossings, {target: 0})
        return self._times[target, size]

    def widths(self, target: int) -> Sequence[float]:
        """What each node can send to `target` in a slot over the widest path of fewest hops."""
        if target not in self._widths:
            hops = self.hops(target)
            self._widths[target] = widths = [0.0] * len(hops)
            widths[target] = inf
            for node in sorted(range(len(hops)), key=hops.__getitem__)[1:]:
                closer = (pair for pair in self.adjacency[node] if hops[pair[0]] < hops[node])
                offers = (min(self.goodput[link], widths[n]) for n, link in closer)
                widths[node] = max(offers, default=0)
        return self._widths[target]

    def distances(self, target: int, length: Callable[[int], float]) -> list[float]:
        """Each node's distance to `target` over working links of the given lengths."""
        return self.spans([target], length)

    def spans(self, targets: Sequence[int], length: Callable[[int], float]) -> list[float]:
        """Likewise, the length of each node's shortest tree to all `targets`."""
        lengths = (length(pool) if fits else inf for pool, fits in enumerate(self.capacity))
        trees = Trees(self.arcs.backwards, targets).search(PoolLengths(lengths))
        return whole_where_possible(map(trees.price, range(len(self.compute))))
