"""Where a study's runs are made: in this process, in a pool, or on a Dask cluster."""

from functools import partial

from headrace.core.errors import InputError
from headrace.studies.cluster import run_on_dask
from headrace.studies.pool import run_in_pool
from headrace.studies.trials import Runner, run_here
from headrace.testbed.launcher import cores


def choose_runner(jobs: int | None, scheduler: str | None) -> Runner:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs {jobs}: expected at least 1")
    if scheduler is not None:
        if not scheduler.strip():
            raise InputError("the scheduler's address is empty")
        return partial(run_on_dask, scheduler)
    return run_here if jobs == 1 else partial(run_in_pool, jobs or cores())
