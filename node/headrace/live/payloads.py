"""A sensor's message to a reading. Numbers, fields and keys are read as they are in data files."""

import json
from typing import Any

import orjson

from headrace.core import limits
from headrace.core.values import Value, plain
from headrace.scenario.data.json_lines import field_of
from headrace.scenario.data.keys import normal_key
from headrace.scenario.sensors.readings import Reading
from headrace.scenario.spec import TopicSource
from headrace.scenario.tabular import parse_value

KEPT_BYTES = 4096
"""The most that a value and its key may take as JSON, so that a bound on count bounds memory."""

_DECODER = json.JSONDecoder(parse_constant=lambda _: None)


def read_payload(payload: bytes, source: TopicSource) -> Reading:
    """Raises `ValueError`, with the cause, if the payload holds no reading for this source."""
    document = _document(payload)
    is_record = isinstance(document, dict)
    value = _field(document, source.field) if source.field and is_record else plain(document)
    if source.field and not is_record and isinstance(value, str | tuple):
        raise ValueError(f"no field {source.field!r}")
    if isinstance(value, str):
        value = parse_value(value)
    if value is None:
        raise ValueError("the value is missing or not finite")
    key = _field(document, source.key) if source.key else None
    if len(orjson.dumps((value, key))) > KEPT_BYTES:
        raise ValueError(f"the value and its key take more than {KEPT_BYTES:,} bytes")
    return Reading(value, key, _match(key) if source.key else None)


def _document(payload: bytes) -> Any:
    if len(payload) > limits.ROW_BYTES:
        raise ValueError(f"it is longer than {limits.ROW_BYTES:,} bytes")
    try:
        text = payload.decode("utf-8-sig").rstrip("\0").strip()  # firmware sends C strings
        return _DECODER.decode(text)
    except UnicodeError:
        raise ValueError("it is not UTF-8 text") from None
    except RecursionError:
        raise ValueError("it is nested too deep") from None
    except json.JSONDecodeError:
        if isinstance(value := parse_value(text), str):
            raise ValueError("it is neither JSON nor a number") from None
        return value


def _field(document: Any, name: str) -> Value:
    try:
        return field_of(document, name)
    except KeyError:
        raise ValueError(f"no field {name!r}") from None
    except RecursionError:
        raise ValueError("it is nested too deep") from None


def _match(key: Value) -> str:
    if not isinstance(key, str | int | float) or not str(key).strip():
        raise ValueError("the key is not text or a number")
    try:
        return normal_key(key)
    except ValueError:  # 01/02/2024: no later reading can be awaited to tell day from month
        return str(key).strip()
