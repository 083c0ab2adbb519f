"""The rule for waiting: no timeout while bytes arrive, and one when none do."""

import asyncio
import time

import pytest

from headrace import Broker, RunError
from headrace.mqtt import connection
from headrace.mqtt.client import Client, ignore
from tests.brokers import Mosquitto
from tests.mock_broker import MockBroker, serving, until


@pytest.mark.long
async def test_answers_and_pings_may_wait_behind_a_backlog_for_many_keep_alives(
    mosquitto, tmp_path, monkeypatch
):
    """Mosquitto hangs up, too, unless our pings reach it meanwhile."""
    monkeypatch.setattr(connection, "KEEPALIVE", 1)
    heard = []

    def handle_slowly(_topic, payload):
        heard.append(int(payload))
        time.sleep(0.01)

    with Mosquitto(mosquitto, tmp_path, ["log_type notice"]) as broker:
        slow, sender = Client(Broker.at(broker.url)), Client(Broker.at(broker.url))
        slow.subscribe(["readings"])
        async with serving(slow, handle_slowly), serving(sender):
            await slow.connected.wait()
            await sender.connected.wait()
            for number in range(500):
                sender.publish("readings", b"%d" % number)
            await until(lambda: len(heard) > 100)
            await slow._insist(lambda mqtt: slow._unsubscribe(mqtt, ["readings"]))
            assert heard == list(range(500))
    assert broker.output.count("New client connected") == 2


async def test_a_subscription_is_not_given_up_or_repeated_while_it_waits_behind_data(hasty):
    class Backlogged(MockBroker):
        def on_subscribe(self, caller, number, topics):
            for _ in range(50):
                caller.tell("backlog")
            super().on_subscribe(caller, number, topics)

    async with Backlogged() as broker:
        client = Client(broker.address)
        client.subscribe(["backlog"])
        async with serving(client, lambda *_: time.sleep(0.01)):
            await client.connected.wait()
    assert (broker.seen["connect"], broker.seen["subscribe"]) == (1, 1)
    assert broker.seen["ping"] >= 5


@pytest.mark.parametrize("kind", ["subscribe", "unsubscribe"])
async def test_a_dropped_answer_is_asked_for_again_though_messages_and_pongs_go_on(hasty, kind):
    """As at a full queue, some answers to pings are dropped too."""

    class Dropping(MockBroker):
        def on_ping(self, caller):
            caller.tell("news")
            if self.seen["ping"] > 2:
                super().on_ping(caller)

        def on_subscribe(self, *request):
            if kind != "subscribe" or self.seen[kind] > 1:
                super().on_subscribe(*request)

        def on_unsubscribe(self, *request):
            if kind != "unsubscribe" or self.seen[kind] > 1:
                super().on_unsubscribe(*request)

    async with Dropping() as broker:
        client = Client(broker.address)
        client.subscribe(["news"])
        async with serving(client):
            await client._insist(lambda mqtt: client._unsubscribe(mqtt, ["news"]))
    assert (broker.seen["connect"], broker.seen[kind]) == (1, 2)


async def test_a_broker_that_answers_only_pings_is_named(hasty):
    async with MockBroker() as broker:
        broker.on_subscribe = lambda *_: None
        client = Client(broker.address)
        client.subscribe(["news"])
        with pytest.raises(RunError, match="answers pings, but not our subscriptions"):
            await asyncio.wait_for(client.serve(ignore, give_up_after=0), 30)


async def test_a_connection_on_which_nothing_arrives_is_made_anew(hasty):
    async with MockBroker() as broker:
        broker.on_ping = lambda _: None
        async with serving(Client(broker.address)):
            await until(lambda: broker.seen["connect"] == 2)
    assert broker.seen["ping"]


@pytest.mark.parametrize(("count", "length"), [(140, 60), (9, 3000)])
async def test_any_number_of_topics_fit_the_least_packet_limit(mosquitto, tmp_path, count, length):
    topics, heard = [f"{number:03}/{'é' * (length // 2)}" for number in range(count)], []
    with Mosquitto(mosquitto, tmp_path, ["max_packet_size 8192"]) as broker:
        client = Client(Broker.at(broker.url))
        client.subscribe([*topics, "last"])
        async with serving(client, lambda topic, _: heard.append(topic)):
            await client.connected.wait()
            for topic in topics:
                client.publish(topic, b"")
            client.unsubscribe(topics)
            for topic in [*topics, "last"]:
                client.publish(topic, b"")
            await until(lambda: "last" in heard)
    assert heard == [*topics, "last"]


async def test_filters_go_eight_to_a_packet_and_all_in_one_round_trip():
    requests = []
    async with MockBroker() as broker:
        broker.on_subscribe = lambda *request: requests.append(request)
        client = Client(broker.address)
        client.subscribe(map(str, range(20)))
        async with serving(client):
            await until(lambda: len(requests) == 3)
    assert [len(topics) for _, _, topics in requests] == [8, 8, 4]
    assert requests[2][2] == ["16", "17", "18", "19"]


async def test_a_grant_of_a_lower_qos_is_warned_of_once(mosquitto, tmp_path, caplog):
    class Careful(Client):
        _subscription_qos = 1

    with Mosquitto(mosquitto, tmp_path, ["max_qos 0"]) as broker:
        client = Careful(Broker.at(broker.url))
        client.subscribe(["a", "b"])
        async with serving(client):
            await client._insist(lambda mqtt: client._subscribe(mqtt, ["a"]))
    (warning,) = [line for line in caplog.messages if "QoS" in line]
    assert "only QoS 0 for 'a', 'b', so readings that come while the runner is away" in warning
