"""A connection that learns whether the broker took each message.

In MQTT 3.1.1 a broker acknowledges what it denies, or hangs up. In MQTT 5 it gives a reason, and
states its limit on packets. So this client speaks 5 where it can, and else 3.1.1.
"""

import asyncio
from collections.abc import Sequence
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from headrace.mqtt.address import Broker
from headrace.mqtt.client import Client, Opener
from headrace.mqtt.connection import Connection

HANG_UPS = 3
"""A message that ends so many connections in a row is the reason why they end."""
HUNG_UP = "it hangs up on it"
_HEADER_BYTES = 10
"""The most that a packet of ours holds beside its topic and payload."""


class Rejection(NamedTuple):
    topic: str
    size: int
    """Of the payload, in bytes."""
    reason: str


class ConfirmingClient(Client):
    def __init__(self, broker: Broker) -> None:
        super().__init__(broker)
        self.confirms = True
        """Whether the broker speaks MQTT 5. This is known once we are connected."""
        self.packet_limit: int | None = None
        """In bytes, if the broker states one."""

    async def deliver(self, messages: Sequence[tuple[str, bytes]]) -> Rejection | None:
        """Each is a topic and a payload. Returns once the broker has all, or has rejected one.

        After a lost connection they are sent again.
        """
        rejections: list[Rejection | None] = []

        async def publish(mqtt: Connection) -> None:
            rejections.append(await self._publish_all(mqtt, messages))

        if await self._insist(publish, HANG_UPS):
            return rejections[0]
        if len(messages) == 1:
            return Rejection(messages[0][0], len(messages[0][1]), HUNG_UP)
        for message in messages:
            if rejection := await self.deliver([message]):
                return rejection
        return None

    async def _publish_all(
        self, mqtt: Connection, messages: Sequence[tuple[str, bytes]]
    ) -> Rejection | None:
        """aiomqtt hides the reason in an acknowledgement, so this goes to paho."""
        answers = asyncio.Queue[tuple[int, ReasonCode]]()
        paho = mqtt.paho
        paho.on_publish = lambda _client, _data, mid, reason, _: answers.put_nowait((mid, reason))
        sent, rejection = {}, None
        for topic, payload in messages:
            limit = self.packet_limit
            if limit and len(topic.encode()) + len(payload) + _HEADER_BYTES > limit:
                rejection = Rejection(topic, len(payload), f"its packet limit is {limit:,} bytes")
                break
            sent[paho.publish(topic, payload, 1).mid] = topic, len(payload)
        reasons = dict([await answers.get() for _ in sent])
        rejected = (
            Rejection(*sent[mid], str(reasons[mid])) for mid in sent if reasons[mid].is_failure
        )
        return next(rejected, rejection)

    async def _session(self, opener: Opener) -> None:
        """A broker without MQTT 5 may say so, hang up, or misread the request and say nothing."""
        if not self._has_connected:
            self.confirms = True
            try:
                await super()._session(opener)
            except aiomqtt.MqttError as error:
                cause = error.__context__
                is_unreached = isinstance(cause, OSError) and not isinstance(cause, TimeoutError)
                if self._has_connected or is_unreached:
                    raise
            self.confirms = False
        await super()._session(opener)

    def _connection(self, identifier: str, **options: Any) -> Connection:
        version = aiomqtt.ProtocolVersion.V5 if self.confirms else aiomqtt.ProtocolVersion.V311
        mqtt = super()._connection(identifier, protocol=version, **options)
        paho = mqtt.paho
        tell_aiomqtt: Any = paho.on_connect

        def on_connect(client: object, data: object, flags: Any, reason: Any, terms: Any) -> None:
            self.packet_limit = getattr(terms, "MaximumPacketSize", None)
            mqtt.limit_in_flight(getattr(terms, "ReceiveMaximum", paho.max_inflight_messages))
            tell_aiomqtt(client, data, flags, reason, terms)

        paho.on_connect = on_connect
        return mqtt
