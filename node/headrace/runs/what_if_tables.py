"""The tables of failures and upgrades in words, for the command line and the report alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isclose

from headrace.bound.bottlenecks import Component
from headrace.bound.capacity import Capacity
from headrace.bound.solving import SETTLED
from headrace.bound.variations import Size, UpgradeSet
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
                f"{name_of(single)}, {doubling_text(single, single.size, units)}",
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
        helpful = [single for single in self.singles if single.capacity > self.before]
        if together := self.together:
            lead = "No single upgrade helps" + " as much as a set" * bool(helpful)
            which = "A smallest set that does" if together.is_smallest else "A set that does"
            lead += ": " if helpful else f". {which}: "
            parts = zip(together.parts, together.sizes, strict=True)
            names = ", ".join(_sized(part, size, units) for part, size in parts)
            return f"{lead}{names}. Doubled, they raise {self._rise(together.capacity, units)}."
        if helpful:
            most = helpful[0].capacity
            tied = [single for single in helpful if are_tied(single.capacity, most)]
            names = listed([f"the {_sized(single, single.size, units)}" for single in tied])
            if len(tied) == 1:
                return f"Doubling {names} helps most: it raises {self._rise(most, units)}."
            return (
                f"{len(tied):,} upgrades tie for first: doubling any one of {names} "
                f"raises {self._rise(most, units)}."
            )
        if self.is_range:
            return "No upgrade was found to help, but the bound is only known as a range."
        return "No single upgrade helps, and no set that does was found."

    def _rise(self, after: float, units: Units) -> str:
        """With as many digits as it takes to tell the two apart."""
        digits = next(
            (n for n in range(4, 9) if units.rate(self.before, n) != units.rate(after, n)), 9
        )
        return f"the bound from {units.rate(self.before, digits)} to {units.queries(after, digits)}"


def are_tied(rate: float | None, other: float | None) -> bool:
    """Whether they differ by no more than the solver's error."""
    if rate is None or other is None:
        return rate == other
    return isclose(rate, other, rel_tol=SETTLED - 1)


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


def _sized(part: Component, size: Size, units: Units) -> str:
    return f"{name_of(part)} ({doubling_text(part, size, units)})"


def doubling_text(part: Component, size: Size, units: Units) -> str:
    """As in `from 10 Mbit/s to 20 Mbit/s`. A size that events change is given as a range."""
    is_cpu = part.kind == "cpu"
    amount, has_unit = (units.speed, units.timed) if is_cpu else (units.capacity, units.bits)

    def span(least: float, most: float) -> str:
        low, high = amount(least), amount(most)
        number, _, unit = low.partition(" ")
        return high if low == high else f"{number if high.endswith(f' {unit}') else low}–{high}"

    there, *back = (f"from {span(*way)} to {span(2 * way[0], 2 * way[1])}" for way in size.ways)
    text = " and back ".join([there, *back]) + " per slot" * (not has_unit)
    cores = f" on each of {size.cores:,} cores" * (size.cores > 1)
    why = ", as events change it" * any(least < most for least, most in size.ways)
    return text + cores + why
