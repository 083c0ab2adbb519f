"""A record on each line. A column is a field, or a dotted path to one in nested records."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from headrace.core.values import Value, plain
from headrace.scenario.data.rows import Row, error_at, matches, no_column
from headrace.scenario.spec import FileSource
from headrace.text import quoted


def field_of(record: Any, name: str) -> Value:
    """Raises `KeyError` if there is no such field, and `ValueError` if it is unclear or unfit."""
    if not isinstance(record, dict):
        raise KeyError(name)
    found = [name] if name in record else matches(name, record)
    if len(found) > 1:
        raise ValueError(f"{quoted(name)} could be {quoted(found[0])} or {quoted(found[1])}")
    if found:
        return plain(record[found[0]])
    outer, _, inner = name.partition(".")
    if not (found := matches(outer, record)) or not inner:
        raise KeyError(name)
    return field_of(record[found[0]], inner)


def json_rows(source: FileSource, lines: Iterable[str]) -> Iterator[Row]:
    unseen = [name for name in (source.column, source.key) if name]
    first: tuple[int, list[str]] | None = None

    def cell(record: dict[str, Any], name: str | None) -> Value:
        try:
            value = field_of(record, name) if name else None
        except KeyError:
            return None
        while name in unseen:
            unseen.remove(name)
        return value.strip() or None if isinstance(value, str) else value

    for number, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith(("#", "//")):
            try:
                record = _record(line)
                yield Row(number, cell(record, source.column), cell(record, source.key))
            except ValueError as error:
                raise error_at(source, number, str(error)) from None
            first = first or (number, list(record))
    if first and unseen:
        raise no_column(source, first[0], unseen[0], first[1])


_DECODER = json.JSONDecoder(parse_constant=lambda _: None)


def _record(line: str) -> dict[str, Any]:
    advice = "JSON Lines has one {...} on each line"
    try:
        record = _DECODER.decode(line.strip().removesuffix(","))
    except json.JSONDecodeError as error:
        raise ValueError(f"not JSON: {error.msg}, at column {error.colno}. {advice}") from None
    except RecursionError:
        raise ValueError("the record is nested too deep") from None
    if not isinstance(record, dict):
        raise ValueError(f"not a record. {advice}")
    return record
