"""Policies side by side. Arrivals depend on the seed alone, so each meets the very same ones."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike

from headrace.analysis.capacity import as_scenario
from headrace.analysis.plots import comparison_images
from headrace.analysis.study import Design, Study, carry_out, choose_runner
from headrace.core.errors import InputError
from headrace.policies import registry
from headrace.scenario import Scenario


def compare(
    scenario: Scenario | str | PathLike[str],
    *,
    policies: Iterable[str] | None = None,
    seeds: int = 1,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Simulates each policy, and writes `compare.csv`, `compare.json` and `compare.png`.

    By default every known policy takes part. One that refuses the scenario is listed under
    `skipped`. The other arguments are those of `sweep`.
    """
    scenario = as_scenario(scenario)
    names = registry.policy_names() if policies is None else list(dict.fromkeys(policies))
    skipped = {name: reason for name in names if (reason := _refusal(scenario, name))}
    able = [name for name in names if name not in skipped]
    if skipped and not able:
        raise InputError("\n".join(skipped.values()))
    design = Design("compare", scenario, able, [sum(scenario.rates.values())], seeds, skipped)
    return carry_out(design, choose_runner(jobs, scheduler), comparison_images, out, progress)


def _refusal(scenario: Scenario, name: str) -> str | None:
    model = replace(scenario.model, policy=replace(scenario.model.policy, name=name))
    return registry.refusal(model)
