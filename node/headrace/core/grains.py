"""From a model's decimals to the whole numbers that nodes count in.

A *grain* is the largest power of ten of which all sizes and capacities are multiples, but at most
1. Costs and speeds have a grain of their own. So nothing is ever rounded, and a model of whole
numbers keeps its numbers.
"""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from headrace.core.model import Amount, Model, levels_of

MOST_GRAINS = 2**61
"""No link or CPU does more in a slot, so that a slot's sums fit in 64 bits. That is over 200,000
of the largest packets or jobs that a scenario may have."""


class Grains(NamedTuple):
    """How many of them make one unit of the model."""

    size: int
    work: int

    @classmethod
    def of(cls, model: Model) -> "Grains":
        levels = (level for bandwidth in model.bandwidths() for level in levels_of(bandwidth))
        return cls(_parts([*levels, *model.sizes()]), _parts([*model.speeds(), *model.costs()]))


def in_grains(amount: Amount, parts: int) -> int:
    exact = amount if isinstance(amount, int) else Decimal(repr(amount))
    return min(int(exact * parts), MOST_GRAINS)


def in_units(grains: float, parts: int) -> Amount:
    """Undoes `in_grains`."""
    return int(grains // parts) if grains % parts == 0 else grains / parts


def _parts(amounts: Iterable[Amount]) -> int:
    exponents = (Decimal(repr(a)).as_tuple().exponent for a in set(amounts) if a % 1)
    return int(10 ** -int(min(exponents, default=0)))
