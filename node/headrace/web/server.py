"""Serves the live view. The page polls, so a slow or closed browser leaves nothing to queue up."""

import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from ipaddress import ip_address
from typing import Protocol

import msgspec
from aiohttp import web

from headrace.core.errors import InputError, RunError
from headrace.web.page import page
from headrace.web.page_data import Update

HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}

RequestHandler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Source(Protocol):
    report: bytes | None
    """A page to serve beside the live one."""

    async def update(self, chosen: str | None, known: str | None) -> Update:
        """For a page that wants the `chosen` run, and has the scene of the `known` one."""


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
async def serving(source: Source, listener: socket.socket) -> AsyncIterator[None]:
    live = page("live", "Live view")

    async def index(_: web.Request) -> web.Response:
        return _reply(live, "text/html")

    async def report(_: web.Request) -> web.Response:
        if source.report is None:
            raise web.HTTPNotFound
        return _reply(source.report, "text/html")

    async def update(request: web.Request) -> web.Response:
        found = await source.update(request.query.get("run"), request.query.get("known"))
        return _reply(msgspec.json.encode(found), "application/json")

    private = _is_loopback(listener.getsockname()[0])
    app = web.Application(middlewares=[_only_our_name] if private else [])
    app.add_routes([web.get("/", index), web.get("/report", report), web.get("/update", update)])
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


def _reply(body: bytes, kind: str) -> web.Response:
    return web.Response(body=body, content_type=kind, charset="utf-8", headers=HEADERS)
