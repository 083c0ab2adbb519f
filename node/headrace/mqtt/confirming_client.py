"""A connection that learns whether the broker took each message.

In MQTT 3.1.1 a broker acknowledges what it denies, or hangs up. In MQTT 5 it gives a reason, and
states its limits on packets and on QoS. So this client speaks 5 where it can, and else 3.1.1.

A reason that is about the broker's state is waited out, for as long as it lasts. A vague one, or a
hang-up, counts against a message only if it meets that message alone, time after time, on
connections that had just answered a ping.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator, Sequence
from itertools import islice, takewhile
from typing import Any, NamedTuple

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.reasoncodes import ReasonCode

from headrace.core.errors import OutageError
from headrace.mqtt.address import Broker
from headrace.mqtt.client import FIRST_RETRY, LAST_RETRY, Client, Opener, fresh_identifier
from headrace.mqtt.connection import Connection, HangUpError, UnansweredError
from headrace.mqtt.rejections import DENIALS, HUNG_UP, TOO_LARGE, UNACKNOWLEDGED, VAGUE

log = logging.getLogger(__name__)

RETRIES = 7
"""Of a message that meets a vague reason. Their pauses come to three and a half seconds."""
_HEADER_BYTES = 10
"""The most that a packet of ours holds beside its topic and payload."""
_LOST = "it hangs up before we publish"

Publication = tuple[str, bytes]
"""A topic and a payload."""
Replies = AsyncIterator[tuple[int, str | None]]
"""As they become known: a message's index, and the reason if the broker did not take it."""


class Rejection(NamedTuple):
    topic: str
    size: int
    """Of the payload, in bytes."""
    reason: str
    """One of `DENIALS` or of `VAGUE`."""


class ConfirmingClient(Client):
    def __init__(self, broker: Broker, qos_without_5: int = 1) -> None:
        """In MQTT 3.1.1 a broker cannot say that it takes no QoS 1, and hangs up on it."""
        super().__init__(broker)
        self.qos = 1
        """That of our messages. Like the broker's limits, it is known once we are connected."""
        self.packet_limit: int | None = None
        """In bytes, if the broker states one."""
        self.setback: OutageError | None = None
        """Why the broker takes no messages just now, while that is so."""
        self._speaks_5, self._qos_without_5 = True, qos_without_5
        self._proven: Connection | None = None
        """The latest connection that has answered a ping."""

    @property
    def confirms(self) -> bool:
        """Whether the broker says of each message if it took it."""
        return self._speaks_5 and self.qos > 0

    async def deliver(
        self, messages: Sequence[Publication], retries: int = RETRIES
    ) -> Rejection | None:
        """Returns once the broker has all, or has rejected one. Some may be sent more than once."""
        untaken = dict(enumerate(messages))
        if await self._offer(untaken):
            for topic, payload in untaken.values():
                if reason := await self._objection((topic, payload), retries):
                    return Rejection(topic, len(payload), reason)
        return None

    async def _objection(self, message: Publication, retries: int) -> str | None:
        for pause in islice(_pauses(), retries):
            if (reason := await self._offer({0: message})) not in VAGUE:
                return reason
            await asyncio.sleep(pause)
        return await self._offer({0: message})

    async def _offer(self, untaken: dict[int, Publication]) -> str | None:
        """Removes what the broker takes, and gives its reason for the rest, unless that passes."""
        pauses, has_warned = _pauses(), False
        while (reason := await self._offer_once(untaken)) and reason not in {*DENIALS, *VAGUE}:
            self._note_setback(reason)
            if (pause := next(pauses)) == LAST_RETRY and not has_warned:
                has_warned = True
                log.warning("Warning: %s; trying again.", self.setback)
            await asyncio.sleep(pause)
        self.setback = None
        return reason

    async def _offer_once(self, untaken: dict[int, Publication]) -> str | None:
        used: Connection | None = None
        reason: str | None = _LOST

        async def publish(mqtt: Connection) -> None:
            nonlocal used, reason
            used = mqtt
            if self._proven is not mqtt:
                await mqtt.round_trip()
                self._proven = mqtt
            reason = HUNG_UP
            try:
                reason = await self._publish(mqtt, untaken)
            except UnansweredError:
                reason = UNACKNOWLEDGED
                raise

        await self._insist(publish, tries=1)
        return (used.farewell or reason) if used and reason == HUNG_UP else reason

    async def _publish(self, mqtt: Connection, untaken: dict[int, Publication]) -> str | None:
        """Gives the reason for the first that the broker does not take."""
        fitting = list(takewhile(lambda place: self._fits(*untaken[place]), untaken))
        messages = [untaken[place] for place in fitting]
        reasons = {}
        async for index, reason in (_acknowledged if self.qos else _sent)(mqtt, messages):
            if reason:
                reasons[fitting[index]] = reason
            else:
                del untaken[fitting[index]]
        return reasons.get(min(untaken), TOO_LARGE) if untaken else None

    def _fits(self, topic: str, payload: bytes) -> bool:
        size = len(topic.encode()) + len(payload) + _HEADER_BYTES
        return not self.packet_limit or size <= self.packet_limit

    def _note_setback(self, reason: str) -> None:
        self.setback = OutageError(f"{self.broker.url}: the broker is not ready for us ({reason})")

    async def _session(self, opener: Opener) -> None:
        try:
            if not self._has_connected:
                await self._first_session(opener)
            await super()._session(opener)
        except aiomqtt.MqttCodeError as error:
            if isinstance(error.rc, ReasonCode):
                self._note_setback(str(error.rc))
            raise

    async def _first_session(self, opener: Opener) -> None:
        """Returns if the broker lacks MQTT 5. It may say so, hang up, or misread us and be silent.

        A broker that restarts hangs up too. So we try again once it has let in a plain client.
        """
        self._speaks_5 = True
        for is_first in (True, False):
            try:
                await super()._session(opener)
            except aiomqtt.MqttError as error:
                if self._has_connected or not _may_lack_5(error):
                    raise
                if not (is_first and isinstance(error, HangUpError)):
                    break
            async with Connection(self.broker, fresh_identifier()).opened():
                pass
        self._speaks_5 = False

    def _connection(self, identifier: str, **options: Any) -> Connection:
        version = aiomqtt.ProtocolVersion.V5 if self._speaks_5 else aiomqtt.ProtocolVersion.V311
        mqtt = super()._connection(identifier, protocol=version, **options)
        paho = mqtt.paho
        tell_aiomqtt: Any = paho.on_connect

        def on_connect(client: object, data: object, flags: Any, reason: Any, terms: Any) -> None:
            if not reason.is_failure:
                self.qos = (
                    getattr(terms, "MaximumQoS", 1) if self._speaks_5 else self._qos_without_5
                )
                self.packet_limit = getattr(terms, "MaximumPacketSize", None)
                mqtt.limit_in_flight(getattr(terms, "ReceiveMaximum", paho.max_inflight_messages))
            tell_aiomqtt(client, data, flags, reason, terms)

        paho.on_connect = on_connect
        return mqtt


async def _acknowledged(mqtt: Connection, messages: Sequence[Publication]) -> Replies:
    """At QoS 1. aiomqtt hides the reason in an acknowledgement, so this goes to paho."""
    answers = asyncio.Queue[tuple[int, ReasonCode]]()
    mqtt.paho.on_publish = lambda _client, _data, mid, reason, _: answers.put_nowait((mid, reason))
    sent = {mqtt.paho.publish(*message, 1).mid: index for index, message in enumerate(messages)}
    for _ in messages:
        mid, reason = await (mqtt.answer(answers.get, asks=1) if answers.empty() else answers.get())
        yield sent[mid], str(reason) if reason.is_failure else None


async def _sent(mqtt: Connection, messages: Sequence[Publication]) -> Replies:
    """At QoS 0, all that can be known is that the broker has read them and has not hung up."""
    for message in messages:
        mqtt.send(*message)
    await mqtt.round_trip()
    for index in range(len(messages)):
        yield index, None


def _may_lack_5(error: aiomqtt.MqttError) -> bool:
    if isinstance(error, MqttConnectError):
        return error.rc == "Unsupported protocol version"
    return not isinstance(cause := error.__context__, OSError) or isinstance(cause, TimeoutError)


def _pauses() -> Iterator[float]:
    pause = FIRST_RETRY
    while True:
        yield pause
        pause = min(2 * pause, LAST_RETRY)
