"""A rate or a time without a unit is in slots. Someone who has set `slot` may have meant seconds.

A flag is quickly typed again, so there such a rate is refused. A file keeps its meaning, and its
reader is told what that is in seconds.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from headrace.scenario.fields import Field
from headrace.units import Units

_UNMISTAKABLE = ("slots", "price_weight")
"""The first names its unit, and the second is no time under every policy."""


class PlainNumber(NamedTuple):
    field: Field
    is_rate: bool

    @property
    def key(self) -> str:
        return self.field.path.rpartition(".")[2]

    def is_doubtful(self) -> bool:
        """Raises `InputError` for a rate in a flag. Zero is the same in every unit."""
        entry = self.field.entry
        if not self.field.amount or entry.origin.author == "program" or self.key in _UNMISTAKABLE:
            return False
        if self.is_rate and entry.origin.author == "flag":
            choice = f"{entry.text}/s or {entry.text}/slot?"
            raise self.field.error(f"the scenario has a `slot`, so a rate needs its unit: {choice}")
        return True

    def meaning(self, units: Units) -> str:
        value, text = self.field.amount, self.field.entry.text
        if self.is_rate:
            return f"{text} means {text}/slot, which is {units.rate_cell(value, 6)}"
        return f"{text} means {text}slots, which is {units.time(value, 6)}"


def plain_number_warnings(numbers: Iterable[PlainNumber], units: Units) -> Iterator[str]:
    """One for each key, however many links or streams have it."""
    firsts: dict[str, PlainNumber] = {}
    for number in numbers:
        firsts.setdefault(number.key, number)
    for key, first in firsts.items():
        yield str(first.field.error(f"{first.meaning(units)}. Give every `{key}` a unit."))
