"""Sizes and work in whole numbers. A draw is rounded to these, so they must be the run's own."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction

from headrace.core.amounts import AnyAmount, Exponential, Lognormal, Varying, levels_of, mean_of
from headrace.core.model import Model
from headrace.text import figure

DIGITS = 5
"""Of an amount that varies, or is a mean."""
FINEST_COST = 10**12  # of one operation
"""No light job makes the dearest one count for more than this."""


class Ruler:
    """Counts a family of decimals in whole numbers."""

    def __init__(self, amounts: Iterable[float]) -> None:
        self.one = 1
        for amount in set(amounts):
            while (Fraction(str(amount)) * self.one).denominator > 1:
                self.one *= 10

    def __call__(self, amount: float) -> int:
        if isinstance(amount, int):
            return amount * self.one
        return round(Fraction(str(amount)) * self.one)

    def mean(self, quantity: AnyAmount) -> int:
        if isinstance(quantity, Varying):
            return max(1, round(quantity.mean * self.one))
        return self(quantity)

    def shown(self, counted: int) -> str:
        return str(counted) if self.one == 1 else figure(counted / self.one, 12)


def size_ruler(model: Model) -> Ruler:
    levels = (level for bandwidth in model.bandwidths() for level in levels_of(bandwidth))
    return Ruler([*levels, *_marks(model.sizes())])


def work_ruler(model: Model) -> Ruler:
    """It also measures the jobs that filters and batches make light."""
    ruler = Ruler([*model.speeds(), *_marks(model.costs())])
    loads = ((s.load(stage), stage) for s in model.streams for stage in s.stages())
    light = Ruler(_last_digit(load) for load, stage in loads if load != mean_of(stage.cost))
    dearest = max(map(mean_of, model.costs()), default=0)
    while ruler.one < light.one and 10 * ruler.one * dearest <= FINEST_COST:
        ruler.one *= 10
    return ruler


def _marks(quantities: Iterable[AnyAmount]) -> Iterator[float]:
    for quantity in quantities:
        if isinstance(quantity, Varying):
            yield _last_digit(quantity.mean)
        if not isinstance(quantity, Exponential | Lognormal):
            yield from levels_of(quantity)


def _last_digit(mean: float) -> float:
    exponent = Decimal(str(mean)).adjusted() + 1 - DIGITS
    return float(f"1e{exponent}") if mean else 1
