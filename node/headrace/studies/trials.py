"""One run of a study: simulated in memory and without logs, and then measured."""

from collections.abc import Callable, Generator, Sequence

from headrace.core.errors import HeadraceError
from headrace.engine.simulation import Simulation
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from headrace.scenario import Scenario
from headrace.studies.points import Measurement, Trial

Measurements = Generator[Measurement, None, None]
Runner = Callable[[Scenario, Sequence[Trial]], Measurements]
"""Yields each trial's measurement, in any order. Closing the generator ends all its work."""


def scenario_of(base: Scenario, trial: Trial) -> Scenario:
    return base.change(policy=trial.policy, rate=trial.rate, seed=trial.seed)


def measure(scenario: Scenario, trial: Trial) -> Measurement:
    """Runs a scenario that already has the trial's policy, rate and seed."""
    try:
        sink = MemorySink(scenario)
        Simulation.of(scenario, sink).run()
        summary = summarize(sink)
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
        "refused": summary["refused"],
        "price": summary["price"],
    }


def run_here(base: Scenario, trials: Sequence[Trial]) -> Measurements:
    for trial in trials:
        yield measure(scenario_of(base, trial), trial)
