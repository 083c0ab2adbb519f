"""An empty lock-step on the 4×4 grid: the most slots per second that the broker and client allow.

Sixteen processes use Headrace's own client adapter. Each publishes twice per slot and waits only
for its neighbours, inside windows that a clock grants two at a time. There is no state, no
encoding, no dispatcher, no log and no recovery.
"""

import asyncio
import sys
import time
from collections import Counter

import uvloop

from headrace.mqtt.address import Broker
from headrace.mqtt.client import Client
from headrace.testbed.children import Children
from headrace.testbed.worker_process import wake_politely

NODES, WINDOW = 16, 20


def run(broker: Broker, slots: int) -> float:
    """Gives slots per second, without the start-up."""
    with Children() as children:
        for node in range(NODES):
            children.start("a node", [sys.executable, __file__, str(broker.port), str(node)])
        return uvloop.run(asyncio.wait_for(_clock(Client(broker), slots), timeout=600))


async def _clock(client: Client, slots: int) -> float:
    ready: set[bytes] = set()
    reports: Counter[int] = Counter()
    done = asyncio.Event()

    def receive(topic: str, payload: bytes) -> None:
        if topic == "ready":
            ready.add(payload)
            return
        reports[slot := int(payload)] += 1
        if reports[slot] == NODES:
            client.publish("grant", b"%d" % min(slot + 2 * WINDOW, slots))
            if slot == slots:
                done.set()

    client.subscribe(["ready", "report"])
    serving = asyncio.create_task(client.serve(receive))
    while len(ready) < NODES:
        client.publish("call", b"")
        await asyncio.sleep(0.1)
    began = time.perf_counter()
    client.publish("grant", b"%d" % (2 * WINDOW))
    await done.wait()
    serving.cancel()
    return slots / (time.perf_counter() - began)


async def _node(client: Client, me: int) -> None:
    row, column = divmod(me, 4)
    around = [(row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)]
    neighbours = [4 * r + c for r, c in around if 0 <= r < 4 and 0 <= c < 4]
    heard: Counter[int] = Counter()
    phase = granted = 0  # two phases to a slot
    published = False

    def receive(topic: str, payload: bytes) -> None:
        nonlocal phase, granted, published
        if topic == "call":
            client.publish("ready", b"%d" % me)
        elif topic == "grant":
            granted = 2 * int(payload)
        else:
            heard[int(payload)] += 1
        while phase < granted:
            if not published:
                client.publish(f"frame/{me}", b"%d" % phase)
                published = True
            if heard[phase] < len(neighbours):
                return
            del heard[phase]
            phase, published = phase + 1, False
            if phase % (2 * WINDOW) == 0:
                client.publish("report", b"%d" % (phase // 2))

    client.subscribe(["call", "grant", *(f"frame/{n}" for n in neighbours)])
    await client.serve(receive)


if __name__ == "__main__":
    wake_politely()
    uvloop.run(_node(Client(Broker(port=int(sys.argv[1]))), int(sys.argv[2])))
