"""Sweeps, and policies side by side.

Arrivals depend on the seed alone, so each policy meets the very same ones.
"""

from collections.abc import Iterable, Mapping
from os import PathLike

from headrace.api.study import Study
from headrace.bound.capacity import at_load
from headrace.core.errors import InputError
from headrace.plots.study_images import study_images
from headrace.policies import registry
from headrace.scenario import Scenario
from headrace.scenario.document import Entry
from headrace.scenario.loading import as_scenario, check_default_policy
from headrace.studies.design import Offering, Variations, design
from headrace.studies.runners import choose_runner
from headrace.studies.study import carry_out

LOADS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 1.1)
SEEDS = 3


def sweep(
    scenario: Scenario | str | PathLike[str],
    *,
    rates: Iterable[float | str] | None = None,
    loads: Iterable[float] | None = None,
    policies: Iterable[str] | None = None,
    vary: Variations | None = None,
    seeds: int = SEEDS,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Simulates policies × values × rates × seeds, and writes `sweep.csv`, `sweep.json` and plots.

    A policy may have settings, as in "dpp(V=2)". `vary` has the values of dotted scenario keys.
    `rates` are per slot, or text such as "30/s", and `loads` are fractions of each case's own
    capacity in its first slot. With `vary` and neither, each case has its scenario's rate.

    The seeds count up from the scenario's. The runs use `jobs` processes (all cores by default;
    with 1, this process), or the Dask `scheduler`. The same call after an interruption makes only
    the runs that are missing.
    """
    scenario, levels = as_scenario(scenario), _levels(rates, loads)
    if not (levels.kind or vary):
        levels = Offering("load", LOADS)
    policies, vary = _with_varied_policy(policies, vary)
    if policies is None:
        check_default_policy(scenario)
        policies = [scenario.model.policy.name]
    with choose_runner(jobs, scheduler) as runner:
        plan = design("sweep", scenario, policies, vary, levels, seeds)
        return Study(*carry_out(plan, runner, study_images, out, progress))


def compare(
    scenario: Scenario | str | PathLike[str],
    *,
    rate: float | str | None = None,
    load: float | None = None,
    policies: Iterable[str] | None = None,
    vary: Variations | None = None,
    seeds: int = 1,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Simulates each policy, and writes `compare.csv`, `compare.json` and `compare.png`.

    By default every known policy takes part, at the scenario's rate. One that refuses the scenario
    is listed under `skipped`. The other arguments are those of `sweep`.
    """
    scenario, (policies, vary) = as_scenario(scenario), _with_varied_policy(policies, vary)
    levels = _levels(None if rate is None else [rate], None if load is None else [load])
    if levels.kind and not vary:  # the folder's scenario then has that rate
        scenario = scenario.change(rate=rate) if load is None else at_load(scenario, load)
        levels = Offering()
    names = registry.policy_names() if policies is None else policies
    with choose_runner(jobs, scheduler) as runner:
        plan = design("compare", scenario, names, vary, levels, seeds)
        return Study(*carry_out(plan, runner, study_images, out, progress))


def _levels(rates: Iterable[float | str] | None, loads: Iterable[float] | None) -> Offering:
    if rates is None:
        return Offering() if loads is None else Offering("load", list(loads))
    if loads is not None:
        raise InputError("give rates or loads, not both")
    rates = list(rates)
    if len({isinstance(rate, str) for rate in rates}) > 1:
        raise InputError("give a unit to every rate or to none: a plain number is per slot")
    return Offering("rate", rates)


def _with_varied_policy(
    policies: Iterable[str] | None, vary: Variations | None
) -> tuple[Iterable[str] | None, Variations]:
    """To vary the policy is to list policies."""
    if not isinstance(vary or {}, Mapping):
        raise InputError('vary: expected keys with their values, as in {"slots": [100, 200]}')
    rest = dict(vary or {})
    for key in ("policy", "policy.name"):
        if key in rest:
            given = [varied] if isinstance(varied := rest.pop(key), str) else varied
            labels = [value.value if isinstance(value, Entry) else value for value in given]
            names = [label for label in labels if isinstance(label, str)]
            if policies is not None or len(names) < len(labels):
                raise InputError(f"vary {key}: list the policies once, as in pi3,dpp(V=2)")
            policies = names
    return policies, rest
