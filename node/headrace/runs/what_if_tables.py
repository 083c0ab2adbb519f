"""The tables of failures and upgrades in words, for the command line and the report alike."""

from collections.abc import Sequence
from dataclasses import dataclass

from headrace.bound.bottlenecks import Component
from headrace.bound.capacity import Capacity
from headrace.bound.what_if import Outage, Upgrade, UpgradeSet
from headrace.text import listed, percent
from headrace.units import Units

DIGITS = 5


@dataclass(frozen=True)
class Upgrades:
    singles: Sequence[Upgrade]
    together: UpgradeSet | None
    """Only if no single one helps."""

    @classmethod
    def of(cls, bound: Capacity, progress: bool) -> "Upgrades":
        singles = bound.upgrades(progress)
        helps = any(own.capacity > (bound.capacity or 0) for own in singles)
        return cls(
            singles, None if helps or not bound.capacity else bound.smallest_upgrade(progress)
        )

    def rows(self, bound: Capacity, units: Units) -> list[list[str]]:
        """With their headings, unless there are none."""
        rows = [
            [
                name_of(own),
                units.rate_cell(own.capacity, DIGITS),
                f"+{percent(own.capacity / rate - 1)}",
            ]
            for own in self.singles
            if (rate := bound.capacity)
        ]
        return rows and [["Doubled", "Capacity", "Gain"], *rows]

    def advice(self, bound: Capacity, units: Units) -> str:
        if not bound.capacity:
            return (
                f"No upgrade helps a bound that is {'unlimited' if bound.capacity is None else 0}."
            )
        if self.singles and (best := self.singles[0]).capacity > bound.capacity:
            return f"Doubling the {name_of(best)} helps most: to {units.queries(best.capacity, 4)}."
        if (together := self.together) is None:
            return "No single upgrade helps, and no set that does was found."
        which = "A smallest set that does" if together.is_smallest else "A set that does"
        names = ", ".join(map(name_of, together.parts))
        rate = units.queries(together.capacity, 4)
        return f"No single upgrade helps. {which}: {names}. Doubled, they give {rate}."


def failure_rows(outages: Sequence[Outage], offered: float, units: Units) -> list[list[str]]:
    """With their headings."""
    rows = [["Without", "Still carried", "Of offered", "Capacity", "Cut off"]]
    for own in outages:
        carried = "not worked out" if own.carried is None else units.rate_cell(own.carried, DIGITS)
        share = percent(own.carried / offered if offered and own.carried is not None else None)
        capacity = "unlimited" if own.capacity is None else units.rate_cell(own.capacity, DIGITS)
        rows.append([name_of(own), carried, share, capacity, listed(own.cut_off or [""])])
    return rows


def name_of(part: Component) -> str:
    return f"{'CPU of' if part.kind == 'cpu' else part.kind} {part.name}"
