"""Parquet files, through PyArrow. A row is read as a JSON record is, and its number is its line."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from math import isfinite
from pathlib import Path
from typing import Any

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.data.json_lines import record_rows
from headrace.scenario.data.rows import (
    DataTable,
    RowNotes,
    library_errors,
    matches,
    no_column,
    wanted_names,
)
from headrace.scenario.sources import FileSource
from headrace.scenario.text_files import PARQUET, require_modest

_BATCH_ROWS = 4096
_MOST_OTHERS = 8
"""Columns that are read only to see whether the file has several sensors."""


def parquet_table(source: FileSource, notes: RowNotes) -> DataTable:
    return DataTable(record_rows(source, enumerate(_records(source), 1), notes))


def _records(source: FileSource) -> Iterator[dict[str, Any]]:
    path = source.path
    try:
        from pyarrow.parquet import ParquetFile, read_metadata
    except ImportError:
        advice = "pip install 'headrace[parquet]'"
        raise InputError(f"{path}: {PARQUET} needs PyArrow: {advice}") from None

    with library_errors(path, PARQUET), path.open("rb") as file:
        about = read_metadata(file)
        groups = map(about.row_group, range(about.num_row_groups))
        require_modest(path, sum(group.total_byte_size + 8 * group.num_rows for group in groups))
        schema = about.schema.to_arrow_schema()
        names = _columns(source, schema)
        # Text stays in its dictionary until it has been measured.
        texts = [name for name in names if _is_text(schema.field(name).type)]
        reader = ParquetFile(file, read_dictionary=texts, buffer_size=2**20, pre_buffer=False)
        unpacked = 0
        for batch in reader.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
            unpacked += sum(_size(path, batch[name]) for name in names)
            require_modest(path, unpacked)
            for row in zip(*(_values(batch[name]) for name in names), strict=True):
                yield dict(zip(names, row, strict=True))


def _columns(source: FileSource, schema: Any) -> list[str]:
    from pyarrow import types

    names = []
    for name in wanted_names(source):
        found = matches(name, schema.names) or matches(name.partition(".")[0], schema.names)
        if not found:
            raise no_column(source, 1, name, schema.names)
        names += found
    others = [
        own.name
        for own in schema
        if _is_text(own.type) or types.is_integer(own.type) or types.is_timestamp(own.type)
    ]
    return list(dict.fromkeys(names + others[:_MOST_OTHERS]))


def _is_text(kind: Any) -> bool:
    from pyarrow import types

    kind = kind.value_type if types.is_dictionary(kind) else kind
    return bool(types.is_string(kind) or types.is_large_string(kind))


def _size(path: Path, column: Any) -> int:
    from pyarrow import compute, types

    if not types.is_dictionary(column.type) or not _is_text(column.type):
        return int(column.nbytes)
    lengths = compute.binary_length(column.dictionary).take(column.indices)
    if (compute.max(lengths).as_py() or 0) > limits.ROW_BYTES:
        raise InputError(f"{path}: a cell may have at most {limits.ROW_BYTES:,} bytes")
    return int(compute.sum(lengths).as_py() or 0)


def _values(column: Any) -> list[Any]:
    import pyarrow

    if pyarrow.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.type == pyarrow.float32():  # by way of its digits, so that 21.3 stays 21.3
        column = column.cast(pyarrow.string()).cast(pyarrow.float64())
    elif pyarrow.types.is_timestamp(column.type):
        column = column.cast(pyarrow.timestamp("us", column.type.tz and "UTC"), safe=False)
    return list(map(_as_json, column.to_pylist()))


def _as_json(value: Any) -> Any:
    match value:
        case float():
            return value if isfinite(value) else None
        case Decimal():
            return int(value) if value.as_tuple().exponent == 0 else float(value)
        case date() | time():
            return value.isoformat()
        case timedelta():
            return value.total_seconds()
        case bytes():
            return value.decode(errors="backslashreplace")
        case list() | tuple():
            return list(map(_as_json, value))
        case dict():
            return {name: _as_json(inner) for name, inner in value.items()}
    return value
