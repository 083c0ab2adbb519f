"""A record on each line. A column is a field, or a dotted path into nested records and lists."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from headrace.core.values import Value, plain
from headrace.scenario.data.labels import Labels, fields_in
from headrace.scenario.data.rows import (
    DataTable,
    Row,
    RowNotes,
    error_at,
    group_names,
    matches,
    no_column,
    wanted_names,
)
from headrace.scenario.data.selection import Selection
from headrace.scenario.spec import FileSource, key_names
from headrace.text import quoted


def field_of(record: Any, name: str) -> Value:
    """Raises `KeyError` if there is no such field, and `ValueError` if it is unclear or unfit."""
    if isinstance(record, dict) and name in record:  # by far the most common
        return plain(record[name])
    if isinstance(record, list | tuple):
        index, _, inner = name.partition(".")
        if not index.isdecimal() or int(index) >= len(record):
            raise KeyError(name)
        return field_of(record[int(index)], inner) if inner else plain(record[int(index)])
    if not isinstance(record, dict):
        raise KeyError(name)
    found = matches(name, record)
    if len(found) > 1:
        raise ValueError(f"{quoted(name)} could be {quoted(found[0])} or {quoted(found[1])}")
    if found:
        return plain(record[found[0]])
    outer, _, inner = name.partition(".")
    if not (found := matches(outer, record)) or not inner:
        raise KeyError(name)
    return field_of(record[found[0]], inner)


def json_table(source: FileSource, lines: Iterable[str], notes: RowNotes) -> DataTable:
    return DataTable(record_rows(source, _records(source, lines), notes))


def record_rows(
    source: FileSource, records: Iterable[tuple[int, dict[str, Any]]], notes: RowNotes
) -> Iterator[Row]:
    """Of records with their lines. A field must be in one of them, and may be lacking in others."""
    unseen, keys = dict.fromkeys(wanted_names(source)), key_names(source.key)
    tested = [name for name, _ in source.where]
    first: tuple[int, list[str]] | None = None
    selection, labels = Selection(source, notes), None

    def cell(record: dict[str, Any], name: str) -> Value:
        try:
            value = field_of(record, name)
        except KeyError:
            return None
        unseen.pop(name, None)
        return value.strip() or None if isinstance(value, str) else value

    for number, record in records:
        first = first or (number, list(record))
        try:
            if tested and not selection.keeps(number, [cell(record, name) for name in tested]):
                continue
            key = cell(record, keys[0]) if keys else None
            if len(keys) > 1:
                parts = tuple(cell(record, name) for name in keys)
                key = None if None in parts else parts
            group = next((cell(record, name) for name in group_names(source)), None)
            yield Row(number, cell(record, source.column), key, group=group)
        except ValueError as error:
            raise error_at(source, number, str(error)) from None
        labels = labels or Labels(source, dict(fields_in(record)))
        if labels.is_watching:
            labels.see(record)
    lacking = [name for name in tested if name in unseen]
    if not lacking:
        selection.finish()
    if first and unseen:
        raise no_column(source, first[0], [*lacking, *unseen][0], first[1])
    if labels:
        labels.report(notes)


def _records(source: FileSource, lines: Iterable[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith(("#", "//")):
            try:
                yield number, _record(line)
            except ValueError as error:
                raise error_at(source, number, str(error)) from None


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
