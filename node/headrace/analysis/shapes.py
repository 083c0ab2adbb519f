"""Checks stored JSON against its `TypedDict`, so that a damaged file gives a message."""

from functools import cache
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints, is_typeddict

_fields = cache(get_type_hints)


def misfit(value: object, hint: Any, place: str = "") -> str | None:
    """The dotted place of the first part of `value` that is missing or of the wrong type."""
    origin, arguments = get_origin(hint), get_args(hint)
    parts: list[tuple[str | int, object, Any]]
    if is_typeddict(hint) and isinstance(value, dict):
        parts = [(key, value.get(key, ...), inner) for key, inner in _fields(hint).items()]
    elif origin is dict and isinstance(value, dict):
        parts = [(key, item, arguments[1]) for key, item in value.items()]
    elif origin is list and isinstance(value, list):
        parts = [(index, item, arguments[0]) for index, item in enumerate(value)]
    else:
        return None if _fits(value, hint) else place.lstrip(".") or "the top level"
    found = (misfit(item, inner, f"{place}.{key}") for key, item, inner in parts)
    return next(filter(None, found), None)


def _fits(value: object, hint: Any) -> bool:
    if get_origin(hint) is Literal:
        return value in get_args(hint)
    if isinstance(hint, UnionType):
        return any(_fits(value, option) for option in get_args(hint))
    return type(value) is hint or (hint is float and type(value) is int)
