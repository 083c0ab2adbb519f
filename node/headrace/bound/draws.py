"""A size or cost that varies, as a few steps that are never above its draws.

So the mean of any time that grows with the amount is no higher for the steps than for the draws.
With `MOST_STEPS`, it is lower by about 1% for an exponential law.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import accumulate, pairwise
from math import exp, log, log1p, sqrt
from statistics import NormalDist

from headrace.core import limits
from headrace.core.amounts import AnyAmount, Exponential, Levels, Lognormal, Measured, Varying
from headrace.core.grains import in_grains

MOST_STEPS = 256
_LARGEST = 100 * limits.SIZE_GRAINS
"""No draw is cut off below this."""

Law = tuple[tuple[int, float], ...]
"""Amounts in grains, each with its chance."""
Steps = Iterable[tuple[int, float]]
"""Rising amounts, each with the share of the draws that come before it."""


@lru_cache(maxsize=16)
def law_below(quantity: AnyAmount, grains: int, part: float, most: int = MOST_STEPS) -> Law:
    """Of the lowest `part` of the draws, and for a part of 0 the least draw alone."""
    if not isinstance(quantity, Varying):
        return ((in_grains(quantity, grains), 1),)
    steps = list(_steps(quantity, grains, part, most))
    chances = {steps[0][0]: 0.0 if part else 1.0}
    for (amount, before), (_, after) in pairwise([*steps, (0, 1)]):
        if before < min(after, part):
            chances[amount] = chances.get(amount, 0) + (min(after, part) - before) / part
    return tuple(chances.items())


def _steps(quantity: Varying, grains: int, part: float, most: int) -> Steps:
    if isinstance(quantity, Levels):
        levels, chances = zip(
            *sorted(zip(quantity.levels, quantity.chances, strict=True)), strict=True
        )
        amounts = (in_grains(level, grains) for level in levels)
        return zip(amounts, accumulate(chances, initial=0), strict=False)
    shares = [part * (1 - (1 - step / most) ** 2) for step in range(most)]  # finer in the tail
    if isinstance(quantity, Measured):
        return _row_steps(quantity, grains // quantity.parts, shares)
    mean, quantile = quantity.mean * grains, _quantiles(quantity)
    lows = (int(mean * quantile(share)) if share else 1 for share in shares)
    return zip((min(max(1, low), _LARGEST) for low in lows), shares, strict=True)


def _quantiles(law: Exponential | Lognormal) -> Callable[[float], float]:
    """As multiples of the mean."""
    if isinstance(law, Exponential):
        return lambda share: -log1p(-share)
    variance = log(1 + law.cv**2)
    return lambda share: exp(sqrt(variance) * NormalDist().inv_cdf(share) - variance / 2)


def _row_steps(measured: Measured, scale: int, shares: list[float]) -> Steps:
    """Each different row, unless there are more of them than `shares`."""
    import numpy as np

    amounts, counts = np.unique(np.diff(measured.running_sums), return_counts=True)
    before = (np.cumsum(counts) - counts) / measured.rows
    if len(amounts) > len(shares):
        kept = np.searchsorted(before, shares, side="right") - 1
        amounts, before = amounts[kept], before[kept]
    return zip((amount * scale for amount in amounts.tolist()), before.tolist(), strict=True)
