"""What may pile up for a while in a network that keeps up in the long run."""

from collections.abc import Iterable
from math import exp, log, log1p, sqrt

from headrace.core.amounts import AnyAmount, Exponential, Levels, Lognormal, Measured
from headrace.core.network import Network
from headrace.core.recipes import usual_size

RARE, RARE_DEVIATIONS = 30_000, 4
"""One draw in so many is as rare as a normal one that is so far above its mean."""


def surge(network: Network, edges: Iterable[int], slots: int) -> float:
    """In packets, at the end of so many slots: behind one long job or large packet, and behind the
    traces that have been below their means since one of `edges`."""
    model, conditions = network.model, network.conditions(max(0, slots - 1))
    # Below its capacity, a core gets less than one job in the time that it takes for a mean one.
    crest = max(map(_crest, (*model.sizes(), *model.costs())))
    packets = crest * max(network.births) * max(model.cores.values(), default=1)
    means, ends = conditions.over(range(slots)).capacity, [range(edge, slots) for edge in edges]
    owed = sum(
        max(means[pool] * len(end) - fader.total(end) for end in ends)
        for pool, fader in conditions.faders.items()
        if fader.is_trace
    )
    return packets + max(0, owed) / usual_size(network.recipes)


def _crest(quantity: AnyAmount) -> float:
    """A rare draw over the mean, and 0 for what is not drawn."""
    match quantity:
        case Levels() if quantity.mean:
            return max(quantity.levels) / quantity.mean
        case Measured() if quantity.mean:
            return quantity.most / quantity.parts / quantity.mean
        case Exponential():
            return log(RARE)
        case Lognormal():
            variance = log1p(quantity.cv**2)
            return exp(RARE_DEVIATIONS * sqrt(variance) - variance / 2)
    return 0
