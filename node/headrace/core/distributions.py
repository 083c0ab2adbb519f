"""The one type for all that is drawn: a packet's size, a job's work and a link's level.

A draw is a whole number of grains, and a function of its position: a tag, or a slot. The logarithm
and the exponential are our own, from the four operations that IEEE 754 fixes to the bit. Those of
C libraries differ in their last digit, and two processes must never disagree about a size.
"""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from math import frexp, ldexp, sqrt

from headrace.core.amounts import AnyAmount, Exponential, Levels, Lognormal, Measured
from headrace.core.grains import in_grains
from headrace.core.randomness import Dice

LARGEST_DRAW = 2**50
"""A law without an end is cut off here, a hundred times above the largest mean."""
_LN2, _ROOT_OF_HALF = 0.6931471805599453, 0.7071067811865476
_TRIES = 128
"""The positions that one normal draw has to itself. All fail once in 10⁴² draws."""


class Distribution:
    least: int
    most: int
    """No draw is beyond these two."""

    def draw(self, position: int) -> int:
        raise NotImplementedError

    def total(self, start: int, stop: int) -> int:
        """Of the draws at these positions."""
        return sum([self.draw(position) for position in range(start, stop)])


class LevelDraws(Distribution):
    def __init__(self, dice: Dice, levels: Sequence[int], chances: Sequence[float]) -> None:
        self._dice, self.levels = dice, list(levels)
        self.least, self.most = min(levels), max(levels)
        self.limits = list(accumulate(chances[:-1]))
        """The running sums of the chances, without the last."""

    def draw(self, position: int) -> int:
        return self.levels[bisect_right(self.limits, self._dice.share(position))]


class ExponentialDraws(Distribution):
    def __init__(self, dice: Dice, mean: float) -> None:
        self._dice, self._mean, self.least, self.most = dice, float(mean), 1, LARGEST_DRAW

    def draw(self, position: int) -> int:
        return _whole(-self._mean * logarithm(1 - self._dice.share(position)))


class LognormalDraws(Distribution):
    def __init__(self, dice: Dice, mean: float, cv: float) -> None:
        self._dice, self._mean, self.least, self.most = dice, float(mean), 1, LARGEST_DRAW
        self._variance = logarithm(1 + cv * cv)
        """Of the normal law behind it."""
        self._deviation = sqrt(self._variance)

    def draw(self, position: int) -> int:
        power = self._deviation * self._normal(position * _TRIES) - self._variance / 2
        return _whole(self._mean * exponential(power))

    def _normal(self, position: int) -> float:
        """By Marsaglia's polar method."""
        while True:
            x, y = 2 * self._dice.share(position) - 1, 2 * self._dice.share(position + 1) - 1
            square = x * x + y * y
            if 0 < square < 1:
                return x * sqrt(-2 * logarithm(square) / square)
            position += 2


class Playback(Distribution):
    """Measured rows. A position that is not one row takes its share of each that it covers."""

    def __init__(self, measured: Measured, grains: int) -> None:
        self._sums, self._count = measured.running_sums, measured.rows
        self._rows, self._positions = measured.pace
        self._scale = grains // measured.parts
        self.least = measured.least * self._rows // self._positions * self._scale
        self.most = -(-measured.most * self._rows // self._positions) * self._scale

    def draw(self, position: int) -> int:
        first, last = position * self._rows, (position + 1) * self._rows
        laps = last // self._positions // self._count - first // self._positions // self._count
        carried = laps * self._sums[self._count] + self._in_lap(last) - self._in_lap(first)
        return carried * self._scale

    def total(self, start: int, stop: int) -> int:
        """Of any number of laps, whose sum may pass 64 bits."""
        return self._before(stop) - self._before(start)

    def _before(self, position: int) -> int:
        laps, rest = divmod(position * self._rows, self._positions * self._count)
        return (laps * self._sums[self._count] + self._in_lap(rest)) * self._scale

    def _in_lap(self, time: int) -> int:
        """The sum so far in the lap, `time` / `_positions` rows after the first lap began."""
        row, part = time // self._positions % self._count, time % self._positions
        amount = self._sums[row + 1] - self._sums[row]
        whole, rest = amount // self._positions, amount % self._positions
        return self._sums[row] + whole * part + rest * part // self._positions


def distribution(quantity: AnyAmount, grains: int, seed: int, *purpose: str) -> Distribution | None:
    """With so many `grains` in a unit. None for an amount that is fixed."""
    if isinstance(quantity, Measured):
        return Playback(quantity, grains)
    if isinstance(quantity, Levels):
        levels = [in_grains(level, grains) for level in quantity.levels]
        return LevelDraws(Dice(seed, *purpose), levels, quantity.chances)
    if isinstance(quantity, Exponential):
        return ExponentialDraws(Dice(seed, *purpose), quantity.mean * grains)
    if isinstance(quantity, Lognormal):
        return LognormalDraws(Dice(seed, *purpose), quantity.mean * grains, quantity.cv)
    return None


def logarithm(number: float) -> float:
    """As twice the inverse hyperbolic tangent, to 15 digits."""
    mantissa, exponent = frexp(number)
    if mantissa < _ROOT_OF_HALF:
        mantissa, exponent = 2 * mantissa, exponent - 1
    ratio, series = (mantissa - 1) / (mantissa + 1), 0.0
    for odd in range(19, 0, -2):
        series = series * ratio * ratio + 1.0 / odd
    return 2 * ratio * series + exponent * _LN2


def exponential(power: float) -> float:
    """By its Taylor series, to 14 digits."""
    doublings = int(power / _LN2)
    rest, series = power - doublings * _LN2, 1.0
    for order in range(16, 0, -1):
        series = 1 + series * rest / order
    return ldexp(series, doublings)


def _whole(grains: float) -> int:
    return LARGEST_DRAW if grains >= LARGEST_DRAW else max(1, int(grains + 0.5))
