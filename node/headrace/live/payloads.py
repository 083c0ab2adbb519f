"""A sensor's message to a reading. Numbers, fields and keys are read as they are in data files."""

import json
from collections.abc import Callable
from typing import Any

import orjson

from headrace.core import limits
from headrace.core.values import Value, as_flag, plain
from headrace.runs.references import Reference, written
from headrace.scenario.data.cells import (
    Style,
    accepted_measure,
    as_text,
    doubt_of_unit,
    is_code,
    may_have_quality,
    number_hint,
    read_cell,
    spellings,
)
from headrace.scenario.data.json_lines import field_of
from headrace.scenario.data.keys import KeyReader, NormalKey, UnclearDateError, group_of, shown_key
from headrace.scenario.sensors.readings import Reading
from headrace.scenario.sources import TopicSource, key_names
from headrace.text import quoted

KEPT_BYTES = 4096
"""The most that a value and its key may take as JSON, so that a bound on count bounds memory.
Bytes wait on the disk, and count as their reference."""

_DECODER = json.JSONDecoder(parse_constant=lambda _: None)


class MissingValueError(ValueError):
    """The sensor says that it has no value."""


class NoFieldError(ValueError):
    """The record is of another kind than the sensor's readings."""


def read_payload(
    payload: bytes,
    source: TopicSource,
    decode: Callable[[bytes], object] | None = None,
    needs_time: bool = False,
) -> Reading | None:
    """None if `where` leaves it out. Raises `ValueError`, with the cause, for a bad one.

    `decode` stands in for the parsing of JSON. Unless the stream `needs_time`, a key such as "1.10"
    in quotes is a name.
    """
    if len(payload) > limits.ROW_BYTES:
        raise ValueError(f"it is longer than {limits.ROW_BYTES:,} bytes")
    document = decode(payload) if decode else _document(payload, source)
    if not all(_has(document, name, values) for name, values in source.where):
        return None
    cell = _cell(document, source)
    value = _value(cell, source)
    is_word = isinstance(document, str) and isinstance(value, str) and not is_code(value)
    if source.field and is_word and not source.type:
        raise ValueError(f"no field {source.field!r}{number_hint(str(document))}")
    parts = [_field(document, name) for name in key_names(source.key)]
    key = shown_key(tuple(parts)) if len(parts) > 1 else next(iter(parts), None)
    by = source.window and source.window.by
    if not (group := group_of(_field(document, by)) if by else "") and by:
        raise ValueError(f"the field {by!r} is empty")
    _check_size(value, key, group)
    is_measured = isinstance(cell, str) and not isinstance(value, str)
    measure = accepted_measure(cell.strip(), Style(source.type)) if is_measured else None
    if measure and not source.type and (doubt := doubt_of_unit(as_text(cell).strip())):
        raise ValueError(doubt)
    match, offset = _match(parts, source, needs_time) if parts else (None, 0)
    unit = measure.unit if measure else ""
    return Reading(value, key, match, unit, offset is None, offset or 0, group)


def _check_size(*kept: Value) -> None:
    sizes = []

    def measure(content: bytes) -> Reference:
        sizes.append(len(content))
        return Reference(len(content), "0" * 64)

    if len(orjson.dumps(written(kept, measure))) > KEPT_BYTES:
        raise ValueError(f"the value and its key take more than {KEPT_BYTES:,} bytes")
    if sum(sizes) > limits.ROW_BYTES:
        raise ValueError(f"the decoder gave more than {limits.ROW_BYTES:,} bytes")


def _document(payload: bytes, source: TopicSource) -> Any:
    if source.type == "bytes":
        return None if source.hold and not payload else payload  # it clears a retained message
    try:
        text = payload.decode("utf-8-sig").rstrip("\0").strip()  # firmware sends C strings
    except UnicodeError:
        raise ValueError("it is not UTF-8 text") from None
    is_bare = not text.startswith(("{", "[", '"'))
    if is_bare and (source.type == "text" or is_code(text)):
        return text
    try:
        return _DECODER.decode(text)
    except RecursionError:
        raise ValueError("it is nested too deep") from None
    except json.JSONDecodeError:
        if spellings(source.missing).has(text) or (source.type == "text" and not source.field):
            return text
        if isinstance(flag := as_flag(text), bool):
            return flag
        if isinstance(read_cell(text, Style(source.type)), str):
            raise ValueError(f"it is neither JSON nor a number{number_hint(text)}") from None
        return text


def _has(document: Any, name: str, values: tuple[str, ...]) -> bool:
    """A record without the field is of another kind, and not invalid."""
    try:
        return spellings(values, True).has(field_of(document, name))
    except KeyError:
        if isinstance(document, dict | list | tuple):
            return False
        raise NoFieldError(f"no field {name!r}") from None


def _cell(document: Any, source: TopicSource) -> Value:
    """A bare value serves whatever the `field`."""
    if source.field and isinstance(document, dict | list | tuple):
        return _field(document, source.field)
    return plain(document)


def _value(cell: Value, source: TopicSource) -> Value:
    if source.type == "bytes" and not isinstance(cell, bytes | None):
        raise ValueError(f"the decoder gave {cell!r:.60}, which is not bytes")
    missing = spellings(source.missing)
    if missing.has(cell):
        raise MissingValueError("the value is listed as `missing`")
    if isinstance(cell, str) and not source.type and may_have_quality(cell.strip()):
        raise ValueError(f"{quoted(cell)} could be a value and its quality code, or one number")
    value = read_cell(cell, Style(source.type))
    if value is None:
        raise MissingValueError("the value is missing or not finite")
    if missing.has(value):
        raise MissingValueError("the value is listed as `missing`")
    return value


def _field(document: Any, name: str) -> Value:
    try:
        return field_of(document, name)
    except KeyError:
        raise NoFieldError(f"no field {name!r}") from None
    except RecursionError:
        raise ValueError("it is nested too deep") from None


def _match(parts: list[Value], source: TopicSource, needs_time: bool) -> NormalKey:
    if not all(isinstance(part, str | int | float) and str(part).strip() for part in parts):
        raise ValueError("the key is not text or a number")
    try:
        keys = KeyReader(source, keeps_zeros=not needs_time)
        return keys.read(tuple(parts) if len(parts) > 1 else parts[0])
    except UnclearDateError:  # 01/02/2024: no later reading can be awaited to tell day from month
        return " ".join(str(part).strip() for part in parts), 0
