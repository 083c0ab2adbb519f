"""CSV and its kin, and columns between spaces: lines to records.

Spaces separate columns only where no other delimiter does. There is then no telling which field a
short row lacks, so it has no reading.

The delimiter is a comma, a semicolon, a tab or a bar. A line that begins with `#` and a space is a
comment. A row with more fields than the header is refused, as its columns may have shifted.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from headrace.core import limits
from headrace.scenario.data.header import SAMPLE, Header, find_header
from headrace.scenario.data.measures import measure_in
from headrace.scenario.data.rows import DataTable, RowNotes, error_at
from headrace.scenario.data.table import TableLine, table_below
from headrace.scenario.sources import FileSource

_DELIMITERS = "\t;,|"
"""Semicolons go before commas, which may be decimal marks."""
_SPACES = " "
_QUOTED = re.compile(r'"[^"]*"')
_QUOTED_CELL = re.compile(rf'(?<![^{_DELIMITERS}\n])"(?:[^"]|"")*+"(?![^{_DELIMITERS}\n])')
_COMMENT = re.compile(r"#+ |```")
"""Without the space, `#1` or `#N/A` may be a cell."""
_DECIMAL_COMMA = re.compile(r"(?<!\S)[-+]?\d+,\d+(?!\S)")
_SPACED_TIME = re.compile(
    r"(?<!\S)(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} +\d\d?:\d\d\S*( +[AP]M\b)?|\d\d?:[\d:]+ +[AP]M\b)"
)


def delimited_table(source: FileSource, lines: Iterator[str], notes: RowNotes) -> DataTable:
    csv.field_size_limit(max(csv.field_size_limit(), limits.ROW_BYTES))
    sample, size = [], 0
    for line in islice(lines, SAMPLE):
        sample.append(line)
        if (size := size + len(line)) > limits.ROW_BYTES:
            break
    start = _unwrapped(sample)
    samples = {mark: [_split(line, mark) for line in start] for mark in _delimiters(start)}
    header = find_header(source, samples)
    below = [line for line in start[header.line :] if _is_row(line)]
    if not header.is_written:
        titles = [number for number, cells in enumerate(header.above, 1) if any(cells)]
        notes.add("lines above the first row, left out", min(titles, default=0), len(titles))
    elif named := _with_row_names(header, start[header.line - 1], below):
        header = named
        notes.remark("the first field of each row has no heading, and is taken for its name")
    elif len(header.names) == 1:
        header = replace(header, delimiter=";")  # which leaves decimal commas alone
    elif header.delimiter == _SPACES:
        _require_a_full_row(source, header, below)
    records = _records(source, header, chain(sample[header.line :], lines), notes)
    # Programs write semicolons where the comma is the decimal mark.
    decimal = "," if header.delimiter == ";" and len(header.names) > 1 else "."
    return table_below(source, header, records, decimal)


def _unwrapped(lines: list[str]) -> list[str]:
    """A heading may have line breaks. Its row moves to its last line, and leaves the rest empty."""
    marked = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), "".join(lines))
    unwrapped = []
    for row in marked.removesuffix("\n").split("\n"):
        unwrapped += [""] * row.count("\0") + [row.replace("\0", " ")]
    return unwrapped


def _delimiters(sample: list[str]) -> list[str]:
    """Those to try, the likeliest first. Between spaces, `1,5` is one number, as `5 W` is."""
    rows = [_QUOTED.sub("text", line) for line in sample if _is_row(line)]
    rows = [_DECIMAL_COMMA.sub("0", row) if len(row.split()) > 1 else row for row in rows]
    counts = {mark: sum(mark in row for row in rows) for mark in _DELIMITERS}
    if 2 * max(counts.values()) > len(rows):
        return sorted(counts, key=counts.__getitem__, reverse=True)
    measures = (measure_in(row.strip()) for row in rows[1:] or rows)
    are_measures = all(own and own.unit and own.is_sure for own in measures)
    return list(_DELIMITERS) if are_measures else [_SPACES, *_DELIMITERS]


def _is_row(line: str) -> bool:
    return bool(line.strip()) and not _COMMENT.match(line)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        line = re.sub(r"^#+ +", "#", _spaced(line))
    return list(
        map(str.strip, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    )


def _spaced(line: str) -> str:
    """A line of columns between blanks, as the csv module can split it."""
    return line.replace("\t", _SPACES).strip() + "\n"


def _with_row_names(header: Header, text: str, below: list[str]) -> Header | None:
    """R quotes its headings, and begins each row with a quoted name that has no heading."""
    if below and all(line.startswith('"') for line in [text, *below]):
        for delimiter in [*_DELIMITERS, _SPACES] if len(header.names) == 1 else [header.delimiter]:
            rows = [_split(line, delimiter) for line in below]
            is_wider = all(len(row) == len(header.names) + 1 for row in rows)
            if is_wider and any(row[-1] for row in rows):
                return replace(header, delimiter=delimiter, names=["", *header.names])
    return None


def _require_a_full_row(source: FileSource, header: Header, below: list[str]) -> None:
    most = max((len(_split(line, _SPACES)) for line in below), default=len(header.names))
    if most < len(header.names):
        cause = f"{len(header.names)} names between spaces, but the rows have {most} fields"
        raise error_at(source, header.line, f"{cause}. Quote a name that has a space in it")


def _records(
    source: FileSource, header: Header, lines: Iterable[str], notes: RowNotes
) -> Iterator[TableLine]:
    """Without comments. The parser is strict, since a stray quote would swallow rows."""
    delimiter, width = header.delimiter, len(header.names)
    line = last = header.line + 1  # the first and the last of the record that is being read
    padding = re.compile(rf'(?<=[^"]") +(?=[{delimiter}\n]|$)')
    is_spaced = delimiter == _SPACES

    def tidy() -> Iterator[str]:
        nonlocal line, last
        for number, text in enumerate(lines, line):
            # A line on which no record begins is inside a quoted cell.
            if text[:1] in "#`" and number == line and _is_comment(text, header):
                if len(_split(text, delimiter)) == width and not text.startswith("`"):
                    notes.add("comments that could be rows, left out", number)
                line += 1
                continue
            if is_spaced and len((text := _spaced(text)).split()) > width:
                text = _SPACED_TIME.sub(r'"\1"', text) if '"' not in text else text
            last = number
            yield padding.sub("", text) if '" ' in text else text

    try:
        for record in csv.reader(tidy(), delimiter=delimiter, skipinitialspace=True, strict=True):
            cells = list(map(str.strip, record))
            if is_spaced and len(cells) < width and any(cell[:1].isdigit() for cell in cells):
                notes.add("rows with too few fields to tell which is which", line)
                cells += [""] * (width - len(cells))
                cells[header.places(source.column)[0]] = ""
            yield line, cells
            line = last + 1
    except csv.Error as error:
        raise error_at(source, line, f"a quote is not closed, or is misplaced ({error})") from None


def _is_comment(text: str, header: Header) -> bool:
    is_short = text.startswith("#") and len(_split(text, header.delimiter)) < len(header.names)
    return is_short or bool(_COMMENT.match(text))
