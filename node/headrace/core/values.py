"""What a packet may carry: data that msgpack and JSON both keep exactly.

Every datum passes through `plain` as it enters a run or leaves an operation. That is why a value
is the same whether it crossed a broker or was handed over in memory.
"""

from collections.abc import Mapping
from math import isfinite
from typing import Any

from headrace.core import limits

Value = Any
"""None, a bool, a 64-bit int, a finite float, text, or a tuple or text-keyed dict of values."""


def plain(value: object, depth: int = 0) -> Value:
    """`value` as a `Value`. Raises `ValueError`, with the cause, if it cannot be one."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        if not -(2**63) <= value < 2**63:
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
    if isinstance(value, list | tuple):
        return tuple(plain(item, depth + 1) for item in value)
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {plain(key): plain(item, depth + 1) for key, item in value.items()}
    raise ValueError(f"a {type(value).__name__} is not plain data")
