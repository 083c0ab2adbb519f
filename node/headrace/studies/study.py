"""What a sweep and a comparison share: policies × rates × seeds, each run once, kept in a folder.

The figures follow from the design alone: not from where the runs were made, or in which order.
"""

import hashlib
import io
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from os import PathLike
from pathlib import Path

from tqdm import tqdm

from headrace.bound.capacity import Capacity, capacity
from headrace.core.errors import InputError
from headrace.policies import registry
from headrace.runs.folder import existing_folder
from headrace.runs.tables import Table, write_csv
from headrace.runs.wording import doubts_in_words
from headrace.scenario import Scenario, dump_scenario
from headrace.studies.cluster import run_on_dask
from headrace.studies.points import FORMAT, Measurement, StudyFigures, Trial, point
from headrace.studies.pool import run_in_pool
from headrace.studies.study_folder import StudyFolder, StudyKind, read_figures
from headrace.studies.trials import Runner, run_here
from headrace.testbed.launcher import cores
from headrace.text import counted, harmless

log = logging.getLogger(__name__)

MOST_RUNS = 100_000
COLUMNS = ("policy", "rate", "seed", "throughput", "backlog", "delay", "verdict")
STREAM_COLUMNS = (
    *("policy", "rate", "seed", "stream", "offered", "throughput", "delay", "p99"),
    *("little", "misleading", "verdict"),
)

Plotter = Callable[[StudyFigures], Mapping[str, bytes]]
"""Gives PNG images by file name."""


@dataclass(frozen=True)
class Study:
    """A finished sweep or comparison."""

    path: Path
    figures: StudyFigures = field(repr=False)


def read_study(folder: str | PathLike[str]) -> Study:
    """The finished sweep or comparison in a folder."""
    path = existing_folder(folder, "a study")
    kind: StudyKind = "compare" if (path / "compare.json").is_file() else "sweep"
    return Study(path, read_figures(path, kind))


@dataclass(frozen=True)
class Design:
    kind: StudyKind
    scenario: Scenario
    policies: Sequence[str]
    rates: Sequence[float]
    seeds: int
    skipped: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Whatever would stop a run is refused here, before the first."""
        scenario, runs = self.scenario, len(self.policies) * len(self.rates) * self.seeds
        if scenario.live or not all(w.arrivals for w in scenario.workloads.values()):
            raise InputError(f"{scenario.name}: a live scenario cannot be run again and again")
        if runs < 1:
            raise InputError("expected at least one policy, one rate and one seed")
        if runs > MOST_RUNS:
            raise InputError(f"{runs:,} runs are too many: the limit is {MOST_RUNS:,}")
        for policy in self.policies:
            scenario.change(policy=policy, seed=self.seed_range[-1])
        for rate in self.rates:
            scenario.change(rate=rate)

    @property
    def seed_range(self) -> range:
        return range(self.scenario.model.seed, self.scenario.model.seed + self.seeds)

    @property
    def trials(self) -> list[Trial]:
        return list(map(Trial._make, product(self.policies, self.rates, self.seed_range)))

    @property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self.kind, self.trials)).encode())
        digest.update(dump_scenario(self.scenario).encode())
        digest.update("".join(registry.plugin_hashes()).encode())
        return digest.hexdigest()


def choose_runner(jobs: int | None, scheduler: str | None) -> Runner:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs {jobs}: expected at least 1")
    if scheduler is not None:
        if not scheduler.strip():
            raise InputError("the scheduler's address is empty")
        return partial(run_on_dask, scheduler)
    return run_here if jobs == 1 else partial(run_in_pool, jobs or cores())


def carry_out(
    design: Design,
    runner: Runner,
    plotter: Plotter,
    out: str | PathLike[str] | None,
    progress: bool,
) -> Study:
    bound = capacity(design.scenario)
    if len({(period.capacity, period.offered) for period in bound.periods}) > 1:
        log.warning(
            "Warning: events change the bound or the rate. Rates, loads and the bound are given as "
            "before the first event; `headrace capacity` lists each period."
        )
    for note in doubts_in_words(bound.capacity, bound.doubts, design.scenario.model.units):
        log.warning("Note: %s.", note)
    path = None if out is None else Path(out)
    with closing(
        StudyFolder(design.kind, design.scenario.name, design.fingerprint, path)
    ) as folder:
        try:
            _run_missing(design, runner, folder, progress)
        except KeyboardInterrupt as interruption:
            interruption.add_note("The finished runs are kept. To go on, repeat the command.")
            raise
        figures = _figures(design, bound, folder)
        files = {
            "scenario.yaml": dump_scenario(design.scenario).encode(),
            f"{design.kind}.csv": _csv(COLUMNS, figures["runs"]),
            "streams.csv": _csv(STREAM_COLUMNS, _by_stream(figures["runs"])),
            **plotter(figures),
        }
        for name, content in files.items():
            folder.writer.replace(name, content)
        folder.finish(figures)
    return Study(folder.path, figures)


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
        closing(runner(design.scenario, missing)) as measurements,
    ):
        for measurement in measurements:
            folder.add(measurement)
            bar.update()


def _figures(design: Design, bound: Capacity, folder: StudyFolder) -> StudyFigures:
    runs, seeds = [folder.done[trial] for trial in design.trials], design.seeds
    figures: StudyFigures = {
        "format": FORMAT,
        "name": design.scenario.name,
        "fingerprint": folder.fingerprint,
        "capacity": bound.capacity,
        **bound.doubts,  # type: ignore[typeddict-item]
        "floor": bound.floor,
        "policies": list(design.policies),
        "skipped": dict(design.skipped),
        "rates": list(design.rates),
        "seeds": list(design.seed_range),
        "points": [point(runs[n : n + seeds], bound.capacity) for n in range(0, len(runs), seeds)],
        "runs": runs,
    }
    if slot := design.scenario.model.units.slot:
        figures["slot_seconds"] = slot
    return figures


def _by_stream(runs: Iterable[Measurement]) -> Iterator[Mapping[str, object]]:
    for run in runs:
        for name, own in run["streams"].items():
            delay, under_way = own["delay"], own["under_way"]
            delays = {"delay": delay["mean"], "p99": delay["p99"], "little": under_way["delay"]}
            yield {**run, **own, **delays, "stream": name, "misleading": under_way["misleading"]}


def _csv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    text = io.StringIO(newline=None)
    write_csv(Table(columns, ([row[column] for column in columns] for row in rows)), text)
    return text.getvalue().encode()
