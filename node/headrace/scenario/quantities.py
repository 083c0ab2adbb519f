"""Reads numbers that may have a unit, and gives them per slot. Units end here.

The arithmetic is exact, so 0.3 s in slots of 0.1 s is 3 and never 2. A unit is taken only as it is
spelled below: `Mb` and `mbps` are refused, because people mean bits or bytes by them.
"""

import re
from collections.abc import Callable, Mapping
from decimal import Context, Decimal
from fractions import Fraction
from math import floor, isfinite
from typing import NamedTuple

from headrace.core import limits
from headrace.core.amounts import Amount
from headrace.scenario.fields import Field
from headrace.scenario.plain_numbers import PlainNumber
from headrace.text import quoted, shortened
from headrace.units import Units

_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_SECONDS = {
    "ns": Fraction(1, 10**9),
    **dict.fromkeys(["us", "\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s"], Fraction(1, 10**6)),
    **{"ms": Fraction(1, 1000), "s": Fraction(1), "min": Fraction(60), "h": Fraction(3600)},
    "d": Fraction(86_400),
}
_BITS = {
    **{f"{prefix}bit": factor for prefix, factor in _PREFIXES.items()},
    **{f"{prefix}B": 8 * factor for prefix, factor in _PREFIXES.items()},
    **{"KiB": 8 * 2**10, "MiB": 8 * 2**20, "GiB": 8 * 2**30},
}
_NUMBER = r"[-+]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE](?:-\d{1,3}|\+?\d{1,2}))?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*(\D.*)")
YEAR = 365 * 86_400


class Dimension(NamedTuple):
    noun: str
    units: Mapping[str, Fraction | int]
    """In bits and seconds."""
    examples: str
    slots: int = 0
    """The power of the slot's length that turns it into the model's unit."""


TIME = Dimension("a time", _SECONDS, "us, ms, s, min, h or d", -1)
RATE = Dimension("a rate", {f"/{u}": 1 / n for u, n in _SECONDS.items()}, "/s, /min or /h", 1)
SIZE = Dimension("a size", _BITS, "bit, B, kbit, kB, Mbit, MB, GB, KiB or MiB")
BANDWIDTH = Dimension(
    "a capacity",
    {f"{unit}/s": bits for unit, bits in _BITS.items()}
    | {f"{prefix}bps": factor for prefix, factor in _PREFIXES.items()},
    "kbit/s, Mbit/s (or Mbps) or Gbit/s for bits, and kB/s or MB/s for bytes",
    1,
)
SPEED = Dimension("a speed", {"x": 1}, "x")
SHARE = Dimension("a chance", {"%": Fraction(1, 100)}, "%")

PER_SIZE = Dimension(
    "a price per size", {f"/{u}": Fraction(1, n) for u, n in _BITS.items()}, "/GB or /MB"
)
PER_TIME = Dimension("a price per time", RATE.units, "/h or /s", 1)

_IN_SLOTS = {
    TIME.noun: Dimension(TIME.noun, {"slots": 1, "slot": 1}, "slots"),
    RATE.noun: Dimension(RATE.noun, {"/slot": 1}, "/slot"),
}
"""The units that say what a plain number means."""

_LINKS, _CPUS = "Capacities and sizes", "Speeds and costs"


class Precedent(NamedTuple):
    """The first amount of its family, which all others must match."""

    field: Field
    has_unit: bool


def decimal(value: Fraction | float) -> Amount:
    """Rounded to `DIGITS` digits, but with all of its whole part."""
    value = Fraction(value)
    if value.denominator == 1 or value >= 10 ** (limits.DIGITS - 1):
        return round(value)
    rounded = Context(limits.DIGITS).divide(Decimal(value.numerator), value.denominator)
    return float(rounded) if rounded % 1 else int(rounded)


def read_slot(field: Field | None) -> Fraction | None:
    """In seconds."""
    if field is None:
        return None
    seconds, has_unit = _parse(field, TIME)
    if not has_unit:
        raise field.error('the length of a slot needs its unit, as in 1ms. Did you mean "slots"?')
    if not Fraction(1, 10**9) <= seconds <= 86_400:
        raise field.expected("a time from 0.001us to 24h")
    return exact(float(seconds))


def wall_time(field: Field, least: float) -> float:
    """In seconds, as a plain number is. It needs no `slot`, since it is not counted in slots."""
    if not isinstance(field.amount, str):
        return field.number(least, YEAR)
    seconds = float(_parse(field, TIME)[0])
    if not least <= seconds <= YEAR:
        raise field.expected(f"a time from {least:g} s to a year")
    return seconds


def disk_size(field: Field, least: int) -> int:
    """In bytes, as a plain number is."""
    amount, has_unit = _parse(field, SIZE)
    size = round(amount / 8 if has_unit else amount)
    if not least <= size <= 10**15:
        raise field.expected(f"a size from {least / 10**6:g}MB to 1000TB")
    return size


def is_in(field: Field, kind: Dimension) -> bool:
    """Whether it is written with one of that dimension's units."""
    found = number_and_unit(field)
    return found is not None and found[1] in kind.units


def number_and_unit(field: Field) -> tuple[float, str] | None:
    """As they are written. None for what is no amount."""
    if type(value := field.amount) in (int, float):
        return value, ""
    found = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None
    return (float(found[1]), "".join(found[2].split())) if found else None


def exact(number: float) -> Fraction:
    """The decimal that was written, and not the float's binary value."""
    return Fraction(repr(number))


def chance(field: Field) -> Fraction:
    value, _ = _parse(field, SHARE)
    if not 0 <= value <= 1:
        raise field.expected("a chance from 0 to 1")
    return value


class Quantities:
    """The reader for one scenario. It remembers which families of amounts have units."""

    def __init__(self, slot: Fraction | None) -> None:
        self.slot = slot
        self.precedents: dict[str, Precedent] = {}
        self.notes: list[str] = []
        self.plain_numbers: list[PlainNumber] = []
        """The rates and times that may have been meant in seconds."""

    def copy(self) -> "Quantities":
        other = Quantities(self.slot)
        other.precedents, other.notes = dict(self.precedents), list(self.notes)
        other.plain_numbers = list(self.plain_numbers)
        return other

    @property
    def units(self) -> Units:
        bits, timed = (
            f in self.precedents and self.precedents[f].has_unit for f in (_LINKS, _CPUS)
        )
        return Units(float(self.slot) if self.slot else None, bits, timed)

    def slots(self, field: Field, least: int, most: int = limits.SLOTS) -> int:
        """A time is rounded to the nearest slot."""
        if not isinstance(field.amount, str):
            field.whole(least, most)
        return int(self._within(field, TIME, least, most, round))

    def at_least_a_slot(self, seconds: float) -> float:
        """In slots, which need not be whole."""
        assert self.slot, "only a scenario with `slot` has seconds"
        return max(1.0, float(exact(seconds) / self.slot))

    def span(self, field: Field, least: float, most: float) -> float:
        """In slots, which need not be whole."""
        return float(self._within(field, TIME, least, most))

    def latency(self, field: Field) -> int:
        """Rounded down, since a hop takes a slot anyway."""
        return int(self._within(field, TIME, 0, limits.SLOTS, floor))

    def rate(self, field: Field, most: float = limits.ARRIVALS) -> float:
        return float(self._within(field, RATE, 0, most))

    def capacity(self, field: Field) -> Amount:
        return self._amount(field, BANDWIDTH, _LINKS, may_be_zero=True)

    def size(self, field: Field) -> Amount:
        return self._amount(field, SIZE, _LINKS, may_be_zero=False)

    def speed(self, field: Field) -> Amount:
        return self._amount(field, SPEED, _CPUS, may_be_zero=True)

    def cost(self, field: Field, may_be_zero: bool = False) -> Amount:
        return self._amount(field, TIME, _CPUS, may_be_zero)

    def unit(self, field: Field, kind: Dimension) -> tuple[float, int]:
        """Of a file's numbers. Gives it unrounded, and the most that an amount in it may be."""
        family = _CPUS if kind is TIME else _LINKS
        value, has_unit = self._read(field, kind)
        if value <= 0:
            raise field.expected("a factor of more than 0")
        self._match(family, Precedent(field, has_unit))
        return float(value), _most(family, has_unit)

    def link_price(self, field: Field) -> float:
        return self._price(field, PER_SIZE, _LINKS)

    def cpu_price(self, field: Field) -> float:
        return self._price(field, PER_TIME, _CPUS)

    def plain_capacities(self, field: Field) -> None:
        """Takes note of capacities without a unit that were read elsewhere."""
        self._match(_LINKS, Precedent(field, has_unit=False))

    def _amount(self, field: Field, kind: Dimension, family: str, may_be_zero: bool) -> Amount:
        value, has_unit = self._read(field, kind)
        most = _most(family, has_unit)
        noun = kind.noun if has_unit else "a number"
        if value > most:
            limit = f"of at most {most:,}" if not has_unit else "that is smaller"
            raise field.expected(f"{noun} {limit}")
        if value < exact(limits.SMALLEST) and not (may_be_zero and value == 0):
            least = "0 or more" if may_be_zero else "more than 0"
            raise field.expected(f"{noun} of {'at least 1e-12' if value > 0 else least}")
        if value:  # zero is the same in every unit
            self._match(family, Precedent(field, has_unit))
        amount = decimal(value)
        if kind is BANDWIDTH and exact(amount) > value:
            self.notes.append(f"Rounded capacities up to {limits.DIGITS} digits per slot.")
        return amount

    def _price(self, field: Field, kind: Dimension, family: str) -> float:
        """It has a unit just if what it is the price of has one."""
        value, has_unit = self._read(field, kind)
        if not 0 <= value <= limits.PRICE:
            raise field.expected(f"a price from 0 to {limits.PRICE:g}")
        if value:
            self._match(family, Precedent(field, has_unit))
        return float(value)

    def _match(self, family: str, new: Precedent) -> None:
        first = self.precedents.setdefault(family, new)
        if first.has_unit != new.has_unit:
            line = first.field.entry.line
            place = first.field.path + (f" on line {line}" if line else "")
            has = "has a unit, and {} has none" if new.has_unit else "has no unit, and {} has one"
            rule = f"{family} have units throughout or not at all"
            rule += ", and so do their prices" * ("price" in place + new.field.path)
            raise new.field.error(f"this {has.replace('{}', place)}. {rule}")

    def _within(
        self,
        field: Field,
        kind: Dimension,
        least: float,
        most: float,
        rounding: Callable[[Fraction], Fraction | int] = Fraction,
    ) -> Fraction | int:
        in_slots = _IN_SLOTS[kind.noun]
        value, has_unit = (
            _parse(field, in_slots) if is_in(field, in_slots) else self._read(field, kind)
        )
        if value < 0 or not least <= rounding(value) <= most:
            span = f"from {least:g} to {most:g}"
            unit = "slots" if kind is TIME else "per slot"
            unit += f" of {self.units.time(1)}" * bool(self.slot)
            raise field.expected(f"{kind.noun} {span} {unit}" if has_unit else f"a number {span}")
        if self.slot and not has_unit and (plain := PlainNumber(field, kind is RATE)).is_doubtful():
            self.plain_numbers.append(plain)
        return rounding(value)

    def _read(self, field: Field, kind: Dimension) -> tuple[Fraction, bool]:
        value, has_unit = _parse(field, kind)
        if not has_unit:
            return value, False
        if self.slot is None:
            cause = "has a unit, so the scenario needs the length of a slot, as in `slot: 1ms`"
            raise field.error(f"{shortened(field.entry.value)} {cause}")
        return value * self.slot**kind.slots, True


def _most(family: str, has_unit: bool) -> int:
    return limits.BITS if has_unit and family == _LINKS else limits.CAPACITY


def _parse(field: Field, kind: Dimension) -> tuple[Fraction, bool]:
    """The number in bits and seconds, and whether it has a unit at all."""
    value = field.amount
    if type(value) is int or (type(value) is float and isfinite(value)):
        return exact(value), False
    found = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None
    if not found or found[2][0] in ".,":
        raise field.expected(f"a number, or {kind.noun} in {kind.examples}")
    unit = "".join(found[2].split())
    if unit not in kind.units:
        others = (TIME, RATE, SIZE, BANDWIDTH, SPEED)
        what = next((f"is for {own.noun}" for own in others if unit in own.units), "is unknown")
        raise field.error(f"the unit {quoted(unit)} {what}. Give {kind.noun} in {kind.examples}")
    return Fraction(found[1]) * kind.units[unit], True
