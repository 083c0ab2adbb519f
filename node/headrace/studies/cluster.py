"""Runs trials on a Dask cluster that shares no folder with this machine.

Data files travel as part of the task graph, which the scheduler keeps, so a worker may die at any
time. Plug-ins do not travel: a worker knows those that it has installed or loaded itself. Each
trial has the hashes of the code that it needs, so a worker is checked whenever it joins.
"""

import logging
import pickle
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from msgspec import structs

from headrace.core.errors import HeadraceError, InputError, RunError
from headrace.policies.code_hashes import NODE_CODE, import_node_code, require_same
from headrace.runs.files import read_bytes
from headrace.scenario import Scenario
from headrace.scenario.replays import FileArrivals
from headrace.scenario.sources import FileSource
from headrace.scenario.spec import Workload
from headrace.studies.points import Trial
from headrace.studies.trials import TRIAL_CODE, Measurer, Runner, T, for_another_process, trial_code

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
PRELOAD = """Plug-ins do not travel. Install them there, or start each worker as in:
  dask worker ADDRESS --preload "import headrace; headrace.load_plugin('FILE')\""""


class Cluster(Runner):
    def __init__(self, address: str) -> None:
        super().__init__()
        self._address = address

    @cached_property
    def _client(self) -> Any:
        dask, address = _distributed(), self._address
        self.enter_context(_without_tracebacks())
        client = self.enter_context(_connect(dask, address))
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise RunError(f"{address}: no Dask worker came within {WORKER_SECONDS} s") from None
        return client

    def map(self, how: Measurer[T], trials: Mapping[Trial, Scenario]) -> Generator[T, None, None]:
        paths = {own.sha256: own.path for base in trials.values() for own in _sources(base)}
        # Pickled here, so that Dask does not search the values for its own keys and tasks.
        contents = pickle.dumps({sha256: read_bytes(path) for sha256, path in paths.items()})
        dask, client, task = _distributed(), self._client, _task()
        files = client.submit(bytes, contents, pure=False)
        futures = {
            client.submit(task, *_job(how, base, trial), files, pure=False): trial
            for trial, base in trials.items()
        }
        for future in dask.as_completed(futures, loop=client.loop):
            yield _result(dask, future, f"{self._address}: {futures[future]}")


def _job(how: Measurer[Any], base: Scenario, trial: Trial) -> tuple[tuple[str, ...], bytes]:
    scenario, code = for_another_process(base, trial)
    return code, pickle.dumps((how, scenario, trial))


def _task() -> Callable[..., tuple[str, Any]]:
    """Dask sends an inner function by value. So the scheduler, which unpickles every task, needs no
    Headrace, and a worker that lacks it can still give its name."""

    def trial(*job: Any) -> tuple[str, Any]:
        from distributed import get_worker

        worker = get_worker()
        name = " at ".join(dict.fromkeys([str(worker.name), worker.address]))
        try:
            from headrace.studies.cluster import measure_for_client
        except ImportError as error:
            return name, f"it lacks this version of Headrace: {error}"
        return name, measure_for_client(*job)

    return trial


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: install the extra "headrace[dask]"') from None
    return distributed


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask's client logs one when it loses the scheduler, which our own message says better."""

    def has_no_traceback(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(has_no_traceback)
    try:
        yield
    finally:
        logger.removeFilter(has_no_traceback)


def _connect(dask: Any, address: str) -> Any:
    try:
        return dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError):
        raise InputError(f"{address}: expected a scheduler such as tcp://HOST:8786") from None
    except OSError:
        raise RunError(f"{address}: no Dask scheduler answered in {CONNECT_SECONDS} s") from None


def _result(dask: Any, future: Any, where: str) -> Any:
    try:
        worker, answer = future.result()
    except dask.KilledWorker:
        raise RunError(f"{where}: every worker that took this run has died") from None
    except (CancelledError, OSError) as error:
        raise RunError(f"{where}: the cluster failed: {error}") from None
    if isinstance(answer, str):
        raise RunError(f"Dask worker {worker}: {answer}")
    return answer


def measure_for_client(code: Sequence[str], job: bytes, contents: bytes) -> object:
    """Gives the measurement, or why there is none. Other versions of Headrace call this too."""
    try:
        require_same([TRIAL_CODE, NODE_CODE], code)  # Other code might misread the job.
        import_node_code()
        how, scenario, trial = pickle.loads(job)
        try:
            require_same(trial_code(scenario), code)
        except InputError as missing:
            return f"{missing}\n{PRELOAD}"
        return _measure_with_copies(how, scenario, trial, pickle.loads(contents))
    except HeadraceError as error:
        return str(error)


def _measure_with_copies(
    how: Measurer[T], scenario: Scenario, trial: Trial, files: Mapping[str, bytes]
) -> T:
    with TemporaryDirectory(prefix="headrace-") as scratch:
        copies = {}
        for number, source in enumerate(_sources(scenario)):
            copy = Path(scratch, str(number), source.path.name)  # the name tells the format
            copy.parent.mkdir()
            copy.write_bytes(files[source.sha256])
            copies[source] = structs.replace(source, path=copy)
        workloads = {name: _moved(load, copies) for name, load in scenario.workloads.items()}
        return how(replace(scenario, workloads=workloads), trial)


def _sources(scenario: Scenario) -> Iterator[FileSource]:
    for workload in scenario.workloads.values():
        yield from workload.files.values()
        if isinstance(workload.arrivals, FileArrivals):
            yield workload.arrivals.source


def _moved(workload: Workload, copies: Mapping[FileSource, FileSource]) -> Workload:
    arrivals = workload.arrivals
    if isinstance(arrivals, FileArrivals):
        arrivals = replace(arrivals, source=copies[arrivals.source])
    data = {name: copies[source] for name, source in workload.files.items()}
    return replace(workload, arrivals=arrivals, data=data)
