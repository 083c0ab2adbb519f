"""Who won a study. The headline says it, and the charts and tables mark the same points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal

from headrace.studies.points import (
    Estimate,
    Point,
    dropped_much,
    fell_behind,
    kept_up,
    mean_offer,
    most_throughput,
    times,
)
from headrace.studies.quantities import in_slots
from headrace.studies.wording import point_name
from headrace.text import figure
from headrace.units import Units

SAME_PRICE = 0.01
"""A price that is within this share of the lowest counts as the lowest."""

Showing = Literal["kept-up", "undecided", "dropping", "behind"]
"""The best that any point achieved."""
Merit = Literal["delay", "throughput", "price"]
HONOURS: Mapping[Merit, str] = {
    "delay": "least delay",
    "throughput": "carried most",
    "price": "best buy",
}


@dataclass(frozen=True)
class Standing:
    outcome: Showing
    field: Sequence[Point]
    """The points that compete."""
    merit: Merit
    """Throughput in overload, where a delay says little but how long the run was."""
    winners: Sequence[Point]
    """Several if they agree to the digits that are shown."""
    rival: Point | None
    """The next best, if its interval meets the winners'."""
    bargain: Point | None
    """The quickest of those that pay least for a result, if the merit is delay and not all do."""
    is_contest: bool
    """Whether the study has a point of another name than the winners'."""
    has_rates: bool
    """Such a study asks how far each policy gets. Any other asks which keep up."""

    def merits(self, point: Point) -> list[Merit]:
        """What sets it apart. Among several rates nothing does, as a lower one is quicker."""
        if self.has_rates:
            return []
        own: list[Merit] = [self.merit] if self.is_contest and point in self.winners else []
        return [*own, "price"] if point is self.bargain else own

    def honour(self, point: Point) -> str:
        """The same in words."""
        return ", ".join(HONOURS[merit] for merit in self.merits(point))


def standing(points: Sequence[Point]) -> Standing:
    names = set(map(point_name, points))
    outcome, field = _field(points, has_rates := len(names) < len(points))
    merit: Merit = "delay"
    if outcome in ("dropping", "behind") or (
        outcome == "undecided" and all(map(_is_overloaded, points))
    ):
        merit, field = "throughput", points
    winners, rival = _best(field, _delay, 1) if merit == "delay" else _best(field, _throughput, -1)
    bargain = _bargain(field) if merit == "delay" else None
    is_contest = bool(names - set(map(point_name, winners)))
    return Standing(outcome, field, merit, winners, rival, bargain, is_contest, has_rates)


def _field(points: Sequence[Point], has_rates: bool) -> tuple[Showing, Sequence[Point]]:
    if kept := list(filter(kept_up, points)):
        return "kept-up", _busiest(kept) if has_rates else kept
    if undecided := [point for point in points if not fell_behind(point)]:
        feasible = [point for point in undecided if (point["load"] or 0) < 1]
        return "undecided", _busiest(feasible or undecided) if has_rates else undecided
    is_dropping = any(point["verdict"] == "stable" and dropped_much(point) for point in points)
    return "dropping" if is_dropping else "behind", points


def _busiest(points: Sequence[Point]) -> list[Point]:
    rates = [round(point["rate"] * Units.of(point).rate_factor, 9) for point in points]
    highest = max(rates)
    return [point for point, rate in zip(points, rates, strict=True) if rate == highest]


def _best(
    points: Sequence[Point], measure: Callable[[Point], Estimate], sign: int
) -> tuple[list[Point], Point | None]:
    """Those with the least of `sign` times the figure, and the next if chance could explain it."""
    known = [point for point in points if measure(point)["mean"] is not None]
    ranked = sorted(known, key=lambda point: sign * (measure(point)["mean"] or 0))
    if not ranked:
        return [], None
    best = measure(ranked[0])
    tied = [point for point in known if figure(measure(point)["mean"]) == figure(best["mean"])]
    others = ranked[len(tied) :]
    return tied, others[0] if others and _overlap(best, measure(others[0])) else None


def _bargain(points: Sequence[Point]) -> Point | None:
    if not any(point["price"]["mean"] for point in points):
        return None
    most = (1 + SAME_PRICE) * min(map(_price_per_result, points))
    cheap = [point for point in points if _price_per_result(point) <= most]
    quickest, _ = _best(cheap, _delay, 1)
    return quickest[0] if quickest and len(cheap) < len(points) else None


def _overlap(one: Estimate, other: Estimate) -> bool:
    if one["high"] is None or other["high"] is None:
        return False
    return max(one["low"] or 0, other["low"] or 0) <= min(one["high"], other["high"])


def _delay(point: Point) -> Estimate:
    return times(in_slots(point, "delay"), 1 / Units.of(point).rate_factor)


def _throughput(point: Point) -> Estimate:
    return times(point["throughput"], Units.of(point).rate_factor)


def _price_per_result(point: Point) -> float:
    """By the price per slot, a policy would be cheap for leaving its work undone."""
    price, throughput = point["price"]["mean"], point["throughput"]["mean"]
    return price / throughput if price is not None and throughput else inf


def _is_overloaded(point: Point) -> bool:
    return most_throughput(point) < mean_offer(point)
