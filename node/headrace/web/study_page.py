"""The report on a sweep or a comparison: its answer, its charts and its tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from headrace.runs.wording import MISLEADING
from headrace.studies.bars import CUT, bar_chart
from headrace.studies.curves import main_axis, plot_of
from headrace.studies.migration import shortcomings
from headrace.studies.points import Point, StudyFigures
from headrace.studies.quantities import STAR, quantity
from headrace.studies.ranking import standing
from headrace.studies.study_folder import PROGRESS, drawn_plots, read_figures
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
    stranding_words,
    stream_point_rows,
)
from headrace.text import counted
from headrace.web.page import page
from headrace.web.study_answer import study_conclusion

CHARTED = ("throughput", "backlog", "delay")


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
    asked, ranks = _asked(folder, figures), standing(points)
    usual = [(name, x) for name in names if x and (name, x) not in asked]
    charts = [bar_chart(name, quantity(figures, name), points, ranks) for name in names if not x]
    is_cut = any(bar.is_cut for chart in charts for bar in chart.bars)
    data = {
        "name": figures["name"],
        "subtitle": " · ".join([kind, *sizes]),
        "answer": study_conclusion(figures, points),
        "notices": list(_notices(folder, figures, points)),
        "leadingPlots": [plot_of(figures, *pair) for pair in asked],
        "plots": [plot_of(figures, *pair) for pair in usual],
        "barCharts": charts,
        "honours": list(map(ranks.honour, points)),
        "tables": list(filter(None, [point_rows(figures, columns), stream_point_rows(figures)])),
        "behind": behind_words(points),
        "notes": [STAR] * misleads(points) + [CUT] * is_cut,
        "footnote": MISLEADING if misleads(points) else "",
    }
    return page("study", figures["name"], data)


def _asked(folder: Path, figures: StudyFigures) -> list[tuple[str, str]]:
    """The plots that lead the page. Where there are prices, that is also what delay costs."""
    points, asked = figures["points"], drawn_plots(folder, figures)
    is_priced = "price" in extra_figures(points) and len(points) > 1
    return asked + [("price", "delay")] * (is_priced and {"price", "delay"} not in map(set, asked))


def _notices(folder: Path, figures: StudyFigures, points: Sequence[Point]) -> Iterator[str]:
    warnings = [*figures.get("warnings", ()), stranding_words(figures)]
    yield from (f"Warning: {warning}" for warning in warnings if warning)
    yield from (f"{name} was left out: {why}" for name, why in figures["skipped"].items())
    if changing := [point for point in points if "course" in point]:
        notice = "Events change the bound or the rate. Rates and loads are those before the first."
        yield (
            f"{notice} {course_in_words(changing[0])}"
            if len(changing) == len(points) and agree(points, course_in_words)
            else notice
        )
    yield from shortcomings(folder, figures)
