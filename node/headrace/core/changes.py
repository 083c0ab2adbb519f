"""Plays a model's events, to give the conditions of any slot."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from math import fsum
from typing import NamedTuple, TypeVar

from headrace.core.amounts import Amount, Bandwidth, Levels, Measured, Varying, mean_of
from headrace.core.conditions import Conditions, Fader
from headrace.core.distributions import distribution
from headrace.core.grains import MOST_GRAINS, Grains, in_grains
from headrace.core.links import Arcs
from headrace.core.model import (
    ComputeEvent,
    DownEvent,
    Event,
    LinkDownEvent,
    LinkEvent,
    Model,
    RateEvent,
)

T = TypeVar("T")


class _Setting(NamedTuple):
    """Of a pool, which keeps its bandwidth while it is down."""

    bandwidth: Bandwidth
    is_down: bool = False


class Changes:
    """Asked in slot order, it plays each event once. For an earlier slot it begins again."""

    def __init__(self, model: Model, index: Mapping[str, int], arcs: Arcs, grains: Grains) -> None:
        self._model, self._index, self._arcs, self._grains = model, index, arcs, grains
        self._events = [event for event in model.events if not isinstance(event, RateEvent)]
        self.starts = sorted({0, *(event.at for event in self._events)})
        self._bandwidths = [link.capacity for link in model.links]
        self._bandwidths += [link.back for link in model.links if link.back is not None]
        self._before_events = self._whole(self._bandwidths, model.compute)
        self._rewind()
        self._current = self._play_until(0)

    def at(self, slot: int) -> Conditions:
        """Asked in slot order, it is one object until the next event."""
        since = self.starts[bisect_right(self.starts, slot) - 1]
        if since != self._current.since:
            if since < self._current.since:
                self._rewind()
            self._current = self._play_until(since)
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
        return self._whole(bandwidths, speeds)

    def _rewind(self) -> None:
        self._current, self._played = self._before_events, 0
        self._pools = [_Setting(bandwidth) for bandwidth in self._bandwidths]
        self._speeds = dict(self._model.compute)
        self._down: set[int] = set()
        self._latency, self._loss = self._arcs.latency, self._arcs.loss

    def _play_until(self, since: int) -> Conditions:
        """Only the pools and CPUs that the new events touch are counted again."""
        pools: set[int] = set()
        nodes: set[int] = set()
        while self._played < len(self._events) and self._events[self._played].at <= since:
            self._play(self._events[self._played], pools, nodes)
            self._played += 1
        before, down = self._current, self._down
        capacity, compute = list(before.capacity), list(before.compute)
        faders = {pool: fader for pool, fader in before.faders.items() if pool not in pools}
        for pool in pools:
            bandwidth, is_down = self._pools[pool]
            if is_down or not down.isdisjoint(self._arcs.pools[pool]):
                bandwidth = 0
            capacity[pool] = self._capacity(bandwidth)
            if isinstance(bandwidth, Varying) and capacity[pool]:
                faders[pool] = self._fader(pool, bandwidth)
        for node in nodes:
            name = self._model.nodes[node]
            compute[node] = 0 if node in down else self._compute(name, self._speeds)
        in_order = dict(sorted(faders.items()))
        ways = self._latency, self._loss
        return Conditions(self._arcs, since, capacity, compute, *ways, frozenset(down), in_order)

    def _play(self, event: Event, pools: set[int], nodes: set[int]) -> None:
        """Adds what the event touches to `pools` and `nodes`."""
        match event:
            case LinkEvent():
                for pool, bandwidth in self._settings(event):
                    self._pools[pool] = self._pools[pool]._replace(bandwidth=bandwidth)
                    pools.add(pool)
                self._latency = self._both_ways(self._latency, event, event.latency)
                self._loss = self._both_ways(self._loss, event, event.loss)
            case LinkDownEvent(_, a, b, is_down):
                for pool in (self._pool(a, b), self._pool(b, a)):
                    self._pools[pool] = self._pools[pool]._replace(is_down=is_down)
                    pools.add(pool)
            case ComputeEvent():
                self._speeds[event.node] = event.compute
                nodes.add(self._index[event.node])
            case DownEvent():
                nodes.add(node := self._index[event.node])
                (self._down.add if event.down else self._down.discard)(node)
                arcs = (*self._arcs.leaving[node], *self._arcs.entering[node])
                pools.update(pool for _, pool in arcs)

    def _settings(self, event: LinkEvent) -> Iterator[tuple[int, Bandwidth]]:
        if event.capacity is not None:
            yield self._pool(event.a, event.b), event.capacity
        if event.back is not None:
            yield self._pool(event.b, event.a), event.back

    def _both_ways(self, by_pool: list[T], event: LinkEvent, value: T | None) -> list[T]:
        if value is not None:
            by_pool = by_pool.copy()
            by_pool[self._pool(event.a, event.b)] = by_pool[self._pool(event.b, event.a)] = value
        return by_pool

    def _pool(self, a: str, b: str) -> int:
        return self._arcs.pool(self._index[a], self._index[b])

    def _whole(self, bandwidths: list[Bandwidth], speeds: Mapping[str, Amount]) -> Conditions:
        """With nothing down."""
        capacity = list(map(self._capacity, bandwidths))
        faders = {
            pool: self._fader(pool, bandwidth)
            for pool, bandwidth in enumerate(bandwidths)
            if isinstance(bandwidth, Varying) and capacity[pool]
        }
        compute = [self._compute(node, speeds) for node in self._model.nodes]
        arcs = self._arcs
        return Conditions(arcs, 0, capacity, compute, arcs.latency, arcs.loss, frozenset(), faders)

    def _capacity(self, bandwidth: Bandwidth) -> float:
        if isinstance(bandwidth, Varying):
            return mean_of(bandwidth) * self._grains.size
        return in_grains(bandwidth, self._grains.size)

    def _compute(self, node: str, speeds: Mapping[str, Amount]) -> int:
        cores = self._model.cores.get(node, 1)
        return min(in_grains(speeds.get(node, 0), self._grains.work), MOST_GRAINS // cores) * cores

    def _fader(self, pool: int, fading: Levels | Measured) -> Fader:
        ends = sorted(self._model.nodes[end] for end in self._arcs.pools[pool])
        draws = distribution(fading, self._grains.size, self._model.seed, "fading", *ends)
        assert draws is not None
        if isinstance(fading, Measured):
            return Fader(draws, 1, fading.stall)
        pairs = zip(fading.levels, fading.chances, strict=True)
        works = fsum(chance for level, chance in pairs if level)
        stall = (1 - works) * (fading.hold / works - (fading.hold - 1) / 2)
        return Fader(draws, fading.hold, stall)
