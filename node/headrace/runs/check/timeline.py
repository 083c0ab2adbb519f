"""The network as the checker sees it in each slot, in whole numbers of its own making."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import cached_property
from heapq import heappop, heappush
from itertools import combinations
from math import ceil, inf

from headrace.core.amounts import Bandwidth, Levels, Measured, mean_of
from headrace.core.model import (
    ComputeEvent,
    DownEvent,
    Link,
    LinkDownEvent,
    LinkEvent,
    Model,
    RateEvent,
)
from headrace.core.queries import Stream
from headrace.core.randomness import Dice
from headrace.runs.check.rulers import size_ruler, work_ruler
from headrace.runs.log_format import possible_sites


class Timeline:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.size, self.work = size_ruler(model), work_ruler(model)
        self._events = deque(model.events)
        self._speeds = dict(model.compute)
        self._links: dict[str, dict[str, Link]] = {node: {} for node in model.nodes}
        for link in model.links:
            self._links[link.a][link.b] = self._links[link.b][link.a] = link
        self._bandwidths: dict[tuple[str, str], Bandwidth] = {}
        self._ever: set[tuple[str, str]] = set()
        for holder in model.link_settings():
            self._ever |= {
                arc for arc, bandwidth in self._arcs(holder).items() if mean_of(bandwidth)
            }
        self._latencies: dict[tuple[str, str], int] = {}
        self._losses: dict[tuple[str, str], float] = {}
        for link in model.links:
            self._bandwidths |= self._arcs(link)
            for a, b in ((link.a, link.b), (link.b, link.a)):
                self._latencies[a, b], self._losses[a, b] = link.latency_from(a), link.loss_from(a)
        self._known: dict[tuple[object, int | None], Mapping[str, int]] = {}
        self._ever_reaching: dict[str, Mapping[str, int]] = {}
        self._over_any: dict[str, Mapping[str, int]] = {}
        self._shut: set[frozenset[str]] = set()
        self.down: set[str] = set()
        self.draining = False
        self.slot = self.since = 0
        """The slot at hand, and that of the latest event."""

    def advance(self, slot: int, draining: bool) -> None:
        while self._events and self._events[0].at <= slot:
            self._known, self.since = {}, self._events[0].at
            match self._events.popleft():
                case LinkEvent() as event:
                    self._change(event)
                case LinkDownEvent(_, a, b, down):
                    (self._shut.add if down else self._shut.discard)(frozenset((a, b)))
                case ComputeEvent(_, node, speed):
                    self._speeds[node] = speed
                case DownEvent(_, node, down):
                    self.down = self.down | {node} if down else self.down - {node}
        self.slot, self.draining = slot, draining

    def changes_before(self, slot: int) -> bool:
        """Whether an event to come changes a link or a CPU before that slot."""
        return any(e.at < slot and not isinstance(e, RateEvent) for e in self._events)

    def link(self, a: str, b: str) -> Link | None:
        return self._links[a].get(b)

    def works(self, a: str, b: str) -> bool:
        """Whether the way from `a` to `b` carries anything, if only by chance."""
        return mean_of(self._bandwidth(a, b)) > 0

    def latency(self, a: str, b: str) -> int:
        return self._latencies[a, b]

    def loss(self, a: str, b: str) -> float:
        return self._losses[a, b]

    def price(self, a: str, b: str) -> float:
        return self._links[a][b].price_from(a)

    def capacity(self, a: str, b: str) -> int:
        """From `a` to `b`, in this slot."""
        bandwidth = self._bandwidth(a, b)
        if isinstance(bandwidth, Measured):
            carried = _carried(bandwidth, self.slot + 1) - _carried(bandwidth, self.slot)
            return carried * self.size.one // bandwidth.parts
        if not isinstance(bandwidth, Levels):
            return self.size(bandwidth)
        draw = Dice(self._model.seed, "fading", *sorted((a, b))).uniform(
            self.slot // bandwidth.hold
        )
        below = 0.0
        for level, chance in zip(bandwidth.levels, bandwidth.chances, strict=True):
            if draw < (below := below + chance):
                return self.size(level)
        return self.size(bandwidth.levels[-1])

    def compute(self, node: str) -> int:
        """Of all its cores."""
        speed = 0 if node in self.down else self._speeds.get(node, 0)
        return self.work(speed) * self._model.cores.get(node, 1)

    def hops(self, target: str) -> Mapping[str, int]:
        """The fewest hops to `target` over working links, from each node that is not cut off."""
        if (target, None) not in self._known:
            self._known[target, None] = self._search({target: 0}, self.works)
        return self._known[target, None]

    def reaches(self, node: str, targets: tuple[str, ...]) -> bool:
        for target in targets:  # noqa: SIM110 (a generator is slow)
            if node not in self.hops(target):
                return False
        return True

    def crossing(self, a: str, b: str, size: int) -> int:
        """The whole slots that a packet takes, at the mean capacity and repeats; 0 if for ever."""
        goodput = mean_of(self._bandwidth(a, b)) * self.size.one * (1 - self.loss(a, b))
        return self.latency(a, b) + max(1, ceil(round(size / goodput, 6))) if goodput else 0

    def times(self, targets: tuple[str, ...], size: int) -> Mapping[str, int]:
        """As `hops`, but in crossings: all those of the least tree that reaches the targets."""
        if (targets, size) not in self._known:
            branching = {} if targets[1:] else {targets[0]: 0}
            for part in (p for n in range(1, len(targets)) for p in combinations(targets, n)):
                rest = self.times(tuple(own for own in targets if own not in part), size)
                for node, time in self.times(part, size).items():
                    if node in rest and time + rest[node] < branching.get(node, inf):
                        branching[node] = time + rest[node]
            found = self._search(branching, lambda a, b: self.crossing(a, b, size))
            self._known[targets, size] = found
        return self._known[targets, size]

    def ever_reaching(self, target: str) -> Mapping[str, int]:
        """As `hops`, but over all links that work at some time."""
        if target not in self._ever_reaching:
            self._ever_reaching[target] = self._search({target: 0}, lambda *arc: arc in self._ever)
        return self._ever_reaching[target]

    def hops_over_any(self, target: str) -> Mapping[str, int]:
        """As `hops`, but over all links, in any state and either way."""
        if target not in self._over_any:
            self._over_any[target] = self._search({target: 0}, lambda *_: 1)
        return self._over_any[target]

    def sites(self, stream: Stream) -> list[str]:
        """The nodes that can at some time compute for it, and reach its destinations."""
        return [
            site
            for site in self._possible_sites
            if all(site in self.ever_reaching(end) for end in stream.destinations)
            and any(stage.at is None or site in stage.at for stage in stream.stages())
        ]

    @cached_property
    def _possible_sites(self) -> list[str]:
        return possible_sites(self._model)

    def _change(self, event: LinkEvent) -> None:
        self._bandwidths |= self._arcs(event)
        both = (event.a, event.b), (event.b, event.a)
        if event.latency is not None:
            self._latencies |= dict.fromkeys(both, event.latency)
        if event.loss is not None:
            self._losses |= dict.fromkeys(both, event.loss)

    def _arcs(self, holder: Link | LinkEvent) -> dict[tuple[str, str], Bandwidth]:
        is_shared = self._links[holder.a][holder.b].back is None
        back = holder.capacity if is_shared else holder.back
        both = {(holder.a, holder.b): holder.capacity, (holder.b, holder.a): back}
        return {arc: bandwidth for arc, bandwidth in both.items() if bandwidth is not None}

    def _bandwidth(self, a: str, b: str) -> Bandwidth:
        if a in self.down or b in self.down or (self._shut and frozenset((a, b)) in self._shut):
            return 0
        return self._bandwidths[a, b]

    def _search(
        self, starts: Mapping[str, int], length: Callable[[str, str], int]
    ) -> dict[str, int]:
        """A length of 0 is for an arc that cannot be used."""
        found: dict[str, int] = {}
        frontier = sorted((distance, node) for node, distance in starts.items())
        while frontier:
            distance, node = heappop(frontier)
            if node not in found:
                found[node] = distance
                for neighbour in self._links[node]:
                    if neighbour not in found and (step := length(neighbour, node)):
                        heappush(frontier, (distance + step, neighbour))
        return found


def _carried(trace: Measured, slot: int) -> int:
    """All that a trace carries before that slot, in its own parts. A row is spread evenly."""
    sums, (rows, slots) = trace.running_sums, trace.pace
    whole, begun = divmod(slot * rows, slots)
    laps, row = divmod(whole, trace.rows)
    return laps * sums[-1] + sums[row] + (sums[row + 1] - sums[row]) * begun // slots
