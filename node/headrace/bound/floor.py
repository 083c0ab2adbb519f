"""The delay floor: the slots that one query needs in an empty network, with the best placement.

No query can beat it, so it has no repeats, and each fading link at its highest level.
"""

from math import inf

from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.core.recipes import LoneQuery


def delay_floors(network: Network, conditions: Conditions) -> list[int | None]:
    """By stream. None for one whose queries cannot be delivered at all."""
    peaks = [int(capacity) for capacity in conditions.capacity]
    for pool, fader in conditions.faders.items():
        peaks[pool] = fader.draws.most

    def crossing(size: int) -> list[float]:
        pairs = zip(peaks, conditions.latency, strict=True)
        return [latency - (-size // peak) if peak else inf for peak, latency in pairs]

    def working(cost: int, site: int) -> int:
        return -(-cost * network.cores[site] // conditions.compute[site])

    query = LoneQuery(conditions.adjacency, crossing, conditions.cpus, working)
    return [int(time) if time < inf else None for time in map(query.time, network.recipes)]
