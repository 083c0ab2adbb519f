"""A worker as a process: its connection, its timer, its folder and its readable lines."""

import asyncio
import logging
import os
import signal
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

import uvloop

from headrace.core.group import Group
from headrace.core.log_writer import contents
from headrace.core.window import RawRecord, is_idle
from headrace.mqtt.address import Broker
from headrace.mqtt.client import Client
from headrace.mqtt.recovery_log import FolderStorage, NameTakenError
from headrace.mqtt.worker import Worker
from headrace.runs.log_text import describe_slot, receipts

log = logging.getLogger(__name__)


def stand_by(
    broker: Broker, name: str | None, state: Path, *, narrate: bool, only_run: str | None = None
) -> None:
    """Hosts nodes until SIGTERM or SIGINT."""
    name, storage = (name, FolderStorage(state, name)) if name else _free_name(state)
    log.info("Worker %s stands by", name)
    wake_politely()

    async def serve() -> None:
        client = Client(broker)
        worker = Worker(name, client, storage, print_slot if narrate else None, only_run)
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


def print_slot(run: str, group: Group, records: Sequence[RawRecord]) -> None:
    network, received, units = group.network, receipts(records), group.network.model.units
    for shipment in group.imported:
        entry = {"class": network.classes[shipment.packet_class].name, **contents(shipment.packets)}
        entry["under_way"] = not network.is_plain
        received[network.names[shipment.receiver]][network.names[shipment.sender]].append(entry)
    for node, record in zip(group.nodes.values(), records, strict=False):
        if units.slot and is_idle(record):
            continue
        heard = {
            network.names[neighbour]: {
                kind.name: length
                for kind, length in zip(network.classes, advert.lengths, strict=True)
            }
            for neighbour, advert in zip(
                node.view.neighbours, group.heard_by(node.view.me), strict=True
            )
        }
        text = describe_slot(record, heard, {n: received[record["node"]][n] for n in heard}, units)
        sys.stdout.writelines(f"{run[:6]} {line}\n" for line in text.splitlines())
    sys.stdout.flush()
