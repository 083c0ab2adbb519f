"""What a study has found, in a headline and a few figures."""

from collections.abc import Iterator, Sequence

from headrace.runs.summary import MUCH_LOST
from headrace.studies.points import (
    Point,
    StudyFigures,
    at_the_start,
    dropped_much,
    kept_up,
    mean_bound,
    refused_much,
)
from headrace.studies.quantities import in_slots
from headrace.studies.ranking import SAME_PRICE, Standing, standing
from headrace.studies.wording import BOUND, DROPPING, RATE, agree, point_bound, point_name
from headrace.text import counted, figure, listed, percent
from headrace.units import Units
from headrace.web.advice import longer_runs
from headrace.web.page_data import Conclusion, Tile
from headrace.web.run_answer import bound_note

MOST_TILES = 6
LONGEST_NAMES = 80


def study_conclusion(figures: StudyFigures, points: Sequence[Point]) -> Conclusion:
    ranks = standing(points)
    headline = " ".join(filter(None, _headline(figures, points, ranks)))
    tiles = [*_bound_tile(points), *(_rate_tiles if ranks.has_rates else _offer_tiles)(points)]
    return Conclusion(None, headline, _lead(figures, points, ranks), tiles[: 1 + MOST_TILES])


def _headline(figures: StudyFigures, points: Sequence[Point], ranks: Standing) -> Iterator[str]:
    field, by_rate = ranks.field, ranks.has_rates
    match ranks.outcome:
        case "kept-up" if by_rate:
            yield _highest(field)
            yield _least(ranks, "There") if field[1:] else _paid(field[0])
        case "kept-up":
            what = ("case", "cases") if "varied" in figures else ("policy", "policies")
            yield f"{len(field)} of {counted(len(points), *what)} kept up."
            yield _least(ranks, "Among them")
        case "undecided":
            yield "The runs are too short to tell which policies keep up."
            where = f"At {Units.of(field[0]).queries(field[0]['rate'])}" if by_rate else "So far"
            yield _least(ranks, where) if ranks.merit == "delay" else _most(ranks)
        case "dropping":
            yield _dropping(points)
            yield _most(ranks) * ranks.is_contest
        case "behind":
            yield f"No policy kept up{' at these rates' * by_rate}."
            yield _most(ranks)


def _highest(top: Sequence[Point]) -> str:
    first = top[0]
    load = f", {percent(first['load'])} of the bound" * bool(first["load"])
    load += at_the_start(top) if load else ""
    rate = Units.of(first).queries(first["rate"]) + load * agree(top, BOUND.cell)
    return f"{_names(top)} kept up with {rate}."


def _dropping(points: Sequence[Point]) -> str:
    stable = [point for point in points if point["verdict"] == "stable" and dropped_much(point)]
    shares = sorted(point["dropped"]["mean"] or 0 for point in stable)
    dropped = " to ".join(dict.fromkeys(map(percent, (shares[0], shares[-1]))))
    which = f"{len(stable)} of {counted(len(points), 'row')} {'were' if stable[1:] else 'was'}"
    return f"{which} stable, but dropped {dropped} of the queries."


def _most(ranks: Standing) -> str:
    best = ranks.winners[0]
    if not (carried := best["throughput"]["mean"]):
        return "Nothing was delivered."
    amount = Units.of(best).queries(carried)
    if (bound := mean_bound(best)) and agree(ranks.winners, mean_bound):
        amount += f", {percent(carried / bound)} of the {'mean ' * ('course' in best)}bound"
        amount += " after filters" * ("passing" in best)
    most = " the most," * ranks.is_contest
    return f"{_names(ranks.winners)} carried{most} {amount}{_close(ranks)}."


def _least(ranks: Standing, where: str) -> str:
    if not ranks.winners:
        return ""
    best, bargain = ranks.winners[0], ranks.bargain
    delay = _delay(best)
    if (bargain or best["price"]["mean"]) and agree(ranks.winners, _price):
        delay += f", at a price of {_price(best)}"
    who = f"{_names(ranks.winners)} had the least"
    if len(ranks.winners) == len(ranks.field) > 1:
        who = "all had the same"
    text = f"{where}, {who} delay, {delay}{_close(ranks)}."
    if bargain is None:
        return text
    if bargain is best and not ranks.winners[1:]:
        return f"{text} It is also the best buy."
    return f"{text} The best buy is {point_name(bargain)}: {_delay(bargain)}, at {_price(bargain)}."


def _paid(point: Point) -> str:
    return f"That was at a price of {_price(point)}." * bool(point["price"]["mean"])


def _delay(point: Point) -> str:
    """One that misleads gives way to that by Little's law, which counts every query."""
    time = Units.of(point).time(in_slots(point, "delay")["mean"])
    time += " by Little's law" * point["misleading"]
    return time + f", dropping {percent(point['dropped']['mean'])}" * bool(point["dropped"]["mean"])


def _price(point: Point) -> str:
    units = Units.of(point)
    return f"{figure((point['price']['mean'] or 0) * units.price_factor)} {units.price_per}"


def _close(ranks: Standing) -> str:
    return f", but {point_name(ranks.rival)} is within chance of that" if ranks.rival else ""


def _names(points: Sequence[Point]) -> str:
    first, *others = names = list(dict.fromkeys(map(point_name, points)))
    is_long = others[1:] and len(listed(names)) > LONGEST_NAMES
    return f"{first} and {len(others):,} more" if is_long else listed(names)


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


def _lead(figures: StudyFigures, points: Sequence[Point], ranks: Standing) -> str:
    lead = "Each figure comes from a single run."
    if (seeds := len(figures["seeds"])) > 1:
        lead = f"Each figure is the mean of {seeds:,} seeds, with its 95% confidence interval."
    if ranks.bargain:
        lead += f" The best buy is the quickest within {percent(SAME_PRICE)} of the lowest price"
        lead += " per result."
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
