"""What a packet may carry, and how our data travels as msgpack.

Every datum passes through `plain` as it enters a run or leaves an operation, and becomes data that
msgpack and the run folder both keep exactly. So a value is the same whether it crossed a broker or
was handed over in memory. msgspec checks types on arrival, but would make lists of the arrays in a
user's value. They must come back as the tuples that they were, so the msgpack package reads them.
"""

from collections.abc import Mapping
from math import isfinite
from typing import Any, TypeVar

import msgpack
import msgspec

from headrace.core import limits
from headrace.core.errors import PeerError, PolicyError

Value = Any
"""None, a bool, a 64-bit int, a finite float, text, bytes, a tuple or a text-keyed dict."""

_LEAST, _MOST = -(2**63), 2**63 - 1
_SWITCH = {"on": True, "off": False}

T = TypeVar("T")

pack = msgspec.msgpack.encode


def plain(value: object, depth: int = 0) -> Value:
    """`value` as a `Value`. Raises `ValueError`, with the cause, if it cannot be one."""
    if type(value) is int and -1_000_000_000 < value < 1_000_000_000:  # by far the most common
        return value
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        if not _LEAST <= value <= _MOST:
            raise ValueError("the number does not fit in 64 bits")
        return int(value)
    if isinstance(value, float):
        if not isfinite(value):
            raise ValueError(f"{value} is not a finite number")
        return float(value)
    if isinstance(value, str):
        return value.encode().decode()  # a lone surrogate raises UnicodeError, a ValueError
    if depth >= limits.VALUE_DEPTH:
        raise ValueError(f"the value is nested more than {limits.VALUE_DEPTH} deep")
    if isinstance(value, bytes | bytearray | memoryview):  # a level deep, as is their reference
        if (size := memoryview(value).nbytes) > limits.VALUE_BYTES:
            raise ValueError(f"{size:,} bytes are more than the {limits.VALUE_BYTES:,} of a value")
        return value if type(value) is bytes else memoryview(value).tobytes()
    if isinstance(value, list | tuple):
        return tuple([plain(item, depth + 1) for item in value])
    if isinstance(value, Mapping) and not [key for key in value if not isinstance(key, str)]:
        return {plain(key): plain(item, depth + 1) for key, item in value.items()}
    raise ValueError(f"a {type(value).__name__} is not plain data")


def carried(value: object, what: str) -> Value:
    """What a policy gave, as it comes out of a message, so that it is the same on both engines."""
    if value is None:
        return None
    try:
        return _carried(value, 0)
    except (TypeError, ValueError, OverflowError, PeerError) as error:
        raise PolicyError(f"refused {what} that is not plain data: {error}") from None


def _carried(value: Any, depth: int) -> Value:
    """Lists and tables of numbers and words are spared the trip through msgpack."""
    if _is_settled(value, depth):
        return value
    if depth < 8 and isinstance(value, (tuple, list)):
        items = tuple(value)
        return (
            items if _is_settled(items, depth) else tuple([_carried(n, depth + 1) for n in items])
        )
    if depth < 8 and type(value) is dict:
        return {_carried(k, depth + 1): _carried(v, depth + 1) for k, v in value.items()}
    return untyped(msgpack.packb(value))  # `pack` would let sets and dataclasses through


def _is_settled(value: Any, depth: int) -> bool:
    """Whether it would come out of a message as it is, and cannot be changed."""
    if type(value) is tuple and depth < 8:
        items = value
        for item in items:
            is_small = type(item) is int and -1_000_000_000 < item < 1_000_000_000
            if not (is_small or _is_settled(item, depth + 1)):
                return False
        return True
    if type(value) is int:
        return -1_000_000_000 < value < 1_000_000_000 or _LEAST <= value <= _MOST
    return value is None or type(value) is float or (type(value) is str and value.isascii())


def as_flag(value: Value) -> Value:
    """True and false for the texts ON and OFF, in any case. Any other value stays as it is."""
    return _SWITCH.get(value.lower(), value) if isinstance(value, str) else value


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
