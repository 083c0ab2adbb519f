"""The one adapter to aiomqtt: a connection that comes back by itself, and calls that never wait.

Requests go out in the order made, so a message published after a subscription finds it in place.
What is published while the connection is down is lost, as QoS 0 allows. `DurableClient` and
`ConfirmingClient` are for the messages that must not be.

aiomqtt connects, subscribes and watches the socket. Frames go to and from its paho client directly:
aiomqtt would spend a task, an event and a confirmation on each, which is a third of a slot's time.
"""

import asyncio
import errno
import logging
import math
import random
import re
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NoReturn

import aiomqtt
from paho.mqtt.client import PINGREQ, MQTTMessage
from paho.mqtt.client import Client as Paho

from headrace.core.errors import RunError
from headrace.mqtt.address import Broker
from headrace.mqtt.background import first_of
from headrace.mqtt.connection import KEEPALIVE, Connection, absence, refusal

log = logging.getLogger(__name__)

CONNECT_SECONDS = 2.0
"""How long to wait for a broker that ought to be there."""
PING_BYTES = 16_384
"""A ping follows each so many bytes that we publish. On a thin line, the answers show them move."""
FIRST_RETRY, LAST_RETRY = 0.05, 1.0

Handler = Callable[[str, bytes], None]
Denied = Callable[[RunError], None]
"""Is told that the broker has refused a subscription."""
Request = Callable[[aiomqtt.Client], Awaitable[object]]
Opener = Callable[[asyncio.Future[None]], aiomqtt.Client]
"""Prepares a connection, which is to end with the error that is put into the future."""


def fresh_identifier() -> str:
    """Within the 23 letters and digits that every broker must accept."""
    return f"headrace{secrets.token_hex(7)}"


async def reach(broker: Broker, patience: float = CONNECT_SECONDS) -> None:
    """Raises `RunError` unless the broker is there and lets us in."""
    client = Client(broker)
    await first_of(client.serve(ignore, patience), client.connected.wait())


def ignore(_topic: str, _payload: bytes) -> None:
    """The handler of a client that subscribes to nothing."""


def _report_unless_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt begins to watch its socket one turn of the loop later, when it may be closed."""
    is_closed = getattr(context.get("exception"), "errno", None) == errno.EBADF
    if not (is_closed and re.search("add_(reader|writer)", context["message"])):
        loop.default_exception_handler(context)


def _heed_cancellation() -> None:
    """aiomqtt waits with `wait_for`, which in Python 3.11 drops a cancellation that comes together
    with the result. The task still counts it."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


@asynccontextmanager
async def _closing(paho: Paho) -> AsyncIterator[None]:
    """aiomqtt leaves a half-made connection to the garbage collector, when its loop is gone."""
    try:
        yield
    finally:
        paho._sock_close()
        paho.on_socket_close = paho.on_socket_unregister_write = None
        # The thread that connects cannot be cancelled, and may open its socket later.
        paho.on_socket_open = lambda *_: paho._sock_close()


def _write_at_once(paho: Paho) -> None:
    """Tries the socket first, and has aiomqtt wait for it only when it is full."""
    loop = asyncio.get_running_loop()
    write_when_ready: Any = paho.on_socket_register_write

    def write(*socket_and_more: Any) -> None:
        paho.loop_write()
        if paho.want_write() and paho.socket():
            write_when_ready(*socket_and_more)

    def write_soon(*socket_and_more: Any) -> None:
        loop.call_soon(write, *socket_and_more)

    paho.on_socket_register_write = write_soon


class Client:
    _subscription_qos = 0

    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self.connected = asyncio.Event()
        """Set while the connection is up and every subscription is in place."""
        self.refusal: RunError | None = None
        """Why the broker does not let us back in, while that is so."""
        self._topics: dict[str, Denied | None] = {}
        self._requests: asyncio.Queue[Request] | None = None
        self._idle: Paho | None = None
        """The connection, while no request waits or is under way."""
        self._has_connected = False
        self._unpinged = 0

    def publish(self, topic: str, payload: bytes) -> None:
        if self._idle:
            self._publish(self._idle, topic, payload)
            return

        async def in_turn(mqtt: aiomqtt.Client) -> None:
            self._publish(mqtt._client, topic, payload)

        self._request(in_turn)

    def subscribe(self, topics: Iterable[str], denied: Denied | None = None) -> None:
        """If the broker refuses one, `denied` is told, or else `serve` raises."""
        if wanted := list(topics):
            self._topics |= dict.fromkeys(wanted, denied)
            self._request(lambda mqtt: self._subscribe(mqtt, wanted, math.inf))

    def unsubscribe(self, topics: Iterable[str]) -> None:
        if unwanted := list(topics):
            self._forget(unwanted)
            self._request(lambda mqtt: mqtt.unsubscribe(unwanted, timeout=math.inf))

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
        loop.set_exception_handler(_report_unless_closed)
        deadline, pause = loop.time() + give_up_after, FIRST_RETRY
        while True:
            try:
                await self._session(opener)
            except aiomqtt.MqttError as error:
                _heed_cancellation()
                if self.connected.is_set():
                    pause = FIRST_RETRY
                    log.info("Lost the broker at %s; reconnecting", self.broker.url)
                elif not self._has_connected:
                    if fault := await refusal(self.broker, error):
                        raise fault from None
                    if loop.time() >= deadline:
                        raise absence(self.broker, error) from None
                    if pause == FIRST_RETRY:
                        log.info("Waiting for a broker at %s", self.broker.url)
                else:
                    self._note_refusal(await refusal(self.broker, error))
            finally:
                self.connected.clear()
                self._requests = self._idle = None
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, LAST_RETRY)

    def _note_refusal(self, fault: RunError | None) -> None:
        if fault and not self.refusal:
            log.warning("Warning: %s", fault)
        self.refusal = fault

    def _forget(self, topics: Collection[str]) -> None:
        self._topics = {topic: own for topic, own in self._topics.items() if topic not in topics}

    async def _insist(self, request: Request, tries: float = math.inf) -> bool:
        """Makes the request on each connection in turn. Tells whether one saw it through."""
        done = asyncio.Event()

        async def noted(mqtt: aiomqtt.Client) -> None:
            await request(mqtt)
            done.set()

        while tries > 0 and not done.is_set():
            await self.connected.wait()
            requests, tries = self._requests, tries - 1
            self._request(noted)
            while self._requests is requests and not done.is_set():
                await self.flush(FIRST_RETRY)
        return done.is_set()

    def _publish(self, paho: Paho, topic: str, payload: bytes) -> None:
        paho.publish(topic, payload)
        self._unpinged += len(payload)
        if self._unpinged >= PING_BYTES:
            self._unpinged = 0
            paho._send_simple_command(PINGREQ)

    def _is_sending(self) -> bool:
        return bool(self._requests) and (self._idle is None or self._idle.want_write())

    def _request(self, request: Request) -> None:
        if self._requests:
            self._idle = None
            self._requests.put_nowait(request)

    def _open(self, handler: Handler, failure: asyncio.Future[None]) -> aiomqtt.Client:
        def on_message(_client: object, _data: object, message: MQTTMessage) -> None:
            try:
                if not failure.done():
                    handler(message.topic, bytes(message.payload))
            except Exception as error:  # aiomqtt would take it for a lost connection
                failure.set_exception(error)

        mqtt = self._connection(fresh_identifier())
        mqtt._client.on_message, mqtt._client.on_publish = on_message, None
        return mqtt

    def _connection(self, identifier: str, **options: Any) -> aiomqtt.Client:
        return Connection(self.broker, identifier, **options)

    async def _session(self, opener: Opener) -> None:
        failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        mqtt = opener(failure)
        async with _closing(mqtt._client), mqtt:
            _heed_cancellation()
            # No message comes out of `messages`, but it raises when the connection is lost.
            lost = asyncio.ensure_future(anext(mqtt.messages))
            sending = asyncio.create_task(self._send(mqtt))
            ends: list[asyncio.Future[Any]] = [failure, lost, sending]
            try:
                await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            finally:
                errors = [end.exception() for end in ends if not end.cancel()]
            raise next(error for error in errors if error)

    async def _send(self, mqtt: aiomqtt.Client) -> NoReturn:
        _write_at_once(mqtt._client)
        self._requests = requests = asyncio.Queue[Request]()
        if self._topics:
            await self._subscribe(mqtt, list(self._topics))
            _heed_cancellation()
            log.info("Connected to %s", self.broker.url)
        self._has_connected, self.refusal = True, None
        self.connected.set()
        while True:
            self._idle = mqtt._client if requests.empty() else None
            await (await requests.get())(mqtt)
            _heed_cancellation()

    async def _subscribe(
        self, mqtt: aiomqtt.Client, topics: list[str], seconds: float = KEEPALIVE
    ) -> None:
        wanted = [(topic, self._subscription_qos) for topic in topics]
        for topic, answer in zip(
            topics, await mqtt.subscribe(wanted, timeout=seconds), strict=False
        ):
            if answer not in (0, 1) and topic in self._topics:
                fault = RunError(f"{self.broker.url}: the broker does not let us read {topic!r}")
                if not (denied := self._topics[topic]):
                    raise fault
                denied(fault)
