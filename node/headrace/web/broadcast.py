"""The runner's side of `headrace watch`. It has a connection and a thread of its own.

While nobody watches, it sends one short message a second. Whatever goes wrong here stays here.
"""

import asyncio
import logging
import secrets
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress

from msgspec.structs import replace

from headrace.core.errors import PeerError
from headrace.engine.conductor import Observer
from headrace.mqtt.address import Broker
from headrace.mqtt.background import Background, first_of
from headrace.mqtt.client import Client
from headrace.runs.folder import Folder
from headrace.runs.reader import Run
from headrace.scenario import Scenario
from headrace.web.bulletins import (
    Bulletin,
    Here,
    News,
    Wish,
    decode,
    encode,
    pieces,
    view_topic,
    wish_topic,
)
from headrace.web.monitor import FRESH_SECONDS, Monitor

log = logging.getLogger(__name__)

BEACON_SECONDS = 1.0
FAREWELL_SECONDS = 5.0


@contextmanager
def broadcast(
    scenario: Scenario, folder: Folder, broker: Broker | None
) -> Iterator[list[Observer]]:
    """Gives the observers that show a run at `broker`, if any. On leaving, says how it ended."""
    if broker is None:
        yield []
        return
    monitor = Monitor(scenario, engine=folder.manifest.engine, logs=folder.manifest.logs)
    monitor.begin(folder.path, scenario)
    broadcaster = _Broadcaster(monitor, Client(broker))
    background = Background(broadcaster.serve())
    try:
        yield [monitor]
        monitor.end(Run(folder.path))
    finally:
        monitor.end(None)
        if broadcaster.watched:
            with suppress(RuntimeError):  # the loop is closed: the broadcaster has given up
                background.loop.call_soon_threadsafe(broadcaster.close)
            wait([background.outcome], FAREWELL_SECONDS)
        background.cancel()


class _Broadcaster:
    def __init__(self, monitor: Monitor, client: Client) -> None:
        self.watched = False
        self._monitor, self._client = monitor, client
        self._run = secrets.token_hex(8)
        self._wished = asyncio.Event()
        self._scene_wished = self._closing = False
        self._revision = 0
        """That of the last scene that was sent."""

    async def serve(self) -> None:
        self._client.subscribe([wish_topic(self._run)])
        try:
            await first_of(self._client.serve(self._receive), self._beacon(), self._answer())
        except Exception as error:
            log.warning("Warning: this run cannot be watched: %s", error)

    def close(self) -> None:
        self._closing = True
        self._wished.set()

    def _receive(self, topic: str, payload: bytes) -> None:
        with suppress(PeerError):
            if topic == wish_topic(self._run) and isinstance(wish := decode(payload), Wish):
                self.watched = True
                self._scene_wished |= wish.scene
                self._wished.set()

    async def _beacon(self) -> None:
        while await self._client.connected.wait():
            self._send(Here(self._monitor.name))
            await asyncio.sleep(BEACON_SECONDS)

    async def _answer(self) -> None:
        while await self._wished.wait():
            self._wished.clear()
            last = self._closing
            state = await asyncio.to_thread(self._monitor.state)
            if self._scene_wished or state.revision > self._revision:
                scene = await asyncio.to_thread(lambda: self._monitor.scene)
                self._scene_wished, self._revision = False, scene.revision
                if not self._send(News(scene=scene)):
                    raise PeerError("its network is too large for the live view")
            counts = await asyncio.to_thread(self._monitor.counts)
            if not self._send(News(state=state, counts=counts)):
                self._send(News(state=replace(state, frame=None), counts=counts))
            await self._client.flush(seconds=1)
            if last:
                return
            await asyncio.sleep(0 if self._closing else FRESH_SECONDS)

    def _send(self, bulletin: Bulletin) -> bool:
        if payload := encode(bulletin):
            for piece in pieces(payload):
                self._client.publish(view_topic(self._run), piece)
        return payload is not None
