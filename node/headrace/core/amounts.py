"""Sizes, costs and capacities as a model has them: a decimal, or a law by which they vary.

These are plain data in the model's units. `distributions` draws from them, in grains.

To add a thing that is drawn, give it an `AnyAmount` in the model and a `distribution` that is named
for its purpose, and draw by slot or by tag. A draw never travels, since every process makes the
same. A size is drawn in `PacketClass.packet`, and work in `Bench.job`. A new law goes here too.
"""

from math import fsum
from operator import mul
from typing import Any

from msgspec import Struct

Amount = int | float
"""A decimal of a few digits, which is an `int` if it is whole."""


class Levels(Struct, frozen=True, tag=True):
    """One of several amounts, by chance. A link with such a capacity *fades*."""

    levels: tuple[Amount, ...]
    chances: tuple[float, ...]
    """Each is above zero."""
    hold: int = 1
    """The slots for which a link keeps its level."""

    @property
    def mean(self) -> float:
        return fsum(map(mul, self.levels, self.chances))


class Exponential(Struct, frozen=True, tag=True):
    mean: Amount


class Lognormal(Struct, frozen=True, tag=True):
    mean: Amount
    cv: float
    """The standard deviation over the mean."""


class Measured(Struct, frozen=True, tag=True):
    """The rows of a file, over and over: one for each tag, or as a link's *trace* for each step."""

    sums: bytes
    """0, and then the running sum after each row, as an `array("q")`. A trace's row is all that its
    step carries."""
    parts: int
    """So many in `sums` make one unit. It is a power of ten."""
    least: int
    most: int
    """The smallest row and the largest, as `sums` counts."""
    pace: tuple[int, int] = (1, 1)
    """Of a trace: so many rows take so many slots."""
    stall: float = 0.0
    """Of a trace: the mean slots that a packet waits for a row above zero."""
    origin: Any = None
    """How the scenario names the file. No node looks at it."""

    def __repr__(self) -> str:
        return f"Measured({self.rows:,} rows, mean={self.mean:g})"

    @property
    def running_sums(self) -> memoryview:
        return memoryview(self.sums).cast("q")

    @property
    def rows(self) -> int:
        return len(self.running_sums) - 1

    @property
    def mean(self) -> float:
        """For one tag, or one slot."""
        rows, slots = self.pace
        return self.running_sums[-1] * rows / (self.rows * self.parts * slots)


Varying = Levels | Exponential | Lognormal | Measured
AnyAmount = Amount | Varying
"""A packet's size, or a job's cost."""
Bandwidth = Amount | Levels | Measured
"""The size that a link carries in a slot."""


def mean_of(quantity: AnyAmount) -> float:
    return quantity.mean if isinstance(quantity, Varying) else quantity


def levels_of(quantity: AnyAmount) -> tuple[Amount, ...]:
    """Amounts that have all of its decimals. A continuous law has only its mean."""
    if isinstance(quantity, Measured):
        return (1 / quantity.parts,)
    return quantity.levels if isinstance(quantity, Levels) else (mean_of(quantity),)
