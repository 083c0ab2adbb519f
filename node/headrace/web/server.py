"""Serves the live view, for `headrace watch` or on a thread of the runner itself.

The page polls, so a slow or closed browser leaves nothing to queue up.
"""

import asyncio
import os
import secrets
import socket
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from ipaddress import ip_address
from math import inf
from typing import Protocol

import msgspec
from aiohttp import web

from headrace.core.errors import InputError, RunError
from headrace.mqtt.address import LOOPBACK
from headrace.mqtt.background import Background
from headrace.web.monitor import Monitor
from headrace.web.page import page
from headrace.web.page_data import Update

HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}

RequestHandler = Callable[[web.Request], Awaitable[web.StreamResponse]]

FAREWELL_SECONDS = 3.0
"""A page that has polled this lately gets as long to fetch the last state."""
POLL_SECONDS = 0.6
"""Once one page has it, any other that is open asks within this time."""


class Source(Protocol):
    report: bytes | None
    """A page to serve beside the live one."""

    async def update(self, chosen: str | None, known: str | None) -> Update:
        """For a page that wants the `chosen` run, and has the scene whose key is `known`."""


def listen(host: str, port: int) -> socket.socket:
    """Port 0 is any that is free."""
    if not 0 <= port < 2**16:
        raise InputError(f"--port {port}: expected 0 to 65535")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such host"
        raise RunError(f"cannot listen on {host!r}, port {port}: {cause}") from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ip_address(host).is_unspecified:
        host = "localhost"
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


@asynccontextmanager
async def serving(
    source: Source, listener: socket.socket, more: Iterable[web.RouteDef] = ()
) -> AsyncIterator[None]:
    live = page("live", "Live view")

    async def index(_: web.Request) -> web.Response:
        return reply(live, "text/html")

    async def report(_: web.Request) -> web.Response:
        if source.report is None:
            raise web.HTTPNotFound
        return reply(source.report, "text/html")

    async def update(request: web.Request) -> web.Response:
        found = await source.update(request.query.get("run"), request.query.get("known"))
        return reply(msgspec.json.encode(found), "application/json")

    private = _is_loopback(listener.getsockname()[0])
    app = web.Application(middlewares=[_only_our_name] if private else [])
    app.add_routes([web.get("/", index), web.get("/report", report), web.get("/update", update)])
    app.add_routes(more)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        yield
    finally:
        await runner.cleanup()


@web.middleware
async def _only_our_name(request: web.Request, handler: RequestHandler) -> web.StreamResponse:
    """A site elsewhere could point its own name at loopback, and then read what we serve."""
    name = request.host.lower()
    name = name[1:].partition("]")[0] if name.startswith("[") else name.partition(":")[0]
    if name != "localhost" and not _is_loopback(name):
        raise web.HTTPForbidden(text="This view answers only to localhost.\n")
    return await handler(request)


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return False


def reply(body: bytes, kind: str, status: int = 200) -> web.Response:
    return web.Response(
        body=body, status=status, content_type=kind, charset="utf-8", headers=HEADERS
    )


class LocalView:
    def __init__(self, monitor: Monitor, url: str) -> None:
        self.monitor, self.url = monitor, url
        self.report: bytes | None = None
        self.notice = ""
        """What the server does now that the run has ended."""
        self.parting = ""
        """Where to turn once the server has gone."""
        self._id = secrets.token_hex(8)
        self._polled = -inf
        self._closing = False
        self._told = threading.Event()

    async def update(self, chosen: str | None, known: str | None) -> Update:
        self._polled = time.monotonic()
        final = self._closing
        if not (self.monitor.name or final):
            return Update([], notice="Waiting for the run to start.")
        replay = self.report is not None and not final
        state, scene = await asyncio.to_thread(lambda: (self.monitor.state(), self.monitor.scene))
        if final:
            self._told.set()
        news = None if known == (key := scene.key(self._id)) else scene
        return Update([], self._id, news, state, self.notice, final, replay, self.parting, key)

    def bid_farewell(self) -> None:
        self.monitor.end(None)
        self._closing = True
        if time.monotonic() < self._polled + FAREWELL_SECONDS:
            self._told.wait(FAREWELL_SECONDS)
            time.sleep(POLL_SECONDS)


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
