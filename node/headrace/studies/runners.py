"""Where a study's runs are made: in this process, in a pool, or on a Dask cluster."""

from headrace.core.errors import InputError
from headrace.studies.cluster import Cluster
from headrace.studies.pool import ProcessPool
from headrace.studies.trials import Runner
from headrace.testbed.launcher import cores


def choose_runner(jobs: int | None, scheduler: str | None) -> Runner:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs {jobs}: expected at least 1")
    if scheduler is not None:
        if not scheduler.strip():
            raise InputError("the scheduler's address is empty")
        return Cluster(scheduler)
    return Runner() if jobs == 1 else ProcessPool(jobs or cores())
