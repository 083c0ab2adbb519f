"""Plays a model's events, to give the conditions of any slot."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Set
from itertools import accumulate
from math import fsum

from headrace.core.conditions import Conditions, Fader
from headrace.core.grains import Grains, in_grains
from headrace.core.links import Arcs
from headrace.core.model import (
    Amount,
    Bandwidth,
    ComputeEvent,
    DownEvent,
    Fading,
    LinkDownEvent,
    LinkEvent,
    Model,
    RateEvent,
    mean_of,
)
from headrace.core.randomness import Dice


class Changes:
    def __init__(self, model: Model, index: Mapping[str, int], arcs: Arcs, grains: Grains) -> None:
        self._model, self._index, self._arcs, self._grains = model, index, arcs, grains
        self._events = [event for event in model.events if not isinstance(event, RateEvent)]
        self._starts = sorted({0, *(event.at for event in self._events)})
        self._bandwidths = [link.capacity for link in model.links]
        self._bandwidths += [link.back for link in model.links if link.back is not None]
        self._current = self._from(0)

    def at(self, slot: int) -> Conditions:
        """Asked in slot order, it is one object until the next event."""
        since = self._starts[bisect_right(self._starts, slot) - 1]
        if self._current.since != since:
            self._current = self._from(since)
        return self._current

    def intact(self) -> Conditions:
        """Every link and CPU that ever works, each at its largest capacity."""
        bandwidths, speeds = self._bandwidths.copy(), dict(self._model.compute)
        for event in self._events:
            if isinstance(event, LinkEvent):
                for pool, bandwidth in self._settings(event):
                    bandwidths[pool] = max(bandwidths[pool], bandwidth, key=mean_of)
            elif isinstance(event, ComputeEvent):
                speeds[event.node] = max(speeds.get(event.node, 0), event.compute)
        return self._counted(0, bandwidths, speeds, frozenset())

    def _from(self, since: int) -> Conditions:
        bandwidths, speeds = self._bandwidths.copy(), dict(self._model.compute)
        nodes: dict[int, bool] = {}
        pools: dict[int, bool] = {}
        for event in self._events:
            match event:
                case _ if event.at > since:
                    break
                case LinkEvent():
                    for pool, bandwidth in self._settings(event):
                        bandwidths[pool] = bandwidth
                case LinkDownEvent(_, a, b, is_down):
                    pools[self._pool(a, b)] = pools[self._pool(b, a)] = is_down
                case ComputeEvent():
                    speeds[event.node] = event.compute
                case DownEvent():
                    nodes[self._index[event.node]] = event.down
        down = frozenset(node for node in nodes if nodes[node])
        for node in down:
            speeds[self._model.nodes[node]] = 0
            for _, pool in (*self._arcs.leaving[node], *self._arcs.entering[node]):
                pools[pool] = True
        for pool in pools:
            if pools[pool]:
                bandwidths[pool] = 0
        return self._counted(since, bandwidths, speeds, down)

    def _settings(self, event: LinkEvent) -> Iterator[tuple[int, Bandwidth]]:
        yield self._pool(event.a, event.b), event.capacity
        if event.back is not None:
            yield self._pool(event.b, event.a), event.back

    def _pool(self, a: str, b: str) -> int:
        return self._arcs.pool(self._index[a], self._index[b])

    def _counted(
        self, since: int, bandwidths: list[Bandwidth], speeds: Mapping[str, Amount], down: Set[int]
    ) -> Conditions:
        model, (size, work) = self._model, self._grains
        capacity = [
            mean_of(own) * size if isinstance(own, Fading) else in_grains(own, size)
            for own in bandwidths
        ]
        faders = {
            pool: self._fader(pool, own)
            for pool, own in enumerate(bandwidths)
            if isinstance(own, Fading) and capacity[pool]
        }
        compute = [in_grains(speeds.get(n, 0), work) * model.cores.get(n, 1) for n in model.nodes]
        return Conditions(self._arcs, since, capacity, compute, frozenset(down), faders)

    def _fader(self, pool: int, fading: Fading) -> Fader:
        ends = sorted(self._model.nodes[end] for end in self._arcs.pools[pool])
        pairs = zip(fading.levels, fading.chances, strict=True)
        works = fsum(chance for level, chance in pairs if level)
        return Fader(
            Dice(self._model.seed, "fading", *ends),
            [in_grains(level, self._grains.size) for level in fading.levels],
            list(accumulate(fading.chances[:-1])),
            fading.hold,
            stall=(1 - works) * (fading.hold / works - (fading.hold - 1) / 2),
        )
