"""What a broker's reasons mean: what passes is waited out, and a denial is named as what it is."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from headrace import Broker, RunError
from headrace.core.errors import OutageError
from headrace.live.publishing import Publisher
from headrace.mqtt import broker_check, confirming_client
from headrace.mqtt.broker_check import Needs, check_broker
from headrace.mqtt.client import Client, ignore, reach
from tests.brokers import Mosquitto
from tests.mock_broker import CONNACK, PUBACK, MockBroker, until

UNSPECIFIED, NOT_AUTHORIZED, BUSY, BANNED, SHUTTING_DOWN = 128, 135, 137, 138, 139
BAD_TOPIC, TOO_LARGE, TOO_FAST, QUOTA, NO_WILDCARDS = 144, 149, 150, 151, 162
RESULTS = [("first", b"1"), ("second", b"2"), ("third", b"3")]
READER = Needs(frozenset(["headrace/+/clock"]), frozenset())


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(confirming_client, "FIRST_RETRY", 0.001)
    monkeypatch.setattr(confirming_client, "LAST_RETRY", 0.004)
    monkeypatch.setattr("headrace.mqtt.client.FIRST_RETRY", 0.001)


class Objecting(MockBroker):
    """It objects so many times to the topic `second`, by a PUBACK, a DISCONNECT or silence."""

    def __init__(self, way, reason, times):
        super().__init__()
        self.way, self.reason, self.times = way, reason, times

    def on_publish(self, caller, number, topic, payload):
        if topic != "second" or not self.times:
            super().on_publish(caller, number, topic, payload)
            return
        self.times -= 1
        if self.way == "puback":
            caller.send(PUBACK, number + bytes([self.reason]))
        elif self.way == "disconnect":
            caller.hang_up(self.reason)


@asynccontextmanager
async def publishing(address):
    publisher = Publisher(address)
    task = asyncio.create_task(publisher.serve(30))
    try:
        async with asyncio.timeout(30):
            yield publisher
    finally:
        task.cancel()
        await asyncio.wait([task])


@pytest.mark.parametrize(
    ("way", "reason", "times"),
    [
        ("disconnect", BUSY, 20),
        ("disconnect", SHUTTING_DOWN, 20),
        ("disconnect", TOO_FAST, 20),
        ("puback", QUOTA, 20),
        ("disconnect", None, 7),
        ("puback", UNSPECIFIED, 7),
        ("silence", None, 1),
    ],
)
async def test_what_passes_is_waited_out_and_nothing_taken_is_repeated(way, reason, times, request):
    if way == "silence":
        request.getfixturevalue("hasty")
    async with Objecting(way, reason, times) as broker, publishing(broker.address) as publisher:
        await publisher.deliver(RESULTS)
        assert (publisher.obstacle, publisher.confirms) == (None, True)
    assert sorted(broker.taken) == RESULTS


async def test_a_broker_that_stays_busy_is_named_once_and_is_an_outage(caplog):
    async with Objecting("disconnect", BUSY, -1) as broker, publishing(broker.address) as publisher:
        delivery = asyncio.create_task(publisher.deliver(RESULTS))
        await until(lambda: broker.times < -10)
        assert isinstance(publisher.obstacle, OutageError)
        assert "Server busy" in str(publisher.obstacle)
        broker.times = 0
        await delivery
    (warning,) = [line for line in caplog.messages if line.startswith("Warning")]
    assert "Server busy" in warning


async def test_hang_ups_that_meet_pings_too_are_not_held_against_a_result():
    class Flapping(MockBroker):
        def on_ping(self, caller):
            super().on_ping(caller) if self.seen["connect"] > 20 else caller.hang_up()

        def on_publish(self, caller, *message):
            super().on_publish(caller, *message) if self.seen["connect"] > 20 else caller.hang_up()

    async with Flapping() as broker, publishing(broker.address) as publisher:
        await publisher.deliver(RESULTS)
    assert broker.taken == RESULTS


@pytest.mark.parametrize(
    ("way", "reason", "words"),
    [
        ("puback", NOT_AUTHORIZED, "Not authorized. This account must be allowed"),
        ("disconnect", NOT_AUTHORIZED, "Not authorized. This account must be allowed"),
        ("disconnect", TOO_LARGE, "Packet too large. The broker must allow a packet of that size"),
        ("puback", BAD_TOPIC, "Topic name invalid. The broker must allow a topic of that form"),
        ("disconnect", None, "it hangs up on it. Its log may say why"),
    ],
)
async def test_a_denied_result_is_named_with_its_own_reason(way, reason, words):
    async with Objecting(way, reason, -1) as broker, publishing(broker.address) as publisher:
        with pytest.raises(RunError, match=f"for 'second': {words}") as denial:
            await publisher.deliver(RESULTS)
    assert not isinstance(denial.value, OutageError)


@pytest.mark.parametrize("reason", [BUSY, None])
async def test_a_first_connection_that_fails_does_not_pass_for_a_lack_of_mqtt_5(reason):
    class Starting(MockBroker):
        def on_connect(self, caller):
            if self.seen["connect"] > 1:
                super().on_connect(caller)
                return
            if reason:
                super().on_connect(caller, reason)
            caller.hang_up()

    async with Starting() as broker, publishing(broker.address) as publisher:
        await publisher.deliver(RESULTS)
        assert publisher.confirms


class Old(MockBroker):
    """It hangs up on MQTT 5, and on QoS 1."""

    def on_connect(self, caller):
        caller.hang_up() if caller.version == 5 else super().on_connect(caller)

    def on_publish(self, caller, number, *message):
        caller.hang_up() if number else super().on_publish(caller, number, *message)


async def test_the_trial_needs_neither_mqtt_5_nor_qos_1():
    async with Old() as broker:
        assert await check_broker(broker.address, Needs.of_runner(["east"]), patience=30)
    assert [topic.split("/", 2)[2] for topic, _ in broker.taken] == ["call", "worker/east"]


async def test_a_mosquitto_with_only_qos_0_passes_the_trial_and_takes_results_unconfirmed(
    mosquitto, tmp_path, caplog
):
    with Mosquitto(mosquitto, tmp_path, ["max_qos 0"]) as broker:
        address = Broker.at(broker.url)
        assert await check_broker(address, Needs.of_workers(["east"]), patience=30)
        assert not caplog.messages
        async with publishing(address) as publisher:
            await publisher.deliver(RESULTS)
            assert not publisher.confirms
    (warning,) = caplog.messages
    assert "takes only QoS 0" in warning


@pytest.mark.parametrize(
    ("code", "words", "kind"),
    [
        (1, "does not speak MQTT 3.1.1", RunError),
        (2, "client identifiers", RunError),
        (3, "Server unavailable", OutageError),
        (4, "wrong user name or password", RunError),
        (5, "wrong user name or password, or this client may not connect", RunError),
    ],
)
async def test_each_refusal_of_a_connection_is_named_for_its_own_cause(code, words, kind):
    async with MockBroker() as broker:
        broker.on_connect = lambda caller: caller.send(CONNACK, bytes([0, code]))
        with pytest.raises(kind, match=words) as refusal:
            await reach(Broker(port=broker.address.port, username="lab"), patience=0)
    assert ("password" in str(refusal.value)) == (code >= 4)
    assert isinstance(refusal.value, OutageError) == (kind is OutageError)


async def test_a_ban_is_named_and_not_hidden_by_falling_back_to_mqtt_3():
    class Banning(MockBroker):
        def on_connect(self, caller):
            super().on_connect(caller, BANNED if caller.version == 5 else 5)

    async with Banning() as broker:
        with pytest.raises(RunError, match="has banned this account or this host"):
            await Publisher(broker.address).serve(30)


class Unsubscribable(MockBroker):
    """It refuses so many subscriptions, and lets nobody write."""

    def __init__(self, reason, times):
        super().__init__()
        self.reason, self.times = reason, times

    def on_subscribe(self, *request):
        super().on_subscribe(*request, self.reason * (self.seen["subscribe"] <= self.times))

    def on_publish(self, caller, number, *_):
        caller.send(PUBACK, number + bytes([NOT_AUTHORIZED]))


async def test_a_quota_on_subscriptions_is_waited_out_and_is_named_if_it_lasts(monkeypatch):
    async with Unsubscribable(QUOTA, 3) as broker:
        assert await check_broker(broker.address, READER, patience=30)
    assert broker.seen["subscribe"] == 4
    monkeypatch.setattr(broker_check, "TRIAL_SECONDS", 0.5)
    async with Unsubscribable(QUOTA, 10**6) as broker:
        with pytest.raises(OutageError, match="Quota exceeded"):
            await check_broker(broker.address, READER, patience=0)


async def test_a_subscription_that_is_refused_for_its_form_is_not_blamed_on_rights():
    async with Unsubscribable(NO_WILDCARDS, 1) as broker:
        with pytest.raises(RunError, match="Wildcard subscription not supported") as refusal:
            await check_broker(broker.address, READER, patience=30)
    assert "right" not in str(refusal.value)


async def test_a_hang_up_on_a_subscription_is_not_blamed_on_the_port():
    async with MockBroker() as broker:
        broker.on_subscribe = lambda caller, *_: caller.hang_up()
        client = Client(broker.address)
        client.subscribe(["news"])
        with pytest.raises(RunError, match="lets us in, and hangs up on our subscriptions"):
            await client.serve(ignore, give_up_after=0)
