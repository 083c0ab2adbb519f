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
from pathlib import Path

import uvloop

from headrace.mqtt.address import Broker
from headrace.mqtt.client import Client
from headrace.mqtt.recovery_log import FolderStorage, NameTakenError
from headrace.mqtt.worker import Worker

log = logging.getLogger(__name__)


def stand_by(
    broker: Broker, name: str | None, state: Path, *, narrate: bool, only_run: str | None = None
) -> None:
    """Hosts nodes until SIGTERM or SIGINT."""
    name, storage = (name, FolderStorage(state, name)) if name else _free_name(state)
    log.info("Worker %s stands by", name)
    wake_politely()
    narrator = None
    if narrate:
        from headrace.testbed import narration  # a launcher's many workers do without

        narrator = narration.print_slot
    gc.collect()
    gc.freeze()  # the modules stay, so the collector need not look at them again

    async def serve() -> None:
        client = Client(broker)
        worker = Worker(name, client, storage, narrator, only_run)
        serving = asyncio.create_task(
            client.serve(lambda topic, payload: worker.receive(topic, payload, time.monotonic()))
        )
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, serving.cancel)
        while not serving.done():
            if not only_run:  # a launcher's workers end with their runner, which may be suspended
                worker.expire(time.monotonic())
            storage.sweep(worker.runs)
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


def _free_name(state: Path) -> tuple[str, FolderStorage]:
    """The machine's name, numbered if need be, so that a restarted worker gets its name back."""
    for number in count(1):
        name = f"{socket.gethostname()}-{number}"
        try:
            return name, FolderStorage(state, name)
        except NameTakenError:
            continue
    raise AssertionError
