"""Excel workbooks, through openpyxl. A sheet is read as a CSV file is, and its rows are its lines.

The sheet is the one that has the wanted columns, or the one that `Sheet!column` names.
"""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from math import isfinite
from pathlib import Path
from typing import Any

from headrace.core.errors import InputError
from headrace.core.values import Value, plain
from headrace.scenario.data.headers import SAMPLE, Header, find_header
from headrace.scenario.data.layout import TableLine
from headrace.scenario.data.rows import DataTable, Row, RowNotes, library_errors, matches
from headrace.scenario.data.table import table_rows
from headrace.scenario.spec import FileSource, key_names
from headrace.scenario.text_files import require_modest
from headrace.text import listed, quoted

XLSX = "an Excel workbook (xlsx)"
_MOST_ROWS = 2**20
"""Of a sheet, in Excel."""
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')


class _Number(str):
    """A cell that is stored as a number, and so has no decimal mark to be in doubt about."""

    value: Value


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return False


def workbook_table(source: FileSource, notes: RowNotes) -> DataTable:
    return DataTable(_rows(source, notes))


def _rows(source: FileSource, notes: RowNotes) -> Iterator[Row]:
    with _workbook(source.path) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        title, _, column = source.column.partition("!")
        if column and (named := matches(title.strip("'"), sheets)):
            source, sheets = replace(source, column=column), {named[0]: sheets[named[0]]}
        sheet, header, top = _sheet_with_columns(source, sheets)
        width = len(header.names)
        records: Iterator[TableLine] = (
            (line, (cells + [""] * width)[:width] if any(cells[:width]) or width > 1 else [])
            for line, cells in islice(_records(source.path, sheet), header.line, None)
        )
        if labels := [*key_names(source.key), *(name for name, _ in source.where)]:
            with library_errors(source.path, XLSX):
                merged = _merged_cells(sheet)
            records = _filled(records, {header.place(name) for name in labels}, merged)
        for row in table_rows(source, header, records, notes, top):
            key = tuple(map(_typed, row.key)) if type(row.key) is tuple else _typed(row.key)
            yield row._replace(cell=_typed(row.cell), key=key, group=_typed(row.group))


def _merged_cells(sheet: Any) -> dict[tuple[int, int], int]:
    """The last line of each, by its first line and its column.

    openpyxl gives them only for a sheet that it holds whole in memory.
    """
    from openpyxl.utils import column_index_from_string

    merged, text = {}, b""
    with sheet._get_source() as xml:
        while chunk := xml.read(2**20):
            text = text[-100:] + chunk
            for letters, first, last in _MERGED.findall(text):
                merged[int(first), column_index_from_string(letters.decode()) - 1] = int(last)
    return merged


def _filled(
    records: Iterator[TableLine], places: set[int], merged: dict[tuple[int, int], int]
) -> Iterator[TableLine]:
    """A merged label is stored in its first row only, but belongs to every row that it spans."""
    spans = dict.fromkeys(places, (0, ""))
    for line, cells in records:
        for place in places if any(cells) else ():
            if (line, place) in merged:
                spans[place] = merged[line, place], cells[place]
            elif line <= spans[place][0]:
                cells[place] = spans[place][1]
        yield line, cells


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError(f"{path}: {XLSX} needs openpyxl: pip install 'headrace[xlsx]'") from None

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.filterwarnings("ignore", module="openpyxl")  # on styles, which are not used
        with library_errors(path, XLSX):
            require_modest(path, sum(part.file_size for part in zipfile.ZipFile(file).infolist()))
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield book


def _sheet_with_columns(source: FileSource, sheets: dict[str, Any]) -> tuple[Any, Header, str]:
    """With its header and its first line."""
    found, refusals = {}, []
    for title, sheet in sheets.items():
        rows = [cells for _, cells in islice(_records(source.path, sheet), SAMPLE)]
        if any(map(any, rows)):
            width = max(map(len, rows))
            sample = [_as_line(cells + [""] * (width - len(cells))) for cells in rows]
            try:
                found[title] = sheet, find_header(source, sample, "\t"), sample[0]
            except InputError as refusal:
                refusals.append(refusal)
    if len(found) > 1:
        cause = f"the sheets {listed(list(map(quoted, found)))} each have these columns"
        example = quoted(f"{next(iter(found))}!{source.column}")
        raise InputError(f"{source.path}: {cause}. Name one, as in `column: {example}`")
    if not found:
        raise refusals[0] if refusals else InputError(f"{source.path}: the file is empty")
    return next(iter(found.values()))


def _as_line(cells: list[str]) -> str:
    return "\t".join('"{}"'.format(cell.replace('"', '""')) if cell else "" for cell in cells)


def _records(path: Path, sheet: Any) -> Iterator[TableLine]:
    with library_errors(path, XLSX):
        sheet.reset_dimensions()  # some programs state a size that is too small
        for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if line > _MOST_ROWS:
                raise ValueError(f"a sheet has at most {_MOST_ROWS:,} rows")
            yield line, list(map(_as_cell, row))


def _as_cell(stored: object) -> str:
    if isinstance(stored, int | float) and not isinstance(stored, bool) and isfinite(stored):
        cell = _Number(stored)
        cell.value = plain(stored if abs(stored) < 2**63 else float(stored))
        return cell
    if isinstance(stored, datetime) and stored.time() == time():
        return stored.date().isoformat()
    if isinstance(stored, date | time):
        return stored.isoformat()
    if isinstance(stored, timedelta) and stored == timedelta(1):
        return "24:00"
    return "" if stored is None else str(stored).strip()


def _typed(cell: Value) -> Value:
    return cell.value if isinstance(cell, _Number) else cell
