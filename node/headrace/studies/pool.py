"""Runs trials in fresh processes on this machine.

`multiprocessing` will not do. Spawning imports the user's script again, which fails in a notebook
and without a main guard, and forking is unsafe once the solver has threads. So a worker is
`python -m` of this module. Its standard input is a lifeline: when that closes, because the parent
has finished or was killed, the worker ends.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any

from headrace.core.errors import HeadraceError, RunError
from headrace.policies import registry
from headrace.policies.code_hashes import require_same
from headrace.scenario import Scenario
from headrace.studies.points import Trial
from headrace.studies.trials import Measurer, Runner, T, for_another_process, trial_code

GRACE_SECONDS = 3


class ProcessPool(Runner):
    def __init__(self, jobs: int) -> None:
        super().__init__()
        self._unstarted = jobs
        self._idle: list[_Worker] = []

    def map(self, how: Measurer[T], trials: Mapping[Trial, Scenario]) -> Generator[T, None, None]:
        waiting, idle = list(trials.items())[::-1], self._idle
        while self._unstarted and len(idle) < len(waiting):
            idle.append(self.enter_context(closing(_Worker())))
            self._unstarted -= 1
        busy: dict[object, _Worker] = {}
        while waiting or busy:
            while waiting and idle:
                worker = idle.pop()
                worker.begin(how, *waiting.pop())
                busy[worker.connection] = worker
            for connection in wait([worker.connection for worker in busy.values()]):
                idle.append(busy.pop(connection))
                yield idle[-1].result()


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        self._trial: Trial | None = None
        plugins = map(str, registry.plugin_files())
        with theirs:
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), *plugins],
                    stdin=subprocess.PIPE,
                    pass_fds=[theirs.fileno()],
                    env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                    start_new_session=True,  # Ctrl-C is for the parent
                )
            except OSError as error:
                raise RunError(f"cannot start a process for the runs: {error.strerror}") from None

    def begin(self, how: Measurer[Any], trial: Trial, base: Scenario) -> None:
        self._trial = trial
        with suppress(ConnectionError):  # `result` reports a worker that has died
            self.connection.send((how, trial, *for_another_process(base, trial)))

    def result(self) -> Any:
        try:
            answer = self.connection.recv()
        except (EOFError, ConnectionError):
            status = self._process.wait()
            cause = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
            raise RunError(f"{self._trial}: its process {cause}") from None
        if isinstance(answer, HeadraceError):
            raise answer
        return answer

    def close(self) -> None:
        try:
            self._process.communicate(timeout=GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        finally:
            self.connection.close()


def _serve(connection: Connection, plugins: Sequence[str]) -> None:
    while True:
        how, trial, scenario, code = connection.recv()
        try:
            for plugin in plugins:
                registry.load_plugin(Path(plugin))
            plugins = ()
            require_same(trial_code(scenario), code, f"{trial}: its process")
            answer = how(scenario, trial)
        except HeadraceError as error:
            answer = error
        connection.send(answer)


def _follow_parent() -> None:
    os.read(0, 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    time.sleep(GRACE_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    os.dup2(2, 1)  # what a plug-in prints must not mix with the parent's results
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt, EOFError, ConnectionError):
        try:
            threading.Thread(target=_follow_parent, daemon=True).start()
            _serve(Connection(int(sys.argv[1])), sys.argv[2:])
        finally:
            signal.signal(signal.SIGTERM, lambda *_: None)  # it is ending already
