"""Runs a coroutine on a uvloop of its own, so that callers need none, and may have one running."""

import asyncio
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Generic, TypeVar

import uvloop

from headrace.core.errors import RunError
from headrace.mqtt import open_files

LOOP_FILES = 16
"""An event loop and its connections need no more open files than this."""

T = TypeVar("T")


class Background(Generic[T]):
    def __init__(self, work: Coroutine[Any, Any, T]) -> None:
        try:
            open_files.require_more(LOOP_FILES, "cannot start an event loop")
        except RunError:
            work.close()
            raise
        self.loop = uvloop.new_event_loop()
        self.outcome: Future[T] = Future()
        self._task = self.loop.create_task(work)
        threading.Thread(target=self._run, name="headrace", daemon=True).start()

    def result(self) -> T:
        """Waits for the work. If we are interrupted, it is cancelled and has cleaned up first."""
        try:
            return self.outcome.result()
        finally:
            self.cancel()

    def cancel(self) -> None:
        with suppress(RuntimeError):  # the loop is closed: the work has ended
            self.loop.call_soon_threadsafe(self._task.cancel)
        self.outcome.exception()

    def _run(self) -> None:
        async def finish() -> T:
            return await self._task

        try:
            with asyncio.Runner(loop_factory=lambda: self.loop) as runner:
                value = runner.run(finish())
        except BaseException as error:
            self.outcome.set_exception(error)
        else:
            self.outcome.set_result(value)


async def first_of(*jobs: Coroutine[Any, Any, object]) -> None:
    """Waits until one job ends, ends the others, and raises what that one raised."""
    tasks = list(map(asyncio.create_task, jobs))
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()
