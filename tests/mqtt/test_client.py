"""The adapter to aiomqtt, on a real broker."""

import asyncio

import aiomqtt
import pytest

from headrace import Broker
from headrace.mqtt.client import Client
from tests.brokers import LOOPBACK


@pytest.mark.parametrize("answer", ["_on_connect", "_on_subscribe"])
async def test_a_client_ends_when_it_is_cancelled_just_as_the_broker_answers(
    answer, broker, monkeypatch
):
    take = getattr(aiomqtt.Client, answer)

    def cancel_and_take(*arguments):
        serving.cancel()
        take(*arguments)

    monkeypatch.setattr(aiomqtt.Client, answer, cancel_and_take)
    client = Client(Broker.at(broker.url))
    client.subscribe(["news"])
    serving = asyncio.create_task(client.serve(print))
    await asyncio.wait([serving], timeout=20)
    assert serving.cancelled()
    await asyncio.sleep(0.05)
    assert asyncio.all_tasks() == {asyncio.current_task()}
    assert not client.connected.is_set()


async def test_a_client_that_is_cancelled_before_any_answer_hangs_up():
    callers = asyncio.Queue()
    async with await asyncio.start_server(lambda *ends: callers.put_nowait(ends), LOOPBACK) as mute:
        client = Client(Broker(port=mute.sockets[0].getsockname()[1]))
        serving = asyncio.create_task(client.serve(print))
        reader, writer = await callers.get()
        await reader.readuntil(b"MQTT")
        serving.cancel()
        await asyncio.wait_for(reader.read(), 2)
        assert reader.at_eof()
        writer.close()
