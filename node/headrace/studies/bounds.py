"""The bound that each point of a study is held against."""

import logging

from headrace.bound.capacity import capacity
from headrace.bound.periods import Course
from headrace.core.model import RateEvent
from headrace.runs.overload import mean_rates, passing_share
from headrace.runs.wording import doubts_in_words
from headrace.scenario import Scenario
from headrace.studies import points
from headrace.studies.design import Design
from headrace.studies.points import PointBound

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
    found: PointBound = {"capacity": bound.capacity, "floor": bound.floor, "slots": slots}
    if any(isinstance(event, RateEvent) and not event.at for event in scenario.model.events):
        found["offered"] = bound.offered
    found.update(bound.doubts)  # type: ignore[typeddict-item]
    if scenario.model.may_filter:
        offers = mean_rates(scenario.model, scenario.rates, range(scenario.warmup, slots))
        found["passing"] = passing_share(scenario.model, offers)
    if bound.varies:
        found["course"] = _stored(Course.of(bound.periods, scenario.warmup))
    elif scenario.model.is_priced:
        found["least_price"] = bound.least_price if len(bound.periods) == 1 else None
    if slot := scenario.model.units.slot:
        found["slot_seconds"] = slot
    return found


def _stored(course: Course) -> points.CourseFigures:
    stored: points.CourseFigures = {
        "lowest": course.lowest,
        "highest": course.highest,
        "mean": course.mean,
        "offered": course.offered,
    }
    if course.mean_at_most:
        stored["mean_at_most"] = course.mean_at_most
    return stored
