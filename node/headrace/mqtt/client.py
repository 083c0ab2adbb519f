"""The one adapter to aiomqtt: a connection that comes back by itself, and calls that never wait.

Requests go out in the order made, so a message published after a subscription finds it in place.
What is published while the connection is down is lost, as QoS 0 allows.
"""

import asyncio
import logging
import math
import random
import secrets
import socket
import ssl
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, NoReturn

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from headrace.core.errors import RunError
from headrace.mqtt.address import Broker

log = logging.getLogger(__name__)
_library_log = logging.getLogger(f"{__name__}.aiomqtt")
_library_log.disabled = True  # it raises what matters, and logs every publish

KEEPALIVE = 4
FIRST_RETRY, LAST_RETRY = 0.05, 1.0

Handler = Callable[[str, bytes], None]
Request = Callable[[aiomqtt.Client], Awaitable[object]]


class Client:
    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self.connected = asyncio.Event()
        """Set while the connection is up and every subscription is in place."""
        self._topics: dict[str, None] = {}
        self._requests: asyncio.Queue[Request] | None = None
        self._has_connected = False

    def publish(self, topic: str, payload: bytes) -> None:
        self._request(lambda mqtt: mqtt.publish(topic, payload, timeout=math.inf))

    def subscribe(self, topics: Iterable[str]) -> None:
        if wanted := [(topic, 0) for topic in topics]:
            self._topics |= dict.fromkeys(topic for topic, _ in wanted)
            self._request(lambda mqtt: mqtt.subscribe(wanted))

    def unsubscribe(self, topics: Iterable[str]) -> None:
        if unwanted := list(topics):
            self._topics = {topic: None for topic in self._topics if topic not in unwanted}
            self._request(lambda mqtt: mqtt.unsubscribe(unwanted))

    async def flush(self, seconds: float) -> None:
        """Waits, but no longer than this, until all that was asked for so far has gone out."""
        if self._requests:
            waiting = asyncio.ensure_future(self._requests.join())
            await asyncio.wait([waiting], timeout=seconds)
            waiting.cancel()

    async def serve(self, handler: Handler, give_up_after: float = math.inf) -> NoReturn:
        """Hands each message to `handler`, until cancelled or until `handler` raises.

        Only the first connection can fail: at once if the broker or we refuse it, and after
        `give_up_after` seconds if there is no broker. A later one is retried for ever.
        """
        loop = asyncio.get_running_loop()
        deadline, pause = loop.time() + give_up_after, FIRST_RETRY
        while True:
            try:
                await self._session(handler)
            except aiomqtt.MqttError as error:
                if self.connected.is_set():
                    pause = FIRST_RETRY
                    log.info("Lost the broker at %s; reconnecting", self.broker.url)
                elif not self._has_connected:
                    self._judge(error, out_of_time=loop.time() >= deadline)
                    if pause == FIRST_RETRY:
                        log.info("Waiting for a broker at %s", self.broker.url)
            finally:
                self.connected.clear()
                self._requests = None
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, LAST_RETRY)

    def _request(self, request: Request) -> None:
        if self._requests:
            self._requests.put_nowait(request)

    async def _session(self, handler: Handler) -> None:
        failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        class Direct(asyncio.Queue[aiomqtt.Message]):
            """In place of aiomqtt's queue, which costs a task for each message."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                try:
                    if not failure.done():
                        handler(item.topic.value, item.payload)
                except Exception as error:  # aiomqtt would take it for a lost connection
                    failure.set_exception(error)

        broker = self.broker
        async with aiomqtt.Client(
            broker.host,
            broker.port,
            identifier=f"headrace{secrets.token_hex(7)}",
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls_context(),
            keepalive=KEEPALIVE,
            timeout=KEEPALIVE,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            queue_type=Direct,
            logger=_library_log,
        ) as mqtt:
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
        self._requests = requests = asyncio.Queue[Request]()
        if self._topics:
            await mqtt.subscribe([(topic, 0) for topic in self._topics])
        self._has_connected = True
        self.connected.set()
        log.info("Connected to %s", self.broker.url)
        while True:
            await (await requests.get())(mqtt)
            requests.task_done()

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
        raise RunError(f"{url}: cannot reach the broker: {reason}") from None
