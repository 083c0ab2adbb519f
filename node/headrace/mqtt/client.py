"""The one adapter to aiomqtt: a connection that comes back by itself, and calls that never wait.

Requests go out in the order made, so a message published after a subscription finds it in place.
What is published while the connection is down is lost, as QoS 0 allows. `DurableClient` and
`ConfirmingClient` are for the messages that must not be.

aiomqtt connects, subscribes and watches the socket. Frames go to and from its paho client directly:
aiomqtt would spend a task, an event and a confirmation on each, which is a third of a slot's time.
"""

import asyncio
import logging
import math
import random
import secrets
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn, TypeVar

import aiomqtt
from paho.mqtt.client import MQTTMessage

from headrace.core.errors import RunError
from headrace.mqtt.address import Broker
from headrace.mqtt.background import first_of
from headrace.mqtt.connection import Connection
from headrace.mqtt.internals import heed_cancellation, report_unless_closed
from headrace.mqtt.rejections import absence, rejection, subscription_rejection
from headrace.text import first_few

log = logging.getLogger(__name__)

CONNECT_SECONDS = 2.0
"""How long to wait for a broker that ought to be there."""
FILTERS, FILTER_BYTES = 8, 4096
"""The most in one packet. AWS IoT takes 8 filters, and a broker may limit a packet to 8 KiB."""
FIRST_RETRY, LAST_RETRY = 0.05, 1.0

Handler = Callable[[str, bytes], None]
Denied = Callable[[RunError], None]
"""Is told that the broker has refused a subscription."""
Request = Callable[[Connection], Awaitable[object]]
Opener = Callable[[asyncio.Future[None]], Connection]
"""Prepares a connection, which is to end with the error that is put into the future."""

T = TypeVar("T")


def fresh_identifier() -> str:
    """Within the 23 letters and digits that every broker must accept."""
    return f"headrace{secrets.token_hex(7)}"


async def reach(broker: Broker, patience: float = CONNECT_SECONDS) -> None:
    """Raises `RunError` unless the broker is there and lets us in."""
    client = Client(broker)
    await first_of(client.serve(ignore, patience), client.connected.wait())


def ignore(_topic: str, _payload: bytes) -> None:
    """The handler of a client that subscribes to nothing."""


def _batches(topics: Iterable[str]) -> Iterator[list[str]]:
    batch: list[str] = []
    for topic in topics:
        if batch and (
            len(batch) == FILTERS or len("".join([*batch, topic]).encode()) > FILTER_BYTES
        ):
            yield batch
            batch = []
        batch.append(topic)
    if batch:
        yield batch


async def _in_batches(
    mqtt: Connection, topics: Iterable[str], ask: Callable[[list[str]], Awaitable[T]]
) -> list[T]:
    """All go out before the first answer is back, so any number takes one round trip."""
    answers = [asyncio.create_task(mqtt.answer(partial(ask, batch))) for batch in _batches(topics)]
    try:
        return await asyncio.gather(*answers)
    finally:
        for answer in answers:
            answer.cancel()


class Client:
    _subscription_qos = 0

    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self.connected = asyncio.Event()
        """Set while the connection is up and every subscription is in place."""
        self.rejection: RunError | None = None
        """Why the broker does not let us back in, while that is so."""
        self._topics: dict[str, Denied | None] = {}
        self._requests: asyncio.Queue[Request] | None = None
        self._idle: Connection | None = None
        """The connection, while no request waits or is under way."""
        self._has_connected = False
        self._ending: asyncio.Future[None] | None = None
        """Is done when the latest connection has ended."""
        self._downgraded: set[str] = set()

    def publish(self, topic: str, payload: bytes) -> None:
        if self._idle:
            self._idle.send(topic, payload)
            return

        async def in_turn(mqtt: Connection) -> None:
            mqtt.send(topic, payload)

        self._request(in_turn)

    def subscribe(self, topics: Iterable[str], denied: Denied | None = None) -> None:
        """If the broker refuses one, `denied` is told, or else `serve` raises."""
        if wanted := list(topics):
            self._topics |= dict.fromkeys(wanted, denied)
            self._request(lambda mqtt: self._subscribe(mqtt, wanted))

    def unsubscribe(self, topics: Iterable[str]) -> None:
        if unwanted := list(topics):
            self._forget(unwanted)
            self._request(lambda mqtt: self._unsubscribe(mqtt, unwanted))

    async def flush(self, seconds: float) -> None:
        """Waits, but no longer than this, until all that was asked for so far has gone out."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self._is_sending():  # noqa: ASYNC110 (paho has no event for it)
                    await asyncio.sleep(0.002)

    async def serve(self, handler: Handler, give_up_after: float = math.inf) -> NoReturn:
        """Hands each message to `handler`, until cancelled or until `handler` raises.

        Only the first connection can fail: at once if the broker or we refuse it, and after
        `give_up_after` seconds if there is no broker. A later one is retried for ever.
        """
        await self._stay_connected(lambda failure: self._open(handler, failure), give_up_after)

    async def _stay_connected(self, opener: Opener, give_up_after: float) -> NoReturn:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(report_unless_closed)
        deadline, pause = loop.time() + give_up_after, FIRST_RETRY
        while True:
            self._ending = loop.create_future()
            try:
                await self._session(opener)
            except aiomqtt.MqttError as error:
                heed_cancellation()
                if self.connected.is_set():
                    pause = FIRST_RETRY
                    log.info("Lost the broker at %s; reconnecting", self.broker.url)
                elif not self._has_connected:
                    if fault := await rejection(self.broker, error):
                        raise fault from None
                    if loop.time() >= deadline:
                        raise absence(self.broker, error) from None
                    if pause == FIRST_RETRY:
                        log.info("Waiting for a broker at %s", self.broker.url)
                else:
                    self._note_rejection(await rejection(self.broker, error))
            finally:
                self.connected.clear()
                self._requests = self._idle = None
                self._ending.set_result(None)
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, LAST_RETRY)

    def _note_rejection(self, fault: RunError | None) -> None:
        if fault and not self.rejection:
            log.warning("Warning: %s", fault)
        self.rejection = fault

    def _forget(self, topics: Collection[str]) -> None:
        self._topics = {
            topic: denied for topic, denied in self._topics.items() if topic not in topics
        }

    async def _insist(self, request: Request, tries: float = math.inf) -> bool:
        """Makes the request on each connection in turn. Tells whether one saw it through."""
        done: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        async def noted(mqtt: Connection) -> None:
            await request(mqtt)
            done.set_result(None)

        while tries > 0 and not done.done():
            await self.connected.wait()
            if self._ending and self.connected.is_set():
                tries -= 1
                self._request(noted)
                await asyncio.wait([done, self._ending], return_when=asyncio.FIRST_COMPLETED)
        return done.done()

    def _is_sending(self) -> bool:
        return bool(self._requests) and (self._idle is None or self._idle.paho.want_write())

    def _request(self, request: Request) -> None:
        if self._requests:
            self._idle = None
            self._requests.put_nowait(request)

    def _open(self, handler: Handler, failure: asyncio.Future[None]) -> Connection:
        def on_message(_client: object, _data: object, message: MQTTMessage) -> None:
            try:
                if not failure.done():
                    handler(message.topic, bytes(message.payload))
            except Exception as error:  # aiomqtt would take it for a lost connection
                failure.set_exception(error)

        mqtt = self._connection(fresh_identifier())
        mqtt.paho.on_message, mqtt.paho.on_publish = on_message, None
        return mqtt

    def _connection(self, identifier: str, **options: Any) -> Connection:
        return Connection(self.broker, identifier, **options)

    async def _session(self, opener: Opener) -> None:
        failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        mqtt = opener(failure)
        async with mqtt.opened():
            lost = asyncio.create_task(mqtt.until_lost())
            sending = asyncio.create_task(self._send(mqtt))
            ends: list[asyncio.Future[Any]] = [failure, lost, sending]
            try:
                await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            finally:
                errors = [end.exception() for end in ends if not end.cancel()]
            raise next(error for error in errors if error)

    async def _send(self, mqtt: Connection) -> NoReturn:
        mqtt.write_at_once()
        self._requests = requests = asyncio.Queue[Request]()
        if self._topics:
            await self._subscribe(mqtt, list(self._topics))
            heed_cancellation()
            log.info("Connected to %s", self.broker.url)
        self._has_connected, self.rejection = True, None
        self.connected.set()
        while True:
            self._idle = mqtt if requests.empty() else None
            await (await requests.get())(mqtt)
            heed_cancellation()

    async def _subscribe(self, mqtt: Connection, topics: Sequence[str]) -> None:
        qos = self._subscription_qos

        def ask(batch: list[str]) -> Awaitable[Sequence[Any]]:
            return mqtt.subscribe([(topic, qos) for topic in batch], timeout=math.inf)

        answers = [answer for batch in await _in_batches(mqtt, topics, ask) for answer in batch]
        grants = dict(zip(topics, answers, strict=False))
        for topic, grant in grants.items():
            if grant.is_failure and topic in self._topics:
                if not (fault := subscription_rejection(self.broker, topic, str(grant))):
                    raise aiomqtt.MqttCodeError(grant)  # the next connection subscribes again
                if not (denied := self._topics[topic]):
                    raise fault
                denied(fault)
        self._note_downgrades([topic for topic, grant in grants.items() if grant.value < qos])

    async def _unsubscribe(self, mqtt: Connection, topics: Sequence[str]) -> None:
        """When this returns, all that the broker sent before its answer has been handled."""
        await _in_batches(mqtt, topics, partial(mqtt.unsubscribe, timeout=math.inf))

    def _note_downgrades(self, topics: list[str]) -> None:
        if news := [topic for topic in topics if topic not in self._downgraded]:
            self._downgraded.update(news)
            log.warning(
                "Warning: %s: the broker grants only QoS 0 for %s, so readings that come while "
                "the runner is away are lost. In Mosquitto, raise max_qos.",
                self.broker.url,
                first_few(list(map(repr, news))),
            )
