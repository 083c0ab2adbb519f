"""Records, one on each line or all in one list. A column is a field, or a dotted path into them."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from io import StringIO
from itertools import chain
from typing import Any

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.core.values import Value, plain
from headrace.scenario.data.measures import unit_of_heading
from headrace.scenario.data.rows import DATA, DataTable, error_at, matches, no_column, wanted_names
from headrace.scenario.sources import FileSource
from headrace.text import quoted

ASIDES = ("#", "//", "```")
"""How the lines begin that hold no JSON: comments, and the fence of Markdown."""
_DECODER = json.JSONDecoder(parse_constant=lambda _: None)
_STRING_OR_SPARE_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*+(?:[}\]]|$))')
_LONGEST_LIST = 16 * limits.ROW_BYTES
_ADVICE = "JSON Lines has one {...} on each line"

NumberedRecord = tuple[int, dict[str, Any]]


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


def record_table(source: FileSource, records: Iterator[NumberedRecord]) -> DataTable:
    """A field must be in one of the records, and may be lacking in others."""
    line, first = next(records, (0, {}))
    if not line:
        raise InputError(f"{source.path}: the file has no records")
    names = list(_paths_in(first))

    def checked() -> Iterator[tuple[int, int, Any]]:
        unseen = wanted_names(source)
        for number, record in chain([(line, first)], records):
            if unseen:
                unseen = [name for name in unseen if not _has(record, name)]
            yield number, DATA, record
        if unseen:
            raise no_column(source, line, unseen[0], names)

    unit = unit_of_heading(source.column)
    return DataTable(names, checked(), lambda name: partial(_cell, name), unit=unit)


def _cell(name: str, record: dict[str, Any]) -> Value:
    try:
        value = field_of(record, name)
    except KeyError:
        return None
    return value.strip() or None if isinstance(value, str) else value


def _has(record: dict[str, Any], name: str) -> bool:
    try:
        field_of(record, name)
    except (KeyError, ValueError) as error:
        return isinstance(error, ValueError)
    return True


def _paths_in(record: dict[str, Any], depth: int = 3) -> Iterator[str]:
    for name, value in record.items():
        if isinstance(value, dict) and depth > 1:
            yield from (f"{name}.{inner}" for inner in _paths_in(value, depth - 1))
        else:
            yield name


def json_records(source: FileSource, lines: Iterable[str]) -> Iterator[NumberedRecord]:
    """A record of a list has its place in the list for a line."""
    texts = enumerate(
        ("" if text.startswith(ASIDES) else text for text in map(str.strip, lines)), 1
    )
    for line, text in texts:
        if text.startswith("["):
            whole = _joined(source, chain([(line, text)], texts))
            found = enumerate(_parsed(source, line, whole), 1)
            yield from ((number, _record(source, number, own)) for number, own in found)
        elif text:
            yield line, _record(source, line, _parsed(source, line, text))


def _joined(source: FileSource, texts: Iterable[tuple[int, str]]) -> str:
    whole = StringIO()
    for line, text in texts:
        whole.write(f"{text}\n")
        if whole.tell() > _LONGEST_LIST:
            cause = f"a list may have at most {_LONGEST_LIST:,} characters"
            raise error_at(source, line, f"{cause}. {_ADVICE}, and may be of any length")
    return whole.getvalue()


def _parsed(source: FileSource, line: int, text: str) -> Any:
    try:
        try:
            return _DECODER.decode(text.removesuffix(","))
        except json.JSONDecodeError:
            return _DECODER.decode(_STRING_OR_SPARE_COMMA.sub(r"\1", text))
    except json.JSONDecodeError as error:
        cause = f"not JSON: {error.msg}, at column {error.colno}. {_ADVICE}"
        raise error_at(source, line + error.lineno - 1, cause) from None
    except RecursionError:
        raise error_at(source, line, "the record is nested too deep") from None
    except ValueError:
        raise error_at(source, line, "a number has too many digits") from None


def _record(source: FileSource, line: int, parsed: Any) -> dict[str, Any]:
    if not isinstance(parsed, dict):
        raise error_at(source, line, f"not a record. {_ADVICE}")
    return parsed
