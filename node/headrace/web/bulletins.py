"""What a runner and its watchers say to each other at a broker, apart from the run's own protocol.

A payload is a version byte and deflated JSON. Nothing is retained, and anything may be lost: the
runner keeps saying that it is there, and a watcher keeps asking for what it lacks.

The state of a run with topics has the latest values of its sensors and streams, cut short. So
whoever may read the view's topic sees those, with or without the right to their own topics.

A long payload travels in pieces, since a broker may allow no packet over 128 KB. Each piece is the
version byte 2, a byte for its number, a byte for the number of pieces, and its share.
"""

import zlib
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from headrace.core import limits
from headrace.core.errors import PeerError
from headrace.web.counts import RunCounts
from headrace.web.page_data import State
from headrace.web.scene_data import Scene

VERSION, PIECE_VERSION = 1, 2
PIECE_BYTES = 120_000
MOST_PIECES = 9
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
    counts: RunCounts | None = None


Bulletin = Here | Wish | News


def view_topic(run: str) -> str:
    return f"headrace/{run}/view"


def wish_topic(run: str) -> str:
    return f"headrace/{run}/view/wish"


def encode(bulletin: Bulletin) -> bytes | None:
    """None if it is too long, even in pieces."""
    text = msgspec.json.encode(bulletin)
    payload = bytes([VERSION]) + zlib.compress(text, 3)
    fits = len(payload) <= MOST_PIECES * PIECE_BYTES and len(text) <= MOST_BYTES
    return payload if fits else None


def pieces(payload: bytes) -> list[bytes]:
    """What to publish for it. A short one goes as it is."""
    shares = [payload[at : at + PIECE_BYTES] for at in range(0, len(payload), PIECE_BYTES)]
    if len(shares) == 1:
        return shares
    return [bytes([PIECE_VERSION, n, len(shares)]) + share for n, share in enumerate(shares)]


class PieceJoiner:
    """For one sender. A payload that has lost a piece is dropped."""

    def __init__(self) -> None:
        self._shares: list[bytes] = []

    def add(self, piece: bytes) -> bytes | None:
        """Gives a payload when it is whole."""
        if piece[:1] != bytes([PIECE_VERSION]):
            return piece
        if not (3 < len(piece) <= 3 + PIECE_BYTES and piece[1] < piece[2] <= MOST_PIECES):
            raise PeerError("it is not a piece of a message of the live view")
        _, number, count = piece[:3]
        earlier = self._shares if number else []
        shares = [*earlier, piece[3:]] if number == len(earlier) else []
        self._shares = shares if len(shares) < count else []
        return b"".join(shares) if len(shares) == count else None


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
