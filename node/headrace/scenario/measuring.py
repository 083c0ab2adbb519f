"""From a file's numbers to the whole running sums that a model has them as.

Numbers that are out of range raise `ValueError`.
"""

import re
from array import array
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate, chain, repeat
from math import ceil, fsum
from operator import mul, sub

from headrace.core import limits
from headrace.core.amounts import Measured
from headrace.core.grains import MOST_GRAINS, resolution

_ZEROS = re.compile(b"\0+")


def by_tag(values: Sequence[float], scale: float, most: float) -> Measured:
    """Sizes or costs, of which each is `scale` times its value. None is rounded to nothing."""
    parts = _parts(values, scale, scale, most)
    rows = array("q", map(max, repeat(1), _rounded(values, scale * parts)))
    return Measured(running_sums(rows), parts, min(rows), max(rows))


def by_step(values: Sequence[float], scale: float, step: float, most: float) -> Measured:
    """A trace with `step` slots to a row, in each of which it carries `scale` times the value.

    What is rounded off one row goes to the next, so rows far below a slot's worth still add up.
    """
    length = Fraction(step).limit_denominator(min(limits.ROWS_PER_SLOT, limits.SLOTS // ceil(step)))
    parts = _parts(values, scale, scale * step, most)
    sums = array("q", _rounded(accumulate(values, initial=0), scale * step * parts))
    rows = rows_of(memoryview(sums))
    pace = length.denominator, length.numerator
    return Measured(sums.tobytes(), parts, min(rows), max(rows), pace, _stall(rows, length))


def running_sums(rows: Iterable[int]) -> bytes:
    return array("q", accumulate(rows, initial=0)).tobytes()


def rows_of(sums: memoryview) -> "array[int]":
    return array("q", map(sub, sums[1:], sums))


def _parts(values: Sequence[float], scale: float, to_row: float, most: float) -> int:
    """How finely to count them, once they are known to be in range."""
    if (largest := max(values)) * scale > most:
        raise ValueError(f"its largest number, {largest:g}, is too large in this unit")
    total = fsum(values)
    if (mean := total * scale / len(values)) < limits.SMALLEST:
        raise ValueError(f"its mean, {total / len(values):g}, is too small in this unit")
    parts = max(1, round(1 / resolution(min(mean, total * to_row))))  # a slot may have many laps
    if total * to_row * parts > MOST_GRAINS:
        raise ValueError("its numbers add up to more than can be counted. Use fewer rows")
    return parts


def _rounded(values: Iterable[float], factor: float) -> Iterable[int]:
    return map(round, map(mul, values, repeat(float(factor))))


def _stall(rows: Sequence[int], length: Fraction) -> float:
    """In a gap of n whole slots, packets wait for n, n - 1, ... 1 of them."""
    flags = bytes(map(bool, rows))
    within = flags.strip(b"\0")
    gaps = chain([len(flags) - len(within)], (len(gap[0]) for gap in _ZEROS.finditer(within)))
    step, misfit = float(length), 1 - 1 / length.denominator  # a gap may begin within a slot
    waits = (n * (n + 1) / 2 for gap in gaps if (n := gap * step - misfit) > 0)
    return fsum(waits) / (len(rows) * step)
