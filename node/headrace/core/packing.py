"""Our data as msgpack, for a broker or a disk. What `unpack` gives has the right types throughout.

msgspec checks the types, but would make lists of the arrays in a user's value. They must come back
as the tuples that they were, so the msgpack package reads the bytes.
"""

from typing import Any, TypeVar

import msgpack
import msgspec

from headrace.core.errors import PeerError

T = TypeVar("T")

pack = msgspec.msgpack.encode


def unpack(data: bytes, kind: type[T]) -> T:
    """Raises `PeerError` unless `data` is what `pack` makes of a `kind`."""
    return typed(untyped(data), kind)


def untyped(data: bytes) -> Any:
    try:
        return msgpack.unpackb(data, use_list=False, strict_map_key=False)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise PeerError("it is not msgpack") from None


def typed(body: object, kind: type[T]) -> T:
    try:
        return msgspec.convert(body, kind)
    except (msgspec.ValidationError, RecursionError) as error:
        raise PeerError(f"it is not a {kind.__name__}: {error}") from None
