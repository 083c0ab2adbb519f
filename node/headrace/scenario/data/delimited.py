"""CSV and its kin. The header is the line that has the wanted columns, below any titles.

A row with more fields than the header is refused, since there is no telling which one is extra.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from headrace.core import limits
from headrace.scenario.data.rows import DataTable, Row, error_at, matches, no_column
from headrace.scenario.spec import FileSource
from headrace.scenario.tabular import (
    DELIMITERS,
    delimiters_in,
    numbers_in,
    split,
    trimmed,
    without_quoted,
)
from headrace.text import quoted

SAMPLE = 100
"""The lines in which to look for the header."""
_SPLIT_NUMBER = re.compile(r"(^|,) *[-+]?\d+,\d+ *(,|$)")
"""A decimal comma without quotes also makes a row one field longer than its header."""
_POINT_NUMBER = re.compile(r"(^|,) *[-+]?\d+\.\d+ *(,|$)")
_READING = re.compile(r"\d+[-/.:]\d|\d{10}")
"""A time or a fraction: more likely the header's first column than a row's name."""
COMMENT = re.compile(r"#+ ")
"""A comment whatever follows. Without the space, `#1` or `#N/A` may be a cell."""

_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_SPREADSHEET_TEXT = re.compile(r'="(.*)"|\'([-+\d].*)')


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    names: list[str]


def find_header(source: FileSource, sample: list[str]) -> Header:
    """A title may have the column's name in it too, so the most header-like line wins."""
    wanted = [name for name in (source.column, source.key) if name]

    def likeness(header: Header) -> tuple[int, bool, int, bool]:
        names = [name for name in header.names if name]
        return (
            sum(bool(matches(name, names)) for name in wanted),
            len(names) > 1 and not any(map(numbers_in, names[:SAMPLE])),
            len(names),
            header.delimiter in sample[header.line - 1],
        )

    # A line is also tried with semicolons, which leave a single column's decimal commas alone.
    delimiters = delimiters_in(sample)
    candidates = [
        Header(number, delimiter, split(line.lstrip("#"), delimiter))
        for number, line in enumerate(sample, 1)
        for delimiter in delimiters
        if delimiter in line or delimiter == ";"
    ]
    best = max(candidates, key=likeness)
    if not likeness(best)[0]:
        best = next((c for c in candidates if likeness(c)[1]), candidates[0])
    elif likeness(best)[0] == len(wanted):
        rivals = [
            c
            for c in candidates
            if likeness(c)[0] == len(wanted)
            and not any(map(numbers_in, c.names[:SAMPLE]))
            and not sample[c.line - 1].startswith("#")
        ]
        best = _below_titles(source, best, rivals, sample)
    for name in wanted:
        found = matches(name, best.names)
        if not found:
            raise no_column(source, best.line, name, best.names)
        if len(found) > 1:
            raise error_at(source, best.line, f"two columns are named {quoted(name)}. Rename one")
    return best


def _below_titles(
    source: FileSource, header: Header, rivals: list[Header], sample: list[str]
) -> Header:
    """A line that names the columns above their numbers shows that an earlier one was a title."""

    def are_numbers(above: Header, end: int | None = None) -> list[bool]:
        column = above.names.index(matches(source.column, above.names)[0])
        rows = (split(line, above.delimiter) for line in sample[above.line : end])
        return [bool(numbers_in(row[column])) for row in rows if column < len(row) and row[column]]

    for rival in rivals:
        if rival.line <= header.line or spelling(rival.names) == spelling(header.names):
            continue
        below = are_numbers(rival)
        if 2 * sum(below) > len(below):
            if any(are_numbers(header, rival.line - 1)):
                cause = f"this line may be the header, and so may line {header.line}"
                raise error_at(source, rival.line, f"{cause}. Keep one table in a file")
            header = rival
    return header


def spelling(names: list[str]) -> list[str]:
    return [_spelled(name) for name in names if name]


def _spelled(name: str) -> str:
    return name.lstrip("# ").lower()


def with_row_names(header: Header, below: list[str], quotes: bool) -> Header | None:
    """The header with a first column added, if each row starts with a name, as R writes them.

    R quotes the header and the names, unless told not to. Without that sign, any doubt counts.
    """
    lines = [line for line in below if line.strip() and not COMMENT.match(line)]
    for delimiter in DELIMITERS if len(header.names) == 1 else header.delimiter:
        rows = [split(line, delimiter) for line in lines]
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
    bare = list(map(without_quoted, lines))
    return any(map(_SPLIT_NUMBER.search, bare)) and not any(map(_POINT_NUMBER.search, bare))


def delimited_table(source: FileSource, lines: Iterator[str]) -> DataTable:
    sample = list(islice(lines, SAMPLE))
    header = find_header(source, sample)
    below = sample[header.line :]
    semicolons = header.delimiter == ";" and len(header.names) > 1
    named = with_row_names(header, below, quotes=sample[header.line - 1].startswith('"'))
    return DataTable(_rows(source, named or header, chain(below, lines)), semicolons, bool(named))


def _rows(source: FileSource, header: Header, lines: Iterable[str]) -> Iterator[Row]:
    names = header.names
    column = names.index(matches(source.column, names)[0])
    key = names.index(matches(source.key, names)[0]) if source.key else None
    first = True
    held: list[Row] = []  # a row labelled as a total, which it is only if it comes last
    for line, cells in _records(source, header, lines):
        if cells is None:
            yield Row(line, None, None, comment=True)
            continue
        if not any(cells):
            if not held and (len(cells) > 1 or len(names) == 1):
                yield Row(line, None, None, blank=cells != [""])
            continue
        yield from held
        units = first and len(names) > 1 and not any(map(str.isdigit, "".join(cells)))
        row = Row(line, _cell(cells, column), _cell(cells, key), False, units)
        held = [row] if column and not first and cells[0].lower().rstrip(":") in _TOTALS else []
        first = False
        if not held:
            yield row
    yield from (row._replace(blank=True) for row in held)


def _records(
    source: FileSource, header: Header, lines: Iterable[str]
) -> Iterator[tuple[int, list[str] | None]]:
    """Without comments, and without the header that files joined end to end repeat.

    A comment that has the shape of a row gives None, to be counted.
    """
    names, headings = header.names, spelling(header.names)
    for line, written in _parsed(source, header, lines):
        if isinstance(written, str):
            if len(split(written, header.delimiter)) == len(names):
                yield line, None
            continue
        stripped = list(map(str.strip, written))
        cells = stripped if stripped and stripped[-1] else trimmed(written)
        if cells and _spelled(cells[-1]) in headings:
            if spelling(cells) == headings:
                continue
            if sorted(spelling(cells)) == sorted(headings):
                cause = "the header again, with its columns in another order"
                raise error_at(source, line, f"{cause}. Keep one table in a file")
        if len(cells) > len(names):
            cause = f"{len(cells)} fields, but the header on line {header.line} has {len(names)}"
            advice = f"Name every column, and quote a value with {quoted(header.delimiter)} in it"
            raise error_at(source, line, f"{cause}. {advice}")
        is_comment = 0 < len(written) < len(names) and written[0].startswith(("#", "```"))
        if not is_comment:
            yield line, stripped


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


def _cell(cells: list[str], index: int | None) -> str | None:
    if index is None or index >= len(cells):
        return None
    cell = cells[index]
    if cell[:1] in "='" and (text := _SPREADSHEET_TEXT.fullmatch(cell)):
        return text[1] or text[2] or None
    return cell or None
