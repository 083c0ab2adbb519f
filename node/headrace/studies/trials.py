"""One run of a study: simulated in memory and without logs, and then measured."""

import json
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TypeVar

from headrace.core.errors import HeadraceError
from headrace.engine.simulation import Simulation
from headrace.policies import registry
from headrace.policies.code_hashes import Code, hashes, headrace_code
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from headrace.scenario import Scenario
from headrace.studies.points import Measurement, Trial

T = TypeVar("T")
Measurer = Callable[[Scenario, Trial], T]
"""Runs a scenario that already has all that the trial names. It must be one that can be pickled."""

TRIAL_CODE = headrace_code(["scenario", "bound", "runs", "engine", "studies"])
"""The parts of Headrace, beside those of its nodes, that decide what a trial measures."""


def trial_code(scenario: Scenario) -> list[Code]:
    """A process that measures for another must have the same."""
    return [TRIAL_CODE, *registry.node_code(scenario.model)]


def scenario_of(base: Scenario, trial: Trial) -> Scenario:
    return base.change(rate=trial.rate, seed=trial.seed)


def for_another_process(base: Scenario, trial: Trial) -> tuple[Scenario, tuple[str, ...]]:
    """The trial's scenario without its draft, and the hashes of its `trial_code` here."""
    scenario = replace(scenario_of(base, trial))
    return scenario, hashes(trial_code(scenario))


@contextmanager
def blaming(trial: Trial) -> Iterator[None]:
    try:
        yield
    except HeadraceError as error:
        raise type(error)(f"{trial}: {error}") from None


def measure(scenario: Scenario, trial: Trial) -> Measurement:
    with blaming(trial):
        sink = MemorySink(scenario)
        Simulation.of(scenario, sink).run()
        summary = summarize(sink)
    measurement: Measurement = {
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
        "on_time": summary["on_time"]["share"] if "on_time" in summary else None,
        "dropped": summary["dropped"],
        "filtered": summary["filtered"],
        "age": summary["age"],
    }
    if "counters" in summary:
        measurement["counters"] = summary["counters"]
    if varied := json.loads(trial.varied):
        measurement["varied"] = varied
    return measurement


class Runner(ExitStack):
    """Makes runs in this process. The others keep their workers until they are closed.

    The scenarios lack only their trials' rates and seeds. The results come in any order.
    """

    def __call__(self, trials: Mapping[Trial, Scenario]) -> Generator[Measurement, None, None]:
        return self.map(measure, trials)

    def map(self, how: Measurer[T], trials: Mapping[Trial, Scenario]) -> Generator[T, None, None]:
        for trial, base in trials.items():
            yield how(scenario_of(base, trial), trial)
