"""CSV and its kin. The header is the line that has the wanted column, and gives the delimiter.

A row with more fields than the header is refused, since there is no telling which one is extra.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from headrace.scenario.data.cells import numbers_in
from headrace.scenario.data.rows import Row, Table, error_at, matches, no_column
from headrace.scenario.document import quoted
from headrace.scenario.spec import FileSource

_DELIMITERS = ";\t,|"
_SAMPLE = 100
"""The lines in which to look for the header."""
_SPLIT_NUMBER = re.compile(r"(^|,) *[-+]?\d+,\d+ *(,|$)")
"""A decimal comma without quotes also makes a row one field longer than its header."""
_POINT_NUMBER = re.compile(r"(^|,) *[-+]?\d+\.\d+ *(,|$)")
_QUOTED = re.compile(r'"[^"]*"')
_READING = re.compile(r"\d+[-/.:]\d|\d{10}")
"""A time or a fraction: more likely the header's first column than a row's name."""
_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_SPREADSHEET_TEXT = re.compile(r'="(.*)"|\'([-+\d].*)')


@dataclass(frozen=True)
class _Header:
    line: int
    delimiter: str
    names: list[str]


def delimited_table(source: FileSource, lines: Iterator[str]) -> Table:
    sample = list(islice(lines, _SAMPLE))
    header = _find_header(source, sample)
    below = sample[header.line :]
    semicolons = header.delimiter == ";" and len(header.names) > 1
    named = _row_names(header, below, quotes=sample[header.line - 1].startswith('"'))
    return Table(_rows(source, named or header, chain(below, lines)), semicolons, bool(named))


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error:
        return []


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_header(source: FileSource, sample: list[str]) -> _Header:
    """A title may have the column's name in it too, so the most header-like line wins."""
    wanted = [name for name in (source.column, source.key) if name]

    def likeness(header: _Header) -> tuple[int, bool, int, bool]:
        names = [name for name in header.names if name]
        return (
            sum(bool(matches(name, names)) for name in wanted),
            len(names) > 1 and not any(map(numbers_in, names[:_SAMPLE])),
            len(names),
            header.delimiter in sample[header.line - 1],
        )

    candidates = [
        _Header(number, delimiter, _split(line.lstrip("#"), delimiter))
        for number, line in enumerate(sample, 1)
        for delimiter in _DELIMITERS
        if delimiter in line or delimiter == _DELIMITERS[0]
    ]
    best = max(candidates, key=likeness)
    if not likeness(best)[0]:
        best = next((c for c in candidates if likeness(c)[1]), candidates[0])
    for name in wanted:
        found = matches(name, best.names)
        if not found:
            raise no_column(source, best.line, name, best.names)
        if len(found) > 1:
            raise error_at(source, best.line, f"two columns are named {quoted(name)}. Rename one")
    return best


def _row_names(header: _Header, below: list[str], quotes: bool) -> _Header | None:
    """The header with a first column added, if each row starts with a name, as R writes them.

    R quotes the header and the names, unless told not to. Without that sign, any doubt counts.
    """
    lines = [line for line in below if line.strip()]
    for delimiter in _DELIMITERS if len(header.names) == 1 else header.delimiter:
        rows = [_split(line, delimiter) for line in lines]
        one_more = max(map(len, rows), default=0) == len(header.names) + 1
        if not one_more or any(line.count(delimiter) < len(header.names) for line in lines):
            continue
        firsts = [row[0] for row in rows if row]
        counted = any(firsts == [str(n + start) for n in range(len(firsts))] for start in (0, 1))
        is_sure = quotes and (counted or all(line.startswith('"') for line in lines))
        fields = [line.partition(",")[2] for line in lines] if counted else lines
        doubt = any(map(_READING.match, firsts)) or (delimiter == "," and _splits_numbers(fields))
        if len(set(firsts)) == len(firsts) and (is_sure or not doubt):
            return replace(header, delimiter=delimiter, names=["", *header.names])
    return None


def _splits_numbers(lines: list[str]) -> bool:
    bare = [_QUOTED.sub("text", line) for line in lines]
    return any(map(_SPLIT_NUMBER.search, bare)) and not any(map(_POINT_NUMBER.search, bare))


def _rows(source: FileSource, header: _Header, lines: Iterable[str]) -> Iterator[Row]:
    names = header.names
    column = names.index(matches(source.column, names)[0])
    key = names.index(matches(source.key, names)[0]) if source.key else None
    first = True
    held: list[Row] = []  # a row labelled as a total, which it is only if it comes last
    for line, cells in _records(source, header, lines):
        if not any(cells):
            if not held and (len(cells) > 1 or len(names) == 1):
                yield Row(line, None, None, blank=cells != [""])
            continue
        yield from held
        units = first and len(names) > 1 and not any(map(str.isdigit, "".join(cells)))
        row = Row(line, _cell(cells, column), _cell(cells, key), units=units)
        held = [row] if column and not first and cells[0].lower().rstrip(":") in _TOTALS else []
        first = False
        if not held:
            yield row
    yield from (row._replace(blank=True) for row in held)


def _records(
    source: FileSource, header: _Header, lines: Iterable[str]
) -> Iterator[tuple[int, list[str]]]:
    """Without comments, and without the header that files joined end to end repeat."""
    names = header.names
    for line, written in _parsed(source, header, lines):
        cells = _trimmed(written)
        if len(cells) > len(names):
            cause = f"{len(cells)} fields, but the header on line {header.line} has {len(names)}"
            advice = f"Name every column, and quote a value with {quoted(header.delimiter)} in it"
            raise error_at(source, line, f"{cause}. {advice}")
        is_comment = 0 < len(written) < len(names) and written[0].startswith(("#", "```"))
        if cells != names and not is_comment:
            yield line, [cell.strip() for cell in written]


def _parsed(
    source: FileSource, header: _Header, lines: Iterable[str]
) -> Iterator[tuple[int, list[str]]]:
    """Each record with its first line. It is strict, since a stray quote would swallow rows."""
    padding = re.compile(rf'(?<=[^"]") +(?=[{header.delimiter}\n]|$)')
    tidy = (padding.sub("", line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    line = header.line + 1
    try:
        for record in reader:
            yield line, record
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise error_at(source, line, f"a quote is not closed, or is misplaced ({error})") from None


def _cell(cells: list[str], index: int | None) -> str | None:
    if index is None or index >= len(cells):
        return None
    text = _SPREADSHEET_TEXT.fullmatch(cells[index])
    return (text[1] or text[2] if text else cells[index]) or None
