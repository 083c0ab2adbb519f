"""The processes of a run on this machine: a private broker if it needs one, and its workers."""

import asyncio
import logging
import os
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from headrace.core.errors import RunError
from headrace.core.network import Network
from headrace.mqtt import open_files
from headrace.mqtt.address import Broker
from headrace.mqtt.placement import Placement
from headrace.policies.registry import plugin_files
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.testbed import private_broker
from headrace.testbed.children import Child, Children
from headrace.text import counted

PROCESS_BYTES = 35 * 2**20
PROCESSES_PER_CORE = 32
MANY_WORKERS = 4
MOSQUITTO_START_SECONDS = 10

log = logging.getLogger(__name__)

WORKER_STATE = f"{files.RECOVERY}/workers"
BROKER_SETTINGS = f"{files.RECOVERY}/mosquitto.conf"
_BROKER = "the private broker"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def room_for_processes() -> int:
    """As many node processes as fit in half of the memory, and as the cores can take turns on."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError, ValueError):  # a container may be given less than the machine has
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return max(1, min(memory // 2 // PROCESS_BYTES, PROCESSES_PER_CORE * cores()))


def local_workers(network: Network, count: int | None) -> Sequence[str]:
    """Their names: one for each node, unless `count` or the size of this machine says fewer."""
    nodes = len(network.names)
    if count is None and nodes > (room := room_for_processes()):
        count = min(cores(), room)
        log.warning(
            "This machine has room for %d node processes, not %d: packing the nodes onto %d "
            "workers, neighbours together. --workers chooses another number.",
            *(room, nodes, count),
        )
    if count is None or count >= nodes:
        return network.names
    prefix = "worker-"
    while any(name.startswith(prefix) for name in network.names):
        prefix += "-"
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def _make_room_for(workers: int, other_files: int) -> None:
    """A broker that is out of files turns workers away without a word."""
    needed = workers + 1 + other_files
    if open_files.make_room(needed) < needed:
        failure = f"{_BROKER} needs {needed} open files for {counted(workers, 'worker')}"
        raise open_files.shortage(failure, ", or use fewer --workers")


class Launcher:
    """Keeps the processes alive, and `processes.json` current."""

    def __init__(self, children: Children, folder: Folder, nodes: Sequence[str]) -> None:
        self._children, self._folder, self._nodes = children, folder, nodes
        self._broker: Child | None = None
        self._workers: dict[str, Child] = {}
        self._recorded: Placement = {}

    async def start_broker(self, mosquitto: str | None, workers: int) -> Broker:
        """amqtt stands in for a Mosquitto that is missing, or that cannot start."""
        if mosquitto:
            _make_room_for(workers, private_broker.MOSQUITTO_FILES)
            try:
                return await self._start_mosquitto(mosquitto)
            except RunError as error:
                if not private_broker.may_fall_back():
                    raise
                log.warning(
                    "Warning: %s. Using the built-in broker, which is slower: keep it to "
                    "--workers %d, or give --broker.",
                    *(error, MANY_WORKERS),
                )
        elif workers > MANY_WORKERS:
            log.warning(
                "Using the built-in broker. With Mosquitto installed, or with --workers %d, "
                "this run would be several times as fast.",
                MANY_WORKERS,
            )
        _make_room_for(workers, private_broker.AMQTT_FILES)
        broker = private_broker.free_address()
        self._broker = self._children.start(_BROKER, private_broker.amqtt_command(broker))
        return broker

    async def _start_mosquitto(self, program: str) -> Broker:
        broker = private_broker.free_address()
        self._folder.replace(BROKER_SETTINGS, private_broker.mosquitto_settings(broker).encode())
        settings = (self._folder.path / BROKER_SETTINGS).absolute()
        child = self._children.start(_BROKER, private_broker.mosquitto_command(program, settings))
        deadline = time.monotonic() + MOSQUITTO_START_SECONDS
        while not private_broker.listens(broker):
            status = child.process.poll()
            if status is not None or time.monotonic() > deadline:
                self._children.dismiss(child)
                cause = "does not listen" if status is None else f"exited with status {status}"
                raise RunError(f"Mosquitto cannot start: {program} {cause}")
            await asyncio.sleep(0.005)
        self._broker = child
        return broker

    def name_of(self, broker: Broker) -> str:
        return f"{_BROKER} (process {self._broker.process.pid})" if self._broker else broker.url

    def start_workers(self, run: str, broker: Broker, names: Iterable[str]) -> None:
        self._folder.remove(WORKER_STATE)  # what an earlier attempt at this run left
        command = [sys.executable, "-P", "-m", "headrace", "worker", "--quiet", f"--run={run}"]
        command += [f"--broker={broker.url}", f"--state={self._folder.path / WORKER_STATE}"]
        command += [f"--plugin={path}" for path in plugin_files()]
        for name in names:
            label, own = f"node {name}" if name in self._nodes else name, f"--name={name}"
            self._workers[name] = self._children.start(label, [*command, own], broker.environment())

    def supervise(self, placement: Placement) -> None:
        if self._children.revive() or placement is not self._recorded:
            self.record(placement)

    def record(self, placement: Placement) -> None:
        self._recorded = placement
        workers = [
            {"pid": child.process.pid, "nodes": [self._nodes[n] for n in placement.get(name, ())]}
            for name, child in self._workers.items()
        ]
        broker = self._broker and self._broker.process.pid
        self._folder.replace_json(files.PROCESSES, {"broker": broker, "workers": workers})
