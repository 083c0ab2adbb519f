"""The bound that each point of a study is held against."""

import logging
from collections.abc import Sequence
from math import fsum, inf

from headrace.bound.capacity import capacity
from headrace.bound.periods import Period
from headrace.core.model import RateEvent
from headrace.runs.wording import doubts_in_words
from headrace.scenario import Scenario
from headrace.studies.design import Design
from headrace.studies.points import Course, PointBound

log = logging.getLogger(__name__)


def point_bounds(design: Design) -> list[PointBound]:
    """In the order of the points. It warns of whatever makes a bound less than it seems."""
    bounds = []
    notes: dict[str, None] = {}
    for case in design.cases:
        for rate in case.rates:
            bounds.append(bound := _point_bound(case.scenario.change(rate=rate)))
            units = case.scenario.model.units
            notes |= dict.fromkeys(doubts_in_words(bound["capacity"], bound, units))
    if any("course" in bound for bound in bounds):
        log.warning(
            "Warning: events change the bound or the rate. Rates and loads are given as before the"
            " first event; `headrace capacity` lists each period."
        )
    if any("mean_at_most" in bound.get("course", ()) for bound in bounds):
        notes["The effort for exact bounds ran out, so the mean bound is only a range"] = None
    for note in notes:
        log.warning("Note: %s.", note)
    return bounds


def _point_bound(scenario: Scenario) -> PointBound:
    bound, slots = capacity(scenario), scenario.slots
    assert slots, "only a live scenario has no end"
    own: PointBound = {"capacity": bound.capacity, "floor": bound.floor, "slots": slots}
    if any(isinstance(event, RateEvent) and not event.at for event in scenario.model.events):
        own["offered"] = bound.offered
    own.update(bound.doubts)  # type: ignore[typeddict-item]
    if len({(own.capacity, own.at_most, own.offered) for own in bound.periods}) > 1:
        own["course"] = _course(bound.periods, range(scenario.warmup, slots))
    elif scenario.model.is_priced:
        own["least_price"] = bound.least_price if len(bound.periods) == 1 else None
    if slot := scenario.model.units.slot:
        own["slot_seconds"] = slot
    return own


def _course(periods: Sequence[Period], measured: range) -> Course:
    bounds = [inf if period.capacity is None else period.capacity for period in periods]
    shares = [
        len(range(max(period.start, measured.start), period.end or 0)) / len(measured)
        for period in periods
    ]
    ceilings = [own.at_most or bound for own, bound in zip(periods, bounds, strict=True)]
    mean, most = (
        fsum(share * rate for share, rate in zip(shares, rates, strict=True) if share)
        for rates in (bounds, ceilings)
    )
    course: Course = {
        "lowest": _finite(min(bounds)),
        "highest": _finite(max(ceilings)),
        "mean": _finite(mean),
        "offered": fsum(share * own.offered for share, own in zip(shares, periods, strict=True)),
    }
    if most > mean:
        course["mean_at_most"] = most
    return course


def _finite(bound: float) -> float | None:
    return None if bound == inf else bound
