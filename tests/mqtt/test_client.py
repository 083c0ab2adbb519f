"""The adapter to aiomqtt, on a real broker."""

import asyncio

import aiomqtt
import pytest

from headrace import Broker
from headrace.mqtt.client import Client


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
