"""Sizes, costs and capacities that vary: by chance, or as a file has them."""

import json
from dataclasses import dataclass
from math import fsum, isclose
from typing import Annotated, Any

from msgspec import Meta

from headrace.core import limits
from headrace.core.amounts import (
    Amount,
    AnyAmount,
    Bandwidth,
    Exponential,
    Levels,
    Lognormal,
    Measured,
)
from headrace.scenario.fields import GivenKeys
from headrace.scenario.forms import Either, Section, Surroundings, carried, sections
from headrace.scenario.measured_keys import CostColumn, MahimahiKeys, SizeColumn, TraceColumn
from headrace.scenario.value_forms import CAPACITY, COST, SIZE, Chance, SlotsFromOne
from headrace.units import Units

_SOME = Meta(min_length=1, max_length=limits.LEVELS)


class LevelKeys(Section):
    levels: tuple[Amount, ...]
    chances: tuple[Chance, ...] | None = None
    """Of each level. By default, equal."""

    def settled(self, given: GivenKeys, around: Surroundings) -> AnyAmount:
        count = len(self.levels)
        chances = (1 / count,) * count if self.chances is None else self.chances
        if len(chances) != count:
            raise given["chances"].expected(f"a chance for each of the {count:,} levels")
        if not isclose(total := fsum(chances), 1, abs_tol=1e-5):
            raise given["chances"].error(f"the chances add up to {total:g}, and not to 1")
        levels = tuple(level for level, own in zip(self.levels, chances, strict=True) if own)
        if len(set(levels)) == 1:
            return levels[0]
        return carried(self, Levels, levels=levels, chances=tuple(filter(None, chances)))


class FadingKeys(LevelKeys):
    RECORDED = ("hold",)

    levels: Annotated[tuple[Annotated[Amount, CAPACITY], ...], _SOME]
    """The capacities that the link can have."""
    hold: SlotsFromOne = 1
    """Slots, or a time, between two draws."""


class SizeLevels(LevelKeys):
    levels: Annotated[tuple[Annotated[Amount, SIZE], ...], _SOME]
    """The sizes that a packet can have."""


class CostLevels(LevelKeys):
    levels: Annotated[tuple[Annotated[Amount, COST], ...], _SOME]
    """The costs that a job can have."""


class ExponentialKeys(Section):
    exponential: Amount

    @classmethod
    def of(cls, law: Exponential) -> "ExponentialKeys":
        return cls(law.mean)

    def settled(self, given: GivenKeys, around: Surroundings) -> AnyAmount:
        return Exponential(self.exponential)


class ExponentialSize(ExponentialKeys):
    exponential: Annotated[Amount, SIZE]
    """The mean of sizes that are exponential."""


class ExponentialCost(ExponentialKeys):
    exponential: Annotated[Amount, COST]
    """The mean of costs that are exponential."""


class LognormalKeys(Section):
    lognormal: Amount
    cv: Annotated[float, Meta(ge=0, le=limits.VARIATION)]
    """The standard deviation over the mean."""

    @classmethod
    def of(cls, law: Lognormal) -> "LognormalKeys":
        return cls(law.mean, law.cv)

    def settled(self, given: GivenKeys, around: Surroundings) -> AnyAmount:
        return Lognormal(self.lognormal, self.cv) if self.cv else self.lognormal


class LognormalSize(LognormalKeys):
    lognormal: Annotated[Amount, SIZE]
    """The mean of sizes that are lognormal."""


class LognormalCost(LognormalKeys):
    lognormal: Annotated[Amount, COST]
    """The mean of costs that are lognormal."""


@dataclass(frozen=True)
class MayVary(Either):
    """An amount, or a mapping with the law by which it varies, or with the file that has it."""

    laws: tuple[tuple[type, Any], ...] = ()
    """Each of the model's with the section that it is written as."""

    @classmethod
    def of(cls, amount: Any, laws: dict[type, Any], *files: type[Section]) -> "MayVary":
        return cls(amount, sections(*laws.values(), *files), tuple(laws.items()))

    def write(self, value: Any, units: Units) -> Any:
        if isinstance(value, Measured):
            return json.loads(value.origin)
        if (kind := dict(self.laws).get(type(value))) is None:
            return self.lone.write(value, units)
        keys = carried(value, kind) if isinstance(value, Levels) else kind.of(value)
        return sections(kind).write(keys, units)


_SIZES = {Levels: SizeLevels, Exponential: ExponentialSize, Lognormal: LognormalSize}
_COSTS = {Levels: CostLevels, Exponential: ExponentialCost, Lognormal: LognormalCost}
PacketSize = Annotated[AnyAmount, MayVary.of(SIZE, _SIZES, SizeColumn)]
StageCost = Annotated[AnyAmount, MayVary.of(COST, _COSTS, CostColumn)]
LinkCapacity = Annotated[
    Bandwidth, MayVary.of(CAPACITY, {Levels: FadingKeys}, TraceColumn, MahimahiKeys)
]


def require_size(given: GivenKeys, around: Surroundings) -> None:
    if around.quantities.units.bits:
        given.require("size", "The capacities have units", "200kB")
