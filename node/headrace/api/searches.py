"""The searches by simulation: for what a policy sustains, and for what meets a goal."""

from math import inf
from os import PathLike
from pathlib import Path

from headrace.core.errors import InputError
from headrace.plots.plan_image import check_target, write_plan_image
from headrace.scenario import Scenario
from headrace.scenario.loading import as_scenario, check_default_policy, check_repeatable
from headrace.scenario.tuning import Tuning
from headrace.studies.planner.goal import Goal
from headrace.studies.planner.plan import CapacityPlan
from headrace.studies.planner.rounds import Planner
from headrace.studies.runners import choose_runner
from headrace.studies.search import Sustained, search_load

SEARCH_SEEDS, PLAN_SEEDS = 2, 12


def search(
    scenario: Scenario | str | PathLike[str],
    policy: str | None = None,
    *,
    p99: float | str | None = None,
    mean: float | str | None = None,
    loss: float | str | None = None,
    over: str | None = None,
    upgrades: bool = False,
    plot: str | PathLike[str] | None = None,
    effort: float | None = None,
    seeds: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Sustained | CapacityPlan:
    """The highest rate at which every stream meets a goal, as a `CapacityPlan`.

    `p99` and `mean` are in slots, or text such as "500ms", and `loss` is a share, or as in "1%".
    `over` is a dotted key to search in place of the rate. With `upgrades`, the search is repeated
    with each of the busiest links and CPUs doubled. `plot` is an image to write, and `effort` a
    factor on the work after which the search gives up on its 5%.

    With none of these it is the highest rate that is `Sustained`, to 1% of the bound. By default
    the policy is the scenario's. The other arguments are those of `sweep`.
    """
    check_repeatable(scenario := as_scenario(scenario))
    if policy is None:
        check_default_policy(scenario)
    is_plan = upgrades or any(own is not None for own in (p99, mean, loss, over, plot, effort))
    seeds = (PLAN_SEEDS if is_plan else SEARCH_SEEDS) if seeds is None else seeds
    if seeds < 1 + is_plan:
        cause = "at least 2, for an interval" if is_plan else "at least 1"
        raise InputError(f"seeds {seeds}: expected {cause}")
    if effort is not None and not 0 < effort < inf:
        raise InputError(f"effort {effort}: expected a factor above 0, such as 4")
    if plot is not None:
        check_target(Path(plot))
    tuning = Tuning.of(policy or scenario.model.policy.name)
    scenario, first = tuning.applied(scenario), scenario.model.seed
    with choose_runner(jobs, scheduler) as runner:
        if not is_plan:
            return search_load(
                scenario, tuning.label, range(first, first + seeds), runner, progress
            )
        goal = Goal.read(scenario, p99, mean, loss)
        planner = Planner(goal, tuning.label, seeds, effort or 1, runner, progress)
        plan = planner.plan(scenario, over, upgrades)
    if plot is not None:
        write_plan_image([plan], scenario, Path(plot))
    return plan
