"""`headrace watch`: keeps what the runners at a broker have told it, for browsers to poll.

It asks each run for its scene, and for more only when a browser or Prometheus asks.
Anyone at the broker can write to it, so it checks what arrives and remembers a bounded number of
runs.
"""

import asyncio
import logging
import socket
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NoReturn, get_args

from aiohttp import web
from msgspec.structs import replace

from headrace.core.errors import PeerError
from headrace.mqtt.address import Broker
from headrace.mqtt.client import Client
from headrace.mqtt.wire import RUN_ID
from headrace.runs.summary import Verdict
from headrace.text import harmless
from headrace.web import metrics
from headrace.web.bulletins import (
    Here,
    News,
    PieceJoiner,
    Wish,
    decode,
    encode,
    view_topic,
    wish_topic,
)
from headrace.web.counts import RunCounts
from headrace.web.page_data import State, Update
from headrace.web.scene_data import Scene
from headrace.web.server import reply, serving

log = logging.getLogger(__name__)

MOST_RUNS = 20
SILENT_SECONDS = 10.0
SCRAPE_SECONDS = 2.0
"""A scrape waits so long for fresh figures, and then gets the last that were heard."""
_ALIVE = ("running", "waiting")
_SILENCE = "Its runner has stopped, or has lost the broker. This is the last that was heard."
_CUT_OFF = "No run can be heard without the broker. This is the last that was heard."
_ENDED = "The run has ended. For its report, give its folder to “headrace report”."


@dataclass
class _WatchedRun:
    """What was last heard of a run."""

    name: str
    since: str = field(default_factory=lambda: time.strftime("%H:%M:%S %Z"))
    heard: float = field(default_factory=time.monotonic)
    scene: Scene | None = None
    state: State | None = None
    counts: RunCounts | None = None
    revision: int = 0
    """That of the scene that the run has, as far as is known."""
    joiner: PieceJoiner = field(default_factory=PieceJoiner)
    answered: asyncio.Event = field(default_factory=asyncio.Event)

    @property
    def status(self) -> str:
        status = (self.state and self.state.answer.status) or "running"
        silent = time.monotonic() > self.heard + SILENT_SECONDS
        return "silent" if status in _ALIVE and silent else status

    @property
    def lacks_scene(self) -> bool:
        return self.scene is None or self.scene.revision < self.revision

    def take(self, news: News) -> None:
        """A state that is ahead of the scene is passed over, until the new scene has come."""
        self.revision = max(
            [self.revision, *(own.revision for own in (news.scene, news.state) if own)]
        )
        scene = (news.scene or self.scene) if self.lacks_scene else self.scene
        is_ahead = scene and news.state and news.state.revision > scene.revision
        state = self.state if is_ahead else news.state or self.state
        if scene and state and state.frame and not state.frame.fits(scene):
            self.state = None
            raise PeerError("its frame is not of its network")
        self.scene, self.state, self.counts = scene, state, news.counts or self.counts
        if news.state:
            self.answered.set()

    def shown(self, is_connected: bool) -> State | None:
        """What a run last said of its sensors may no longer hold once it cannot be heard."""
        is_cut_off = not is_connected and self.status in _ALIVE
        if not (self.state and (is_cut_off or self.status == "silent")):
            return self.state
        lead = _SILENCE if is_connected else _CUT_OFF
        answer = replace(self.state.answer, status="silent", lead=lead)
        if self.state.board:
            headline = "The runner cannot be heard." if is_connected else "The broker is lost."
            answer = replace(answer, headline=headline, troubles=[])
        return replace(self.state, answer=answer)


class Watcher:
    report: bytes | None = None

    def __init__(self, broker: Broker) -> None:
        self._client = Client(broker)
        self._watched: dict[str, _WatchedRun] = {}
        self._complained = False

    async def serve(self, listener: socket.socket) -> NoReturn:
        """Until it is cancelled. A broker that is not there is waited for."""
        self._client.subscribe([view_topic("+")])
        routes = [web.get("/health", self._health), web.get("/metrics", self._metrics)]
        async with serving(self, listener, routes):
            await self._client.serve(self._receive)

    async def update(self, chosen: str | None, known: str | None) -> Update:
        watched, url = self._watched, self._client.broker.url
        notice = "" if self._client.connected.is_set() else f"Waiting for the broker at {url}."
        if not watched:
            return Update([], notice=notice or f"Waiting for a run at {url}.")
        running = [run for run, seen in watched.items() if seen.status in _ALIVE]
        latest = running[-1] if running else max(watched, key=lambda run: watched[run].heard)
        run = chosen if chosen and chosen in watched else latest
        picked = watched[run]
        if run in running:
            self._wish(run)
        runs = [
            (key, f"{seen.name} · {seen.since} · {seen.status}") for key, seen in watched.items()
        ]
        if picked.scene is None:
            return Update(runs, notice=notice or f"Waiting for {picked.name} to answer.")
        if picked.status in get_args(Verdict):
            notice = notice or _ENDED
        scene = None if known == (key := picked.scene.key(run)) else picked.scene
        return Update(
            runs, run, scene, picked.shown(self._client.connected.is_set()), notice, known=key
        )

    async def _health(self, _: web.Request) -> web.Response:
        if self._client.connected.is_set():
            return reply(b"ok\n", "text/plain")
        return reply(f"no broker at {self._client.broker.url}\n".encode(), "text/plain", 503)

    async def _metrics(self, _: web.Request) -> web.Response:
        is_connected = self._client.connected.is_set()
        alive = {run: seen for run, seen in self._watched.items() if seen.status in _ALIVE}
        asked = alive if is_connected else {}
        for run, seen in asked.items():
            seen.answered.clear()
            self._wish(run)
        with suppress(TimeoutError):
            async with asyncio.timeout(SCRAPE_SECONDS):
                for seen in asked.values():
                    await seen.answered.wait()
        # A resumed run comes under its old name. Of namesakes, the latest that is alive counts.
        watched = sorted(self._watched.values(), key=lambda seen: seen.status in _ALIVE)
        runs = {
            seen.name: metrics.MeteredRun(seen.status, seen.scene, seen.state, seen.counts)
            for seen in watched
        }
        text = metrics.exposition(self._client.connected.is_set(), runs)
        return reply(text, metrics.CONTENT_TYPE)

    def _receive(self, topic: str, payload: bytes) -> None:
        run = topic.removeprefix("headrace/").removesuffix("/view")
        try:
            if RUN_ID.fullmatch(run):
                self._hear(run, payload)
        except PeerError as error:
            if not self._complained:
                log.warning("Ignoring a message on %s: %s", topic, harmless(f"{error!s:.200}"))
            self._complained = True

    def _hear(self, run: str, payload: bytes) -> None:
        known = self._watched.get(run)
        if (whole := (known.joiner if known else PieceJoiner()).add(payload)) is None:
            return
        bulletin = decode(whole)
        if isinstance(bulletin, Here) and run not in self._watched:
            self._make_room()
            self._watched[run] = _WatchedRun(bulletin.name)
        if seen := self._watched.get(run):
            seen.heard = time.monotonic()
            if isinstance(bulletin, News):
                seen.take(bulletin)
            elif seen.lacks_scene:
                self._wish(run)

    def _make_room(self) -> None:
        if len(self._watched) >= MOST_RUNS:
            del self._watched[min(self._watched, key=lambda run: self._watched[run].heard)]

    def _wish(self, run: str) -> None:
        if payload := encode(Wish(scene=self._watched[run].lacks_scene)):
            self._client.publish(wish_topic(run), payload)
