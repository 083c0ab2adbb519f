"""Carries a design out: each run is made once, and kept in a folder.

The figures follow from the design alone: not from where the runs were made, or in which order.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path

from tqdm import tqdm

from headrace.scenario import dump_scenario
from headrace.scenario.shelf import kept_files
from headrace.studies.bounds import point_bounds
from headrace.studies.design import Design, StudyKind
from headrace.studies.points import (
    FORMAT,
    VARIED_FORMAT,
    Measurement,
    Point,
    PointBound,
    StudyFigures,
    Trial,
    point,
)
from headrace.studies.study_folder import StudyFolder
from headrace.studies.tables import csv_files
from headrace.studies.trials import Runner
from headrace.text import counted, harmless

Plotter = Callable[[StudyFigures, StudyKind], Mapping[str, bytes]]
"""Gives PNG images by file name."""

_SHARED = ("capacity", "capacity_at_most", "capacity_samples"), ("floor",), ("slot_seconds",)
"""The fields that the study has too, if all of its points agree on them."""


def carry_out(
    design: Design,
    runner: Runner,
    plotter: Plotter,
    out: str | PathLike[str] | None,
    progress: bool,
) -> tuple[Path, StudyFigures]:
    bounds, path = point_bounds(design), None if out is None else Path(out)
    with closing(StudyFolder(design, path)) as folder:
        try:
            _run_missing(design, runner, folder, progress)
        except KeyboardInterrupt as interruption:
            interruption.add_note("The finished runs are kept. To go on, repeat the command.")
            raise
        figures = _figures(design, bounds, folder)
        files = {
            "scenario.yaml": dump_scenario(design.scenario, any_seed=True).encode(),
            **kept_files(design.scenario.model),
            **csv_files(figures, design.kind),
            **plotter(figures, design.kind),
        }
        for name, content in files.items():
            folder.writer.replace(name, content)
        folder.finish(figures)
    return folder.path, figures


def _run_missing(design: Design, runner: Runner, folder: StudyFolder, progress: bool) -> None:
    trials = design.trials
    # The busiest runs go first, so that no core is left alone with one at the end.
    missing = sorted((t for t in trials if t not in folder.done), key=lambda t: -t.rate)
    done = len(trials) - len(missing)
    if progress:
        earlier = f", of which {done:,} were made before" if done else ""
        runs = counted(len(trials), "run")
        print(harmless(f"{folder.path}: {runs}{earlier}"), file=sys.stderr)
    if not missing:
        return
    hidden = None if progress else True  # None: shown only on a terminal
    with (
        tqdm(total=len(trials), initial=done, unit="run", leave=False, disable=hidden) as bar,
        closing(runner({trial: trials[trial] for trial in missing})) as measurements,
    ):
        for measurement in measurements:
            folder.add(measurement)
            bar.update()


def _figures(design: Design, bounds: Sequence[PointBound], folder: StudyFolder) -> StudyFigures:
    points = list(_points(design, bounds, folder.done))
    figures: StudyFigures = {
        "format": VARIED_FORMAT if design.varied else FORMAT,
        "name": design.scenario.name,
        "fingerprint": design.fingerprint,
        "capacity": None,
        "floor": None,
        "policies": list(dict.fromkeys(case.tuning.label for case in design.cases)),
        "skipped": dict(design.skipped),
        "rates": sorted({found["rate"] for found in points}),
        "seeds": list(design.seeds),
        "points": points,
        "runs": [folder.done[trial] for trial in design.trials],
    }
    for names in _SHARED:
        first, *others = ({n: v for n, v in bound.items() if n in names} for bound in bounds)
        if all(other == first for other in others):
            figures.update(first)  # type: ignore[typeddict-item]
    if design.varied:
        figures["varied"], figures["level"] = dict(design.varied), design.level
    if design.warnings:
        figures["warnings"] = list(design.warnings)
    return figures


def _points(
    design: Design, bounds: Iterable[PointBound], done: Mapping[Trial, Measurement]
) -> Iterator[Point]:
    counters: dict[str, set[str]] = defaultdict(set)
    for trial, scenario in design.trials.items():
        counters[scenario.model.policy.name].update(done[trial].get("counters", ()))
    labelled = dict.fromkeys(key for case in design.cases for key in case.tuning.settings)
    places = ((case, rate) for case in design.cases for rate in case.rates)
    for (case, rate), bound in zip(places, bounds, strict=True):
        runs = [done[case.trial(rate, seed)] for seed in design.seeds]
        found = point(runs, bound, counters[case.tuning.name])
        if settings := case.settings(labelled):
            found["settings"] = settings
        yield found
