"""The messages of one connection, which are acknowledged in batches.

A batch ends when the socket has no more for now, or after a moment. The listener syncs once for
all of it, so a slow disk makes batches longer and costs little throughput.
"""

import asyncio
import select
import time
from collections.abc import Callable
from typing import NamedTuple, NoReturn, Protocol

from paho.mqtt.client import Client as Paho
from paho.mqtt.client import MQTTMessage

BATCH_SECONDS = 0.02
FEW = 10
"""A broker that sends fewer in one go has no more. Most allow twice as many to be under way."""
LULL_SECONDS = 0.03
"""What follows a full batch or a stall within this time was waiting behind it."""
STALL_SECONDS = 0.2
"""The event loop has stalled if it has not come round for this long."""


class Envelope(NamedTuple):
    topic: str
    payload: bytes
    number: int
    """The packet identifier, which a message keeps when it is sent again. 0 at QoS 0."""
    resent: bool
    retained: bool
    queued: float | None = 0
    """The most seconds that it may have waited for us. None in the backlog of an absence."""


class Listener(Protocol):
    def receive(self, envelope: Envelope) -> None:
        """The message is never acknowledged if this raises."""

    def sync(self) -> None:
        """The messages so far are acknowledged when this returns."""

    def begin_session(self) -> None:
        """The broker had no session of ours: it holds nothing for us, and numbers anew."""

    def end_backlog(self, messages: int) -> None:
        """We have subscribed, and have all the messages that the broker kept for us, if any."""


class Reception:
    def __init__(self, paho: Paho, listener: Listener, failure: asyncio.Future[None]) -> None:
        """An error of the listener is put into `failure`, and nothing is taken after it."""
        self.messages = self.kept = 0
        """All so far, and those among them that a broker would queue."""
        self.is_backlog = False
        self._paho, self._listener, self._failure = paho, listener, failure
        self._batch: list[MQTTMessage] = []
        self._is_reading = False
        """Whether the socket has had more to read ever since the last message."""
        self._batch_began = self._busy_since = self._busy_until = 0.0
        self._awake = time.monotonic()

    def begin(self, has_session: bool) -> None:
        self.is_backlog = has_session
        if not has_session:
            self._attempt(self._listener.begin_session)

    async def watch_for_stalls(self) -> NoReturn:
        while True:
            self._look_at_clock()
            await asyncio.sleep(STALL_SECONDS / 4)

    def take(self, message: MQTTMessage) -> None:
        """The first is acknowledged alone, as a session's first could not be known for a repeat."""
        now = self._look_at_clock()
        if not self._batch:
            self._batch_began = now
        if not self._is_reading:
            self._is_reading = True
            self._busy_since = self._busy_since if now < self._busy_until else now
            asyncio.get_running_loop().call_soon(self._look_for_more)
        envelope = Envelope(
            message.topic,
            bytes(message.payload),
            message.mid if message.qos else 0,
            message.dup,
            message.retain,
            None if self.is_backlog else now - self._busy_since,
        )
        if is_taken := self._attempt(lambda: self._listener.receive(envelope)):
            self._batch.append(message)
            self.messages += 1
            self.kept += bool(message.qos and not message.retain)
        if not is_taken or self.messages == 1:
            self.acknowledge()

    def acknowledge(self) -> None:
        """Ends the batch."""
        batch, self._batch = self._batch, []
        if not (batch and self._attempt(self._listener.sync, even_after_failure=True)):
            return
        for message in batch:
            self._paho.ack(message.mid, message.qos)
        if len(batch) >= FEW:
            self._busy_until = time.monotonic() + LULL_SECONDS

    def end_backlog(self) -> None:
        self.is_backlog = False
        self._attempt(lambda: self._listener.end_backlog(self.kept))

    def _look_at_clock(self) -> float:
        if (now := time.monotonic()) > self._awake + STALL_SECONDS:
            if not (self._is_reading or self._awake < self._busy_until):
                self._busy_since = self._awake
            self._busy_until = now + LULL_SECONDS
        self._awake = now
        return now

    def _look_for_more(self) -> None:
        """The loop reads the socket once between two calls."""
        poll = select.poll()
        if connection := self._paho.socket():
            poll.register(connection, select.POLLIN)
        self._is_reading = bool(poll.poll(0)) and not self._failure.done()
        if self._is_reading:
            asyncio.get_running_loop().call_soon(self._look_for_more)
        if not self._is_reading or time.monotonic() > self._batch_began + BATCH_SECONDS:
            self.acknowledge()

    def _attempt(self, step: Callable[[], None], even_after_failure: bool = False) -> bool:
        if self._failure.done() and not even_after_failure:
            return False
        try:
            step()
        except Exception as error:
            if not self._failure.done():
                self._failure.set_exception(error)
            return False
        return True
