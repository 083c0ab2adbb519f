"""What a study has found, in a headline and a few figures."""

from collections.abc import Iterator, Sequence
from math import inf

from headrace.runs.summary import MUCH_LOST
from headrace.studies.points import (
    Point,
    StudyFigures,
    at_the_start,
    dropped_much,
    fell_behind,
    kept_up,
    refused_much,
)
from headrace.studies.wording import BOUND, DROPPING, RATE, agree, point_bound, point_name
from headrace.text import counted, figure, listed, percent
from headrace.units import Units
from headrace.web.advice import longer_runs
from headrace.web.page_data import Conclusion, Tile
from headrace.web.run_answer import bound_note

MOST_TILES = 6


def study_conclusion(figures: StudyFigures, points: Sequence[Point]) -> Conclusion:
    """A study with several rates for a policy asks how far each gets; any other, which keep up."""
    has_rates = len(set(map(point_name, points))) < len(points)
    if kept := list(filter(kept_up, points)):
        headline = _highest(kept) if has_rates else _keeping_up(figures, kept, len(points))
    elif undecided := [point for point in points if not fell_behind(point)]:
        feasible = [point for point in undecided if (point["load"] or 0) < 1]
        top = _busiest(feasible or undecided) if has_rates else undecided
        where = f"At {Units.of(top[0]).queries(top[0]['rate'])}" if has_rates else "So far"
        headline = f"The runs are too short to tell which policies keep up. {_least(top, where)}"
    elif stable := [p for p in points if p["verdict"] == "stable" and dropped_much(p)]:
        headline = _dropping(stable, len(points))
    else:
        headline = f"No policy kept up{' at these rates' * has_rates}."
    tiles = [*_bound_tile(points), *(_rate_tiles if has_rates else _offer_tiles)(points)]
    return Conclusion(None, headline.strip(), _lead(figures, points), tiles[: 1 + MOST_TILES])


def _highest(kept: Sequence[Point]) -> str:
    first, *tied = top = _busiest(kept)
    load = f", {percent(first['load'])} of the bound" * bool(first["load"])
    load += at_the_start(top) if load else ""
    rate = Units.of(first).queries(first["rate"]) + load * agree(top, BOUND.cell)
    headline = f"{listed(list(map(point_name, top)))} kept up with {rate}."
    return f"{headline} {_least(top, 'There')}" if tied else headline


def _keeping_up(figures: StudyFigures, kept: Sequence[Point], total: int) -> str:
    what = counted(total, "case") if "varied" in figures else counted(total, "policy", "policies")
    return f"{len(kept)} of {what} kept up. {_least(kept, 'Among them')}"


def _dropping(stable: Sequence[Point], total: int) -> str:
    shares = sorted(point["dropped"]["mean"] or 0 for point in stable)
    dropped = " to ".join(dict.fromkeys(map(percent, (shares[0], shares[-1]))))
    which = f"{len(stable)} of {counted(total, 'row')} {'were' if stable[1:] else 'was'} stable"
    return f"{which}, but dropped {dropped} of the queries."


def _busiest(points: Sequence[Point]) -> list[Point]:
    rates = [round(point["rate"] * Units.of(point).rate_factor, 9) for point in points]
    return [point for point, rate in zip(points, rates, strict=True) if rate == max(rates)]


def _least(points: Sequence[Point], where: str) -> str:
    """A delay that misleads gives way to that by Little's law, which counts every query."""

    def delay(point: Point) -> float:
        mean = point["little" if point["misleading"] else "delay"]["mean"]
        return inf if mean is None else mean / Units.of(point).rate_factor

    best, *others = sorted(points, key=delay)
    if delay(best) == inf:
        return ""
    units = Units.of(best)
    time = units.time(delay(best) * units.rate_factor)
    time += " by Little's law" * best["misleading"]
    if dropped := best["dropped"]["mean"]:
        time += f", dropping {percent(dropped)}"
    if others and delay(others[0]) < inf:
        second, reach = others[0], (best["delay"]["high"] or 0) / units.rate_factor
        is_close = (
            second["delay"]["low"] is not None
            and not second["misleading"]
            and (second["delay"]["low"] / Units.of(second).rate_factor <= reach)
        )
        if is_close or delay(second) == delay(best):
            time += f", but {point_name(second)} is within chance of that"
    return f"{where}, {point_name(best)} had the least delay, {time}."


def _bound_tile(points: Sequence[Point]) -> Iterator[Tile]:
    if agree(points, BOUND.cell):
        note = ", as events change it" * any("course" in point for point in points)
        unit = bound_note(Units.of(points[0]), "passing" in points[0])
        yield Tile("Bound", point_bound(points[0]), unit + note)


def _rate_tiles(points: Sequence[Point]) -> Iterator[Tile]:
    note = "highest stable rate" + " with few drops" * any(map(dropped_much, points))
    for name in dict.fromkeys(map(point_name, points)):
        kept = [point for point in points if point_name(point) == name and kept_up(point)]
        if kept:
            yield Tile(name, Units.of(kept[-1]).rate(kept[-1]["rate"]), note)


def _offer_tiles(points: Sequence[Point]) -> Iterator[Tile]:
    first, units = points[0], Units.of(points[0])
    when = at_the_start(points)
    if agree(points, RATE.cell):
        yield Tile("Offered", units.rate(first["rate"]), f"queries {units.per}{when}")
    if agree(points, lambda point: Units.of(point).time(point["floor"])):
        unit, factor = units.time_unit((floor := first["floor"]) or 1)
        yield Tile("A query takes at least", figure(floor and floor * factor), unit + when)


def _lead(figures: StudyFigures, points: Sequence[Point]) -> str:
    lead = "Each figure comes from a single run."
    if (seeds := len(figures["seeds"])) > 1:
        lead = f"Each figure is the mean of {seeds:,} seeds, with its 95% confidence interval."
    if undecided := [point for point in points if point["verdict"] == "undecided"]:
        slots = max(point.get("slots", 0) for point in undecided)
        rates = (s["throughput"]["mean"] for p in undecided for s in p["streams"].values())
        flag = longer_runs(slots, min(filter(None, rates), default=0), Units.of(undecided[0]))
        lead += f" {counted(len(undecided), 'verdict is', 'verdicts are')} undecided."
        lead += f" To get an answer, repeat the command with {flag}, into a new folder."
    if refusing := sum(map(refused_much, points)):
        lead += f" {counted(refusing, 'row')} refused queries, which does not count as keeping up."
    if dropping := sum(map(dropped_much, points)):
        which = "unfiltered queries" if any("passing" in point for point in points) else "queries"
        lead += f" {counted(dropping, 'row')} dropped {percent(MUCH_LOST)} or more of a stream's"
        lead += f" {which}, which does not count as keeping up. {DROPPING}"
    return lead
