"""Excel workbooks. A sheet is read as the CSV file would be that shows the same.

That takes the cells' formats and formulas, which openpyxl gives and the quicker calamine does not.
The sheet is the one that has the wanted columns, or the one that `Sheet!column` names.
"""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from math import isfinite
from pathlib import Path
from typing import Any, BinaryIO

from headrace.core.errors import InputError
from headrace.core.values import Value, plain
from headrace.scenario.data.header import SAMPLE, Header, find_header
from headrace.scenario.data.rows import CellReader, DataTable, library_errors, matches, wanted_names
from headrace.scenario.data.table import TableLine, table_below
from headrace.scenario.sources import FileSource
from headrace.scenario.tabular import trimmed
from headrace.scenario.text_files import ZIP, require_modest
from headrace.text import listed, quoted

_XLSX = "an Excel workbook (xlsx)"
_BOOK = "xl/workbook.xml"
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_MOST_ROWS = 2**20
"""Of a sheet, in Excel."""
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
"""What a cell's format shows as it is, and so does not change the number."""


class _Number(str):
    """A cell that is stored as a number, and so has no decimal mark to be in doubt about."""

    value: Value


class _Formula(str):
    """A formula whose value is not stored, since no spreadsheet has saved the file."""


@contextmanager
def workbook_table(source: FileSource) -> Iterator[DataTable]:
    path = source.path
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.filterwarnings("ignore", module="openpyxl")  # on features that are not used
        sheet, header = _sheet_with_columns(source, _sheets(path, file, data_only=True))
        places = [header.places(name)[0] for name in wanted_names(source)]

        def formulas() -> Iterator[tuple[int, Any]]:
            written = _sheets(path, file, data_only=False)[sheet.title]
            yield from enumerate(written.iter_rows(values_only=True), 1)

        # A remark beside the table is no part of it.
        width = max(len(trimmed(header.names)), max(places) + 1)
        header = replace(header, names=header.names[:width])
        records = _records(path, sheet, width, places, formulas(), _placeholders(path, file))
        if labels := set(places[1:]):
            with library_errors(path, _XLSX):
                records = _filled(records, labels, _merged_cells(sheet))
        table = table_below(source, header, islice(records, header.line, None), decimal=None)
        yield replace(table, reader=lambda name: partial(_typed, table.reader(name)))


def _sheets(path: Path, file: BinaryIO, data_only: bool) -> dict[str, Any]:
    with library_errors(path, "a zip archive, or a workbook,"):
        archive = zipfile.ZipFile(file)
    if _BOOK not in archive.namelist():
        raise InputError(
            f"{path}: this is {ZIP}, but no xlsx. Unpack it, or save it as xlsx or CSV"
        )
    require_modest(path, sum(part.file_size for part in archive.infolist()))
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError(f"{path}: {_XLSX} needs openpyxl: pip install 'headrace[xlsx]'") from None

    with library_errors(path, _XLSX):
        book = load_workbook(file, read_only=True, data_only=data_only, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state a size that is too small
    return {sheet.title: sheet for sheet in book.worksheets}


def _sheet_with_columns(source: FileSource, sheets: dict[str, Any]) -> tuple[Any, Header]:
    title, mark, _ = source.column.partition("!")
    named = matches(title.strip("'"), sheets) if mark else []
    found, refusals = {}, []
    for name in named or sheets:
        with library_errors(source.path, _XLSX):
            rows = [trimmed(list(map(_shown, row))) for row in islice(sheets[name].rows, SAMPLE)]
        if width := max(map(len, rows), default=0):
            sample = {"": [cells + [""] * (width - len(cells)) for cells in rows]}
            try:
                found[name] = sheets[name], find_header(source, sample, f"{title}!" * bool(named))
            except InputError as refusal:
                refusals.append(refusal)
    if len(found) > 1:
        cause = f"the sheets {listed(list(map(quoted, found)))} each have these columns"
        example = quoted(f"{next(iter(found))}!{source.column}")
        raise InputError(f"{source.path}: {cause}. Name one, as in `column: {example}`")
    if not found:
        raise refusals[0] if refusals else InputError(f"{source.path}: the file is empty")
    return next(iter(found.values()))


def _placeholders(path: Path, file: BinaryIO) -> tuple[str, ...]:
    """What stands for a value that nothing has computed.

    XlsxWriter, which pandas uses, stores 0, and asks that the workbook be calculated on opening.
    """
    with library_errors(path, _XLSX):
        is_uncalculated = _UNCALCULATED.search(zipfile.ZipFile(file).read(_BOOK))
    return ("", "0", "0%", "00:00:00") if is_uncalculated else ("",)


def _records(
    path: Path,
    sheet: Any,
    width: int,
    places: Sequence[int],
    formulas: Iterator[tuple[int, Any]],
    placeholders: tuple[str, ...],
) -> Iterator[TableLine]:
    """The rows of `formulas` take a second reading of the file, so they are asked for in doubt."""
    with library_errors(path, _XLSX):
        for line, row in enumerate(sheet.iter_rows(max_col=width), 1):
            if line > _MOST_ROWS:
                raise ValueError(f"a sheet has at most {_MOST_ROWS:,} rows")
            cells = list(map(_shown, row))
            # A cell that the file does not list has no `row`, and empty text has another type.
            unstored = [n for n in places if cells[n] in placeholders and row[n].data_type in "nd"]
            if unstored := [n for n in unstored if hasattr(row[n], "row")]:
                written = next(own for number, own in formulas if number == line)
                for place in (n for n in unstored if written[n] != row[n].value):
                    cells[place] = _Formula(getattr(written[place], "text", written[place]))
            yield line, cells if any(cells) or width > 1 else []


def _shown(cell: Any) -> str:
    match stored := cell.value:
        case None:
            return ""
        case int() | float() if not isinstance(stored, bool) and isfinite(stored):
            if "%" in cell.number_format and "%" in _LITERAL.sub("", cell.number_format):
                digits = f"{Decimal(repr(stored)).scaleb(2):f}"
                return f"{digits}0%" if digits[-4:-3] == "." else f"{digits}%"  # 1.234 is unclear
            number = _Number(stored)
            number.value = plain(stored if abs(stored) < 2**63 else float(stored))
            return number
        case datetime() if stored.year < 1905 and not _has_date(cell.number_format):
            # The count of days begins there, and a time of day from 24:00 on is on the next.
            return "24:00" if stored.time() == time() else stored.time().isoformat()
        case datetime() if stored.time() == time():
            return stored.date().isoformat()
        case date() | time():
            return stored.isoformat()
        case timedelta(days=1, seconds=0):
            return "24:00"
    return str(stored).strip()


def _has_date(number_format: str) -> bool:
    return bool({"d", "y"} & set(_LITERAL.sub("", number_format).lower()))


def _typed(read: CellReader, cells: list[str]) -> Value:
    if isinstance(cell := read(cells), _Formula):
        cause = f"the formula {quoted(cell)} has no stored value"
        raise ValueError(f"{cause}. Open the workbook in a spreadsheet, and save it")
    return cell.value if isinstance(cell, _Number) else cell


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
