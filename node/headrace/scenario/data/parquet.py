"""Parquet files, through PyArrow. A row is read as a JSON record is, and its number is its line."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import islice
from math import isfinite
from pathlib import Path
from typing import Any

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.data.doubts import naming_sensors
from headrace.scenario.data.json_lines import NumberedRecord
from headrace.scenario.data.rows import library_errors, matches, no_column, wanted_names
from headrace.scenario.sources import FileSource
from headrace.scenario.text_files import PARQUET, require_modest

_BATCH_ROWS = 4096


def parquet_records(source: FileSource) -> Iterator[NumberedRecord]:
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
        unpacked = line = 0
        for batch in reader.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
            unpacked += sum(_size(path, batch[name]) for name in names)
            require_modest(path, unpacked)
            for row in zip(*(_values(batch[name]) for name in names), strict=True):
                yield (line := line + 1), dict(zip(names, row, strict=True))


def _columns(source: FileSource, schema: Any) -> list[str]:
    """Those that the source names, and labels that may show it to lack a `where`."""
    from pyarrow import types

    names, headings = [], schema.names
    for name in wanted_names(source):
        if not (found := matches(name, headings) or matches(name.partition(".")[0], headings)):
            raise no_column(source, 1, name, headings)
        names += found
    labels = [field.name for field in schema if not types.is_temporal(field.type)]
    return list(dict.fromkeys(names + naming_sensors(labels)))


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
    """Records, maps and lists are taken apart, so that a value is the same at any depth."""
    import pyarrow
    from pyarrow import compute, types

    kind = column.type
    if types.is_dictionary(kind):
        return _values(column.dictionary_decode())
    if types.is_struct(kind):
        names, rows = [own.name for own in kind], zip(*map(_values, column.flatten()), strict=True)
        present = zip(column.is_valid().to_pylist(), rows, strict=True)
        return [dict(zip(names, row, strict=True)) if valid else None for valid, row in present]
    if types.is_map(kind):
        entry = pyarrow.struct([kind.key_field, kind.item_field])
        maps = _values(column.cast(pyarrow.list_(entry)))
        return [own and {str(k): v for k, v in map(dict.values, own)} for own in maps]
    if types.is_nested(kind):
        items = iter(_values(column.flatten()))
        lengths = compute.list_value_length(column).to_pylist()
        return [None if length is None else list(islice(items, length)) for length in lengths]
    if types.is_float32(kind):  # by way of its digits, so that 21.3 stays 21.3
        column = column.cast(pyarrow.string()).cast(pyarrow.float64())
    elif types.is_temporal(kind):
        return list(map(_as_json, _times(column)))
    return list(map(_as_json, column.to_pylist()))


def _times(column: Any) -> Iterator[Any]:
    import pyarrow

    kind = column.type
    if getattr(kind, "unit", None) == "ns":  # which Python's times cannot hold
        if pyarrow.types.is_timestamp(kind):
            kind = pyarrow.timestamp("us", kind.tz)
        else:
            kind = pyarrow.time64("us") if pyarrow.types.is_time(kind) else pyarrow.duration("us")
    for scalar in column.cast(kind, safe=False):
        try:
            yield scalar.as_py()
        except OverflowError:  # databases store the time `infinity` as the largest number
            yield None


def _as_json(value: Any) -> Any:
    match value:
        case None | int() | str():
            return value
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
    return str(value)  # such as a UUID
