"""A thin line on loopback: a TCP proxy that passes so many bytes a second, and counts them.

Its connections share the line and take turns on it. Each direction has the rate to itself.
"""

import asyncio
import math
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from headrace.mqtt.address import LOOPBACK, Broker
from headrace.mqtt.background import Background

TURN_BYTES = 2048


@dataclass
class Lane:
    rate: float
    carried: int = 0
    _free_at: float = 0.0

    async def carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        clock = asyncio.get_running_loop().time
        try:
            with suppress(OSError, RuntimeError):  # uvloop raises the latter for a closed socket
                while data := await reader.read(TURN_BYTES):
                    self._free_at = max(self._free_at, clock()) + len(data) / self.rate
                    if (wait := self._free_at - clock()) > 0.002:
                        await asyncio.sleep(wait)
                    self.carried += len(data)
                    writer.write(data)
                    await writer.drain()
        finally:
            writer.close()


@dataclass
class Line:
    up: Lane
    """Towards the broker."""
    down: Lane
    url: str = field(init=False)
    connections: int = 0

    @property
    def carried(self) -> int:
        return self.up.carried + self.down.carried


@contextmanager
def thin_line(port: int, up: float = math.inf, down: float = math.inf) -> Iterator[Line]:
    """A line to the broker on this port of loopback. The rates are in bytes a second."""
    line = Line(Lane(up), Lane(down))

    async def join(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection(LOOPBACK, port)
            line.connections += 1
            await asyncio.gather(
                line.up.carry(reader, far_writer), line.down.carry(far_reader, writer)
            )
        writer.close()

    async def serve() -> None:
        server = await asyncio.start_server(join, sock=listener)
        try:
            await asyncio.Event().wait()
        finally:
            server.close()

    listener = socket.create_server((LOOPBACK, 0))
    line.url = Broker(LOOPBACK, listener.getsockname()[1]).url
    serving = Background(serve())
    try:
        yield line
    finally:
        serving.cancel()
