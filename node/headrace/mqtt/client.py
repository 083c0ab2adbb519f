"""The one adapter to aiomqtt: a connection that comes back by itself, and calls that never wait.

Requests go out in the order made, so a message published after a subscription finds it in place.
What is published while the connection is down is lost, as QoS 0 allows. `DurableClient` is for
the messages that must not be.
"""

import asyncio
import logging
import math
import random
import secrets
import socket
import ssl
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any, NamedTuple, NoReturn, Protocol

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTTMessage

from headrace.core.errors import RunError
from headrace.mqtt.address import Broker

log = logging.getLogger(__name__)
_library_log = logging.getLogger(f"{__name__}.aiomqtt")
_library_log.disabled = True  # it raises what matters, and logs every publish

KEEPALIVE = 4
FIRST_RETRY, LAST_RETRY = 0.05, 1.0

Handler = Callable[[str, bytes], None]
Request = Callable[[aiomqtt.Client], Awaitable[object]]
Opener = Callable[[asyncio.Future[None]], aiomqtt.Client]
"""Prepares a connection, which is to end with the error that is put into the future."""


def fresh_identifier() -> str:
    """Within the 23 letters and digits that every broker must accept."""
    return f"headrace{secrets.token_hex(7)}"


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
        await self._stay_connected(lambda failure: self._open(handler, failure), give_up_after)

    async def _stay_connected(self, opener: Opener, give_up_after: float) -> NoReturn:
        loop = asyncio.get_running_loop()
        deadline, pause = loop.time() + give_up_after, FIRST_RETRY
        while True:
            try:
                await self._session(opener)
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

    def _open(self, handler: Handler, failure: asyncio.Future[None]) -> aiomqtt.Client:
        class Direct(asyncio.Queue[aiomqtt.Message]):
            """In place of aiomqtt's queue, which costs a task for each message."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                try:
                    if not failure.done():
                        handler(item.topic.value, item.payload)
                except Exception as error:  # aiomqtt would take it for a lost connection
                    failure.set_exception(error)

        return self._connection(fresh_identifier(), queue_type=Direct)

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
        async with opener(failure) as mqtt:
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
            await self._subscribe_anew(mqtt)
        self._has_connected = True
        self.connected.set()
        log.info("Connected to %s", self.broker.url)
        while True:
            await (await requests.get())(mqtt)
            requests.task_done()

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
        raise RunError(f"{url}: cannot reach the broker: {reason}") from None


class Envelope(NamedTuple):
    topic: str
    payload: bytes
    number: int
    """The packet identifier, which a message keeps when it is sent again. 0 at QoS 0."""
    resent: bool
    retained: bool


class Listener(Protocol):
    def receive(self, envelope: Envelope) -> None:
        """The message is acknowledged when this returns, and never if it raises."""

    def begin_session(self) -> None:
        """The broker had no session of ours: it holds nothing for us, and numbers anew."""


class DurableClient(Client):
    """QoS 1 in a session that the broker keeps while we are away."""

    def __init__(self, broker: Broker, session: str, topics: Iterable[str]) -> None:
        super().__init__(broker)
        self._identifier = session
        self._topics = dict.fromkeys(topics)

    async def listen(self, listener: Listener, give_up_after: float) -> NoReturn:
        """As `serve`, in the session."""
        await self._stay_connected(lambda failure: self._rejoin(listener, failure), give_up_after)

    async def deliver(self, topic: str, payloads: Sequence[bytes]) -> None:
        """Returns once the broker has them all. After a lost connection all are sent again."""

        def publish(mqtt: aiomqtt.Client) -> Awaitable[object]:
            return asyncio.gather(*(mqtt.publish(topic, p, 1, timeout=math.inf) for p in payloads))

        await self._insist(publish)

    async def leave(self, topics: Sequence[str]) -> None:
        """Returns once the broker has ended these subscriptions. It may still have messages."""
        self._topics = {topic: None for topic in self._topics if topic not in topics}
        await self._insist(lambda mqtt: mqtt.unsubscribe(list(topics)))

    async def end_session(self) -> None:
        """Has the broker drop the session and all that it holds. `listen` must have ended."""
        try:
            async with self._connection(self._identifier, clean_session=True):
                pass
        except aiomqtt.MqttError:
            log.warning("%s: could not remove the session %s", self.broker.url, self._identifier)

    async def _insist(self, request: Request) -> None:
        """Makes the request on each connection in turn, until one of them sees it through."""
        done = asyncio.Event()

        async def noted(mqtt: aiomqtt.Client) -> None:
            await request(mqtt)
            done.set()

        while not done.is_set():
            await self.connected.wait()
            requests = self._requests
            self._request(noted)
            while self._requests is requests and not done.is_set():
                await self.flush(FIRST_RETRY)

    async def _subscribe_anew(self, mqtt: aiomqtt.Client) -> None:
        topics = list(self._topics)
        answers = await mqtt.subscribe([(topic, 1) for topic in topics])
        for topic, answer in zip(topics, answers, strict=False):
            if answer not in (0, 1):
                raise RunError(f"{self.broker.url}: the broker does not let us read {topic!r}")

    def _rejoin(self, listener: Listener, failure: asyncio.Future[None]) -> aiomqtt.Client:
        """aiomqtt hides the DUP and session flags, and acknowledges all: so this goes to paho."""
        mqtt = self._connection(self._identifier, clean_session=False)
        paho = mqtt._client
        tell_aiomqtt: Any = paho.on_connect

        def attempt(step: Callable[[], None]) -> bool:
            try:
                if not failure.done():
                    step()
            except Exception as error:
                failure.set_exception(error)
            return not failure.done()

        def on_connect(client: object, data: object, flags: Any, reason: Any, more: object) -> None:
            if not reason.is_failure and not flags.session_present:
                attempt(listener.begin_session)
            tell_aiomqtt(client, data, flags, reason, more)

        def on_message(_client: object, _data: object, m: MQTTMessage) -> None:
            envelope = Envelope(m.topic, bytes(m.payload), m.mid if m.qos else 0, m.dup, m.retain)
            if attempt(lambda: listener.receive(envelope)):
                paho.ack(m.mid, m.qos)

        paho.manual_ack_set(True)
        paho.on_connect, paho.on_message = on_connect, on_message
        return mqtt
