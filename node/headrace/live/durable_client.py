"""The adapter for live readings, which must not be lost."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, NoReturn, Protocol

import aiomqtt
from paho.mqtt.client import MQTTMessage

from headrace.mqtt.address import Broker
from headrace.mqtt.client import Client

log = logging.getLogger(__name__)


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

    _subscription_qos = 1

    def __init__(self, broker: Broker, session: str, topics: Iterable[str]) -> None:
        super().__init__(broker)
        self._identifier = session
        self._topics = dict.fromkeys(topics)

    async def listen(self, listener: Listener, give_up_after: float) -> NoReturn:
        """As `serve`, in the session."""
        await self._stay_connected(lambda failure: self._rejoin(listener, failure), give_up_after)

    def ask_retained(self, topics: Sequence[str]) -> None:
        """A subscription that is made again brings its retained message, and loses none."""
        self._request(lambda mqtt: self._subscribe(mqtt, list(topics)))

    async def leave(self, topics: Sequence[str]) -> None:
        """Returns once the broker has ended these subscriptions. It may still have messages."""
        self._forget(topics)
        await self._insist(lambda mqtt: mqtt.unsubscribe(list(topics)))

    async def end_session(self) -> None:
        """Has the broker drop the session and all that it holds. `listen` must have ended."""
        try:
            async with self._connection(self._identifier, clean_session=True):
                pass
        except aiomqtt.MqttError:
            log.warning("%s: could not remove the session %s", self.broker.url, self._identifier)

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
