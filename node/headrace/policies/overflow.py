"""What buffers and hard deadlines mean to a dispatcher that counts the work it has assigned.

Work beyond a buffer is lost, so it weighs far more than a wait. Yet not without end: in overload it
is better to lose some at a full buffer than to pile it up where there is none.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import inf

from headrace.core.grains import in_grains
from headrace.core.network import Network

WEIGHT = 20.0
"""Work that would overflow counts as so many times as much work that waits."""
DEPTH = 2.0
"""Overflow beyond so many times the buffer is forgotten, as the real queue has dropped it."""


def surplus(work: float, limit: float) -> float:
    """What to add to a queue of that work, for a buffer that holds `limit`."""
    return WEIGHT * min(work - limit, DEPTH * limit) if work > limit else 0.0


@lru_cache(maxsize=2)
def cpu_limits(network: Network) -> Sequence[float]:
    """By node: the work of the usual jobs that fill its CPU's buffer."""
    limits = [inf] * len(network.names)
    for name, jobs in network.model.cpu_buffers.items():
        site = network.index[name]
        recipes = (network.recipes[stream] for stream in network.streams_at.get(site, ()))
        if steps := [step for recipe in recipes for step in recipe.steps() if step.allows(site)]:
            limits[site] = jobs * sum(s.load for s in steps) / sum(s.reach for s in steps)
    return limits


@lru_cache(maxsize=2)
def link_limits(network: Network) -> Sequence[float]:
    """By pool: the size that can wait for it, with a queue for each source, at its roomier end."""
    queues, held = sum(map(len, network.sources)), [inf] * len(network.names)
    for name, buffer in network.model.buffers.items():
        size = in_grains(buffer.most, network.grains.size) if buffer.is_size else 0
        held[network.index[name]] = queues * (size or buffer.most * network.usual_size)
    arcs = network.arcs
    return [
        held[a] if arcs.is_duplex(pool) else max(held[a], held[b])
        for pool, (a, b) in enumerate(arcs.pools)
    ]


def longest_wait(network: Network) -> float:
    """In slots, of any packet."""
    return max(stream.lifetime or inf for stream in network.model.streams)
