"""One connection to a broker, and the one rule for waiting on it.

No wait has a time limit of its own, since an answer may be behind any amount of data, ours or the
broker's. The connection ends when no byte at all has come for two keep-alives. A request counts as
dropped only once the broker has answered a ping that was sent after it.
"""

import asyncio
import logging
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, NoReturn, Self, TypeVar

import aiomqtt

from headrace.core.errors import OutageError
from headrace.mqtt.address import Broker
from headrace.mqtt.internals import HookedClient, heed_cancellation

_library_log = logging.getLogger(f"{__name__}.aiomqtt")
_library_log.disabled = True  # it raises what matters, and logs every publish

KEEPALIVE = 4
"""In seconds. A broker hangs up when it has heard nothing of us for one and a half times this."""
PING_BYTES = 16_384
"""A ping follows each so many bytes that we publish. On a thin line, the answers show them move."""
ASKS = 3
"""A request that the broker drops so many times ends the connection."""
_TICKS = 4
"""In a keep-alive. Silence is counted in ticks, so that our own slowness does not count."""
_QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)
"""Only Linux has it."""

T = TypeVar("T")


class HangUpError(aiomqtt.MqttError):
    """The other end took the connection, and closed it without an MQTT answer."""


class LostError(aiomqtt.MqttError):
    """The broker had let us in, and the connection has ended."""


class UnansweredError(aiomqtt.MqttError):
    """The broker answers pings, but not what we asked."""


class TurnedAwayError(OutageError):
    """Something listens at the broker's address, but it takes no connection just now."""


class Connection(HookedClient):
    def __init__(self, broker: Broker, identifier: str, **options: Any) -> None:
        super().__init__(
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
        self.farewell: str | None = None
        """The name of the MQTT 5 reason for which it ended, unless the broker just hung up."""
        self._is_opening = False
        self._silent_ticks = self._unpinged_bytes = self._pings = self._pongs = 0
        self._ping_due = time.monotonic() + self._keepalive_seconds / 2
        self._ponged = asyncio.Event()
        tell_aiomqtt: Any = self.paho.on_disconnect

        def on_disconnect(client: object, data: object, flags: Any, reason: Any, more: Any) -> None:
            is_silence = reason == "Keep alive timeout"
            if is_silence or flags.is_disconnect_packet_from_server:
                self.farewell = str(reason)
            if self._is_opening:  # aiomqtt would wait out its timeout on the closed connection
                self.fail_opening((aiomqtt.MqttError if is_silence else HangUpError)())
            tell_aiomqtt(client, data, flags, reason, more)

        self.paho.on_disconnect = on_disconnect

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """As aiomqtt's own `async with`, but no socket outlives it, however it ends."""
        try:
            async with self:
                heed_cancellation()
                yield
        finally:
            self.abandon()

    async def __aenter__(self) -> Self:
        self._is_opening = True
        try:
            return await super().__aenter__()
        finally:
            self._is_opening = False

    async def until_lost(self) -> NoReturn:
        """No message comes out of aiomqtt's queue, but it raises when the connection is lost."""
        with suppress(aiomqtt.MqttError):
            await anext(self.messages)
        raise LostError

    def send(self, topic: str, payload: bytes) -> None:
        """Publishes at QoS 0."""
        self.paho.publish(topic, payload)
        self._unpinged_bytes += len(payload)
        if self._unpinged_bytes >= PING_BYTES:
            self._ping()

    async def answer(self, ask: Callable[[], Awaitable[T]], asks: int = ASKS) -> T:
        """Makes a request, and again if the broker drops it. The first answer to any counts."""
        asked: list[asyncio.Future[Any]] = []
        try:
            for _ in range(asks):
                asked.append(asyncio.ensure_future(ask()))
                overtaken = asyncio.create_task(self._overtaken())
                try:
                    await asyncio.wait([*asked, overtaken], return_when=asyncio.FIRST_COMPLETED)
                finally:
                    overtaken.cancel()
                for request in asked:
                    if request.done():
                        answer: T = request.result()
                        return answer
            raise UnansweredError
        finally:
            for request in asked:
                if not request.cancel():
                    request.exception()

    async def round_trip(self) -> None:
        """Returns once the broker has read all that we have sent."""
        await self._pong_beyond(self._pings)

    async def _overtaken(self) -> None:
        """A broker that has to look up our rights may answer a ping first, so it is given time."""
        earlier = self._pings
        await asyncio.sleep(KEEPALIVE)
        await self._pong_beyond(earlier)

    async def _pong_beyond(self, count: int) -> None:
        """Answers to pings bear no number and may be dropped, so this pings until they add up."""
        while self._pongs <= count:
            self._ponged.clear()
            self._ping()
            await self._ponged.wait()

    @property
    def _keepalive_seconds(self) -> float:
        """In MQTT 5 the broker may ask for less than we did."""
        return min(self.paho.keepalive or KEEPALIVE, KEEPALIVE)

    async def _keep_alive(self) -> None:
        while self.paho.socket() and self._silent_ticks < 2 * _TICKS:
            self._ping_if_due()
            await asyncio.sleep(self._keepalive_seconds / _TICKS)
            self._silent_ticks += 1
        if self.paho.socket():
            self.time_out()

    def _after_read(self) -> None:
        self._silent_ticks = 0
        self._ping_if_due()  # all the messages of a TLS record are handled in one turn of the loop
        if not self.paho.want_write():
            self._acknowledge_bytes()

    def _acknowledge_bytes(self) -> None:
        """A broker with Nagle's algorithm holds a small packet until TCP has acknowledged the last,
        which the kernel puts off for 40 ms unless we write. The option does not last."""
        if _QUICKACK and isinstance(open_socket := self.paho.socket(), socket.socket):
            open_socket.setsockopt(socket.IPPROTO_TCP, _QUICKACK, 1)

    def _after_pong(self) -> None:
        self._pongs += 1
        self._ponged.set()

    def _ping_if_due(self) -> None:
        if time.monotonic() >= self._ping_due and self.paho.is_connected():
            self._ping()
            self.paho.loop_write()

    def _ping(self) -> None:
        self._pings, self._unpinged_bytes = self._pings + 1, 0
        self._ping_due = time.monotonic() + self._keepalive_seconds / 2
        self.queue_ping()
