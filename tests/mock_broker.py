"""A small broker of MQTT 3.1.1 and 5, for what Mosquitto cannot be made to do.

It accepts everything and passes nothing on. A test changes that by replacing an `on_...` method.
"""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager, suppress

from headrace import Broker
from headrace.mqtt.client import ignore
from tests.brokers import LOOPBACK

CONNACK, PUBLISH, PUBACK, SUBACK, UNSUBACK, PINGRESP, DISCONNECT = 2, 3, 4, 9, 11, 13, 14
_NAMES = {1: "connect", 3: "publish", 8: "subscribe", 10: "unsubscribe", 12: "ping"}


def packet(kind, body=b""):
    length, digits = len(body), bytearray()
    while length > 127:
        length, digit = divmod(length, 128)
        digits.append(digit | 128)
    return bytes([kind << 4, *digits, length]) + body


def _text(body):
    """The string at the start, and the rest."""
    end = 2 + int.from_bytes(body[:2])
    return body[2:end].decode(), body[end:]


class Caller:
    """One client's connection."""

    def __init__(self, writer):
        self.writer, self.version = writer, None

    @property
    def no_properties(self):
        return b"\0" if self.version == 5 else b""

    def send(self, kind, body=b""):
        self.writer.write(packet(kind, body))

    def tell(self, topic, payload=b""):
        name = len(topic).to_bytes(2) + topic.encode()
        self.send(PUBLISH, name + self.no_properties + payload)

    def hang_up(self, reason=None):
        if reason is not None:
            self.send(DISCONNECT, bytes([reason, 0]))
        self.writer.close()


class MockBroker:
    def __init__(self, tls=None):
        self._tls = tls
        self.seen, self.taken, self.callers = Counter(), [], []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._attend, LOOPBACK, ssl=self._tls)
        self.address = Broker(port=self._server.sockets[0].getsockname()[1])
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for caller in self.callers:
            caller.hang_up()
        await asyncio.sleep(0)

    def on_connect(self, caller, reason=0):
        caller.send(CONNACK, bytes([0, reason]) + caller.no_properties)

    def on_ping(self, caller):
        caller.send(PINGRESP)

    def on_publish(self, caller, number, topic, payload):
        """`number` is empty at QoS 0."""
        self.taken.append((topic, payload))
        if number:
            caller.send(PUBACK, number)

    def on_subscribe(self, caller, number, topics, reason=0):
        caller.send(SUBACK, number + caller.no_properties + bytes([reason] * len(topics)))

    def on_unsubscribe(self, caller, number, topics):
        caller.send(UNSUBACK, number + (bytes(1 + len(topics)) if caller.version == 5 else b""))

    async def _attend(self, reader, writer):
        self.callers.append(caller := Caller(writer))
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                (first,), length, shift, digit = await reader.readexactly(1), 0, 0, 128
                while digit & 128:
                    (digit,) = await reader.readexactly(1)
                    length, shift = length | (digit & 127) << shift, shift + 7
                body = await reader.readexactly(length)
                if (name := _NAMES.get(first >> 4)) and not writer.is_closing():
                    self.seen[name] += 1
                    getattr(self, f"on_{name}")(caller, *self._fields(caller, name, first, body))
        writer.close()

    def _fields(self, caller, name, first, body):
        skipped = len(caller.no_properties)
        if name == "connect":
            caller.version = body[6]
        elif name == "publish":
            topic, rest = _text(body)
            number = rest[: 2 if first & 6 else 0]
            return number, topic, rest[len(number) + skipped :]
        elif name != "ping":
            topics, rest = [], body[2 + skipped :]
            while rest:
                topic, rest = _text(rest)
                topics.append(topic)
                rest = rest[name == "subscribe" :]
            return body[:2], topics
        return ()


@asynccontextmanager
async def serving(client, handler=ignore):
    """Keeps the client connected, and ends a test that would hang."""
    task = asyncio.create_task(client.serve(handler))
    try:
        async with asyncio.timeout(30):
            yield client
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def until(condition):
    while not condition():  # noqa: ASYNC110
        await asyncio.sleep(0.005)
