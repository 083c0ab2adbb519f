"""The one adapter to aiomqtt: a connection that comes back by itself, and calls that never wait.

Requests go out in the order made, so a message published after a subscription finds it in place.
What is published while the connection is down is lost, as QoS 0 allows. `DurableClient` is for
the messages that must not be.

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
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NoReturn

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import PINGREQ, MQTTMessage
from paho.mqtt.client import Client as Paho

from headrace.core.errors import OutageError, RunError
from headrace.mqtt.address import Broker

log = logging.getLogger(__name__)
_library_log = logging.getLogger(f"{__name__}.aiomqtt")
_library_log.disabled = True  # it raises what matters, and logs every publish

KEEPALIVE = 4
PING_BYTES = 16_384
"""A ping follows each so many bytes that we publish. On a thin line, the answers show them move."""
FIRST_RETRY, LAST_RETRY = 0.05, 1.0

Handler = Callable[[str, bytes], None]
Request = Callable[[aiomqtt.Client], Awaitable[object]]
Opener = Callable[[asyncio.Future[None]], aiomqtt.Client]
"""Prepares a connection, which is to end with the error that is put into the future."""


def fresh_identifier() -> str:
    """Within the 23 letters and digits that every broker must accept."""
    return f"headrace{secrets.token_hex(7)}"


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
    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self.connected = asyncio.Event()
        """Set while the connection is up and every subscription is in place."""
        self._topics: dict[str, None] = {}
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

    def subscribe(self, topics: Iterable[str]) -> None:
        if wanted := [(topic, 0) for topic in topics]:
            self._topics |= dict.fromkeys(topic for topic, _ in wanted)
            self._request(lambda mqtt: mqtt.subscribe(wanted, timeout=math.inf))

    def unsubscribe(self, topics: Iterable[str]) -> None:
        if unwanted := list(topics):
            self._topics = {topic: None for topic in self._topics if topic not in unwanted}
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
                    self._judge(error, out_of_time=loop.time() >= deadline)
                    if pause == FIRST_RETRY:
                        log.info("Waiting for a broker at %s", self.broker.url)
            finally:
                self.connected.clear()
                self._requests = self._idle = None
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, LAST_RETRY)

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
        broker = self.broker
        return aiomqtt.Client(
            broker.host,
            broker.port,
            identifier=identifier,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls_context(),
            keepalive=KEEPALIVE,
            timeout=KEEPALIVE,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_library_log,
            **options,
        )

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
            await self._subscribe_anew(mqtt)
            _heed_cancellation()
        self._has_connected = True
        self.connected.set()
        log.info("Connected to %s", self.broker.url)
        while True:
            self._idle = mqtt._client if requests.empty() else None
            await (await requests.get())(mqtt)
            _heed_cancellation()

    async def _subscribe_anew(self, mqtt: aiomqtt.Client) -> None:
        await mqtt.subscribe([(topic, 0) for topic in self._topics])

    def _judge(self, error: aiomqtt.MqttError, out_of_time: bool) -> None:
        """Raises if a first connection that failed so is not worth another try."""
        url, cause = self.broker.url, error.__context__
        if isinstance(error, MqttConnectError) and error.rc != "Server unavailable":
            wrong = "wrong user name or password" if self.broker.username else "it needs a password"
            raise RunError(f"{url}: the broker refused us: {wrong} ({error.rc})") from None
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise RunError(f"{url}: bad certificate: {cause.verify_message}") from None
        if not out_of_time:
            return
        if isinstance(cause, ssl.SSLError | ConnectionResetError) and self.broker.tls:
            raise RunError(f"{url}: the TLS handshake failed. Is this a TLS port?") from None
        reason = cause.strerror or cause if isinstance(cause, OSError) else None
        if isinstance(cause, TimeoutError) or not reason:
            reason = "no MQTT answer. Is the port right, and does it need mqtts://?"
        raise OutageError(f"{url}: cannot reach the broker: {reason}") from None
