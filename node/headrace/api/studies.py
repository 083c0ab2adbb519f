"""Sweeps over the load, and policies side by side.

Arrivals depend on the seed alone, so each policy meets the very same ones.
"""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike

from headrace.bound.capacity import rate_at_load
from headrace.core.errors import InputError
from headrace.plots.charts import comparison_images, sweep_images
from headrace.policies import registry
from headrace.scenario import Scenario
from headrace.scenario.loading import as_scenario, check_default_policy, total_rate
from headrace.studies.study import Design, Study, carry_out, choose_runner

LOADS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 1.1)
SEEDS = 3


def sweep(
    scenario: Scenario | str | PathLike[str],
    *,
    rates: Iterable[float | str] | None = None,
    loads: Iterable[float] | None = None,
    policies: Iterable[str] | None = None,
    seeds: int = SEEDS,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Simulates policies × rates × seeds, and writes `sweep.csv`, `sweep.json` and plots.

    `rates` are per slot, or text such as "30/s".
    `loads` are rates as fractions of the capacity. The seeds count up from the scenario's. The runs
    use `jobs` processes (all cores by default; with 1, this process), or the Dask `scheduler`. The
    same call after an interruption makes only the runs that are missing.
    """
    scenario = as_scenario(scenario)
    if policies is None:
        check_default_policy(scenario)
    if rates is None:
        rates = [rate_at_load(scenario, load) for load in (LOADS if loads is None else loads)]
    elif loads is not None:
        raise InputError("give rates or loads, not both")
    rates = list(rates)
    if len({isinstance(rate, str) for rate in rates}) > 1:
        raise InputError("give a unit to every rate or to none: a plain number is per slot")
    per_slot = {total_rate(scenario, rate) for rate in rates}
    names = [scenario.model.policy.name] if policies is None else list(dict.fromkeys(policies))
    design = Design("sweep", scenario, names, sorted(per_slot), seeds)
    return carry_out(design, choose_runner(jobs, scheduler), sweep_images, out, progress)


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
