"""Each slot's number of queries, drawn or evenly spaced. Both loops run once for every slot."""

from bisect import bisect
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from math import sqrt

from headrace.core.randomness import Dice


class PoissonCounts:
    """One draw a slot, by inversion."""

    def __init__(self, dice: Dice, rates: Iterable[float]) -> None:
        self._dice, self._rates, self._slot = dice, iter(rates), 0
        self._rate, self._least, self._chance_of_least = -1.0, 0, 0.0
        self._cumulative: list[float] = []

    def __iter__(self) -> Iterator[int]:
        return self

    def __next__(self) -> int:
        rate = next(self._rates)
        if rate != self._rate:
            self._rate = rate
            self._least, self._cumulative = _poisson_table(rate)
            self._chance_of_least = self._cumulative[0]
        draw = self._dice.share(self._slot)
        self._slot += 1
        return self._least + (0 if draw < self._chance_of_least else bisect(self._cumulative, draw))


def poisson_span(rate: float) -> tuple[int, int]:
    """The counts outside of which there is less chance than a 53-bit draw can tell."""
    reach = 9 * sqrt(rate) + 12
    return max(0, int(rate - reach)), int(rate + reach)


@lru_cache(maxsize=256)
def _poisson_table(rate: float) -> tuple[int, list[float]]:
    """Built from ratios: exp(-rate) would underflow, and differs between C libraries."""
    least, most = poisson_span(rate)
    weights = [1.0]
    for count in range(least + 1, most + 1):
        weights.append(weights[-1] * rate / count)
    sums = list(accumulate(weights))
    return least, [part / sums[-1] for part in sums]


def accumulated(
    weights: Iterable[int], rates: Iterable[float], mean: float, head_start: Fraction = Fraction(0)
) -> Iterator[int]:
    """Each weight times rate / mean, with what is left of a query carried over without loss."""
    current, carry, numerator, denominator = 0.0, head_start.numerator, 0, head_start.denominator
    for weight, rate in zip(weights, rates, strict=False):
        if rate != current:
            owed = Fraction(carry, denominator).limit_denominator(10**12)
            scale = Fraction(rate / mean).limit_denominator(10**12 if rate < 1e-3 else 10**7)
            current, denominator = rate, owed.denominator * scale.denominator
            carry = owed.numerator * scale.denominator
            numerator = scale.numerator * owed.denominator
        carry += numerator if weight == 1 else weight * numerator
        if carry < denominator:
            yield 0
        else:
            count, carry = divmod(carry, denominator)
            yield count
