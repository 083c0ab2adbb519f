"""A scenario at many rates: how backlog, throughput and delay follow the load."""

from collections.abc import Iterable
from os import PathLike

from headrace.analysis.capacity import as_scenario, rate_at_load
from headrace.analysis.plots import sweep_images
from headrace.analysis.study import Design, Study, carry_out, choose_runner
from headrace.core.errors import InputError
from headrace.scenario import Scenario
from headrace.scenario.assembly import check_default_policy

LOADS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 1.1)
SEEDS = 3


def sweep(
    scenario: Scenario | str | PathLike[str],
    *,
    rates: Iterable[float] | None = None,
    loads: Iterable[float] | None = None,
    policies: Iterable[str] | None = None,
    seeds: int = SEEDS,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Simulates policies × rates × seeds, and writes `sweep.csv`, `sweep.json` and plots.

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
    names = [scenario.model.policy.name] if policies is None else list(dict.fromkeys(policies))
    design = Design("sweep", scenario, names, sorted(set(map(float, rates))), seeds)
    return carry_out(design, choose_runner(jobs, scheduler), sweep_images, out, progress)
