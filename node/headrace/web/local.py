"""The live view of `headrace run --watch`: a server on a thread of the runner itself."""

import asyncio
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

from headrace.mqtt.address import LOOPBACK
from headrace.mqtt.background import Background
from headrace.web.monitor import Monitor
from headrace.web.page_data import Update
from headrace.web.server import listen, serving, url_of

FAREWELL_SECONDS = 3.0
"""A page that has polled this lately gets as long to fetch the last state."""


class LocalView:
    def __init__(self, monitor: Monitor, url: str) -> None:
        self.monitor, self.url = monitor, url
        self.report: bytes | None = None
        self._id = secrets.token_hex(8)
        self._polled = -inf
        self._closing = False
        self._told = threading.Event()

    async def update(self, chosen: str | None, known: str | None) -> Update:
        self._polled = time.monotonic()
        replay = self.report is not None
        final = self._closing or replay
        scene = None if known == self._id else await asyncio.to_thread(lambda: self.monitor.scene)
        state = await asyncio.to_thread(self.monitor.state)
        if final:
            self._told.set()
        return Update([], self._id, scene, state, final=final, replay=replay)

    def bid_farewell(self) -> None:
        self.monitor.end(None)
        self._closing = True
        if time.monotonic() < self._polled + FAREWELL_SECONDS:
            self._told.wait(FAREWELL_SECONDS)


@contextmanager
def local_view(monitor: Monitor, port: int) -> Iterator[LocalView]:
    with listen(LOOPBACK, port) as listener:
        view = LocalView(monitor, url_of(listener))
        background = Background(_serve(view, listener))
        try:
            yield view
        finally:
            try:
                view.bid_farewell()
            finally:
                background.cancel()


async def _serve(view: LocalView, listener: socket.socket) -> None:
    async with serving(view, listener):
        await asyncio.Future()
