"""Splits an edge list into rows of cells, whichever separator it uses."""

import ast
import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from headrace.core import limits
from headrace.scenario.tabular import delimiters_in, trimmed, without_quoted
from headrace.scenario.topology.draft import Draft, tidied

PREAMBLE = 50
"""Rows that may come before the first edge: titles, counts and the header."""

_LINE_LENGTH = 100_000
_COMMENT = re.compile(r"(?:#|%|//)+|sep=.$|```")
_REMARK = re.compile(r"\s#\s.*")
_NO_SYNTAX = str.maketrans("", "", '"{}')


@dataclass(frozen=True, slots=True)
class EdgeRow:
    line: int
    cells: list[str]
    """Stripped, and without the empty ones at the end."""
    named: dict[str, object]
    """From the `{'capacity': 5}` that networkx ends a line with."""

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class EdgeTable:
    separator: str
    rows: list[EdgeRow]
    last_comment: EdgeRow
    """The comment just above the first row, which may be a header."""


def split_rows(text: str, draft: Draft) -> EdgeTable:
    data = (content for _, content in _lines(text, draft) if not _COMMENT.match(content.lstrip()))
    separator = _separator(list(islice(data, 4 * PREAMBLE)))
    rows: list[EdgeRow] = []
    comment = ""
    lines = _lines(text, draft)
    for line, content in lines:
        if mark := _COMMENT.match(content.lstrip()):
            if not rows:
                comment = content.lstrip()[mark.end() :].translate(_NO_SYNTAX)[:1000]
            continue
        row = _row(line, content, lines, separator, draft)
        if row.cells:
            rows.append(row)
        if len(rows) > limits.LINKS + PREAMBLE:
            raise draft.error(line, f"more than {limits.LINKS:,} edges, which is the limit")
    above = _row(max(1, rows[0].line - 1) if rows else 1, comment, lines, separator, draft)
    return EdgeTable(separator, _without_margin(rows), above)


def _without_margin(rows: list[EdgeRow]) -> list[EdgeRow]:
    """A spreadsheet's table may begin in any column, with a title further left."""
    starts = (
        next(index for index, cell in enumerate(row.cells) if cell)
        for row in rows
        if len(row.cells) > 1
    )
    if margin := min(starts, default=0):
        return [replace(row, cells=row.cells[margin:] or row.cells) for row in rows]
    return rows


def _lines(text: str, draft: Draft) -> Iterator[tuple[int, str]]:
    line, position = 1, 0
    for match in re.finditer(r"[^\n]+", text):
        line += text.count("\n", position, match.start())
        position = match.start()
        if match.end() - position > _LINE_LENGTH:
            raise draft.error(line, f"the line is over {_LINE_LENGTH:,} characters, the limit")
        draft.admit(1, line)
        if not match[0].isspace():
            yield line, match[0]


def _separator(lines: list[str]) -> str:
    """The likeliest delimiter, or a space if far more lines are split by spaces."""
    bare = [without_quoted(_REMARK.sub("", line.strip()).partition(" {")[0]) for line in lines]
    best, count = next(iter(delimiters_in(bare).items()))
    spaced = sum(bool(re.match(r"[^\s,;|]+ +[^\s,;|]", line)) for line in bare)
    mixed = best == "\t" and spaced and all(len(line.split("\t")[0].split()) > 1 for line in bare)
    return " " if mixed or not count or spaced > 2 * count + 2 else best


def _row(
    line: int, content: str, following: Iterator[tuple[int, str]], separator: str, draft: Draft
) -> EdgeRow:
    """Takes lines from `following` only to finish a quoted cell."""
    named: dict[str, object] = {}
    if content.rstrip().endswith("}") and (found := re.search(r"[\s,;|]\{['}]", content)):
        content, named = (
            content[: found.start()],
            _literal(content[found.start() + 1 :], line, draft),
        )
    if separator == " ":
        content = _REMARK.sub("", content.replace("\t", " ")).strip()
    reader = csv.reader([content, ""], delimiter=separator, skipinitialspace=True)
    cells = next(reader)
    if reader.line_num > 1:
        whole = (f"{part}\n" for _, part in chain([(line, content)], islice(following, PREAMBLE)))
        try:
            cells = next(csv.reader(whole, reader.dialect, strict=True))
        except csv.Error:
            raise draft.error(line, "a quotation mark is never closed") from None
    draft.admit(len(cells) + len(named), line, siblings=len(cells))
    return EdgeRow(line, trimmed(list(map(tidied, cells))), named)


def _literal(source: str, line: int, draft: Draft) -> dict[str, object]:
    try:
        found = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", source))
        return {str(key): value for key, value in found.items()}
    except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
        raise draft.error(line, "the attributes in { } are not plain values") from None
