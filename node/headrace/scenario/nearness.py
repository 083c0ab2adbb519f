"""Which points stand within a distance of one another.

It counts in the decimals as they were written, so 0.1 and 0.4 are within 0.3, and every machine
finds the same pairs from a recorded scenario.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from math import lcm

from headrace.scenario.quantities import exact


def near_pairs(points: Sequence[tuple[float, float]], distance: float) -> Iterator[tuple[int, int]]:
    """By their numbers, the lower first. The work is in proportion to the points and the pairs."""
    written = [exact(distance), *(exact(value) for point in points for value in point)]
    parts = lcm(*(value.denominator for value in written))
    reach, *whole = (int(value * parts) for value in written)
    squares: dict[tuple[int, int], list[tuple[int, int, int]]] = {}
    for number, (x, y) in enumerate(zip(whole[::2], whole[1::2], strict=True)):
        column, row = x // (reach or 1), y // (reach or 1)
        for square in product(range(column - 1, column + 2), range(row - 1, row + 2)):
            for earlier, its_x, its_y in squares.get(square, ()):
                if (x - its_x) ** 2 + (y - its_y) ** 2 <= reach**2:
                    yield earlier, number
        squares.setdefault((column, row), []).append((number, x, y))
