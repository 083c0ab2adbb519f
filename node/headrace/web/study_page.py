"""The report on a sweep or a comparison: its answer, its charts and its tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from headrace.runs.wording import MISLEADING
from headrace.studies.curves import Plot, main_axis, plot_of
from headrace.studies.migration import shortcomings
from headrace.studies.points import (
    Estimate,
    Point,
    StudyFigures,
    kept_up,
    point_verdict,
)
from headrace.studies.quantities import STAR, quantity
from headrace.studies.study_folder import PROGRESS, read_figures
from headrace.studies.wording import (
    BACKLOG,
    DELAY,
    HOPS,
    LOAD,
    P99,
    RATE,
    THROUGHPUT,
    agree,
    behind_words,
    course_in_words,
    extra_figures,
    misleads,
    point_name,
    point_rows,
    stream_point_rows,
)
from headrace.text import counted
from headrace.web.page import page
from headrace.web.study_answer import study_conclusion

CHARTED = ("throughput", "backlog", "delay")


@dataclass(frozen=True)
class Bar:
    name: str
    value: Estimate
    misleading: bool
    kept_up: bool
    verdict: str


@dataclass(frozen=True)
class BarChart:
    title: str
    unit: str
    bars: Sequence[Bar]


def study_page(folder: Path) -> bytes | None:
    """None if the folder is not that of a study. The reader refuses one that is unfinished."""
    if (folder / "sweep.json").is_file():
        return _page("sweep", folder, read_figures(folder, "sweep"))
    if (folder / "compare.json").is_file() or (folder / PROGRESS).is_file():
        return _page("comparison", folder, read_figures(folder, "compare"))
    return None


def _page(kind: str, folder: Path, figures: StudyFigures) -> bytes:
    points, x = figures["points"], main_axis(figures)
    names = [*CHARTED, *(name for name in extra_figures(points) if name != "filtered")]
    sizes = [
        counted(len(figures["policies"]), "policy", "policies"),
        *(
            f"{counted(len(values), 'value')} of {key}"
            for key, values in figures.get("varied", {}).items()
        ),
        counted(len(points) // len(set(map(point_name, points))), figures.get("level") or "rate"),
        counted(len(figures["seeds"]), "seed"),
    ]
    columns = [RATE, LOAD, THROUGHPUT, BACKLOG, DELAY, P99, HOPS]
    data = {
        "name": figures["name"],
        "subtitle": " · ".join([kind, *sizes]),
        "answer": study_conclusion(figures, points),
        "notices": list(_notices(folder, figures, points)),
        "plots": list(_plots(figures, names, x)),
        "barCharts": [] if x else [_bar_chart(figures, points, name) for name in names],
        "tables": list(filter(None, [point_rows(figures, columns), stream_point_rows(figures)])),
        "behind": behind_words(points),
        "star": STAR if misleads(points) else "",
        "footnote": MISLEADING if misleads(points) else "",
    }
    return page("study", figures["name"], data)


def _plots(figures: StudyFigures, names: Sequence[str], x: str | None) -> Iterator[Plot]:
    if "price" in names and len(figures["points"]) > 1:
        yield plot_of(figures, "price", "delay")
    if x:
        yield from (plot_of(figures, name, x) for name in names)


def _bar_chart(figures: StudyFigures, points: Sequence[Point], name: str) -> BarChart:
    charted = quantity(figures, name)
    bars = [
        Bar(point_name(p), charted.of(p), charted.misleads(p), kept_up(p), point_verdict(p))
        for p in points
    ]
    return BarChart(charted.title, charted.unit, bars)


def _notices(folder: Path, figures: StudyFigures, points: Sequence[Point]) -> Iterator[str]:
    yield from (f"{name} was left out: {why}" for name, why in figures["skipped"].items())
    if changing := [point for point in points if "course" in point]:
        notice = "Events change the bound or the rate. Rates and loads are those before the first."
        yield (
            f"{notice} {course_in_words(changing[0])}"
            if len(changing) == len(points) and agree(points, course_in_words)
            else notice
        )
    yield from shortcomings(folder, figures)
