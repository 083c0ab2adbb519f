"""A worker as a process: its connection, its timer and its folder."""

import asyncio
import gc
import logging
import os
import signal
import socket
import time
from contextlib import suppress
from itertools import count
from math import inf
from pathlib import Path

import uvloop

from headrace.core.errors import file_errors
from headrace.mqtt import open_files
from headrace.mqtt.address import Broker
from headrace.mqtt.background import LOOP_FILES
from headrace.mqtt.client import Client
from headrace.mqtt.host import Narrator
from headrace.mqtt.recovery_log import FolderStorage, NameTakenError
from headrace.mqtt.worker import Worker
from headrace.policies.code_hashes import import_node_code

log = logging.getLogger(__name__)


def stand_by(
    broker: Broker,
    name: str | None,
    state: Path,
    *,
    narrator: Narrator | None,
    only_run: str | None = None,
    health_file: Path | None = None,
) -> None:
    """Hosts nodes until SIGTERM or SIGINT.

    `health_file` is touched each second while we have our broker, and can answer it.
    """
    open_files.require_more(LOOP_FILES, "cannot start a worker")
    name, storage = (name, FolderStorage(state, name)) if name else _free_name(state)
    if health_file:
        with file_errors(health_file, "cannot keep the health file"):
            health_file.touch()
            os.utime(health_file, (0, 0))  # we have no broker yet
    if not only_run:  # a launcher's many workers stay small, and end with their run
        import_node_code()
    log.info("Worker %s stands by", name)
    wake_politely()
    gc.collect()
    gc.freeze()  # the modules stay, so the collector need not look at them again

    async def serve() -> None:
        client, loop = Client(broker), asyncio.get_running_loop()

        def wake() -> None:
            with suppress(RuntimeError):  # the loop has closed, and the process is ending
                loop.call_soon_threadsafe(worker.resume)

        worker: Worker = Worker(name, client, storage, narrator, only_run, wake)

        async def check_and_serve() -> None:
            if not only_run:  # a launcher has made the check for its workers, which stay small
                from headrace.mqtt.broker_check import Needs, check_broker

                await check_broker(broker, Needs.of_workers([name]), patience=inf)
            await client.serve(lambda topic, data: worker.receive(topic, data, time.monotonic()))

        serving = asyncio.create_task(check_and_serve())
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, serving.cancel)
        while not serving.done():
            if not only_run:  # a launcher's workers end with their runner, which may be suspended
                worker.expire(time.monotonic())
            storage.sweep(worker.runs)
            if health_file and client.connected.is_set():
                _show_health(health_file)
            await asyncio.wait([serving], timeout=1)
        if not serving.cancelled():
            serving.result()

    uvloop.run(serve())


def wake_politely() -> None:
    """On Linux, a message for this process no longer takes the core from the broker that sent it.

    The broker finishes its round, and we then find several messages for one waking.
    """
    with suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _show_health(file: Path) -> None:
    """A file that cannot be touched grows old, and so tells of the fault."""
    with suppress(OSError):
        file.touch()


def _free_name(state: Path) -> tuple[str, FolderStorage]:
    """The machine's name, numbered if need be, so that a restarted worker gets its name back."""
    for number in count(1):
        name = f"{socket.gethostname()}-{number}"
        try:
            return name, FolderStorage(state, name)
        except NameTakenError:
            continue
    raise AssertionError
