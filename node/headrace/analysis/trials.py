"""One run of a study: simulated without logs, in a folder that lasts only until it is measured."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from headrace.analysis.experiment import conduct
from headrace.analysis.figures import Measurement, Trial
from headrace.core.errors import HeadraceError
from headrace.runs.feed import ScriptedFeed
from headrace.runs.folder import Folder
from headrace.scenario import Scenario
from headrace.sim import simulate

Measurements = Generator[Measurement, None, None]
Runner = Callable[[Scenario, Sequence[Trial]], Measurements]
"""Yields each trial's measurement, in any order. Closing the generator ends all its work."""


def scenario_of(base: Scenario, trial: Trial) -> Scenario:
    return base.change(policy=trial.policy, rate=trial.rate, seed=trial.seed)


def measure(scenario: Scenario, trial: Trial) -> Measurement:
    """Runs `scenario`, which is already that of the trial."""
    try:
        with (
            TemporaryDirectory(prefix="headrace-") as scratch,
            closing(Folder.create(scenario, Path(scratch), engine="sim", logs=False)) as folder,
        ):
            summary = conduct(scenario, folder, simulate, ScriptedFeed(scenario)).summary
    except HeadraceError as error:
        raise type(error)(f"{trial}: {error}") from None
    return {
        "policy": trial.policy,
        "rate": trial.rate,
        "seed": trial.seed,
        "throughput": summary["throughput"],
        "backlog": summary["backlog"]["mean"],
        "delay": summary["delay"]["mean"],
        "p99": summary["delay"]["p99"],
        "hops": summary["hops"],
        "stranded": summary["queries"]["stranded"],
        "verdict": summary["verdict"],
        "digest": summary["digest"],
        "under_way": summary["under_way"],
        "streams": summary["streams"],
    }


def run_here(base: Scenario, trials: Sequence[Trial]) -> Measurements:
    for trial in trials:
        yield measure(scenario_of(base, trial), trial)
