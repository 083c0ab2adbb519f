"""CSV and its kin. The header is the line that has the wanted column, and gives the delimiter.

A row with more fields than the header is refused, since there is no telling which one is extra.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from headrace.scenario.data.header import (
    COMMENT,
    SAMPLE,
    Header,
    find_header,
    spelling,
    split,
    trimmed,
    with_row_names,
)
from headrace.scenario.data.rows import DataTable, Row, error_at, matches
from headrace.scenario.document import quoted
from headrace.scenario.spec import FileSource

_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_SPREADSHEET_TEXT = re.compile(r'="(.*)"|\'([-+\d].*)')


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
        row = Row(line, _cell(cells, column), _cell(cells, key), units=units)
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
        cells = trimmed(written)
        if cells and spelling(cells[-1:])[0] in headings:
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
            yield line, [cell.strip() for cell in written]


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
            if number == line and COMMENT.match(text):  # else it is inside a quoted cell
                comments.append(text)
                yield ""
            else:
                yield padding.sub("", text) if '" ' in text else text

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
    text = _SPREADSHEET_TEXT.fullmatch(cells[index])
    return (text[1] or text[2] if text else cells[index]) or None
