"""Bare SimPy moving packets over the 4×4 grid: one event for each hop, and nothing else.

A packet is a process that walks a fixed shortest path. Links have no capacity and nodes no queues.
"""

from collections.abc import Iterator
from itertools import cycle

import simpy

PATHS = [(0, 1, 2, 3, 7, 11, 15), (3, 2, 1, 0, 4, 8, 12), (0, 4, 5, 9, 10, 14, 15)]
PACKETS_PER_SLOT = 16  # which makes about as many hops in a slot as pi3 does


def run(slots: int) -> int:
    """Gives the packet hops made."""
    environment = simpy.Environment()
    passed = [0] * 16

    def packet(path: tuple[int, ...]) -> Iterator[simpy.Event]:
        for node in path[1:]:
            yield environment.timeout(1)
            passed[node] += 1

    def source() -> Iterator[simpy.Event]:
        paths = cycle(PATHS)
        while True:
            for _ in range(PACKETS_PER_SLOT):
                environment.process(packet(next(paths)))
            yield environment.timeout(1)

    environment.process(source())
    environment.run(until=slots)
    return sum(passed)
