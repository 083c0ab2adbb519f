"""The one meaning of a percentile, for delays in slots and by the wall clock."""

from bisect import bisect_left
from collections.abc import Mapping
from itertools import accumulate


def percentiles(counts: Mapping[int, int], *percents: int) -> list[int]:
    """From a count for each value: the least that so many in a hundred did not exceed."""
    values = sorted(counts)
    ranks = list(accumulate(counts[value] for value in values))
    return [values[bisect_left(ranks, ranks[-1] * percent / 100)] for percent in percents]
