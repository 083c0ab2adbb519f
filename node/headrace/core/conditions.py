"""The capacities that hold between two events, and the distances that follow from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

from headrace.core.links import Adjacency, Arcs
from headrace.core.paths import Paths


@dataclass(frozen=True, eq=False)
class Conditions:
    """A node that is down shows here as zero capacity on its CPU and on all of its links."""

    arcs: Arcs
    since: int
    capacity: Sequence[int]
    """By pool, and so by link."""
    compute: Sequence[int]
    """By node."""
    down: frozenset[int] = frozenset()
    _hops: dict[int, list[float]] = field(default_factory=dict, repr=False)
    _widths: dict[int, list[float]] = field(default_factory=dict, repr=False)

    @property
    def adjacency(self) -> Adjacency:
        return self.arcs.leaving

    @cached_property
    def hop_lengths(self) -> Sequence[float]:
        """By pool: 1 if it works, else `inf`."""
        return [1 if capacity else inf for capacity in self.capacity]

    @cached_property
    def failed(self) -> frozenset[tuple[int, int]]:
        """The two ends of each arc without capacity."""
        return frozenset(
            (node, neighbour)
            for node, pairs in enumerate(self.adjacency)
            for neighbour, link in pairs
            if not self.capacity[link]
        )

    @cached_property
    def mean_capacity(self) -> float:
        """Of the working links."""
        working = [capacity for capacity in self.capacity if capacity]
        return sum(working) / (len(working) or 1)

    def hops(self, target: int) -> Sequence[float]:
        """Each node's fewest hops to `target` over working links; `inf` if it is cut off."""
        if target not in self._hops:
            self._hops[target] = Paths(self.arcs.entering, self.hop_lengths, {target: 0}).price
        return self._hops[target]

    def widths(self, target: int) -> Sequence[float]:
        """What each node can send to `target` in a slot over the widest path of fewest hops."""
        if target not in self._widths:
            hops = self.hops(target)
            self._widths[target] = widths = [0.0] * len(hops)
            widths[target] = inf
            for node in sorted(range(len(hops)), key=hops.__getitem__)[1:]:
                closer = (pair for pair in self.adjacency[node] if hops[pair[0]] < hops[node])
                offers = (min(self.capacity[link], widths[n]) for n, link in closer)
                widths[node] = max(offers, default=0)
        return self._widths[target]

    def distances(self, target: int, length: Callable[[int], float]) -> list[float]:
        """Each node's distance to `target` over working links of the given lengths."""
        lengths = [length(pool) if fits else inf for pool, fits in enumerate(self.capacity)]
        return Paths(self.arcs.entering, lengths, {target: 0}).price
