"""The tables of failures and upgrades in words, for the command line and the report alike."""

from collections.abc import Sequence
from dataclasses import dataclass

from headrace.bound.bottlenecks import Component
from headrace.bound.capacity import Capacity
from headrace.bound.variations import UpgradeSet
from headrace.bound.what_if import Outage, Upgrade
from headrace.text import listed, percent
from headrace.units import Units

DIGITS = 5


@dataclass(frozen=True)
class Upgrades:
    before: float | None
    """The bound without any."""
    singles: Sequence[Upgrade]
    together: UpgradeSet | None
    """Only if it helps more than any single one."""
    is_range: bool = False
    """Whether the bound is one. What is full may then be unknown."""

    @classmethod
    def of(cls, bound: Capacity, progress: bool) -> "Upgrades":
        singles, together = bound.upgrades(progress), bound.smallest_upgrade(progress)
        is_better = together and all(together.capacity > single.capacity for single in singles)
        is_range = any(period.at_most for period in bound.periods)
        return cls(bound.baseline.capacity, singles, together if is_better else None, is_range)

    def rows(self, units: Units) -> list[list[str]]:
        """With their headings, unless there are none."""
        rows = [
            [
                name_of(single),
                units.rate_cell(single.capacity, DIGITS),
                f"+{percent(single.capacity / self.before - 1)}",
            ]
            for single in self.singles
            if self.before
        ]
        return rows and [["Doubled", "Capacity", "Gain"], *rows]

    def advice(self, units: Units) -> str:
        if not self.before:
            return f"No upgrade helps a bound that is {'unlimited' if self.before is None else 0}."
        best = next((single for single in self.singles if single.capacity > self.before), None)
        if together := self.together:
            lead = "No single upgrade helps" + " as much as a set" * bool(best)
            which = "A smallest set that does" if together.is_smallest else "A set that does"
            lead += ": " if best else f". {which}: "
            names = ", ".join(map(name_of, together.parts))
            return f"{lead}{names}. Doubled, they give {units.queries(together.capacity, 4)}."
        if best:
            return f"Doubling the {name_of(best)} helps most: to {units.queries(best.capacity, 4)}."
        if self.is_range:
            return "No upgrade was found to help, but the bound is only known as a range."
        return "No single upgrade helps, and no set that does was found."


def basis(bound: Capacity, units: Units) -> str:
    """A sentence on the time that the failures and upgrades are of. Empty without events."""
    periods, baseline = bound.periods, bound.baseline
    if len(periods) == 1:
        return ""
    if periods[-1].end is None:
        return "The run has no end, so these figures are of the time after its last event."
    text = "These are means over the whole run"
    if baseline.samples:
        text += f", estimated from {baseline.samples:,} of its {len(periods):,} periods"
    if baseline.capacity is None:
        return f"{text}."
    when = " while it has a limit" * (bound.course.mean is None)
    return f"{text}. As it is, its mean bound{when} is {units.queries(baseline.capacity, 4)}."


def failure_rows(outages: Sequence[Outage], offered: float, units: Units) -> list[list[str]]:
    """With their headings."""
    rows = [["Without", "Still carried", "Of offered", "Capacity", "Cut off"]]
    for outage in outages:
        left, bound = outage.carried, outage.capacity
        carried = "not worked out" if left is None else units.rate_cell(left, DIGITS)
        share = percent(left / offered if offered and left is not None else None)
        capacity = "unlimited" if bound is None else units.rate_cell(bound, DIGITS)
        rows.append([name_of(outage), carried, share, capacity, listed(outage.cut_off or [""])])
    return rows


def name_of(part: Component) -> str:
    return f"{'CPU of' if part.kind == 'cpu' else part.kind} {part.name}"
