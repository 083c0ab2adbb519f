"""How a run is asked to stop: by a signal, or by a file in its folder, which counts as Ctrl-C.

A file and the folder's lock work wherever the folder is shared, also with a container, whose
process ids mean nothing outside it. The file is empty, and the runner removes it to say that it
has seen it.
"""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import ParamSpec

from headrace.core.errors import InputError, RunError, file_errors
from headrace.runs import files
from headrace.runs.folder import is_being_written

FILE = f"{files.RECOVERY}/stop"
LOOK_SECONDS = 0.1

P = ParamSpec("P")


class _StoppedError(Exception):
    """Stands for `KeyboardInterrupt` on an engine's thread, where that would break the loop."""


class StopRequest:
    """The runner's side. It is made as soon as the folder is held."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / FILE
        self._wanted = self._is_gentle = False
        self._next_look = 0.0
        self._take_file()  # it was meant for an earlier runner

    def wanted(self) -> bool:
        """Whether a live run is to end admission and drain."""
        return self._wanted

    def heed(self) -> None:
        """To be called often, within `interrupting`. Raises where Ctrl-C would end the run."""
        if (now := time.monotonic()) >= self._next_look:
            self._next_look = now + LOOK_SECONDS
            if self._take_file() and not self._absorbs():
                raise _StoppedError

    def shield(self, function: Callable[P, object]) -> Callable[P, None]:
        """Catches a `KeyboardInterrupt` where it is raised, so that it unwinds no engine."""

        def shielded(*args: P.args, **kwargs: P.kwargs) -> None:
            try:
                function(*args, **kwargs)
            except KeyboardInterrupt:
                if not self._absorbs():
                    raise

        return shielded

    @contextmanager
    def gently(self) -> Iterator[None]:
        """Meanwhile the first request only sets `wanted`. A signal that is ignored, or that kills
        the process, is left so."""
        with ExitStack() as restore:
            self._is_gentle = True
            restore.callback(setattr, self, "_is_gentle", False)
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    if callable(handler := signal.getsignal(number)):
                        restore.callback(signal.signal, number, handler)
                        signal.signal(number, self.shield(handler))
            yield

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Turns what `heed` raises into what Ctrl-C does."""
        try:
            yield
        except _StoppedError:
            raise KeyboardInterrupt from None

    def _absorbs(self) -> bool:
        is_first = self._is_gentle and not self._wanted
        self._wanted |= is_first
        return is_first

    def _take_file(self) -> bool:
        with suppress(OSError):
            self._file.unlink()
            return True
        return False


def stop_run(folder: Path, on_asked: Callable[[], None]) -> None:
    """Asks the run in `folder` to stop, and returns once its runner has let go of the folder."""
    if not is_being_written(folder):
        raise InputError(f"{folder}: the run is not running")
    request = folder / FILE
    try:
        # A run that has no such folder any more is about to end by itself.
        with file_errors(request, "cannot write", RunError), suppress(FileNotFoundError):
            request.touch()
        on_asked()
        with suppress(FileNotFoundError):
            while is_being_written(folder):
                time.sleep(LOOK_SECONDS)
    finally:
        with suppress(OSError):
            request.unlink()
