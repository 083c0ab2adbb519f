"""The report on a sweep or a comparison: its answer in words, and its figures as a table."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from headrace.bound.doubts import bound_text
from headrace.runs.wording import MISLEADING
from headrace.studies.points import (
    Measure,
    Point,
    StudyFigures,
    kept_up,
    misleads,
    point_delay,
    point_verdict,
    rate_with_interval,
    scale_of,
    stream_point_rows,
    with_interval,
)
from headrace.studies.study_folder import PROGRESS, read_figures
from headrace.text import counted, figure, listed, percent
from headrace.units import Units
from headrace.web.page import page
from headrace.web.page_data import Conclusion, Tile

MEASURES: dict[Measure, str] = {
    "throughput": "Throughput",
    "backlog": "Backlog",
    "delay": "Mean delay",
    "p99": "99% within",
    "hops": "Hops per query",
}


def study_page(folder: Path) -> bytes | None:
    """None if the folder is not that of a study. The reader refuses one that is unfinished."""
    if (folder / "sweep.json").is_file():
        figures = read_figures(folder, "sweep")
        return _page("sweep", figures, _sweep_conclusion(figures))
    if (folder / "compare.json").is_file() or (folder / PROGRESS).is_file():
        figures = read_figures(folder, "compare")
        return _page("comparison", figures, _comparison_conclusion(figures))
    return None


def _page(kind: str, figures: StudyFigures, conclusion: Conclusion) -> bytes:
    policies = counted(len(figures["policies"]), "policy", "policies")
    rates, seeds = counted(len(figures["rates"]), "rate"), counted(len(figures["seeds"]), "seed")
    data = {
        "name": figures["name"],
        "subtitle": f"{kind} · {policies} · {rates} · {seeds}",
        "answer": conclusion,
        "missing": list(_missing(figures)),
        "figures": {**figures, "runs": None},
        "measures": list(MEASURES.items()),
        "scales": {name: scale_of(figures, name) for name in ("throughput", "backlog", "delay")},
        "rows": [_row(point, Units.of(figures)) for point in figures["points"]],
        "streams": stream_point_rows(figures),
        "footnote": MISLEADING if misleads(figures["points"]) else "",
    }
    return page("study", figures["name"], data)


def _missing(figures: StudyFigures) -> Iterator[str]:
    yield from (f"{name} was left out: {why}" for name, why in figures["skipped"].items())
    if not all("streams" in point for point in figures["points"]):
        yield (
            "An earlier Headrace made this study. It left the slowest queries out of the delays, "
            "and did not judge each stream. Repeat the command to measure it again."
        )


def _sweep_conclusion(figures: StudyFigures) -> Conclusion:
    bound, units = figures["capacity"], Units.of(figures)
    highest = {
        policy: max(_stable_rates(figures["points"], policy), default=None)
        for policy in figures["policies"]
    }
    tiles = [Tile("Bound", bound_text(bound, figures, units.rate), f"queries {units.per}")]
    tiles += (Tile(name, units.rate(rate), "highest stable rate") for name, rate in highest.items())
    best = max((rate for rate in highest.values() if rate is not None), default=None)
    if best is None:
        return Conclusion(
            None, "No policy was shown to be stable at these rates.", _lead(figures), tiles
        )
    winners = listed([policy for policy, rate in highest.items() if rate == best])
    load = f", {percent(best / bound)} of the bound" if bound else ""
    headline = f"{winners} kept up with {units.queries(best)}{load}."
    return Conclusion(None, headline, _lead(figures), tiles)


def _comparison_conclusion(figures: StudyFigures) -> Conclusion:
    units, floor, (unit, factor) = Units.of(figures), figures["floor"], scale_of(figures, "delay")
    rates = [("Bound", figures["capacity"]), *(("Offered", rate) for rate in figures["rates"])]
    tiles = [Tile(name, units.rate(rate), f"queries {units.per}") for name, rate in rates]
    tiles.append(Tile("A query takes at least", figure(floor and floor * factor), unit))
    stable = [point for point in figures["points"] if kept_up(point)]
    timed = [point for point in stable if point["delay"]["mean"] is not None]
    timed = [point for point in timed if not point.get("misleading")]
    headline = "No policy was shown to keep up."
    if stable:
        policies = counted(len(figures["points"]), "policy", "policies")
        headline = f"{len(stable)} of {policies} kept up."
    if timed:
        best = min(timed, key=lambda point: point["delay"]["mean"] or 0)
        delay = units.time(best["delay"]["mean"])
        among = "them" if len(timed) == len(stable) else "those whose delay does not mislead"
        headline += f" Among {among}, {best['policy']} had the least delay, {delay}."
    return Conclusion(None, headline, _lead(figures), tiles)


def _stable_rates(points: Sequence[Point], policy: str) -> list[float]:
    return [p["rate"] for p in points if p["policy"] == policy and kept_up(p)]


def _lead(figures: StudyFigures) -> str:
    lead = "Each figure comes from a single run."
    if (seeds := len(figures["seeds"])) > 1:
        lead = f"Each figure is the mean of {seeds:,} seeds, with its 95% confidence interval."
    if undecided := sum(point["verdict"] == "undecided" for point in figures["points"]):
        verdicts = counted(undecided, "verdict is", "verdicts are")
        lead += f" {verdicts} undecided: longer runs may settle that."
    if refusing := sum("refusing" in point_verdict(point) for point in figures["points"]):
        lead += f" {counted(refusing, 'row')} refused queries, which does not count as keeping up."
    return lead


def _row(point: Point, units: Units) -> list[str]:
    return [
        *(point["policy"], units.rate_cell(point["rate"]), percent(point["load"])),
        *(rate_with_interval(point["throughput"], units), with_interval(point["backlog"])),
        *(point_delay(point, units), point_delay(point, units, "p99")),
        *(with_interval(point["hops"]), point_verdict(point)),
    ]
