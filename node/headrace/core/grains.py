"""From a model's decimals to the whole numbers that nodes count in.

A *grain* is the largest power of ten of which all sizes and capacities are multiples, but at most
1. Costs and speeds have a grain of their own. So a fixed amount is never rounded, and a model of
whole numbers keeps its numbers. What varies, or is a mean, is kept to five digits.
"""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from headrace.core import limits
from headrace.core.amounts import Amount, AnyAmount, Levels, Measured, Varying, levels_of, mean_of
from headrace.core.model import Model

MOST_GRAINS = 2**61
"""No link or CPU does more in a slot, so that a slot's sums fit in 64 bits. That is over 200,000
of the largest packets or jobs that a scenario may have."""
_MEAN_DIGITS = 5


class Grains(NamedTuple):
    """How many of them make one unit of the model."""

    size: int
    work: int

    @classmethod
    def of(cls, model: Model) -> "Grains":
        levels = (level for bandwidth in model.bandwidths() for level in levels_of(bandwidth))
        size = _parts([*levels, *_decimals(model.sizes())])
        work = _parts([*model.speeds(), *_decimals(model.costs())])
        # H counts a job that filters and batches make light. That is no reason to refuse a model.
        finest = _parts(map(resolution, _light_loads(model)))
        dearest = max(map(mean_of, model.costs()), default=0)
        while work < finest and 10 * work * dearest <= limits.WORK_GRAINS:
            work *= 10
        return cls(size, work)


def resolution(mean: float) -> float:
    """The power of ten to which amounts with this mean are kept."""
    return float(Decimal(1).scaleb(Decimal(repr(mean)).adjusted() + 1 - _MEAN_DIGITS))


def in_grains(amount: Amount, parts: int) -> int:
    exact = amount if isinstance(amount, int) else Decimal(repr(amount))
    return min(int(exact * parts), MOST_GRAINS)


def mean_in_grains(quantity: AnyAmount, parts: int) -> int:
    if isinstance(quantity, Varying):
        return max(1, round(quantity.mean * parts))
    return in_grains(quantity, parts)


def in_units(grains: float, parts: int) -> Amount:
    """Undoes `in_grains`."""
    return int(grains // parts) if grains % parts == 0 else grains / parts


def _decimals(quantities: Iterable[AnyAmount]) -> Iterator[Amount]:
    for quantity in quantities:
        if isinstance(quantity, Varying):
            yield resolution(quantity.mean)
        if isinstance(quantity, Amount | Levels | Measured):
            yield from levels_of(quantity)


def _light_loads(model: Model) -> Iterator[float]:
    for stream in model.streams:
        for stage in stream.stages():
            if (load := stream.load(stage)) != mean_of(stage.cost) and load:
                yield load


def _parts(amounts: Iterable[Amount]) -> int:
    exponents = (Decimal(repr(a)).as_tuple().exponent for a in set(amounts) if a % 1)
    return int(10 ** -int(min(exponents, default=0)))
