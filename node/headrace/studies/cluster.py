"""Runs trials on a Dask cluster that shares no folder with this machine.

Data files travel as part of the task graph, which the scheduler keeps, so a worker may die at any
time. Plug-ins do not travel: a worker knows those that it has installed or loaded itself.
"""

import logging
import pickle
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from headrace.core.errors import HeadraceError, InputError, RunError
from headrace.policies import registry
from headrace.runs.files import read_bytes
from headrace.scenario import Scenario
from headrace.scenario.arrivals import FileCounts
from headrace.scenario.spec import FileSource, Workload
from headrace.studies.points import Measurement, Trial
from headrace.studies.trials import Measurements, measure, scenario_of

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
PRELOAD = """Plug-ins do not travel. Install them there, or start each worker as in:
  dask worker ADDRESS --preload "import headrace; headrace.load_plugin('FILE')\""""


def run_on_dask(address: str, trials: Mapping[Trial, Scenario]) -> Measurements:
    dask = _distributed()
    paths = {source.sha256: source.path for base in trials.values() for source in _sources(base)}
    # Pickled here, so that Dask does not search the values for its own keys and tasks.
    contents = pickle.dumps({sha256: read_bytes(path) for sha256, path in paths.items()})
    with _without_tracebacks(), _connect(dask, address) as client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise RunError(f"{address}: no Dask worker came within {WORKER_SECONDS} s") from None
        files = client.submit(bytes, contents, pure=False)
        futures = {
            client.submit(
                _measure_remotely,
                pickle.dumps((replace(scenario_of(base, trial)), trial, registry.plugin_hashes())),
                files,
                pure=False,
            ): trial
            for trial, base in trials.items()
        }
        for future in dask.as_completed(futures, loop=client.loop):
            yield _result(dask, future, f"{address}: {futures[future]}")


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: install the extra "headrace[dask]"') from None
    return distributed


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask's client logs one when it loses the scheduler, which our own message says better."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(is_plain)
    try:
        yield
    finally:
        logger.removeFilter(is_plain)


def _connect(dask: Any, address: str) -> Any:
    try:
        return dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError):
        raise InputError(f"{address}: expected a scheduler such as tcp://HOST:8786") from None
    except OSError:
        raise RunError(f"{address}: no Dask scheduler answered in {CONNECT_SECONDS} s") from None


def _result(dask: Any, future: Any, where: str) -> Measurement:
    try:
        answer: Measurement | HeadraceError = future.result()
    except dask.KilledWorker:
        raise RunError(f"{where}: every worker that took this run has died") from None
    except (CancelledError, OSError) as error:
        raise RunError(f"{where}: the cluster failed: {error}") from None
    except ImportError as error:
        raise RunError(f"{where}: the cluster needs this version of Headrace: {error}") from None
    if isinstance(answer, HeadraceError):
        raise RunError(f"on a Dask worker: {answer}")
    return answer


def _measure_remotely(job: bytes, contents: bytes) -> Measurement | HeadraceError:
    scenario, trial, plugins = pickle.loads(job)
    if (own := registry.plugin_hashes()) and not set(plugins) <= set(own):
        return RunError("its plug-in files differ from this command's. Restart it with the same")
    files = pickle.loads(contents)
    with TemporaryDirectory(prefix="headrace-") as scratch:
        copies = {}
        for number, source in enumerate(_sources(scenario)):
            copy = Path(scratch, str(number), source.path.name)  # the name tells the format
            copy.parent.mkdir()
            copy.write_bytes(files[source.sha256])
            copies[source] = replace(source, path=copy)
        workloads = {name: _moved(load, copies) for name, load in scenario.workloads.items()}
        try:
            return measure(replace(scenario, workloads=workloads), trial)
        except InputError as error:
            return InputError(f"{error}\n{PRELOAD}") if plugins and not own else error
        except HeadraceError as error:
            return error


def _sources(scenario: Scenario) -> Iterator[FileSource]:
    for workload in scenario.workloads.values():
        yield from workload.files.values()
        if isinstance(workload.arrivals, FileCounts):
            yield workload.arrivals.source


def _moved(workload: Workload, copies: Mapping[FileSource, FileSource]) -> Workload:
    arrivals = workload.arrivals
    if isinstance(arrivals, FileCounts):
        arrivals = replace(arrivals, source=copies[arrivals.source])
    data = {name: copies[source] for name, source in workload.files.items()}
    return replace(workload, arrivals=arrivals, data=data)
