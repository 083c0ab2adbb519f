"""A model of a run's traffic against Mosquitto's own counters, and the broker's CPU time.

Each of W workers publishes two frames per slot, and more with radio. The clock's ticks and the
workers' reports add 2W messages for each window of 20 slots. So a slot has:

    publishes        2W + W/10
    deliveries       the peers that need each frame, summed, + W/10
    bytes published  90 W + (7 + K) A + 16 P + 0.07 B + the log lines

K is the number of classes, A the nodes whose adverts another worker needs, P the packets that cross
between workers, and B the backlog, which travels in snapshots. The constants are typical sizes in
msgpack, with small numbers as values.

With a process for each of N nodes, and L links, that is 2.1 N publishes and 4L + N/10 deliveries,
and 2 more for each source or site that is no neighbour of the dispatcher. The counters include the
run's set-up, and the CPU time is per message in or out.
"""

import asyncio
from collections.abc import Iterator

import psutil
import uvloop

import headrace
from benchmarks.command import grid_run, mosquitto
from benchmarks.figures import Figure
from headrace.core.network import Network
from headrace.core.rounds import rounds
from headrace.mqtt.address import Broker
from headrace.mqtt.client import Client
from headrace.mqtt.clock import Timing
from headrace.mqtt.contacts import contacts
from headrace.mqtt.placement import place
from headrace.testbed.launcher import local_workers

COUNTERS = {
    "Publishes": "$SYS/broker/publish/messages/received",
    "Deliveries": "$SYS/broker/publish/messages/sent",
    "Bytes published": "$SYS/broker/publish/bytes/received",
}
FRAME_BYTES, ADVERT_BYTES, HOP_BYTES, SNAPSHOT_BYTES = 45, 7, 16, 14


def measure() -> Iterator[Figure]:
    for side, workers in [(4, None), (4, 2), (6, None)]:
        label = f"{side}×{side} grid, " + (
            f"{workers} workers" if workers else "a process per node"
        )
        words = ["--set", f"topology.grid=[{side}, {side}]", "--slots", 600]
        words += ["--workers", workers] if workers else []
        with mosquitto("sys_interval 1") as (broker, child):
            with grid_run("--broker", broker.url, *words) as underway:
                underway.summary()
                run = headrace.Run(underway.out)
                predicted, slots = _model(run, workers), sum(1 for _ in run.slots())
            busy = sum(psutil.Process(child.process.pid).cpu_times()[:2])
            counted = uvloop.run(_counters(broker))
        for name in COUNTERS:
            detail = f"the model gives {predicted[name]:,.0f}"
            yield Figure(f"{name} per slot, {label}", counted[name] / slots, "", detail=detail)
        cost = 1e6 * busy / (counted["Publishes"] + counted["Deliveries"])
        yield Figure(f"Broker CPU per message in or out, {label}", cost, " µs")


def _model(run: headrace.Run, workers: int | None) -> dict[str, float]:
    network, timing = Network(run.scenario.model), Timing()
    placement = place(network, local_workers(network, workers))
    worker_of = {node: name for name, nodes in placement.items() for node in nodes}
    cut = [(a, b) for a, b in network.links if worker_of[a] != worker_of[b]]
    border = {node for link in cut for node in link} | set(network.coordinated)
    parts = (contacts(network, placement, w, step) for w in placement for step in rounds(network))
    peers = sum(len(part.senders) for part in parts)
    clock = 2 * len(placement) / timing.window

    rows = list(run.slots())
    hops = sum(row.hops for row in rows) / len(rows) * len(cut) / len(network.links)
    backlog = sum(row.backlog for row in rows) / len(rows)
    logs = sum(path.stat().st_size for path in (run.path / "nodes").iterdir()) / len(rows)
    return {
        "Publishes": 2 * len(placement) + clock,
        "Deliveries": peers + clock,
        "Bytes published": FRAME_BYTES * 2 * len(placement)
        + (ADVERT_BYTES + len(network.classes)) * len(border)
        + HOP_BYTES * hops
        + SNAPSHOT_BYTES * backlog / timing.snapshot_every
        + logs,
    }


async def _counters(broker: Broker) -> dict[str, int]:
    await asyncio.sleep(2.5)  # the counters are published once a second
    values: dict[str, bytes] = {}
    client = Client(broker)
    client.subscribe(COUNTERS.values())
    serving = asyncio.create_task(client.serve(values.__setitem__))
    await asyncio.sleep(0.5)
    serving.cancel()
    return {name: int(values[topic]) for name, topic in COUNTERS.items()}
