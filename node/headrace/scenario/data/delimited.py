"""CSV and its kin, and columns between spaces: lines to records.

A row with more fields than the header is refused, since there is no telling which one is extra.
Between spaces, nor is there any telling which one a shorter row lacks, so it has no reading.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from headrace.core import limits
from headrace.scenario.data.headers import (
    COMMENT,
    NUMERIC,
    SAMPLE,
    SPACES,
    Header,
    find_header,
    spaced,
    with_row_names,
    with_whole_times,
)
from headrace.scenario.data.layout import TOA5, TableLine
from headrace.scenario.data.rows import DataTable, RowNotes, error_at
from headrace.scenario.data.table import table_rows
from headrace.scenario.sources import FileSource
from headrace.scenario.tabular import split, trimmed
from headrace.text import quoted


def delimited_table(source: FileSource, lines: Iterator[str], notes: RowNotes) -> DataTable:
    sample = list(islice(lines, SAMPLE))
    header = find_header(source, sample)
    below: Iterable[str] = chain(sample[header.line :], lines)
    if header.delimiter == SPACES:
        below = map(spaced, map(with_whole_times, below) if header.has_whole_times else below)
    semicolons = header.delimiter == ";" and len(header.names) > 1
    named = None
    if not header.is_written:
        titles = [n for n, line in enumerate(sample[: header.line], 1) if line.strip()]
        notes.add("lines above the first row, left out", min(titles, default=0), len(titles))
    elif not header.has_whole_times:
        quotes = sample[header.line - 1].startswith('"')
        named = with_row_names(header, sample[header.line :], quotes)
    header = named or header
    rows = table_rows(source, header, _records(source, header, below, notes), notes, sample[0])
    return DataTable(rows, semicolons, bool(named))


def _records(
    source: FileSource, header: Header, lines: Iterable[str], notes: RowNotes
) -> Iterator[TableLine]:
    """Without comments. One that has the shape of a row is counted."""
    width = len(header.names)
    for line, written in _parsed(source, header, lines):
        if isinstance(written, str):
            if len(split(written, header.delimiter)) == width:
                notes.add("comments that could be rows, left out", line)
            continue
        cells = list(map(str.strip, written))
        if len(cells) > width:
            _require_no_more(source, header, line, trimmed(cells))
        elif 0 < len(cells) < width:
            if written[0].startswith(("#", "```")):
                continue
            if header.delimiter == SPACES and any(map(NUMERIC.match, cells)):
                notes.add("rows with too few fields to tell which is which", line)
                cells += [""] * width
                cells[header.place(source.column)] = ""
        yield line, cells


def _require_no_more(source: FileSource, header: Header, line: int, cells: list[str]) -> None:
    if len(cells) > len(header.names) and not (
        header.is_repeated_in(cells) or TOA5.match(cells[0])
    ):
        others = f"the header on line {header.line} has" if header.is_written else "most rows have"
        cause = f"{len(cells)} fields, but {others} {len(header.names)}"
        advice = f"Name every column, and quote a value with {quoted(header.delimiter)} in it"
        raise error_at(source, line, f"{cause}. {advice}")


def _parsed(
    source: FileSource, header: Header, lines: Iterable[str]
) -> Iterator[tuple[int, list[str] | str]]:
    """Each record, or the text of a comment, with its first line.

    It is strict, since a stray quote would swallow rows.
    """
    padding = re.compile(rf'(?<=[^"]") +(?=[{header.delimiter}\n]|$)')
    line = header.line + 1
    comments: list[str] = []

    def tidy() -> Iterator[str]:
        for number, text in enumerate(lines, header.line + 1):
            # A line on which no record begins is inside a quoted cell.
            if text[:1] == "#" and number == line and COMMENT.match(text):
                comments.append(text)
                yield ""
            else:
                yield padding.sub("", text) if '" ' in text else text

    csv.field_size_limit(max(csv.field_size_limit(), limits.ROW_BYTES))
    reader = csv.reader(tidy(), delimiter=header.delimiter, skipinitialspace=True, strict=True)
    try:
        for record in reader:
            yield line, comments.pop() if comments else record
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise error_at(source, line, f"a quote is not closed, or is misplaced ({error})") from None
