"""Turns the first `KeyboardInterrupt` into a wish to stop. The second is an interruption.

It is caught where it is raised, in a signal handler or an observer, so it unwinds no engine.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import ParamSpec

P = ParamSpec("P")


class StopRequest:
    def __init__(self) -> None:
        self._wanted = False

    def wanted(self) -> bool:
        return self._wanted

    def shield(self, function: Callable[P, object]) -> Callable[P, None]:
        def shielded(*args: P.args, **kwargs: P.kwargs) -> None:
            try:
                function(*args, **kwargs)
            except KeyboardInterrupt:
                if self._wanted:
                    raise
                self._wanted = True

        return shielded

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        """A signal that is ignored, or that kills the process, is left so."""
        with ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    if callable(handler := signal.getsignal(number)):
                        restore.callback(signal.signal, number, handler)
                        signal.signal(number, self.shield(handler))
            yield
