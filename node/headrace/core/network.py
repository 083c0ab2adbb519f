"""The model with its names turned into numbers, and all that follows from it alone.

Nodes, links and streams are numbered in the model's order. Every process derives the same
numbers, so they can stand in messages.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf

from headrace.core.conditions import Conditions
from headrace.core.links import Arcs
from headrace.core.model import RESULT, ComputeEvent, DownEvent, LinkEvent, Model, RateEvent


@dataclass(frozen=True)
class PacketClass:
    """Packets that share a queue at each node: the paper's pair (i, n)."""

    name: str
    stream: int
    item: str
    """A source, an inner stage or `RESULT`."""
    site: int
    """Where the item will be combined; for a result, where it was."""
    sink: int
    """Where it leaves the network queues."""
    final: bool
    """Whether it is delivered at its sink. If not, it enters X there."""


class Network:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.names = model.nodes
        self.index = {name: number for number, name in enumerate(model.nodes)}
        self.links = [(self.index[link.a], self.index[link.b]) for link in model.links]
        self.arcs = Arcs(model.links, self.index)
        self.adjacency = self.arcs.leaving

        self._changes = [event for event in model.events if not isinstance(event, RateEvent)]
        self._starts = sorted({0, *(event.at for event in self._changes)})
        self.initial = self._current = self._conditions_from(0)
        self.intact = self._intact()
        """The network with every link and CPU that ever works, each at its largest capacity."""

        self.sources = [
            {name: self.index[node] for name, node in stream.sources.items()}
            for stream in model.streams
        ]
        self.destinations = [self.index[stream.destination] for stream in model.streams]
        self.sites = self._sites()
        """For each stream, the nodes that could ever compute for it."""
        self.classes = list(self._classes())
        self.class_of = {(c.stream, c.item, c.site): n for n, c in enumerate(self.classes)}
        self.consumer = [
            [
                {item: number for number, stage in enumerate(tree) for item in stage.inputs}
                for tree in stream.trees
            ]
            for stream in model.streams
        ]
        """By stream, tree and item: the number of the stage that takes the item."""
        self.dispatcher = next(iter(self.sources[0].values()))
        self.coordinated = sorted(
            {node for sources in self.sources for node in sources.values()}.union(*self.sites)
        )
        """The sources and sites: they send their terms to the dispatcher, and get its orders."""
        self._usable: dict[int, tuple[Conditions, Sequence[int]]] = {}

    def conditions(self, slot: int) -> Conditions:
        """The capacities in `slot`. Asked in slot order, it is one object until the next event."""
        since = self._starts[bisect_right(self._starts, slot) - 1]
        if self._current.since != since:
            self._current = self._conditions_from(since)
        return self._current

    def usable_sites(self, stream: int, conditions: Conditions) -> Sequence[int]:
        """The sites that can compute and are least cut off; never none, as dispatch must go on."""
        known = self._usable.get(stream)
        if known is None or known[0] is not conditions:
            ends = [*self.sources[stream].values(), self.destinations[stream]]
            fitness = {
                n: (conditions.compute[n] > 0, sum(conditions.hops(end)[n] < inf for end in ends))
                for n in self.sites[stream]
            }
            best = max(fitness.values(), default=None)
            sites = tuple(site for site, fit in fitness.items() if fit == best)
            self._usable[stream] = known = conditions, sites
        return known[1]

    def link_between(self, a: str, b: str) -> int:
        return dict(self.adjacency[self.index[a]])[self.index[b]]

    def _conditions_from(self, since: int) -> Conditions:
        capacity = list(self.arcs.capacity)
        compute = [self.model.compute.get(name, 0) for name in self.names]
        is_down: dict[int, bool] = {}
        for event in self._changes:
            match event:
                case _ if event.at > since:
                    break
                case LinkEvent():
                    capacity[self.link_between(event.a, event.b)] = event.capacity
                case ComputeEvent():
                    compute[self.index[event.node]] = event.compute
                case DownEvent():
                    is_down[self.index[event.node]] = event.down
        down = frozenset(node for node in is_down if is_down[node])
        for node in down:
            compute[node] = 0
            for _, pool in (*self.arcs.leaving[node], *self.arcs.entering[node]):
                capacity[pool] = 0
        return Conditions(self.arcs, since, capacity, compute, down)

    def _intact(self) -> Conditions:
        capacity = list(self.arcs.capacity)
        compute = [self.model.compute.get(name, 0) for name in self.names]
        for event in self._changes:
            if isinstance(event, LinkEvent):
                link = self.link_between(event.a, event.b)
                capacity[link] = max(capacity[link], event.capacity)
            elif isinstance(event, ComputeEvent):
                node = self.index[event.node]
                compute[node] = max(compute[node], event.compute)
        return Conditions(self.arcs, 0, capacity, compute)

    def _sites(self) -> list[list[int]]:
        intact = self.intact
        return [
            [n for n, hops in enumerate(intact.hops(end)) if hops < inf and intact.compute[n]]
            if stream.trees
            else []
            for stream, end in zip(self.model.streams, self.destinations, strict=True)
        ]

    def _classes(self) -> Iterator[PacketClass]:
        for number, stream in enumerate(self.model.streams):
            end = self.destinations[number]
            inner = [stage.name for stage in stream.stages() if stage.name != RESULT]
            items = [*stream.sources, *inner, RESULT] if stream.trees else [*stream.sources]
            for site in self.sites[number] if stream.trees else [end]:
                for item in items:
                    final = item == RESULT or not stream.trees
                    name = f"{stream.name}/{item}@{self.names[site]}"
                    yield PacketClass(name, number, item, site, end if final else site, final)
