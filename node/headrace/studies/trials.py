"""One run of a study: simulated in memory and without logs, and then measured."""

import json
from collections.abc import Callable, Generator, Mapping
from dataclasses import replace

from headrace.core.errors import HeadraceError
from headrace.engine.simulation import Simulation
from headrace.policies import registry
from headrace.policies.code_hashes import Code, hashes, headrace_code
from headrace.runs.sinks import MemorySink
from headrace.runs.statistics import summarize
from headrace.scenario import Scenario
from headrace.studies.points import Measurement, Trial

Measurements = Generator[Measurement, None, None]
Runner = Callable[[Mapping[Trial, Scenario]], Measurements]
"""Yields each trial's measurement, in any order. Closing the generator ends all its work.

The scenarios lack only their trials' rates and seeds."""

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


def measure(scenario: Scenario, trial: Trial) -> Measurement:
    """Runs a scenario that already has all that the trial names."""
    try:
        sink = MemorySink(scenario)
        Simulation.of(scenario, sink).run()
        summary = summarize(sink)
    except HeadraceError as error:
        raise type(error)(f"{trial}: {error}") from None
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


def run_here(trials: Mapping[Trial, Scenario]) -> Measurements:
    for trial, base in trials.items():
        yield measure(scenario_of(base, trial), trial)
