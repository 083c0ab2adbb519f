"""What counts of a measured trace beyond its mean: its best stretch, and on the air its levels."""

from array import array
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from math import ceil

from headrace.core.amounts import Bandwidth, Measured
from headrace.core.conditions import Fader
from headrace.core.model import LinkEvent
from headrace.core.network import Network
from headrace.core.randomness import Dice

MOST_SLOTS = 250_000
"""The levels of a longer time are sampled, in a tenth as many slots."""
_ENDLESS = range(2**31)
_GROWTH = 16
"""Each length of stretch that is tried is longer than the last by this part of it."""


def traces_at_start(network: Network) -> dict[int, Measured]:
    """By pool, of those that work in slot 0."""
    if not any(fader.is_trace for fader in network.initial.faders.values()):
        return {}
    settings: dict[int, Bandwidth] = {}
    for link in network.model.link_settings():
        if not (isinstance(link, LinkEvent) and link.at):
            a, b = network.index[link.a], network.index[link.b]
            for ends, bandwidth in (((a, b), link.capacity), ((b, a), link.back)):
                if bandwidth is not None:
                    settings[network.arcs.pool(*ends)] = bandwidth
    working = ((pool, settings[pool]) for pool in network.initial.faders)
    return {pool: trace for pool, trace in working if isinstance(trace, Measured)}


def least_slots(trace: Measured, size: int, grains: int) -> int:
    """No fewer slots carry `size`, wherever they begin.

    Beyond the best stretch that falls short, the rest is taken to go at the trace's peak.
    """
    (rows, slots), short, length = trace.pace, 0, 1
    # A slot that has only a part of a row may carry one unit more, by rounding.
    needed = Fraction(size * trace.parts, grains) - (slots > 1)
    while _best_stretch(trace, length) < needed:
        short, length = length, length + 1 + length // _GROWTH
    return ceil((short + (needed - _best_stretch(trace, short)) / trace.most) * slots / rows)


@lru_cache(maxsize=4096)
def _best_stretch(trace: Measured, rows: int) -> int:
    """The most that so many rows in succession add up to."""
    import numpy as np

    sums, (laps, rest) = np.asarray(trace.running_sums), divmod(rows, trace.rows)
    within = sums[rest:] - sums[: len(sums) - rest]
    around_the_end = sums[-1] - sums[trace.rows - rest :] + sums[: rest + 1]
    return laps * int(sums[-1]) + int(max(within.max(), around_the_end.max()))


def examined(slots: range | None) -> Sequence[int]:
    """Themselves, or a seeded sample if they are too many or have no end."""
    if slots and len(slots) <= MOST_SLOTS:
        return slots
    among, dice = slots or _ENDLESS, Dice(0, "slots")
    return [among[int(dice.uniform(n) * len(among))] for n in range(MOST_SLOTS // 10)]


def relative_levels(trace: Fader, slots: Sequence[int]) -> bytes:
    """As multiples of their mean, in an `array("d")`."""
    levels = list(map(trace.draws.draw, slots))
    mean = sum(levels) / len(levels)
    return array("d", [level / mean if mean else 1 for level in levels]).tobytes()
