"""Messages as bytes. What `LetterDecoder` lets through has the right types all the way down.

A payload is the msgpack array (protocol, run, sender, kind, body). The first three fields keep
their place in every protocol version, so that a stranger can at least be named.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from hashlib import blake2b
from typing import Protocol, get_args

import msgspec

from headrace.core import limits
from headrace.core.errors import PeerError, RunError
from headrace.core.values import pack, typed, untyped
from headrace.mqtt.protocol import (
    PACKET_BYTES,
    Alive,
    Frame,
    Message,
    Part,
    Setup,
    Tick,
    clock_topic,
)

PROTOCOL = 14
RUN_ID = re.compile(r"[0-9a-f]{16}")
_IN_TERM = re.compile(rf"({RUN_ID.pattern})(\.[1-9][0-9]{{0,8}})?")

_KINDS: dict[str, type[Message]] = {kind.__name__: kind for kind in get_args(Message)}
_decode_frame = msgspec.msgpack.Decoder(Frame).decode
"""This reads and checks a frame in a single pass. It cannot serve for users' values, whose arrays
must arrive as tuples."""

PART_BYTES = 16_384
"""A longer message travels in parts, so that both ends and the broker can see it move."""
LEAST_PACKET_BYTES = 8192
"""A run can make do with a broker that states a limit as low as this."""
_WRAPPING_BYTES = 4096
"""The most that a packet holds beside a part: its topic and envelope, with the longest names."""
_USUAL_PARTS = 128
"""Parts grow rather than pass this number, since a broker limits how many messages it queues."""
_SHORTEST_PART = LEAST_PACKET_BYTES - _WRAPPING_BYTES
_MOST_PARTS = limits.MESSAGE_BYTES // _SHORTEST_PART
_MOST_HELD = limits.MESSAGE_BYTES + limits.PUBLISH_BYTES
_CARGO = Setup, Tick, Frame

Letter = tuple[str, str, Message]
"""(run, sender, message)"""


class OtherProtocolError(PeerError):
    def __init__(self, sender: str, protocol: int) -> None:
        super().__init__(
            f"{sender!r:.100} speaks protocol version {protocol}, and this Headrace {PROTOCOL}"
        )


def _longest_part(packet_bytes: int) -> int:
    return min(max(LEAST_PACKET_BYTES, packet_bytes), PACKET_BYTES) - _WRAPPING_BYTES


def encode(
    run: str, sender: str, message: Message, packet_bytes: int = PACKET_BYTES
) -> Iterator[bytes]:
    """The payloads that carry a message: one, unless it is long."""
    kind = type(message).__name__
    whole = pack((PROTOCOL, run, sender, kind, message))
    longest = _longest_part(packet_bytes)
    if len(whole) <= min(PART_BYTES, longest):
        yield whole
        return
    if len(whole) > limits.MESSAGE_BYTES:
        raise RunError(
            f"a {kind} message of {len(whole):,} bytes is over the limit of "
            f"{limits.MESSAGE_BYTES:,}. Use more workers, or a lower max_backlog."
        )
    digest = blake2b(whole, digest_size=16).digest()
    size = min(max(PART_BYTES, len(whole) // _USUAL_PARTS + 1), longest)
    starts = range(0, len(whole), size)
    for number, start in enumerate(starts):
        part = Part(digest, number, len(starts), whole[start : start + size])
        yield pack((PROTOCOL, run, sender, "Part", part))


def frame_envelope(run: str, sender: str) -> bytes:
    """What every payload begins with that holds a whole frame of this sender."""
    return pack((PROTOCOL, run, sender, "Frame", None)).removesuffix(pack(None))


def read_frame(envelope: bytes, payload: bytes) -> Frame | None:
    """The short way for nearly every message. What it does not know is for a `LetterDecoder`."""
    if len(payload) > PART_BYTES or not payload.startswith(envelope):
        return None
    try:
        return _decode_frame(payload[len(envelope) :])
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None


class LetterDecoder:
    """Checks payloads, and puts long messages together again in bounded memory."""

    def __init__(self) -> None:
        self._partial: dict[bytes, dict[int, bytes]] = {}
        self._held = 0

    def decode(self, topic: str, payload: bytes) -> Letter | None:
        """None for a part that completes nothing. Raises `PeerError` for what is not ours."""
        if len(payload) > limits.PUBLISH_BYTES:
            raise PeerError(f"{len(payload):,} bytes is over the limit of {limits.PUBLISH_BYTES:,}")
        _, _, message = letter = _open(topic, payload)
        if not isinstance(message, Part):
            return letter
        whole = self._collect(message)
        return None if whole is None else _open(topic, whole)

    def _collect(self, part: Part) -> bytes | None:
        if not 0 <= part.number < part.total <= _MOST_PARTS:
            raise PeerError(f"there is no part {part.number} of {part.total}")
        parts = self._partial[part.digest] = self._partial.pop(part.digest, {})
        if part.number not in parts:
            parts[part.number] = part.data
            self._held += _weight(part.data)
        while self._held > _MOST_HELD:
            self._release(next(iter(self._partial)))  # the one that was added to longest ago
        if len(parts) < part.total:
            return None
        whole = b"".join(data for _, data in sorted(parts.items()))
        self._release(part.digest)
        if blake2b(whole, digest_size=16).digest() != part.digest:
            raise PeerError("the parts of a message do not fit together")
        return whole

    def _release(self, digest: bytes) -> None:
        self._held -= sum(map(_weight, self._partial.pop(digest, {}).values()))


def _weight(data: bytes) -> int:
    """An empty part takes memory too."""
    return max(len(data), _SHORTEST_PART)


def _open(topic: str, payload: bytes) -> Letter:
    run, sender, message = _open_any(payload)
    if not (found := _IN_TERM.fullmatch(run)) or found[1] != run_of(topic):
        raise PeerError(f"it belongs to another run, {run!r:.40}")
    return run, sender, message


def _open_any(payload: bytes) -> Letter:
    match untyped(payload):
        case (int(protocol), str(), str(sender), *_) if protocol != PROTOCOL:
            raise OtherProtocolError(sender, protocol)
        case (int(), str(run), str(sender), str(kind), body) if kind in _KINDS:
            return run, sender, typed(body, _KINDS[kind])
    raise PeerError("it is not a Headrace message")


@lru_cache(maxsize=256)
def run_of(topic: str) -> str | None:
    found = re.match(f"headrace/({RUN_ID.pattern})/", topic)
    return found[1] if found else None


class Transport(Protocol):
    """None of these waits, and a publish may be lost."""

    def publish(self, topic: str, payload: bytes) -> None: ...

    def subscribe(
        self, topics: Iterable[str], denied: Callable[[RunError], None] | None = None
    ) -> None: ...

    def unsubscribe(self, topics: Iterable[str]) -> None: ...


class Outlet:
    """Sends messages of one run under one name.

    The clock cannot see data move between workers, nor a worker data that go to another. So the
    data are interspersed with signs of life, which arrive as fast as the line carries them.
    """

    def __init__(
        self,
        transport: Transport,
        run: str,
        name: str,
        signs: str = "",
        sign_every: int = PART_BYTES,
        packet_bytes: int = PACKET_BYTES,
    ) -> None:
        """`signs` is the topic for signs of life, if it is not the clock's."""
        self.run, self.name, self._sign_topic = run, name, signs or clock_topic(run)
        self._transport, self._sign_every, self._untold = transport, sign_every, 0
        self._envelope = frame_envelope(run, name)
        self.packet_bytes = packet_bytes
        self._longest_whole = min(PART_BYTES, _longest_part(packet_bytes))

    def send(self, topic: str, message: Message) -> None:
        for payload in encode(self.run, self.name, message, self.packet_bytes):
            self._transport.publish(topic, payload)
            if isinstance(message, _CARGO):
                self.count(len(payload))

    def send_frame(self, topic: str, frame: Frame) -> None:
        """As `send`, the short way."""
        payload = self._envelope + pack(frame)
        if len(payload) > self._longest_whole:
            self.send(topic, frame)
        else:
            self._transport.publish(topic, payload)
            self.count(len(payload))

    def count(self, moved: int) -> None:
        """Notes bytes of data that were sent or received."""
        self._untold += moved
        if self._untold >= self._sign_every:
            self.show_life()

    def show_life(self) -> None:
        self._untold = 0
        self.send(self._sign_topic, Alive())
