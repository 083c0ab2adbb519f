"""What a runner and its watchers say to each other at a broker, apart from the run's own protocol.

A payload is a version byte and deflated JSON. Nothing is retained, and anything may be lost: the
runner keeps saying that it is there, and a watcher keeps asking for what it lacks.
"""

import zlib
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from headrace.core import limits
from headrace.core.errors import PeerError
from headrace.web.page_data import Scene, State

VERSION = 1
MOST_BYTES = 32 * 2**20
"""Once inflated."""


class Here(Struct, frozen=True, tag=True):
    """From a runner, every second."""

    name: Annotated[str, Meta(max_length=limits.NAME_LENGTH)]


class Wish(Struct, frozen=True, tag=True):
    """From a watcher: send the state, and perhaps the scene."""

    scene: bool


class News(Struct, frozen=True, tag=True):
    """From a runner, when it is asked and when it ends."""

    scene: Scene | None = None
    state: State | None = None


Bulletin = Here | Wish | News


def view_topic(run: str) -> str:
    return f"headrace/{run}/view"


def wish_topic(run: str) -> str:
    return f"headrace/{run}/view/wish"


def encode(bulletin: Bulletin) -> bytes | None:
    """None if it is too long for one publish."""
    text = msgspec.json.encode(bulletin)
    payload = bytes([VERSION]) + zlib.compress(text, 3)
    return payload if len(payload) <= limits.PUBLISH_BYTES and len(text) <= MOST_BYTES else None


def decode(payload: bytes) -> Bulletin:
    """Raises `PeerError` unless it has the right types all the way down."""
    if payload[:1] != bytes([VERSION]):
        raise PeerError(f"it is not version {VERSION} of the live view's messages")
    try:
        text = zlib.decompressobj().decompress(payload[1:], MOST_BYTES)
        bulletin: Bulletin = msgspec.json.decode(text, type=Bulletin)
    except (zlib.error, msgspec.DecodeError, ValueError, RecursionError) as error:
        raise PeerError(f"it is not a message of the live view: {error}") from None
    return bulletin
