"""A run's curves in bounded memory: when there are too many stretches, each two become one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from headrace.core.conditions import Conditions
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.runs.files import Drop, Result, SlotRow
from headrace.runs.meters import conditions_in
from headrace.scenario import Scenario
from headrace.scenario.editions import topics_of
from headrace.scenario.live_keys import Live
from headrace.web.drops import CAUSES
from headrace.web.page_data import Curve, Curves

MOST_STRETCHES = 120
SHARE_REACH = 3
"""A share takes in this many stretches on each side, since a single one has few queries."""
MOST_SITES = 6
"""The most sites that get a curve of their own, since more colours could not be told apart."""
MOST_TRACES = 6
SENSOR_SECONDS = 2.0
"""Readings come seldom beside slots, so that a shorter stretch would be all peaks and zeros."""


def least_stretch(scenario: Scenario) -> int:
    pace = (scenario.live or Live()).pace
    return max(1, round(SENSOR_SECONDS / pace)) if pace and topics_of(scenario) else 1


@dataclass
class _Stretch:
    slots: int = 0
    slot_sum: int = 0
    arrived: int = 0
    delivered: int = 0
    failed: int = 0
    backlog: int = 0
    delay: int = 0
    sites: Counter[str | None] = field(default_factory=Counter)
    lost: Counter[str] = field(default_factory=Counter)
    """Queries, by reason."""

    @property
    def span(self) -> range:
        first = (self.slot_sum - self.slots * (self.slots - 1) // 2) // self.slots
        return range(first, first + self.slots)

    def absorb(self, other: _Stretch) -> None:
        for name, amount in vars(other).items():
            setattr(self, name, getattr(self, name) + amount)


class CurveBuilder:
    def __init__(self, model: Model, drain: int | None, least: int = 1) -> None:
        """No stretch has slots from both sides of `drain`, or is shown with fewer than `least`."""
        self.follow(model)
        self._origin = drain or 0
        self._width = self._least = least
        self._stretches: dict[int, _Stretch] = {}

    def follow(self, model: Model) -> None:
        """Takes one that has all that the run has had."""
        self._model = model
        self._traced = Network(model) if model.has_traces else None

    def add(
        self, rows: Iterable[SlotRow], results: Iterable[Result], drops: Iterable[Drop] = ()
    ) -> None:
        """A query counts in the slot of its end, and only if that slot has had its row."""
        for row in rows:
            stretch = self._stretch_for(row.slot)
            stretch.slots += 1
            stretch.slot_sum += row.slot
            stretch.arrived += row.arrivals
            stretch.delivered += row.delivered
            stretch.backlog += row.backlog
        for result in results:
            if found := self._stretches.get(self._number(result["delivered"])):
                found.delay += result["delivered"] - result["born"]
                found.sites[result["at"]] += 1
                found.failed += "error" in result
        for drop in drops:
            if found := self._stretches.get(self._number(drop["slot"])):
                found.lost[drop["reason"]] += 1

    def curves(self) -> Curves:
        stretches, model = list(self._stretches.values()), self._model
        stretches = [s for s in stretches if s.slots >= self._least] or stretches

        failed = [_mean(s.failed, s.slots) for s in stretches]

        def lost(reason: str) -> Curve:
            return [_mean(s.lost[reason], s.slots) for s in stretches]

        return Curves(
            slots=[s.slot_sum / s.slots for s in stretches],
            arrived=[_mean(s.arrived, s.slots) for s in stretches],
            delivered=[_mean(s.delivered, s.slots) for s in stretches],
            backlog=[_mean(s.backlog, s.slots) for s in stretches],
            delay=[_mean(s.delay, s.sites.total()) for s in stretches],
            shares=_shares([s.sites for s in stretches]),
            filtered=lost("filter") if model.may_filter else None,
            dropped=[(CAUSES[reason], lost(reason)) for reason in _reasons(model)],
            traces=_traces(self._traced, [s.span for s in stretches]) if self._traced else [],
            failed=failed if any(failed) else None,
        )

    def _number(self, slot: int) -> int:
        return (slot - self._origin) // self._width

    def _stretch_for(self, slot: int) -> _Stretch:
        if self._number(slot) not in self._stretches:
            if len(self._stretches) >= MOST_STRETCHES:
                self._widen()
            self._stretches.setdefault(self._number(slot), _Stretch())
        return self._stretches[self._number(slot)]

    def _widen(self) -> None:
        narrow, self._stretches = self._stretches, {}
        self._width *= 2
        for number, stretch in narrow.items():
            self._stretches.setdefault(number // 2, _Stretch()).absorb(stretch)


def _reasons(model: Model) -> Iterator[str]:
    if model.has_buffers:
        yield "buffer"
    if model.may_expire:
        yield "late"


def _traces(network: Network, spans: Sequence[range]) -> list[tuple[str, Curve]]:
    """The mean capacity in each span, of the first few pools that follow a trace in any."""
    periods = [list(conditions_in(network, span)) for span in spans]
    faders = (
        item for cut in periods for conditions, _ in cut for item in conditions.faders.items()
    )
    curves = []
    for pool in sorted({pool for pool, fader in faders if fader.is_trace})[:MOST_TRACES]:
        joint = " → " if network.arcs.is_duplex(pool) else " – "
        label = joint.join(network.names[end] for end in network.arcs.pools[pool])
        totals = (sum(_capacity(pool, *period) for period in cut) for cut in periods)
        slots = (len(span) * network.grains.size for span in spans)
        curves.append((label, list(map(_mean, totals, slots))))
    return curves


def _capacity(pool: int, conditions: Conditions, slots: range) -> float:
    """All that it could carry in those slots. A link that only fades is taken at its mean."""
    fader = conditions.faders.get(pool)
    return (
        fader.total(slots) if fader and fader.is_trace else conditions.capacity[pool] * len(slots)
    )


def _shares(counts: list[Counter[str | None]]) -> list[tuple[str, Curve]]:
    """In percent of those that were computed, for the busiest sites and the others together."""
    total = sum(counts, Counter[str | None]())
    sites = [site for site, _ in total.most_common() if site is not None]
    named = sites if len(sites) <= MOST_SITES else sites[: MOST_SITES - 1]
    groups = [(site, [site]) for site in sorted(named, key=lambda name: (len(name), name))]
    if others := sites[len(named) :]:
        groups.append((f"{len(others):,} others", others))
    totals = _with_neighbours([count.total() - count[None] for count in counts])
    curves = []
    for label, group in groups:
        parts = _with_neighbours([100 * sum(count[site] for site in group) for count in counts])
        curves.append((label, list(map(_mean, parts, totals))))
    return curves


def _with_neighbours(counts: list[int]) -> list[int]:
    return [sum(counts[max(0, n - SHARE_REACH) : n + SHARE_REACH + 1]) for n in range(len(counts))]


def _mean(total: float, count: int) -> float | None:
    """Rounded to keep a page small, but a rate of one query in 10,000 slots keeps its digits."""
    if not count:
        return None
    return round(total / count, 3) if total >= count else float(f"{total / count:.3g}")
