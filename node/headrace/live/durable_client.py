"""The adapter for live readings, which must not be lost.

A broker answers a request only after all that it sent before. So a round trip that follows our
acknowledgements, and brings no message, shows that it holds none.
"""

import asyncio
import logging
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import Any, NoReturn

import aiomqtt

from headrace.core.errors import RunError
from headrace.live.reception import FEW, Listener, Reception
from headrace.mqtt.address import Broker
from headrace.mqtt.client import Client
from headrace.mqtt.connection import Connection

log = logging.getLogger(__name__)

FETCH_SECONDS = 0.1
"""A broker may take a moment to fetch what it has stored."""
_NO_TOPIC = "headrace/none"
"""To unsubscribe from it is a request that changes nothing."""


class DurableClient(Client):
    """QoS 1 in a session that the broker keeps while we are away."""

    _subscription_qos = 1

    def __init__(
        self, broker: Broker, session: str, topics: Iterable[str], added: Collection[str] = ()
    ) -> None:
        """A run goes on without a topic that a reload has `added`, if the broker denies it."""
        super().__init__(broker)
        self._identifier = session
        self._topics = {topic: _warn if topic in added else None for topic in topics}
        self._reception: Reception | None = None
        self._tasks: list[asyncio.Task[None]] = []

    async def listen(self, listener: Listener, give_up_after: float) -> NoReturn:
        """As `serve`, in the session."""
        try:
            await self._stay_connected(partial(self._rejoin, listener), give_up_after)
        finally:
            self._follow(None)

    def ask_retained(self, topics: Sequence[str]) -> None:
        """A subscription that is made again brings its retained message, and loses none."""
        self._request(lambda mqtt: self._subscribe(mqtt, topics))

    async def turn_to(self, topics: Sequence[str], dropped: Sequence[str]) -> None:
        """Returns once the session has the subscriptions of a reload."""
        self._forget(dropped)
        self.subscribe([topic for topic in topics if topic not in self._topics], _warn)
        await self._insist(lambda mqtt: self._unsubscribe(mqtt, dropped))

    async def hear_burst(self) -> None:
        """Returns once the broker has sent what it had stored: a backlog, or retained messages.

        New readings may come with every round trip, but fewer than a burst fills it with.
        """
        most = await self._round_trip(FETCH_SECONDS)
        while most and (brought := await self._round_trip()) >= min(most, FEW):
            most = max(most, brought)

    async def leave(self, topics: Sequence[str]) -> None:
        """Returns once the broker has ended these subscriptions, and has sent all that it holds."""
        self._forget(topics)
        await self._insist(lambda mqtt: self._unsubscribe(mqtt, topics))
        while await self._round_trip() or await self._round_trip(FETCH_SECONDS):
            pass

    async def end_session(self) -> None:
        """Has the broker drop the session and all that it holds. `listen` must have ended."""
        try:
            async with self._connection(self._identifier, clean_session=True).opened():
                pass
        except aiomqtt.MqttError:
            log.warning("%s: could not remove the session %s", self.broker.url, self._identifier)

    async def _round_trip(self, pause: float = 0) -> int:
        """Gives the messages that came meanwhile, or 1 more if the connection was lost."""
        await self.connected.wait()
        reception = self._reception
        assert reception, "a connection has one before it is subscribed"
        before = reception.messages
        reception.acknowledge()
        await asyncio.sleep(pause)
        await self._insist(lambda mqtt: self._unsubscribe(mqtt, [_NO_TOPIC]))
        return reception.messages - before + (reception is not self._reception)

    def _follow(self, reception: Reception | None) -> None:
        """Turns from the last connection to this one."""
        for task in self._tasks:
            task.cancel()
        self._reception = reception
        if reception:
            work = self._find_end_of_backlog(reception), reception.watch_for_stalls()
            self._tasks = list(map(asyncio.create_task, work))

    async def _find_end_of_backlog(self, reception: Reception) -> None:
        await self.connected.wait()
        if reception.is_backlog:
            await self.hear_burst()
        reception.end_backlog()

    def _rejoin(self, listener: Listener, failure: asyncio.Future[None]) -> Connection:
        """aiomqtt hides the DUP and session flags, and acknowledges all: so this goes to paho."""
        mqtt = self._connection(self._identifier, clean_session=False)
        paho, reception = mqtt.paho, Reception(mqtt.paho, listener, failure)
        tell_aiomqtt: Any = paho.on_connect

        def on_connect(client: object, data: object, flags: Any, reason: Any, more: object) -> None:
            if not reason.is_failure:
                reception.begin(flags.session_present)
                self._follow(reception)
            tell_aiomqtt(client, data, flags, reason, more)

        paho.manual_ack_set(True)
        paho.on_connect = on_connect
        paho.on_message = lambda _client, _data, message: reception.take(message)
        return mqtt


def _warn(denial: RunError) -> None:
    log.warning("Warning: %s", denial)
