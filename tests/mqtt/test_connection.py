"""One attempt at a connection, which paho begins in a thread that cannot be cancelled."""

import asyncio
import threading

from paho.mqtt.client import Client as Paho

from headrace import Broker
from headrace.mqtt.client import reach


async def test_a_connection_that_opens_after_it_was_given_up_leaves_nothing(broker, monkeypatch):
    create, sockets = Paho._create_socket, []
    begun, given_up = threading.Event(), threading.Event()

    def create_late(paho):
        begun.set()
        given_up.wait()
        sockets.append(create(paho))
        return sockets[0]

    monkeypatch.setattr(Paho, "_create_socket", create_late)
    reaching = asyncio.create_task(reach(Broker.at(broker.url)))
    await asyncio.to_thread(begun.wait)
    reaching.cancel()
    await asyncio.wait([reaching])
    given_up.set()
    await asyncio.get_running_loop().shutdown_default_executor()
    assert asyncio.all_tasks() == {asyncio.current_task()}
    assert sockets[0].fileno() == -1
