"""How a model's figures are spoken: in slots and plain numbers, or in seconds and bits.

Everything is counted, stored and exported per slot. Only text, plots and pages pass through here.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from headrace.text import NOTHING, figure

_TIMES = {"s": 1.0, "ms": 1e-3, "µs": 1e-6}
_SPEEDS = {"Tbit/s": 1e12, "Gbit/s": 1e9, "Mbit/s": 1e6, "kbit/s": 1e3, "bit/s": 1.0}
_SIZES = {"GB": 8e9, "MB": 8e6, "kB": 8e3, "B": 8.0}


@dataclass(frozen=True)
class Units:
    slot: float | None = None
    """Its length in seconds, if the scenario gives one."""
    bits: bool = False
    """Whether sizes are in bits, and capacities in bits per slot."""
    timed: bool = False
    """Whether a cost is in slots on a CPU of speed `1x`, and a speed a multiple of that one."""

    @classmethod
    def of(cls, figures: Mapping[str, Any]) -> "Units":
        """Enough for the times and rates of a summary or a study."""
        return cls(figures.get("slot_seconds"))

    @property
    def per(self) -> str:
        return "per second" if self.slot else "per slot"

    @property
    def rate_factor(self) -> float:
        """From a rate per slot to one that is `per` something."""
        return 1 / (self.slot or 1)

    @property
    def price_factor(self) -> float:
        """From a price per slot to one per hour, if slots have a length."""
        return 3600 / self.slot if self.slot else 1

    @property
    def price_per(self) -> str:
        return "per hour" if self.slot else "per slot"

    def rate(self, per_slot: float | None, digits: int = 3) -> str:
        """For a sentence or a heading that says `per` what."""
        return figure(per_slot and per_slot * self.rate_factor, digits)

    def rate_cell(self, per_slot: float | None, digits: int = 3) -> str:
        """For a table, where nothing else says it."""
        return self.rate(per_slot, digits) + "/s" * bool(self.slot and per_slot is not None)

    def queries(self, per_slot: float | None, digits: int = 3) -> str:
        number = self.rate(per_slot, digits)
        return f"{number} {'query' if number == '1' else 'queries'} {self.per}"

    def time_unit(self, slots: float) -> tuple[str, float]:
        """The unit that suits so many slots, and the factor from slots to it."""
        if not self.slot:
            return "slots", 1
        name = _suited((slots or 1) * self.slot, _TIMES)
        return name, self.slot / _TIMES[name]

    def time(self, slots: float | None, digits: int = 3) -> str:
        """As in `12 slots` or `1.2 ms`."""
        if slots is None:
            return NOTHING
        name, factor = self.time_unit(slots)
        number = figure(slots * factor, digits)
        return "1 slot" if (number, name) == ("1", "slots") else f"{number} {name}"

    def time_cell(self, slots: float | None) -> str:
        """The same, where slots go without saying."""
        return self.time(slots) if self.slot else figure(slots)

    def moment(self, slot: int) -> str:
        """When a slot begins, exactly: `slot 1,250` or `1.25 s`."""
        return self.moment_cell(slot) if self.slot else f"slot {slot:,}"

    def moment_cell(self, slot: int) -> str:
        return f"{(Decimal(repr(self.slot)) * slot).normalize():,f} s" if self.slot else f"{slot:,}"

    def capacity(self, per_slot: float) -> str:
        """Of a link."""
        if not self.bits:
            return figure(per_slot, 7)
        name, _ = self.capacity_unit(per_slot)
        return f"{figure(per_slot * self.rate_factor / _SPEEDS[name], 4)} {name}"

    def capacity_unit(self, per_slot: float) -> tuple[str, float]:
        """The unit that suits a link, and the factor from its size per slot to it."""
        if not self.bits:
            return self.per, self.rate_factor
        name = _suited(per_slot * self.rate_factor, _SPEEDS)
        return name, self.rate_factor / _SPEEDS[name]

    def size(self, amount: float) -> str:
        """Of a packet or a buffer."""
        if not self.bits:
            return figure(amount)
        name = _suited(amount, _SIZES)
        return f"{figure(amount / _SIZES[name])} {name}"

    def price(self, per_slot: float | None) -> str:
        """As in `87 per slot` or `0.12 per hour`."""
        if per_slot is None:
            return NOTHING
        return f"{figure(per_slot * self.price_factor, 4)} {self.price_per}"

    def speed(self, per_slot: float) -> str:
        """Of a CPU."""
        return figure(per_slot, 7) + "x" * self.timed


SLOTS = Units()
"""Those of a scenario without `slot`."""
SECONDS = Units(1.0)
"""For figures of the wall clock."""


def _suited(amount: float, units: Mapping[str, float]) -> str:
    """The largest unit of which `amount` is at least one, once it is rounded."""
    return next((name for name in units if amount >= 0.9995 * units[name]), list(units)[-1])
