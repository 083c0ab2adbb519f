"""What HiGHS did not solve is never read as a solution."""

from traceback import extract_stack

import pytest
from scipy import optimize

import headrace
from headrace.bound import periods, solving
from headrace.core.errors import SolverError
from headrace.policies import highs
from tests.networks import grid
from tests.radio_networks import ring


@pytest.fixture
def fail_in(monkeypatch):
    """Gives HiGHS no time for the programs that a function of this name sets up."""

    def forget():
        for cache in (solving.bound_of, solving._solve, periods._period_bounds):
            cache.cache_clear()

    def fail_in(function, name):
        solver = getattr(optimize, name)

        def hurried(*program, **settings):
            if function in (frame.name for frame in extract_stack()):
                settings["options"] = {"time_limit": 0, "presolve": False}
            return solver(*program, **settings)

        monkeypatch.setattr(optimize, name, hurried)

    forget()
    yield fail_in
    forget()


def test_a_radio_bound_is_a_true_range_where_its_mixture_is_not_solved(fail_in):
    fail_in("_least_time", "linprog")
    [period] = headrace.capacity(ring()).periods
    assert period.capacity <= 20 < period.at_most


def test_no_set_of_upgrades_comes_from_a_search_that_failed(fail_in):
    fail_in("_hitting", "milp")
    with pytest.raises(SolverError, match="Time limit"):
        headrace.capacity(grid(3)).smallest_upgrade()


def test_a_search_may_stop_at_its_limit_but_not_fail():
    knapsack = {"c": [-3, -4], "integrality": 1, "bounds": (0, 1), "may_stop": True}
    fits = optimize.LinearConstraint([[2, 3]], ub=4)
    for limit in ({"time_limit": 0}, {"node_limit": 0}):
        stopped = highs.milp(**knapsack, constraints=fits, options={**limit, "presolve": False})
        assert not stopped.success
    with pytest.raises(SolverError, match="infeasible"):
        highs.milp(**knapsack, constraints=optimize.LinearConstraint([[2, 3]], lb=6))
