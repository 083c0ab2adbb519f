"""Messages as bytes. What `Decoder` lets through has the right types all the way down.

A payload is the msgpack array (protocol, run, sender, kind, body). The first three fields keep
their place in every protocol version, so that a stranger can at least be named.
"""

import re
import threading
from collections.abc import Iterator
from dataclasses import fields
from functools import lru_cache
from hashlib import blake2b
from typing import Any, NamedTuple, TypeVar, get_args

import msgpack
import msgspec

from headrace.core import limits
from headrace.core.errors import PeerError, RunError
from headrace.core.messages import make
from headrace.mqtt.messages import Message, Part

PROTOCOL = 1
RUN_ID = re.compile(r"[0-9a-f]{16}")

_KINDS: dict[str, type[Message]] = {kind.__name__: kind for kind in get_args(Message)}
_PART_BYTES = limits.PUBLISH_BYTES - 4096

T = TypeVar("T")


class Letter(NamedTuple):
    run: str
    sender: str
    message: Message


class OtherProtocolError(PeerError):
    def __init__(self, sender: str, protocol: int) -> None:
        super().__init__(
            f"{sender!r:.100} speaks protocol version {protocol}, and this Headrace {PROTOCOL}"
        )


def _as_map(value: Any) -> dict[str, object]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


class _Packers(threading.local):
    """One for each thread, as a new packer costs more than packing a frame."""

    def __init__(self) -> None:
        self.packer = msgpack.Packer(default=_as_map)


_packers = _Packers()


def pack(value: object) -> bytes:
    packed: bytes = _packers.packer.pack(value)
    return packed


def unpack(data: bytes, kind: type[T]) -> T:
    """Raises `PeerError` unless `data` is what `pack` makes of a `kind`."""
    return _typed(_untyped(data), kind)


def encode(run: str, sender: str, message: Message) -> Iterator[bytes]:
    """The payloads that carry a message: one, unless it is long."""
    kind = type(message).__name__
    whole = pack((PROTOCOL, run, sender, kind, message))
    if len(whole) <= limits.PUBLISH_BYTES:
        yield whole
        return
    if len(whole) > limits.MESSAGE_BYTES:
        raise RunError(
            f"a {kind} message of {len(whole):,} bytes is over the limit of "
            f"{limits.MESSAGE_BYTES:,}. Use more workers, or a lower max_backlog."
        )
    digest = blake2b(whole, digest_size=16).digest()
    starts = range(0, len(whole), _PART_BYTES)
    for number, start in enumerate(starts):
        part = Part(digest, number, len(starts), whole[start : start + _PART_BYTES])
        yield from encode(run, sender, part)


class Decoder:
    """Checks payloads, and puts long messages together again in bounded memory."""

    def __init__(self) -> None:
        self._partial: dict[bytes, dict[int, bytes]] = {}

    def decode(self, topic: str, payload: bytes) -> Letter | None:
        """None for a part that completes nothing. Raises `PeerError` for what is not ours."""
        if len(payload) > limits.PUBLISH_BYTES:
            raise PeerError(f"{len(payload):,} bytes is over the limit of {limits.PUBLISH_BYTES:,}")
        letter = _open(topic, payload)
        if not isinstance(letter.message, Part):
            return letter
        whole = self._collect(letter.message)
        return None if whole is None else _open(topic, whole)

    def _collect(self, part: Part) -> bytes | None:
        most = limits.MESSAGE_BYTES // _PART_BYTES + 1
        if not 0 <= part.number < part.total <= most:
            raise PeerError(f"there is no part {part.number} of {part.total}")
        parts = self._partial[part.digest] = self._partial.pop(part.digest, {})
        parts[part.number] = part.data
        while sum(map(len, self._partial.values())) > most:
            del self._partial[next(iter(self._partial))]  # the one that was added to longest ago
        if len(parts) < part.total:
            return None
        whole = b"".join(data for _, data in sorted(parts.items()))
        self._partial.pop(part.digest, None)
        if blake2b(whole, digest_size=16).digest() != part.digest:
            raise PeerError("the parts of a message do not fit together")
        return whole


def _open(topic: str, payload: bytes) -> Letter:
    """Every frame passes here, so this avoids `match`, which takes several times as long."""
    parts = _untyped(payload)
    if type(parts) is tuple and tuple(map(type, parts[:3])) == (int, str, str):
        protocol, run, sender, *rest = parts
        if protocol != PROTOCOL:
            raise OtherProtocolError(sender, protocol)
        if len(rest) == 2 and type(rest[0]) is str and rest[0] in _KINDS:
            if run != _run_of(topic):
                raise PeerError(f"it belongs to another run, {run!r:.40}")
            return make(Letter, (run, sender, _typed(rest[1], _KINDS[rest[0]])))
    raise PeerError("it is not a Headrace message")


@lru_cache(maxsize=256)
def _run_of(topic: str) -> str | None:
    found = re.match(f"headrace/({RUN_ID.pattern})/", topic)
    return found[1] if found else None


def _untyped(data: bytes) -> Any:
    try:
        return msgpack.unpackb(data, use_list=False, strict_map_key=False)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise PeerError("it is not msgpack") from None


def _typed(body: object, kind: type[T]) -> T:
    try:
        return msgspec.convert(body, kind, builtin_types=(bytes,))
    except (msgspec.ValidationError, RecursionError) as error:
        raise PeerError(f"it is not a {kind.__name__}: {error}") from None
