"""A file's measurements in their order: a table's column, or a trace in Mahimahi's format.

Such a file may have millions of rows, so each is held as eight bytes, and the file is read once.
"""

import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.core.values import Value
from headrace.scenario.data.columns import Column, table_of
from headrace.scenario.data.doubts import MissingCodes
from headrace.scenario.data.rows import RowNotes, error_at
from headrace.scenario.data.selection import selected
from headrace.scenario.sources import FileSource
from headrace.scenario.text_files import lines_of
from headrace.text import quoted

_PLAIN = {mark: re.compile(rf"\d{{1,18}}(?:[{mark}]\d{{1,30}})?", re.ASCII) for mark in ".,"}


@dataclass(frozen=True)
class Series:
    values: Sequence[float]
    """None is negative, and some are above zero."""
    unit: str = ""
    """The one that the file names, if any."""
    notes: tuple[str, ...] = ()


@lru_cache(maxsize=4)
def read_series(source: FileSource, may_be_zero: bool) -> Series:
    series = _plain_series(source, may_be_zero) or _any_series(source, may_be_zero)
    if not any(series.values):
        what = "has only zeros" if series.values else "has no numbers"
        raise InputError(f"{source.path}: the column {quoted(source.column)} {what}")
    if len(series.values) > limits.MEASURED_ROWS:
        cause = f"{len(series.values):,} rows; the limit is {limits.MEASURED_ROWS:,}"
        raise InputError(f"{source.path}: {cause}")
    return series


def _plain_series(source: FileSource, may_be_zero: bool) -> Series | None:
    """A short cut for numbers as programs print them, which need no second pass."""
    values, notes, codes = array("d"), RowNotes(source), MissingCodes()
    with ExitStack() as open_files:
        table = table_of(source, notes, open_files)
        is_plain = _PLAIN[source.decimal or table.decimal or "."].fullmatch
        for line, role, cell, _, _ in selected(source, table, notes):
            if role or not is_plain(text := str(cell)):
                return None
            values.append(value := float(text.replace(",", ".")))
            if not codes.least <= value <= codes.most:
                codes.see(line, value)
    codes.report(notes)
    is_sound = may_be_zero or all(values)
    return Series(values, table.unit, tuple(notes.notes())) if is_sound else None


def _any_series(source: FileSource, may_be_zero: bool) -> Series:
    notes = RowNotes(source)
    column = Column(source, notes)
    values = array("d", _checked(source, column, may_be_zero))
    return Series(values, column.unit, tuple(notes.notes()))


def _checked(source: FileSource, column: Column, may_be_zero: bool) -> Iterator[float]:
    """The column ends with its last value."""
    gap = None
    for line, value, _, _, is_blank, _ in column.readings():
        if value is None:
            gap = gap or (None if is_blank else line)
        elif gap:
            advice = "Write 0 for an outage" if may_be_zero else "Fill it in, or delete the row"
            raise error_at(source, gap, f"{quoted(source.column)} has no value here. {advice}")
        elif (number := _number(value)) is None or not (number >= 0 if may_be_zero else number > 0):
            least = "0 or more" if may_be_zero else "more than 0"
            raise error_at(source, line, f"expected a number of {least}, found {quoted(value)}")
        else:
            yield number


def _number(value: Value) -> float | None:
    """Digits count as text too, so that an error names the cell that made the column text."""
    is_digits = isinstance(value, str) and _PLAIN["."].fullmatch(value)
    return float(str(value)) if is_digits or type(value) in (int, float) else None


@lru_cache(maxsize=4)
def read_mahimahi(path: Path, sha256: str) -> Series:
    """The packets that may leave in each millisecond. The last stamp is the next lap's 0.

    `sha256` keeps the cache from serving a file that has changed.
    """
    packets, last = array("d", [0]), 0
    for number, line in enumerate(lines_of(path), 1):
        if not (text := line.strip()):
            continue
        stamp = int(text) if text.isdecimal() and len(text) < 30 else None
        if stamp is None or not last <= stamp <= limits.MEASURED_ROWS:
            raise InputError(f"{path}:{number}: {_fault_of_stamp(text, stamp, last)}")
        if stamp > last:
            packets.frombytes(bytes(packets.itemsize * (stamp - last)))
            last = stamp
        packets[stamp] += 1
    if not last:
        cause = "it has no stamp above 0, and so no length" if packets[0] else "the file is empty"
        raise InputError(f"{path}: {cause}")
    packets[0] += packets.pop()
    return Series(packets)


def _fault_of_stamp(text: str, stamp: int | None, last: int) -> str:
    if stamp is None:
        advice = "For a table, write {file, column, unit, every}"
        return f"expected a whole number of milliseconds, found {quoted(text)}. {advice}"
    if stamp < last:
        return f"the stamp {stamp} comes after {last}, but the stamps must be in order"
    cause = f"the stamp {stamp} is beyond the limit of {limits.MEASURED_ROWS:,} ms"
    return f"{cause}. Stamps count from the start of the trace"
